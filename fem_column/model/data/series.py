"""Files that hold several series: choosing rows, and noticing where no choice was made."""

import re
from dataclasses import replace

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError, suggest
from .casts import LONGEST_CAST, LONGEST_GAP, visits
from .cells import Column, Numbers, Sheet
from .jumps import values_follow
from .names import fold, is_annotation, is_sigma, stem
from .numbers import looks_like_number, plain_number
from .options import ReadOptions, Selection, option
from .sigma import SIGMA_CURE
from .time.calendar import MONTH_NAMES
from .time.columns import is_date, is_hour

_QUANTITY = re.compile(
    r"(variable|var|parameter|param|analyte|characteristic|determinand|quantity)(name|code|id)?"
)
_SERIES = re.compile(
    r"(site|station|stn|stnnbr|lake|reservoir|pond|river|location|buoy|treatment|tank|mesocosm"
    r"|plot|basin|enclosure|species|taxon|scenario|series|units?)(name|code|id|no|nr|number)?"
)
_CAST = re.compile(r"(cast|profile)(name|id|no|nr|number)?")
_REPLICATE = re.compile(r"rep(licate)?(id|no|number)?")
_COUNTER = re.compile(r"|scan|record|rec|no|nr|id|index|row|sample")
_VERTICAL = re.compile(r"dep|pres|tief|prof|level|height")
_DEPTH = re.compile(r"depth|tiefe|profond|profund")
# Depths that are themselves measurements, and not where the row was measured.
_OTHER_DEPTH = re.compile(
    r"secchi|sicht|snow|ice|mix|layer|bot|bed|max|mean|total|lake|water|phot|cline|optical|rain"
)
_OF_THE_CALENDAR = re.compile(r"season|month|day|week|quarter")
_BAD_FLAG = re.compile(r"bad|fail|suspect|reject|invalid|erron|questionable")
_MOST_LABELS = 30


def select_rows(sheet: Sheet, rows: Selection) -> Sheet:
    for name, wanted in rows:
        column = sheet.require("rows", name)
        kept = {cell for each in wanted for cell in equal_cells(column, each)}
        found = [row for row, cell in enumerate(column.cells) if cell in kept]
        sheet = replace(sheet, columns=[each.take(found) for each in sheet.columns])
    return sheet


def equal_cells(column: Column, wanted: str) -> list[str]:
    """The same text; or else the same in any letter case, or the same number."""
    cells = list(dict.fromkeys(column.cells))
    if wanted in cells and not looks_like_number(wanted):
        return [wanted]
    number = plain_number(wanted)
    if found := [c for c in cells if fold(c) == fold(wanted) or plain_number(c) == number]:
        return found
    hint = suggest(wanted, column.distinct[:_MOST_LABELS])
    raise InputError(f"{column.path}: rows: no row has '{wanted}' in '{column.name}'. {hint}")


def series_notes(
    unused: list[Column],
    rows: IntArray,
    points: IntArray,
    value: FloatArray,
    days: FloatArray | None,
    absent: str | None,
    options: ReadOptions,
) -> list[str]:
    """On what the rows would be merged over.

    `rows` are those in use, sorted by time and depth, and `points` numbers their distinct places.
    `days` are their times, and `absent` is the axis that the file lacks.
    """
    repeats = points.size - 1 - int(points[-1])
    found = [column for column in unused if _tells_apart(column, rows, points, repeats)]
    if absent == "time":  # or else the times keep the casts apart
        casts = (column for column in unused if _CAST.fullmatch(stem(column.name)))
        found += [column for column in casts if np.ptp(column.codes()[rows])]
    if not found and days is not None:
        found = [column for column in unused if _marks_spells(column, rows, days)]
    if not found and not repeats:
        moments = points.astype(float) if days is None else days
        found = [column for column in unused if _is_followed(column, rows, value, moments)]
    found.sort(key=lambda column: (not _is_quantity(column), not _is_series(column)))
    axis = {"depth": "times", "time": "depths", None: "times and depths"}[absent]
    counted = [f"repeated {axis}: {repeats:,}."] if repeats else []
    if not found:
        return counted
    column = found[0]
    labels = list(dict.fromkeys(column.cells[row] for row in np.unique(rows)))
    listed = ", ".join(f"'{label}'" for label in labels[:6]) + ", ..." * (len(labels) > 6)
    cure = _choosing(column, [next(filter(None, labels))], options)
    if _is_quantity(column):
        raise InputError(
            f"{column.path}: column '{column.name}' names several quantities: {listed}. "
            f"Choose one, as with {cure}."
        )
    note = f"column '{column.name}' tells rows apart ({listed}), but all are used as one series."
    if is_sigma(column.name):
        note += f" If it holds sigma levels, {SIGMA_CURE}."
    elif absent and not _is_series(column) and looks_like_number(column.first):
        note += f" If it holds the {absent}, set {option(f'{absent}_column', column.name)}."
    return [*counted, f"{note} To choose one, set {cure}. A list there keeps several."]


