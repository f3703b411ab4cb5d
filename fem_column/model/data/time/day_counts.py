"""Times of day that are counted from midnight, such as 52200 s, in a column beside the days."""

import re
from dataclasses import replace

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError
from ...reference import UNITS_PER_DAY
from ..cells.names import is_day_of_year, is_time, stem, words_of
from ..cells.numbers import looks_like_number, plain_number, read_numbers
from ..cells.sheet import Column, Sheet
from ..options import CLOCK_UNITS, option
from .clocks import is_hhmm, is_hhmmss, is_within, looks_like_clock
from .columns import TimeColumns, comes_round, find_time, holds_dates, is_day_of_month, is_hour

_SECONDS, _MINUTES = 86400, 1440
_NAME = re.compile(r"(?:utc|local|clock)?time|tod|sec(?:ond)?s?|minutes?|mins")
_OF_THE_DAY = re.compile(
    r"(?:time|sec(?:ond)?s?|min(?:ute)?s) ?(?:(?:of|in) ?(?:the )?day|(?:since|after|from) ?midn)"
    r"|minute ?of ?(?:the )?day"
)
_AFTER_MIDNIGHT = re.compile(r"[ T](?!00?:00(?::00(?:\.0*)?)?(?![:.\d]))\d\d?:")
_CURE = f"set {option('clock', *CLOCK_UNITS)}"


def find_counted_time(
    sheet: Sheet, free: list[Column], chosen: Column | None, depth: Column | None, clock: str | None
) -> TimeColumns | None:
    """Days with such a count, if the key `clock` or the file itself says that there is one."""
    if clock in CLOCK_UNITS:
        if time := _days_and_count(sheet, free, chosen, depth):
            return replace(time, clock_unit=clock)
        raise InputError(
            "clock: it needs a column of whole days, and one that counts the time of day. Name the "
            "latter with `time_column`, or remove the key."
        )
    if clock or any(looks_like_clock(column.first) or is_hour(column) for column in free):
        return None
    if chosen and not (_is_days(chosen) or _says_so(chosen)):
        return None  # a count that the user has named stands by itself
    time = _days_and_count(sheet, free, chosen, depth)
    unit = time and _unit_shown(time)
    return replace(time, clock_unit=unit) if time and unit else None


def in_hours(time: TimeColumns, decimal: str) -> TimeColumns:
    """With the count as the hours that every reader of days knows."""
    count, per_day = time.parts["hour"], UNITS_PER_DAY[time.clock_unit]
    numbers = read_numbers(count, decimal)
    for row in np.flatnonzero((numbers < 0) | (numbers > per_day))[:1]:
        raise count.error(
            count.cells[row],
            f"is no time of day, from 0 to {per_day:g} {time.clock_unit}. For a count that runs "
            f"on, set {option('time_column', count.name)} and `time_unit`, without `clock`.",
        )
    cells = ["" if np.isnan(hours) else f"{hours:.12f}" for hours in numbers * (24 / per_day)]
    return replace(time, parts=time.parts | {"hour": replace(count, cells=cells)})


def count_notes(time: TimeColumns, unused: list[Column], has_depth: bool) -> list[str]:
    """On a column that may be the time of day, beside days that have none."""
    if not _are_whole_days(time):
        return []
    for column in (c for c in unused if c.name and looks_like_number(c.first)):
        is_named = _is_named(column)
        if (has_depth and not is_named) or not is_within(column, _SECONDS):
            continue
        # A depth with an unknown name runs through each day too, but seldom as far.
        is_likely = is_named or not is_within(column, _MINUTES // 2)
        is_unsettled = is_named and not time.chosen and len(column.distinct) > 1
        if is_unsettled or (is_likely and _runs_through(time.days, column)):
            name = "" if is_named else f", and {option('time_column', column.name)}"
            other = f"; if not, {option('time_column', time.main.name)}" if is_unsettled else ""
            return [f"'{column.name}' is not used. If it is the time of day, {_CURE}{name}{other}."]
    return []


def _days_and_count(
    sheet: Sheet, free: list[Column], chosen: Column | None, depth: Column | None
) -> TimeColumns | None:
    """`chosen` may be either of the two."""
    counts = [column for column in free if _is_named(column) or is_hour(column)]
    if chosen and not _is_days(chosen):
        counts, chosen = [chosen], None
    if len(counts) != 1 or not looks_like_number(counts[0].first):
        return None
    time = find_time(sheet, [column for column in free if column not in counts], chosen, depth)
    if not (time and _are_whole_days(time)):
        return None
    return replace(time, parts=time.parts | {"hour": counts[0]})


def _unit_shown(time: TimeColumns) -> str | None:
    """A count is of the day if it says so, or if it has a unit and begins anew with each day."""
    count = time.parts["hour"]
    words = re.findall(r"[a-z]+", words_of(f"{count.name} {count.unit}"))
    unit = next((word for word in words if UNITS_PER_DAY.get(word) in (_SECONDS, _MINUTES)), None)
    if unit and _says_so(count):
        return unit
    is_axis = is_time(count.name) and not time.chosen
    # With one row a day, minutes may be those of sunshine.
    if not (comes_round(time.days, count) and (is_axis or _runs_through(time.days, count))):
        return None
    if unit:
        return unit if is_within(count, int(UNITS_PER_DAY[unit])) else None
    is_clock = is_within(count, 24) or is_hhmm(count) or is_hhmmss(count)
    if is_axis and is_within(count, _SECONDS) and not (is_clock or count.stated_unit):
        raise count.error(
            max(count.distinct, key=plain_number),
            f"may count the time of day. If it does, {_CURE}; if not, "
            f"{option('time_column', time.main.name, count.name)}.",
        )
    return None


def _runs_through(days: list[Column], column: Column) -> bool:
    """Whether the numbers run one way from row to row within each day."""
    same_day = np.all([np.diff(day.codes()) == 0 for day in days], axis=0)
    steps: FloatArray = np.diff(column.convert(plain_number))[same_day]
    return bool(np.any(steps > 0) != np.any(steps < 0))


def _says_so(column: Column) -> bool:
    return _OF_THE_DAY.search(words_of(f"{column.name} {column.unit}")) is not None


def _is_named(column: Column) -> bool:
    is_plain = is_time(column.name) or _NAME.fullmatch(stem(column.name)) is not None
    return _says_so(column) or (is_plain and not _is_days(column))


def _is_days(column: Column) -> bool:
    is_counted = is_day_of_month(column) or stem(column.name) in ("days", "date")
    return is_counted or holds_dates(column) or is_day_of_year(column.name)


def _are_whole_days(time: TimeColumns) -> bool:
    main = time.main
    if "hour" in time.parts or not _is_days(main):
        return False
    if looks_like_number(main.first):
        return not any(plain_number(cell) % 1 > 0 for cell in main.distinct)
    return not any(map(_AFTER_MIDNIGHT.search, main.distinct))
