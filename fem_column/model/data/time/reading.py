"""The time of each row in days, from day numbers, dates, or a date spread over columns."""

from calendar import isleap
from datetime import datetime, timedelta

import numpy as np

from ...arrays import FloatArray
from .cells import Column
from .dates import looks_like_date, read_clock, read_dates
from .names import (
    DATE_NAMES,
    DAY_OF_YEAR_NAMES,
    UNITS_PER_DAY,
    fold,
    split_unit,
    stem,
)
from .numbers import looks_like_number, read_numbers
from .options import option

_DAY = timedelta(days=1)
_SERIAL_DATES_FROM = 10_000  # a spreadsheet's number for May 1927


def read_times(
    column: Column,
    parts: dict[str, Column],
    order: str | None,
    decimal: str,
    start: datetime | None,
) -> tuple[FloatArray, datetime | None]:
    """Days since the origin (NaN where missing) and that origin, which day numbers lack."""
    if looks_like_date(column.first) or not looks_like_number(column.first):
        moments = read_dates(column, order)
    elif "month" in parts or "year" in parts:
        moments = _calendar_dates(column, parts, decimal)
    else:
        days = _day_numbers(column, decimal)
        if not np.any(days % 1 > 0):
            days += np.array(
                [t / _DAY if t is not None else np.nan for t in _clocks(column, parts)]
            )
        return days, None
    if all(moment.time() == datetime.min.time() for moment in moments if moment):
        pairs = zip(moments, _clocks(column, parts), strict=True)
        moments = [day + clock if day and clock is not None else None for day, clock in pairs]
    origin = start.replace(tzinfo=None) if start else min(filter(None, moments), default=None)
    return np.array([(m - origin) / _DAY if m and origin else np.nan for m in moments]), origin


def _day_numbers(column: Column, decimal: str) -> FloatArray:
    numbers = read_numbers(column, decimal)
    name, unit = split_unit(column.name)
    unit = unit or fold(column.unit)
    if name in DATE_NAMES and not unit and np.nanmin(numbers) > _SERIAL_DATES_FROM:
        raise column.error(
            column.first,
            "looks like a serial date, whose day 0 the file does not give. Save the column as "
            "dates, or name it 'day' if it counts the model's days.",
        )
    if name in DAY_OF_YEAR_NAMES or unit.startswith("day"):
        return numbers
    if unit and unit not in UNITS_PER_DAY:
        raise column.error(
            column.first, f"is in '{unit}'. Give time in days, weeks, hours, minutes or seconds."
        )
    return numbers / UNITS_PER_DAY.get(unit or name, 1.0)


def _calendar_dates(days: Column, parts: dict[str, Column], decimal: str) -> list[datetime | None]:
    """Dates from year, month and day, or from year and day of the year."""
    of_year = stem(days.name) in DAY_OF_YEAR_NAMES
    if "year" not in parts or not (of_year or (stem(days.name) == "day" and "month" in parts)):
        raise days.error(
            days.first,
            "may count from the start of a month, a year or the record. Give columns year, month "
            f"and day, or year and doy; or for plain days set {option('time_column', days.name)}.",
        )
    years = read_numbers(parts["year"], decimal)
    months = np.ones_like(years) if of_year else read_numbers(parts["month"], decimal)
    moments: list[datetime | None] = []
    for cell, *date in zip(days.cells, years, months, read_numbers(days, decimal), strict=True):
        year, month, day = date
        if np.isnan(date).any():
            moments.append(None)
            continue
        if 1000 <= year <= 9000 and 1 <= month <= 12 and 1 <= day < 366 + isleap(int(year)):
            moment = datetime(int(year), int(month), 1) + timedelta(days=day - 1)
            if of_year or moment.month == month:
                moments.append(moment)
                continue
        place = f"year {year:g}" if of_year else f"month {month:g} of year {year:g}"
        raise days.error(cell, f"is not a day in {place}. Days count from 1; years have 4 digits.")
    return moments


def _clocks(days: Column, parts: dict[str, Column]) -> list[timedelta | None]:
    """The time of day from a clock column or from hours and minutes, else midnight."""
    hours, minutes = parts.get("hour"), parts.get("minute")
    clock = parts.get("clock") or (hours if hours and ":" in hours.first else None)
    if clock:
        return [read_clock(clock, cell, cell)[0] if cell else None for cell in clock.cells]
    if not hours:
        return [timedelta()] * len(days.cells)
    elapsed = _within(hours, 24) + (_within(minutes, 60) / 60 if minutes else 0)
    return [None if np.isnan(hour) else timedelta(hours=hour) for hour in elapsed]


def _within(column: Column, limit: int) -> FloatArray:
    # So small a number has no thousands separator: any comma is a decimal mark.
    numbers = read_numbers(column, "," if any("," in cell for cell in column.cells) else ".")
    for i in np.flatnonzero((numbers < 0) | (numbers > limit)):
        raise column.error(column.cells[i], f"is not between 0 and {limit}. Correct it.")
    return numbers
