"""Dates that are spread over columns, months, and counts from a stated moment."""

import re
from calendar import isleap, monthrange
from datetime import datetime, tzinfo

import numpy as np

from ....arrays import FloatArray
from ..cells.numbers import plain_number
from ..cells.sheet import Column
from .clocks import DAY, HOUR, MINUTE, SECOND
from .dates import MONTHS, microseconds
from .zones import zone_of

LEAP_YEAR = 2000  # stands in where a file gives no year
MONTH_NAMES = {
    *MONTHS, "january", "february", "march", "april", "june", "july", "august", "sept",
    "september", "october", "november", "december",
}  # fmt: skip
_MONTH_OF_YEAR = re.compile(
    r"(?P<y>\d{4})[-/ ](?P<m>\d\d?|[a-z]{3,9})|(?P<n>\d\d?|[a-z]{3,9})[-/ ](?P<z>\d{4})", re.I
)
_DAY_AND_MONTH = re.compile(
    r"(?P<d>\d\d?)\.?[- ]?(?P<m>[a-z]{3,9})|(?P<n>[a-z]{3,9}) (?P<e>\d\d?)", re.IGNORECASE
)
_WEEK = re.compile(r"\d{4}-?W\d\d")
_SINCE = re.compile(
    r"(\w+) since (\d{4})-(\d\d?)-(\d\d?)"
    r"(?:[ T](\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)? ?(.*)",
    re.IGNORECASE,
)


def month_number(cell: str) -> float:
    """Of "7", "Jul" or "July"; or NaN."""
    return MONTHS.index(cell[:3].lower()) + 1 if cell[:3].lower() in MONTHS else plain_number(cell)


def holds_months(column: Column) -> bool:
    return all(month_number(cell) in range(1, 13) for cell in column.distinct)


def middle_of(year: int, month: int) -> float:
    return microseconds(datetime(year, month, 1)) + monthrange(year, month)[1] * DAY / 2


def looks_like_month(cell: str) -> bool:
    """Whether this is a month with its year, as 2021-07 is."""
    return _month_of_year(cell) is not None


def read_months(column: Column) -> FloatArray:
    def middle(cell: str) -> float:
        if found := _month_of_year(cell):
            return middle_of(*found)
        raise column.error(cell, "is not a month with its year. Write it like 2009-07.")

    return column.convert(middle)


def _month_of_year(cell: str) -> tuple[int, int] | None:
    if not (match := _MONTH_OF_YEAR.fullmatch(cell)):
        return None
    year, month = int(match["y"] or match["z"]), month_number(match["m"] or match["n"])
    return (year, int(month)) if month in range(1, 13) and 1000 <= year <= 9000 else None


def looks_like_anniversary(cell: str) -> bool:
    """Whether this is a day of a month with no year, as 1-Jul is."""
    return _anniversary(cell) is not None


def read_anniversaries(column: Column) -> FloatArray:
    def moment(cell: str) -> float:
        if found := _anniversary(cell):
            return microseconds(found)
        raise column.error(cell, "is not a day of a month. Write it like 2-Jul.")

    return column.convert(moment)


def _anniversary(cell: str) -> datetime | None:
    if not (match := _DAY_AND_MONTH.fullmatch(cell)):
        return None
    month, day = month_number(match["m"] or match["n"]), int(match["d"] or match["e"])
    if month in range(1, 13) and 1 <= day <= monthrange(LEAP_YEAR, int(month))[1]:
        return datetime(LEAP_YEAR, int(month), day)
    return None