def flag_notes(
    unused: list[Column], values: list[Column], rows: IntArray, options: ReadOptions
) -> list[str]:
    """On rows that a column of flags calls bad: that of these values, or one for the whole row."""
    others = [stem(column.name) for column in unused if not is_annotation(column.name)]
    for column in (column for column in unused if is_annotation(column.name)):
        name = stem(column.name)
        is_ours = any(stem(each.name) in name for each in values)
        if not is_ours and any(len(other) > 1 and other in name for other in others):
            continue
        flags = list(dict.fromkeys(column.cells[row] for row in np.unique(rows)))
        bad = [flag for flag in flags if _BAD_FLAG.search(fold(flag))]
        if 0 < len(bad) < len(flags) <= _MOST_LABELS:
            cure = _choosing(column, [flag for flag in flags if flag not in bad], options)
            return [
                f"rows that have '{bad[0]}' in '{column.name}' are used. To leave them out, "
                f"set {cure}."
            ]
    return []


def _choosing(column: Column, cells: list[str], options: ReadOptions) -> str:
    """The key `rows`, with this choice added."""
    chosen = dict(options.rows) | {column.name: tuple(cells)}
    return option("rows", {name: c[0] if len(c) == 1 else list(c) for name, c in chosen.items()})


def _is_quantity(column: Column) -> bool:
    return _QUANTITY.fullmatch(stem(column.name)) is not None


def _is_series(column: Column) -> bool:
    return _SERIES.fullmatch(stem(column.name)) is not None


