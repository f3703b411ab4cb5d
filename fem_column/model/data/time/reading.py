"""The time of each row, as the file means it."""

import re
from dataclasses import replace
from datetime import datetime, tzinfo

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError
from ...reference import UNITS_PER_DAY, units_per_day
from ..cells.names import (
    DATE_NAMES,
    DECIMAL_YEAR_NAMES,
    WEEKS_OF_YEAR,
    fold,
    is_day_of_year,
    stem,
    unit_of_time_in,
)
from ..cells.numbers import looks_like_number, read_numbers
from ..cells.sheet import Column, Sheet
from ..options import ReadOptions, option
from .calendar import (
    calendar_dates,
    decimal_years,
    holds_months,
    looks_like_anniversary,
    looks_like_month,
    looks_like_week,
    month_number,
    read_anniversaries,
    read_months,
    read_weeks,
    since,
    week_dates,
    year_number,
)
from .clocks import (
    DAY,
    is_stopwatch,
    looks_like_clock,
    passes_a_day,
    sexagesimal,
    times_of_day,
)
from .columns import TimeColumns, is_day_of_month, is_month
from .dates import looks_like_date, microseconds, moment_of, read_dates
from .day_counts import in_hours
from .dials import two_clocks_notes, with_plain_clock
from .one_clock import dated, default_zone, zone_notes
from .patterns import pattern_cure, read_by_pattern
from .times import Kind, Times

_SERIAL_DATES_FROM = 10_000  # a spreadsheet's number for May 1927
_UNIX_TIMES_FROM = 1e8  # seconds, in 1973
_CALENDAR = microseconds(datetime(1000, 1, 1)), microseconds(datetime(9000, 1, 1))


def read_times(sheet: Sheet, time: TimeColumns, options: ReadOptions, decimal: str) -> Times:
    notes: list[str] = []
    if time.clock_unit:
        time = in_hours(time, decimal)
    elif not (is_stopwatch(time.main) and options.time_unit):
        time, notes = with_plain_clock(time, options.clock)
    if not options.date_pattern:
        notes += two_clocks_notes(time)
    times = _times(sheet, time, options, decimal)
    return replace(times, notes=(*notes, *zone_notes(sheet, time, times)))


def _times(sheet: Sheet, time: TimeColumns, options: ReadOptions, decimal: str) -> Times:
    main, parts, zone = time.main, time.parts, default_zone(sheet, time, options)
    if options.date_pattern:
        return dated(time, *read_by_pattern(main, options.date_pattern), zone)
    if looks_like_week(main.first):
        return dated(time, read_weeks(main), None, zone)
    is_counted = options.time_unit is not None and looks_like_number(main.first)
    if looks_like_anniversary(main.first):
        days = read_anniversaries(main)
        return Times(Kind.DAYS_OF_MONTH, days + _clock_of(time, days / DAY), main.name)
    if is_stopwatch(main) and (options.time_unit or passes_a_day(main)):
        return _elapsed(main, options)
    if looks_like_clock(main.first):
        return Times(Kind.CLOCKS, times_of_day({"hour": main}, len(main.cells))[0], main.name)
    if looks_like_month(main.first):
        return dated(time, read_months(main), None, zone)
    if is_month(main) and holds_months(main) and not is_counted:
        if "year" in parts:
            return dated(time, calendar_dates(main, parts["year"], main, None), None, zone)
        return Times(Kind.MONTHS, main.convert(month_number), main.name)
    if not is_counted and (looks_like_date(main.first) or not looks_like_number(main.first)):
        return dated(time, *read_dates(main, options.dates), zone)
    unit = fold(options.time_unit or "") or main.stated_unit
    if not unit and stem(main.name) in ("t", "time"):
        unit = sheet.time_unit
    return _numbered(time, read_numbers(main, decimal), unit, options, zone)


def _elapsed(column: Column, options: ReadOptions) -> Times:
    unit = fold(options.time_unit or "") or ("hours" if column.first.count(":") == 2 else "")
    if UNITS_PER_DAY.get(unit) not in (24, 1440):
        raise column.error(
            column.first,
            f"may begin with hours or with minutes. Set {option('time_unit', 'h', 'min')}.",
        )
    return Times(Kind.COUNTS, column.convert(sexagesimal), column.name, unit)