def calendar_dates(
    main: Column, years: Column | None, months: Column | None, days: FloatArray | None
) -> FloatArray:
    """Without `months` the days are of the year, and without `days` it is mid-month."""
    ones = np.ones(len(main.cells))
    table = np.column_stack(
        [
            years.convert(year_number) if years else LEAP_YEAR * ones,
            np.nan_to_num(months.convert(month_number), nan=0) if months else ones,
            ones if days is None else days,
        ]
    )
    known = ~np.isnan(table).any(axis=1) & (months.codes() >= 0 if months else True)
    dates, first, which = np.unique(table[known], axis=0, return_index=True, return_inverse=True)
    found = np.empty(len(dates))
    for i, (year, month, day) in enumerate(dates):
        length = 0
        if 1000 <= year <= 9000 and month in range(1, 13):
            length = monthrange(int(year), int(month))[1] if months else 365 + isleap(int(year))
        if not 1 <= day < length + 1:
            place = f"month {month:g} of year {year:g}" if months else f"year {year:g}"
            raise main.error(
                main.cells[np.flatnonzero(known)[first[i]]],
                f"is not a day in {place}. Days count from 1; years have 4 digits.",
            )
        start = microseconds(datetime(int(year), int(month), 1))
        found[i] = start + (length * DAY / 2 if days is None else round((day - 1) * DAY))
    moments = np.full(ones.size, np.nan)
    moments[known] = found[which]
    return moments


def week_dates(main: Column, years: FloatArray, weeks: FloatArray, is_iso: bool) -> FloatArray:
    """The middle of each week: of ISO 8601, or else counted in sevens from 1 January."""
    middles: dict[tuple[float, float], float] = {}
    moments = np.full(weeks.size, np.nan)
    for row in np.flatnonzero(~np.isnan(years + weeks)).tolist():
        key = years[row], weeks[row]
        if key not in middles:
            middles[key] = _middle_of_week(*key, is_iso)
        if np.isnan(middles[key]):
            raise main.error(
                main.cells[row], f"is not a week of the year {key[0]:g}. Weeks count from 1."
            )
        moments[row] = middles[key]
    return moments


def _middle_of_week(year: float, week: float, is_iso: bool) -> float:
    if not (1000 <= year <= 9000 and week in range(1, 54)):
        return np.nan
    if not is_iso:
        first = 7 * (week - 1)
        last = min(first + 7, 365 + isleap(int(year)))
        return microseconds(datetime(int(year), 1, 1)) + (first + last) / 2 * DAY
    if week > datetime(int(year), 12, 28).isocalendar().week:
        return np.nan
    return microseconds(datetime.fromisocalendar(int(year), int(week), 4)) + DAY / 2


def looks_like_week(cell: str) -> bool:
    return _WEEK.fullmatch(cell) is not None


def read_weeks(column: Column) -> FloatArray:
    for cell in column.distinct:
        if not looks_like_week(cell):
            raise column.error(cell, "is not a week with its year. Write it like 2009-W27.")
    years = column.convert(lambda cell: float(cell[:4]))
    return week_dates(column, years, column.convert(lambda cell: float(cell[-2:])), is_iso=True)


def decimal_years(main: Column, numbers: FloatArray) -> FloatArray:
    """2021.5 is the middle of 2021."""
    for row in np.flatnonzero((numbers < 1000) | (numbers > 9000))[:1]:
        raise main.error(main.cells[row], "is not a year of the calendar. Check `time_unit`.")
    years = np.arange(1000, 9002)
    starts = [microseconds(datetime(year, 1, 1)) for year in years]
    return np.round(np.interp(numbers, years, starts) / SECOND) * SECOND


def year_number(cell: str) -> float:
    """Two digits mean 1969 to 2068, as in POSIX. What is no number is no year of the calendar."""
    year = np.nan_to_num(plain_number(cell))
    return 1969 + (year - 69) % 100 if len(cell) == 2 and cell.isdigit() else year


def since(unit: str) -> tuple[str, float, tzinfo | None] | None:
    """The unit, the moment and the zone of "hours since 2021-07-01 06:00 +02:00"."""
    if not (match := _SINCE.fullmatch(unit)):
        return None
    hours, minutes, seconds = (float(part or 0) for part in match.group(5, 6, 7))
    try:
        day = datetime(int(match[2]), int(match[3]), int(match[4]))
    except ValueError:
        return None
    epoch = microseconds(day) + hours * HOUR + minutes * MINUTE + seconds * SECOND
    zone = zone_of(match[8])
    return None if match[8] and not zone else (match[1].lower(), epoch, zone)
