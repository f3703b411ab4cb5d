"""Dates and times of day in their usual spellings."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache

from ...errors import InputError
from .cells import Column
from .options import DATE_ORDERS, option

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<date>
        (?:\d{{4}}|\d\d?) (?P<gap>[-/.])\ ? \d\d? (?P=gap)\ ? (?:\d{{4}}|\d\d?)
      | (?:1[89]|2[01])\d\d [01]\d [0-3]\d
      | (?:{_DAY}[-/\ ]?{_MONTH} | {_MONTH}[-/\ ]{_DAY}) ,?[-/\ ]? (?:\d{{4}}|\d\d)
      | \d{{4}}[-/\ ]{_MONTH}[-/\ ]\d\d?
    )
    (?:(?:,?[\s\u00a0]+|[T_]) (?P<clock>\d\d?:.*|\d{{4,6}}Z?|\d\d?\ ?[ap]m))?""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?::?(?P<m>\d\d)(?::?(?P<s>\d\d(?:[.,]\d+)?))?)?\s*(?P<half>[ap]\.?m\.?)?\s*"
    r"(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zh>[01]\d)(?::?(?P<zm>[0-5]\d))?)?",
    re.IGNORECASE,
)
_CURE = "Write it like 2009-07-02 or 2009-07-02 14:30."


def looks_like_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def looks_like_clock(cell: str) -> bool:
    return ":" in cell and _CLOCK.fullmatch(cell) is not None


def read_dates(column: Column, order: str | None) -> list[datetime | None]:
    """Naive moments, None where missing. Times with zones are put on the earliest one's clock."""
    parts: dict[str, tuple[str, str | None]] = {}
    examples: dict[str, str] = {}
    for cell in filter(None, dict.fromkeys(column.cells)):
        if not (match := _DATE.fullmatch(cell)):
            raise column.error(cell, f"is not a date with a year, month and day. {_CURE}")
        parts[cell] = match["date"], match["clock"]
        examples.setdefault(match["date"], cell)
    days = _read_days(column, examples, order)
    moments = {}
    for cell, (day, clock) in parts.items():
        elapsed, zone = read_clock(column, cell, clock) if clock else (timedelta(), None)
        moments[cell] = datetime.combine(days[day], time(), zone) + elapsed
    if zoned := [moment for moment in moments.values() if moment.tzinfo]:
        for cell, moment in moments.items():
            if not moment.tzinfo:
                raise column.error(cell, "has no time zone, but other rows do. Give all or none.")
        common = min(zoned).tzinfo
        moments = {c: m.astimezone(common).replace(tzinfo=None) for c, m in moments.items()}
    return [moments.get(cell) for cell in column.cells]


def read_clock(column: Column, cell: str, clock: str) -> tuple[timedelta, timezone | None]:
    """The time since midnight and the zone of `clock`, which is all or part of `cell`."""
    if reading := _clock(clock):
        return reading
    raise column.error(cell, "has no valid time of day. Write it like 14:30 or 14:30:00+02:00.")


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[timedelta, timezone | None] | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hours, minutes = int(match["h"]), int(match["m"] or 0)
    seconds = float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (match["half"][0] in "pP")
    elapsed = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if minutes >= 60 or seconds >= 61 or elapsed > timedelta(days=1):  # loggers write 24:00
        return None
    if not match["sign"]:
        return elapsed, UTC if match["utc"] else None
    offset = timedelta(hours=int(match["zh"]), minutes=int(match["zm"] or 0))
    return elapsed, timezone(-offset if match["sign"] == "-" else offset)


def _read_days(column: Column, cells: dict[str, str], order: str | None) -> dict[str, date]:
    """Each date under the one order that suits the whole column. `cells` says where each is."""
    readings, failures = {}, {}
    for candidate in [order] if order else [*DATE_ORDERS, "year-first"]:
        days = {text: _day(text, candidate) for text in cells}
        if bad := [cells[text] for text, day in days.items() if day is None]:
            failures[candidate] = bad[0]
        else:
            readings[candidate] = {text: day for text, day in days.items() if day}
    if not readings.keys() & set(DATE_ORDERS):
        raise _impossible(column, failures)
    first, *others = readings.values()
    for other in others:
        for text in cells:
            if first[text] != other[text]:
                raise column.error(
                    cells[text],
                    f"may be {first[text]:%d %B %Y} or {other[text]:%d %B %Y}, and no other date "
                    f"decides it. Set {option('dates', *DATE_ORDERS)}.",
                )
    return first


def _impossible(column: Column, failures: dict[str, str]) -> InputError:
    order, cell = next(iter(failures.items()))
    if len(failures) == 1:
        return column.error(cell, f"is not a {order} date. Correct it or the 'dates' option.")
    other = failures["month-first"]
    if other == cell:
        return column.error(cell, f"is not a day of the calendar. {_CURE}")
    return column.error(
        cell,
        f"is not a day-first date, and '{other}' ({column.where(other)}) is not a month-first "
        f"one. Correct the one that is wrong. {_CURE}",
    )


def _day(text: str, order: str) -> date | None:
    """None if there is no such day."""
    numbers = re.findall(r"\d+", text)
    if named := re.search(_MONTH, text.lower()):
        month = str(_MONTHS.index(named[0][:3]) + 1)
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    elif len(numbers) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers[0]) == 4 or order == "year-first":
        year, month, day = numbers
    elif order == "day-first":
        day, month, year = numbers
    else:
        month, day, year = numbers
    if len(year) == 1 or not 1000 <= _year(year) <= 9000:
        return None
    try:
        return date(_year(year), int(month), int(day))
    except ValueError:
        return None


def _year(digits: str) -> int:
    """Two digits mean 1969 to 2068, as in POSIX."""
    return int(digits) if len(digits) == 4 else 1969 + (int(digits) - 69) % 100
