"""Dates in their usual spellings."""

import re
from datetime import date, datetime, timedelta

from ....arrays import FloatArray
from ....errors import InputError
from ..cells.sheet import Column
from ..options import DATE_ORDERS, option
from .clocks import DAY, read_clock
from .patterns import pattern_cure

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# How other languages begin them, where that differs. A spreadsheet writes its own language.
_OTHER_MONTHS = {
    "jän": 1, "ene": 1, "gen": 1, "fév": 2, "fev": 2, "mär": 3, "mrz": 3, "mrt": 3, "maa": 3,
    "avr": 4, "abr": 4, "mai": 5, "maj": 5, "mei": 5, "mag": 5, "juin": 6, "giu": 6, "juil": 7,
    "lug": 7, "août": 8, "ago": 8, "set": 9, "okt": 10, "ott": 10, "out": 10, "dez": 12,
    "déc": 12, "dic": 12, "des": 12,
}  # fmt: skip
_MONTH_NUMBERS = {name: number for number, name in enumerate(MONTHS, 1)} | _OTHER_MONTHS
_MONTH = rf"(?:{'|'.join(_MONTH_NUMBERS)})[a-z]*\.?"
_DAY_OF_MONTH = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<date>
        (?:\d{{4}}|\d\d?) (?P<gap>[-/.])\ ? \d\d? (?P=gap)\ ? (?:\d{{4}}|\d\d?)
      | (?:1[89]|2[01])\d\d [01]\d [0-3]\d
      | (?:{_DAY_OF_MONTH}[-/\ ]?{_MONTH} | {_MONTH}[-/\ ]{_DAY_OF_MONTH})
        ,?[-/\ ]? (?:\d{{4}}|\d\d)
      | \d{{4}}[-/\ ]{_MONTH}[-/\ ]\d\d?
    )
    (?:(?:,?[\s\u00a0]+|[T_:]) (?P<clock>\d\d?:.*|\d{{4,6}}Z?|\d\d?\ ?[ap]m)
      | (?<=\d{{8}}) (?P<digits>[0-2]\d(?:[0-5]\d){{0,2}}))?""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_UNIX_TIME = re.compile(r"18\d{8}")
_PATTERNS = {"day-first": r"dd?\Wm", "month-first": r"mm?\Wd", "year-first": r"yy\Wm"}
_CURE = "Write it like 2009-07-02 or 2009-07-02 14:30."
_EPOCH = datetime(1970, 1, 1)


def microseconds(moment: datetime) -> float:
    """A moment on its own clock, as a count that a float holds exactly."""
    return (moment.replace(tzinfo=None) - _EPOCH) / timedelta(microseconds=1)


def moment_of(count: float) -> datetime:
    return _EPOCH + timedelta(microseconds=round(count))


def looks_like_date(cell: str) -> bool:
    """Ten digits are a date and an hour, unless they are a Unix time of these decades."""
    return _DATE.fullmatch(cell) is not None and not _UNIX_TIME.fullmatch(cell)


def read_dates(column: Column, order: str | None) -> tuple[FloatArray, FloatArray]:
    """Each moment on its own clock, and that clock's lead on UTC or NaN, in microseconds."""
    parts: dict[str, tuple[str, str | None]] = {}
    examples: dict[str, str] = {}
    for cell in column.distinct:
        if not (match := _DATE.fullmatch(cell)):
            raise _no_date(column, cell)
        parts[cell] = match["date"], match["clock"] or match["digits"]
        examples.setdefault(match["date"], cell)
    days = _read_days(column, examples, None if order == "swapped" else order)
    if order == "swapped":
        days = _swapped_back(column, examples, days)
    elif not order:
        _refuse_swapped(column, examples, days)
    moments, leads = {}, {}
    for cell, (day, clock) in parts.items():
        try:
            elapsed, leads[cell] = read_clock(column, cell, clock or "0")
        except InputError:
            if pattern_cure(column):
                raise _no_date(column, cell) from None
            raise
        moments[cell] = (days[day] - _EPOCH.date()).days * DAY + elapsed
    return column.convert(moments.__getitem__), column.convert(leads.__getitem__)


def _no_date(column: Column, cell: str) -> InputError:
    if cure := pattern_cure(column):
        return column.error(cell, f"is not a usual spelling of a date. Set {cure}.")
    return column.error(
        cell,
        f"is not a date with a year, month and day. {_CURE} Or give `dates` its pattern, such as "
        f"%d/%m/%Y %Hh%M. To skip such rows, set {option('missing', cell[:60])}.",
    )


def _swapped_back(column: Column, cells: dict[str, str], days: dict[str, date]) -> dict[str, date]:
    """Day and month exchanged in the dates that begin with their year."""
    converted = {text: day for text, day in days.items() if text[:4].isdigit()}
    for text, day in converted.items():
        if day.day > 12:
            raise column.error(cells[text], "cannot be swapped. Remove `dates`.")
    return days | {text: date(d.year, d.day, d.month) for text, d in converted.items()}


def _refuse_swapped(column: Column, cells: dict[str, str], days: dict[str, date]) -> None:
    """A spreadsheet of another country takes 02/07 for 7 February, and leaves 13/07 as text."""
    left = [text for text in days if not text[:4].isdigit()]
    if not left or any((day.day > 12) == text[:4].isdigit() for text, day in days.items()):
        return
    read, mended = list(days.values()), list(_swapped_back(column, cells, days).values())
    if read != sorted(read) and mended == sorted(mended):
        order = "day-first" if _day(left[0], "day-first") else "month-first"
        raise column.error(
            cells[left[0]],
            "stands among dates whose day and month a spreadsheet seems to have swapped. To swap "
            f"them back, or to read them as they are, set {option('dates', 'swapped', order)}.",
        )


def _read_days(column: Column, cells: dict[str, str], order: str | None) -> dict[str, date]:
    """Each date under the one order that suits the whole column. `cells` says where each is."""
    readings, failures = {}, {}
    for candidate in [order] if order else [*DATE_ORDERS, "year-first"]:
        days = {text: _day(text, candidate) for text in cells}
        if bad := [cells[text] for text, day in days.items() if day is None]:
            failures[candidate] = bad[0]
        else:
            readings[candidate] = {text: day for text, day in days.items() if day}
    # A heading such as "Date (MM/DD/YYYY)" counts, unless the dates contradict it.
    for candidate in readings:
        if candidate == order or re.match(_PATTERNS[candidate], column.stated_unit):
            return readings[candidate]
    if not readings.keys() & set(DATE_ORDERS):
        raise _impossible(column, failures)
    (first_order, first), *others = readings.items()
    for other_order, other in others:
        for text in cells:
            if first[text] != other[text]:
                raise column.error(
                    cells[text],
                    f"may be {first[text]:%d %B %Y} or {other[text]:%d %B %Y}, and no other date "
                    f"decides it. Set {option('dates', first_order, other_order)}.",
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
    if named := re.search("|".join(_MONTH_NUMBERS), text.lower()):
        month = str(_MONTH_NUMBERS[named[0]])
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