def _numbered(
    time: TimeColumns, numbers: FloatArray, unit: str, options: ReadOptions, zone: tzinfo | None
) -> Times:
    main, parts, name = time.main, time.parts, stem(time.main.name)
    if counted := since(unit):
        return _counted_since(time, numbers, counted, options, zone)
    if unit == "decimal year" or (name in DECIMAL_YEAR_NAMES and not options.time_unit):
        return dated(time, decimal_years(main, numbers), None, zone)
    if unit in WEEKS_OF_YEAR:
        return _weeks(time, numbers, unit, zone)
    of_year = is_day_of_year(unit)
    if is_day_of_year(main.name) and not options.time_unit:
        # An astronomer's Julian days are far larger.
        of_year = bool(np.nanmax(numbers) < _SERIAL_DATES_FROM)
    if options.time_unit and not of_year and unit not in UNITS_PER_DAY:
        raise InputError(
            f"{main.path}: time_unit: '{options.time_unit}' is not known. Give s, min, h, day, "
            "week, month, year, doy, iso week, week of year or decimal year, or a unit with its "
            'date: "hours since 2009-07-02".'
        )
    if of_year and "year" in parts:
        return dated(time, calendar_dates(main, parts["year"], None, numbers), None, zone)
    if is_day_of_month(main) and "month" in parts and not options.time_unit:
        moments = calendar_dates(main, parts.get("year"), parts["month"], numbers)
        if "year" in parts:
            return dated(time, moments, None, zone)
        return Times(Kind.DAYS_OF_MONTH, moments + _clock_of(time, moments / DAY), main.name)
    if not of_year and not options.time_unit:
        _refuse_unclear_count(time, numbers, unit, options)
    if not unit and (name in DATE_NAMES or "hour" in parts):
        unit = "day"
    elif not unit:
        is_unit = UNITS_PER_DAY.get(name, 0) >= UNITS_PER_DAY["week"]
        unit = name if is_unit else unit_of_time_in(main.name)
    if of_year or units_per_day(unit) == 1:
        numbers = numbers + _clock_of(time, numbers) / DAY
    return Times(Kind.DAYS_OF_YEAR if of_year else Kind.COUNTS, numbers, main.name, unit)


def _weeks(time: TimeColumns, weeks: FloatArray, unit: str, zone: tzinfo | None) -> Times:
    if "year" not in time.parts:
        raise InputError(
            f"time_unit: '{unit}' needs a column named year. For a count of weeks, set "
            f"{option('time_unit', 'week')}."
        )
    years = time.parts["year"].convert(year_number)
    return dated(time, week_dates(time.main, years, weeks, unit == "iso week"), None, zone)


def _refuse_unclear_count(
    time: TimeColumns, numbers: FloatArray, unit: str, options: ReadOptions
) -> None:
    main, least = time.main, np.nanmin(numbers)
    if "year" in time.parts and UNITS_PER_DAY.get(stem(main.name)) == UNITS_PER_DAY["week"]:
        raise main.error(
            main.first,
            "may be a week of the calendar, one counted from 1 January, or one of the record. "
            f"Set {option('time_unit', *WEEKS_OF_YEAR, 'week')}.",
        )
    if time.parts.keys() & {"year", "month"}:
        raise main.error(
            main.first,
            "may count from the start of a year or of the record. For days of the year set "
            f"{option('time_unit', 'doy')}; for a plain count, {option('time_column', main.name)}.",
        )
    is_date = re.search("dat[eu]|day", stem(main.name)) and not unit and options.origin is None
    if is_date and (cure := pattern_cure(main)):
        raise main.error(
            main.first,
            f'looks like a date without gaps. Set {cure}; or, for a count, time_unit = "day".',
        )
    if stem(main.name) not in DATE_NAMES or unit or least <= _SERIAL_DATES_FROM:
        return
    if least > _UNIX_TIMES_FROM:
        step = "seconds" if least < 1000 * _UNIX_TIMES_FROM else "milliseconds"
        cure = f"For Unix time set {option('time_unit', f'{step} since 1970-01-01 00:00Z')}."
    elif options.origin is None:
        cure = (
            f"For a spreadsheet's dates set {option('time_unit', 'days since 1899-12-30')}; "
            f"to begin at the first row, {option('origin', least)}."
        )
    else:
        return
    raise main.error(main.first, f"looks like a serial date, whose day 0 is not given. {cure}")


def _counted_since(
    time: TimeColumns,
    numbers: FloatArray,
    counted: tuple[str, float, tzinfo | None],
    options: ReadOptions,
    zone: tzinfo | None,
) -> Times:
    main, (unit, epoch, stated) = time.main, counted
    if unit not in UNITS_PER_DAY:
        raise main.error(main.first, f"is in '{unit}'. Set {option('time_unit', 'day')} or so.")
    with np.errstate(over="ignore"):
        moments = epoch + np.round(numbers * (DAY / UNITS_PER_DAY[unit]))
    for row in np.flatnonzero((moments < _CALENDAR[0]) | (moments > _CALENDAR[1]))[:1]:
        raise main.error(main.cells[row], f"{unit} is beyond the calendar. Check `time_unit`.")
    times = dated(time, moments, None, stated or zone)
    # "Days since" the start of an experiment are the model's days, unless it says otherwise.
    if not options.time_unit and unit.startswith("day") and abs(np.nanmin(numbers)) <= 366:
        return replace(times, first=moment_of(epoch))
    return times


def _clock_of(time: TimeColumns, days: FloatArray) -> FloatArray:
    """The time of day from other columns, unless the days have one of their own."""
    if np.any(days % 1 > 0):
        return np.zeros_like(days)
    return times_of_day(time.parts, days.size)[0]
