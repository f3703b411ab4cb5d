"""Files that hold several series: noticing where no choice was made."""

import re

import numpy as np

from ....arrays import FloatArray, IntArray
from ....errors import InputError
from ..cells.names import fold, is_annotation, is_sigma, stem
from ..cells.numbers import looks_like_number, plain_number
from ..cells.selection import MOST_LABELS, choosing
from ..cells.sheet import Column, Numbers
from ..depth.casts import LONGEST_CAST
from ..depth.sigma import SIGMA_CURE
from ..options import ReadOptions, option
from ..time.calendar import MONTH_NAMES
from ..time.columns import is_date, is_hour
from .patterns import goes_round, is_planned, values_follow

_QUANTITY = re.compile(
    r"(variable|var|parameter|param|analyte|characteristic|determinand|quantity)(name|code|id)?"
)
_SERIES = re.compile(
    r"(site|station|stn|stnnbr|lake|reservoir|pond|river|location|buoy|treatment|tank|mesocosm"
    r"|plot|basin|enclosure|species|taxon|scenario|series|units?)(name|code|id|no|nr|number)?"
)
_CAST = re.compile(r"(cast|profile)(name|id|no|nr|number)?")
_REPLICATE = re.compile(r"rep(licate)?(id|no|number)?")
_OF_THE_CALENDAR = re.compile(r"season|month|day|week|quarter")
_POSITION = re.compile(r"(lat(itude)?|lon(g|gitude)?)(dd|deg)?")
_SAME_PLACE = 0.01  # degrees, about a kilometre: a buoy swings less


def series_notes(
    unused: list[Column],
    rows: IntArray,
    days: FloatArray | None,
    depth: FloatArray | None,
    value: FloatArray,
    options: ReadOptions,
) -> list[str]:
    """On what the rows would be merged over.

    `rows` are those in use, sorted by time and depth. The arrays have an entry for each.
    """
    absent = "time" if days is None else "depth" if depth is None else None
    steps = [np.diff(axis, prepend=axis[0]) for axis in (days, depth) if axis is not None]
    points = np.cumsum(np.any(steps, axis=0))  # numbers the distinct places
    repeats = points.size - 1 - int(points[-1])
    possible = [column for column in unused if _may_label(column)]
    found = [column for column in possible if _tells_apart(column, rows, points, repeats)]
    if absent == "time":  # or else the times keep the casts apart
        casts = (column for column in unused if _CAST.fullmatch(stem(column.name)))
        found += [column for column in casts if np.ptp(column.codes()[rows])]
    if not found and days is not None:
        found = [column for column in possible if _marks_spells(column, rows, days)]
    if not found and not repeats:
        moments = points.astype(float) if days is None else days
        found = [column for column in possible if _is_label(column, rows, value, moments)]
    found.sort(key=lambda column: (not _is_quantity(column), not _is_series(column)))
    axis = {"depth": "times", "time": "depths", None: "times and depths"}[absent]
    counted = [f"repeated {axis}: {repeats:,}."] if repeats else []
    if not found:
        return counted
    column = found[0]
    labels = column.cells_in(rows)
    listed = ", ".join(f"'{label}'" for label in labels[:6]) + (", ..." if labels[6:] else "")
    cure = choosing(column, [next(filter(None, labels))], options)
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


def _is_quantity(column: Column) -> bool:
    return _QUANTITY.fullmatch(stem(column.name)) is not None


def _is_series(column: Column) -> bool:
    return _SERIES.fullmatch(stem(column.name)) is not None


def _tells_apart(column: Column, rows: IntArray, points: IntArray, repeats: int) -> bool:
    name, is_number = stem(column.name), looks_like_number(column.first)
    is_named = _is_series(column) or (_is_quantity(column) and not is_number)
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
    return bool(alternates and labels <= MOST_LABELS and codes.min() >= 0)


def _marks_spells(column: Column, rows: IntArray, days: FloatArray) -> bool:
    """Whether series follow one another in the file, each under a label of this column.

    Numbers may be any measurement, so they count only if the time begins anew with each.
    """
    name = stem(column.name)
    if not name or isinstance(column.cells, Numbers) or not 1 < len(column.distinct) <= MOST_LABELS:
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


def _is_label(column: Column, rows: IntArray, value: FloatArray, moments: FloatArray) -> bool:
    """Numbers under an unknown name, such as sites or depths that are visited in turns."""
    name, count = stem(column.name), len(column.distinct)
    if _OF_THE_CALENDAR.search(name) or is_hour(column) or not looks_like_number(column.first):
        return False
    if not 1 < count <= len(column.cells) / 2:
        return False
    codes = column.codes()
    if codes[rows].min() < 0 or not is_planned(codes):
        return False
    if _POSITION.fullmatch(name):
        return bool(np.ptp(column.convert(plain_number)[rows]) > _SAME_PLACE)
    if column.is_measurement:
        return False
    return values_follow(codes[rows], value, moments) or goes_round(codes[rows], moments)


def _may_label(column: Column) -> bool:
    is_replicate = _REPLICATE.fullmatch(stem(column.name))
    return bool(column.name) and not is_replicate and not is_annotation(column.name)


def _is_time(cell: str) -> bool:
    return is_date(cell) or ":" in cell or fold(cell) in MONTH_NAMES