def _tells_apart(column: Column, rows: IntArray, points: IntArray, repeats: int) -> bool:
    name, is_number = stem(column.name), looks_like_number(column.first)
    is_named = _is_series(column) or (_is_quantity(column) and not is_number)
    if not _may_label(column):
        return False
    is_number |= ":" in column.first  # a time of day is no label either
    if is_number and not (repeats or is_named or name == "year"):
        return False
    codes = column.codes()[rows]
    labels = np.unique(codes[codes >= 0]).size
    if labels < 2 or is_named:
        return labels > 1
    if repeats:
        places = int(points[-1]) + 1
        separated = np.unique(points * (codes.max() + 2) + codes + 1).size - places
        # Another measurement separates rows too, but has a new number in nearly each.
        is_label = labels <= max(2 * int(np.bincount(points).max()), np.unique(rows).size // 4)
        return separated > 0 and (is_label or not is_number)
    alternates = np.count_nonzero(np.diff(codes)) >= 2 * labels - 1
    return bool(alternates and labels <= _MOST_LABELS and codes.min() >= 0)


def _marks_spells(column: Column, rows: IntArray, days: FloatArray) -> bool:
    """Whether series follow one another in the file, each under a label of this column.

    Numbers may be any measurement, so they count only if the time begins anew with each.
    """
    name = stem(column.name)
    if not (name and _may_label(column)):
        return False
    if isinstance(column.cells, Numbers) or not 1 < len(column.distinct) <= _MOST_LABELS:
        return False
    if _OF_THE_CALENDAR.search(name) or any(map(_is_time, column.distinct)):
        return False
    order = np.argsort(rows, kind="stable")
    codes, days = column.codes()[rows[order]], days[order]
    starts = np.flatnonzero(np.diff(codes, prepend=-2))
    if codes.min() < 0 or not 1 < starts.size == np.unique(codes).size:
        return False
    first, last = np.minimum.reduceat(days, starts), np.maximum.reduceat(days, starts)
    if np.sum(last - first > LONGEST_CAST) < 2:  # each label names a visit
        return False
    overlap = np.minimum(last[1:], last[:-1]) > np.maximum(first[1:], first[:-1])
    return bool(overlap.all() or not looks_like_number(column.first))


def _is_followed(column: Column, rows: IntArray, value: FloatArray, moments: FloatArray) -> bool:
    """A few numbers under an unknown name, such as sites or depths that are visited in turns."""
    if not _may_label(column) or _OF_THE_CALENDAR.search(stem(column.name)) or is_hour(column):
        return False
    if not (looks_like_number(column.first) and 1 < len(column.distinct) <= _MOST_LABELS):
        return False
    codes = column.codes()[rows]
    return bool(codes.min() >= 0) and values_follow(codes, value, moments)


def _may_label(column: Column) -> bool:
    is_replicate = _REPLICATE.fullmatch(stem(column.name))
    return bool(column.name) and not is_replicate and not is_annotation(column.name)


def _is_time(cell: str) -> bool:
    return is_date(cell) or ":" in cell or fold(cell) in MONTH_NAMES


def depth_notes(unused: list[Column], rows: IntArray, days: FloatArray | None) -> list[str]:
    """On a column that is named like a depth or moves like one, in a file with no known depth."""
    bursts = [] if days is None else _bursts(days)
    is_brief = (
        days is not None
        and days.size > 3
        and all(np.ptp(days[burst]) <= LONGEST_GAP / 2 for burst in bursts)
    )
    # "Pressure" beside "Sea pressure" includes the air.
    unused = sorted(unused, key=lambda column: not stem(column.name).startswith("seapres"))
    for column in sorted(unused, key=lambda column: not _VERTICAL.search(stem(column.name))):
        name = stem(column.name)
        is_named = _DEPTH.search(name) and not _OTHER_DEPTH.search(name)
        if _COUNTER.fullmatch(name) or not (is_named or bursts):
            continue
        levels = np.nan_to_num(column.convert(plain_number)[rows])
        is_cast = is_named or _VERTICAL.search(name) or (is_brief and _is_lowered(levels, bursts))
        # A pressure may include that of the air, which by itself varies by a few per cent.
        share = 0.1 if "pres" in name else 0.5
        if is_cast and np.ptp(levels) >= share * np.abs(levels).max() > 0:
            return [
                f"no depth is known, so each value holds at all depths. If '{column.name}' holds "
                f"it, set {option('depth_column', column.name)}; if not, cast_gap = 0."
            ]
    return []


def _bursts(days: FloatArray) -> list[slice]:
    """The visits, if nearly all rows belong to one that is short enough for a cast."""
    bursts = [visit for visit in visits(days) if visit.stop - visit.start > 2]
    covered = sum(visit.stop - visit.start for visit in bursts)
    if covered < 0.8 * days.size or any(np.ptp(days[visit]) > LONGEST_CAST for visit in bursts):
        return []
    return bursts


def _is_lowered(levels: FloatArray, bursts: list[slice]) -> bool:
    """Whether the numbers run one way within each burst, and come back between them."""
    steps = [np.diff(levels[burst]) for burst in bursts]
    one_way = all(np.any(s) and (np.all(s >= 0) or np.all(s <= 0)) for s in steps)
    return one_way and bool(len(bursts) == 1 or np.ptp(np.sign(np.diff(levels))) == 2)
