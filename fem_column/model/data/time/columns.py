"""Which columns hold the time: a main one, and the parts that complete it."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from ...reference import UNITS_PER_DAY
from ..cells.fills import times_without
from ..cells.names import DECIMAL_YEAR_NAMES, fold, is_day_of_year, is_time, stem
from ..cells.numbers import looks_like_number, plain_number
from ..cells.sheet import Column, Sheet
from .calendar import holds_months, looks_like_month
from .clocks import LIMITS, is_hhmm, is_hhmmss, is_within, looks_like_clock
from .dates import looks_like_date

_PARTS = {"year": "year", "year4": "year", "month": "month", "hour": "hour", "minute": "minute"}
# These may be something else: HR is also a humidity, min a minimum and mm a rainfall.
_SHORT = {
    "year": {"yyyy", "yy", "yr", "jahr"},
    "month": {"mo", "mm", "mon", "mth", "monat"},
    "day": {"day", "dy", "dd", "dom", "tag"},
    "hour": {"hh", "hr", "h", "hours", "stunde"},
    "minute": {"mm", "mn", "mi", "min", "minutes"},
    "second": {"ss", "sec", "second", "seconds"},
}
_ZONE_NAME = re.compile(r"tz(cd)?|.*timezone(code)?|utcoffset")
_CLOCK_NAME = re.compile(r"time|zeit|hora|heure|clock|hhmm|^ora$|^tid$")
_OTHER_CLOCK = re.compile(r"sun|max|min|peak|tide|gust|length|duration|zone|elapsed")
_ELAPSED = re.compile(r"elapsed(time)?|timeelapsed|zeit|tiempo")
_DATE_NAME = re.compile(r"dat[eu]|time|yyyymm|aaaamm|jjjjmm")


@dataclass(frozen=True)
class TimeColumns:
    main: Column
    parts: dict[str, Column]  # year, month, hour, minute, second, zone; `hour` may hold a clock
    chosen: bool  # by the user
    clock_unit: str = ""  # if `hour` counts from midnight, as in seconds

    @property
    def columns(self) -> list[Column]:
        return [self.main, *self.parts.values()]

    @property
    def days(self) -> list[Column]:
        """Those that give the day, without the clock."""
        return [self.main, *(self.parts[part] for part in ("year", "month") if part in self.parts)]

    def without(self, fills: list[float]) -> "TimeColumns":
        parts = {part: times_without(column, fills) for part, column in self.parts.items()}
        return replace(self, main=times_without(self.main, fills), parts=parts)


def is_day_of_month(column: Column) -> bool:
    return stem(column.name) in _SHORT["day"]


def is_hour(column: Column) -> bool:
    return stem(column.name) in ("hour", *_SHORT["hour"]) and is_within(column, 24)


def is_month(column: Column) -> bool:
    name = stem(column.name)
    return name in ("month", "months") or (name in _SHORT["month"] and holds_months(column))


def is_date(cell: str) -> bool:
    return looks_like_date(cell) or looks_like_month(cell)


def holds_dates(column: Column) -> bool:
    return is_date(column.first)


def find_time(
    sheet: Sheet, free: list[Column], chosen: Column | None, depth: Column | None
) -> TimeColumns | None:
    main = _completed_by(chosen, free) if chosen else _main(sheet, free, depth)
    if main is None:
        return None
    others = [column for column in (*free, chosen) if column and column is not main]
    parts = _calendar_parts(main, others)
    if chosen is main and not holds_dates(main) and not _needs_its_month(main, parts):
        parts = {}  # a count that the user has named stands by itself
    days = [main] if holds_dates(main) else [main, *parts.values()]
    others = [column for column in others if column not in parts.values()]
    parts |= _clock_parts(sheet, days, others, chosen)
    if zone := next((column for column in others if _ZONE_NAME.fullmatch(stem(column.name))), None):
        parts["zone"] = zone
    return TimeColumns(main, parts, chosen is main)


def with_year(time: TimeColumns, free: list[Column]) -> TimeColumns:
    """Weeks of a year need it, even where the user has named their column."""
    parts = _calendar_parts(time.main, [column for column in free if column is not time.main])
    return replace(time, parts=time.parts | parts)


def _main(sheet: Sheet, free: list[Column], depth: Column | None) -> Column | None:
    clocks = [c for c in free if looks_like_clock(c.first) and _is_named_clock(c)]
    named = [c for c in free if is_time(c.name) and c not in clocks and not _is_fraction(c)]
    dated = [c for c in free if holds_dates(c) and not c.first.isdigit()]
    dated = dated or [c for c in free if holds_dates(c) and _DATE_NAME.search(stem(c.name))]
    months = [column for column in free if is_month(column)]
    if months and any(map(holds_dates, named)):  # the day of the month only repeats the date
        named = [c for c in named if holds_dates(c) or not is_day_of_month(c)]
    if any(map(holds_dates, named)) and any(_PARTS.get(stem(c.name)) == "year" for c in free):
        # So does a day with its year.
        named = [c for c in named if holds_dates(c) or not _is_whole_day_of_year(c)]
    if len(named) > 1:  # such as the day of the week
        named = [c for c in named if holds_dates(c) or looks_like_number(c.first)] or named
    named = [c for c in named if not any(_is_clock_of([day], c) for day in named + dated)]
    days = [column for column in free if is_day_of_month(column)] if months else []
    counts = [column for column in free if _is_count(column)]
    unsure = days or months[:1] or clocks or counts
    if depth:  # a profile needs no time, unless one tells it from other profiles
        unsure = [c for c in unsure if _varies_within([depth], c) and (c in clocks or _repeat([c]))]
    return sheet.only("time", named or dated or unsure)


def _completed_by(chosen: Column, free: list[Column]) -> Column:
    """The user may name the clock, or the month, of a time that has a column of days too."""
    if is_month(chosen):
        return next(filter(is_day_of_month, free), chosen)
    for day in filter(holds_dates, free):
        if looks_like_clock(chosen.first) or _is_clock_of([day], chosen):
            return day
        if is_hour(chosen) and _repeat([chosen]) and ":" not in day.first:
            return day
    return chosen


def _calendar_parts(main: Column, others: list[Column]) -> dict[str, Column]:
    named = {_PARTS.get(stem(column.name)): column for column in others}
    parts = {part: named[part] for part in ("year", "month") if part in named}
    if not holds_dates(main):
        for column in reversed(others):  # so that MM, the month, wins over mm
            if stem(column.name) in _SHORT["year"] and "year" not in named:
                parts["year"] = column
            elif is_day_of_month(main) and is_month(column) and "month" not in named:
                parts["month"] = column
    return parts


def _needs_its_month(main: Column, parts: dict[str, Column]) -> bool:
    """Whether the numbers begin again with each month, or are the months of stated years."""
    if is_month(main):
        return "year" in parts and holds_months(main)
    several = "month" in parts and len(parts["month"].distinct) > 1
    return several and is_day_of_month(main) and is_within(main, 31) and "0" not in main.distinct


def _clock_parts(
    sheet: Sheet, days: list[Column], others: list[Column], chosen: Column | None
) -> dict[str, Column]:
    """`days` are the columns that give the day."""
    main, is_dated = days[0], len(days) > 1 or holds_dates(days[0])
    if looks_like_clock(main.first) or is_month(main):
        return {}
    if chosen is main and not is_dated:
        others = [column for column in others if _varies_within(days, column)]
    clock = chosen if chosen in others else _clock_column(days, others, is_dated)
    if clock and (looks_like_clock(clock.first) or is_hhmm(clock) or is_hhmmss(clock)):
        fraction = next(filter(_is_fraction, others), None)
        return {"hour": clock} | ({"second": fraction} if fraction else {})
    parts = {"hour": clock} if clock else {}
    for part, limit in LIMITS.items():
        last = max(map(sheet.columns.index, [*days, *parts.values()]))
        named = [column for column in others if _PARTS.get(stem(column.name)) == part]
        # A short name counts in its place, straight after the larger parts.
        short = [
            column
            for column in sheet.columns[last + 1 : last + 2]
            if column in others and stem(column.name) in _SHORT[part]
            if len(days) + len(parts) > 1
            or stem(column.name) == "hh"
            or _varies_within(days, column)
        ]
        fitting = [c for c in named + short if is_within(c, limit) or (not parts and is_hhmm(c))]
        if not (found := [parts[part]] if part in parts else named * (not chosen) or fitting):
            break
        parts[part] = found[0]
    return parts


def _clock_column(days: list[Column], others: list[Column], is_dated: bool) -> Column | None:
    """The one that holds the whole time of day. The less its name says, the more it must show."""
    clocks = [column for column in others if looks_like_clock(column.first)]
    found = [c for c in clocks if is_time(c.name) or (is_dated and _is_named_clock(c))]
    found += [column for column in clocks if stem(column.name) == "hour"]
    if not found and not any(stem(column.name) == "hour" for column in others):
        found += [column for column in others if _is_clock_of(days, column)]
        usual = (column for column in clocks if not _OTHER_CLOCK.search(stem(column.name)))
        found += [column for column in usual if _varies_within(days, column)]
    return next(iter(found), None)


def _is_clock_of(days: list[Column], column: Column) -> bool:
    """Whether numbers such as 1430 or 14.5 are the time of day, and not a time of their own."""
    if column in days or not _is_named_clock(column) or not looks_like_number(column.first):
        return False
    if is_hhmm(column) and any(len(cell) == 4 and cell[0] == "0" for cell in column.distinct):
        return True
    varies_within_a_day = _varies_within(days, column) and ":" not in days[0].first
    if varies_within_a_day and (is_hhmmss(column) or is_share_of_day(days[0], column)):
        return True
    in_hours = is_within(column, 24) and not is_within(column, 1)
    if in_hours and len(days[0].distinct) > 1:  # a count of days would not come round again
        in_hours = len(column.distinct) < _count([*days, column]) or "h" in column.stated_unit
    return varies_within_a_day and (is_hhmm(column) or in_hours)


def is_share_of_day(dates: Column, column: Column) -> bool:
    """A spreadsheet holds noon as 0.5. Unlike a count, that comes round again each day."""
    is_share = stem(column.name) in ("time", "timeofday") and not column.stated_unit
    return is_share and holds_dates(dates) and is_within(column, 1) and comes_round([dates], column)


def comes_round(days: list[Column], column: Column) -> bool:
    """Whether the numbers fall back from one day to the next."""
    day_of_row = zip(*(day.cells for day in days), strict=True)
    spans: dict[tuple[str, ...], tuple[float, float]] = {}
    for day, cell in zip(day_of_row, column.cells, strict=True):
        if cell:
            number = plain_number(cell)
            least, most = spans.get(day, (number, number))
            spans[day] = min(least, number), max(most, number)
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans.values()))


def _is_named_clock(column: Column) -> bool:
    name = stem(column.name)
    return bool(_CLOCK_NAME.search(name)) and not _OTHER_CLOCK.search(name)


def _is_whole_day_of_year(column: Column) -> bool:
    return is_day_of_year(column.name) and all(map(str.isdigit, column.distinct))


def _is_fraction(column: Column) -> bool:
    """A sonde writes the fraction of its second in a column of its own."""
    return is_time(column.name) and "frac" in fold(column.name) and "sec" in fold(column.name)


def _is_count(column: Column) -> bool:
    name = stem(column.name)
    is_unit = name in UNITS_PER_DAY and name.startswith(("hour", "minute", "second", "week"))
    return is_unit or name in DECIMAL_YEAR_NAMES or _ELAPSED.fullmatch(name) is not None


def _count(columns: list[Column]) -> int:
    return len(set(zip(*(column.cells for column in columns), strict=True)))


def _varies_within(groups: list[Column], column: Column) -> bool:
    return _count([*groups, column]) > _count(groups)


def _repeat(columns: list[Column]) -> bool:
    return _count(columns) < len(columns[0].cells)
