"""A file's times on a model's: in its unit, on its clock, and counted from its start."""

from calendar import isleap
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError
from ...reference import UNITS_PER_DAY, YEAR, Reference, units_per_day
from ..cells.names import fold, stem
from ..options import ReadOptions, option, toml
from .calendar import LEAP_YEAR, middle_of
from .clocks import DAY
from .dates import microseconds
from .times import Kind, Times

_COMMON_YEAR = 2001
_LEAP_DAY = 59  # days from 1 January to 29 February


@dataclass(frozen=True)
class Placed:
    time: FloatArray
    start: datetime | None  # of dates, the one at t = 0
    notes: tuple[str, ...] = ()


def place(times: Times, options: ReadOptions, reference: Reference) -> Placed:
    origin = options.origin
    if origin is not None and isinstance(origin, datetime) != (times.kind is Kind.DATES):
        example = times.first or np.nanmin(times.values)
        if times.kind in (Kind.DAYS_OF_MONTH, Kind.CLOCKS):
            raise InputError(f"origin: the times are {times.kind}. Set time.start instead.")
        raise InputError(f"origin: the times are {times.kind}. Set {option('origin', example)}.")
    if times.kind is Kind.DATES:
        return _dates(times, origin if isinstance(origin, datetime) else None, reference)
    if isinstance(origin, float | int):
        return _counts(times, origin, options, reference)
    counts_months = times.kind is Kind.MONTHS and reference.per_day == UNITS_PER_DAY["month"]
    if times.kind is Kind.COUNTS or counts_months:
        placed = _counts(times, 0.0, options, reference)
        return replace(placed, notes=placed.notes + _season_notes(times, options, reference))
    start, notes = reference.start, _unit_notes(reference)
    if times.kind is Kind.CLOCKS:
        days = _unwrapped(times.values, DAY) - (microseconds(start) % DAY if start else 0)
        return Placed(days / DAY * reference.per_day, None, notes)
    if times.kind is Kind.DAYS_OF_YEAR and start is None:
        return Placed(times.values * reference.per_day, None, notes)
    start = start or datetime(_COMMON_YEAR, 1, 1)
    days = _from_start(_since_new_year(times, start.year), start, reference.start is not None)
    return Placed(days * reference.per_day, None, notes)


def on_clock(moment: datetime, zone: timezone | None, reference: Reference) -> datetime:
    """What the model's clock shows. A time without a zone is on that clock already."""
    if zone is None or reference.zone is None:
        return moment
    return moment.replace(tzinfo=zone).astimezone(reference.zone).replace(tzinfo=None)


def _dates(times: Times, origin: datetime | None, reference: Reference) -> Placed:
    assert times.first is not None
    notes = _unit_notes(reference)
    shift = on_clock(times.first, times.zone, reference) - times.first
    if origin is not None:
        zone = times.zone or reference.zone
        start = origin.astimezone(zone) if origin.tzinfo and zone else origin
        start = start.replace(tzinfo=None)
    else:
        start = reference.start - shift if reference.start else times.first
        if shift and reference.start and reference.zone_is_guessed:
            stated = toml(reference.start.replace(tzinfo=reference.zone))
            notes += (
                f"its times are in {times.zone}, and those of another file in {reference.zone}. "
                f"time.start is read in the latter. Give it with its zone: time.start = {stated}.",
            )
    return Placed((times.values - microseconds(start)) / DAY * reference.per_day, start, notes)


def _counts(times: Times, origin: float, options: ReadOptions, reference: Reference) -> Placed:
    counts, model = times.values - origin, reference.time_unit
    unit = {Kind.MONTHS: "month", Kind.DAYS_OF_YEAR: "day"}.get(times.kind, times.unit)
    name, per_day = stem(times.column), units_per_day(unit)
    if not unit and UNITS_PER_DAY.get(name, reference.per_day) != reference.per_day:
        cure = f"If they count {name.removesuffix('s')}s, set {option('time_unit', name)}."
        note = f"the numbers in '{times.column}' are read in the model's unit, {model}. {cure}"
        return Placed(counts, None, (note,))
    if not unit or unit == fold(model) or per_day == units_per_day(model) is not None:
        return Placed(counts, None)
    if per_day is None:
        raise InputError(
            f"column '{times.column}' is in '{unit}', which is no known unit of time. "
            f"Set {option('time_unit', 'day', 'h', 's')}."
        )
    notes = _unit_notes(reference)
    if per_day < UNITS_PER_DAY["week"] and not options.time_unit:
        notes += (f"a year is taken as {YEAR} days, and a month as a twelfth of it.",)
    return Placed(counts / per_day * reference.per_day, None, notes)


def _season_notes(times: Times, options: ReadOptions, reference: Reference) -> tuple[str, ...]:
    """On numbers that fill a year, in a model that starts in the course of one."""
    start, first, last = reference.start, np.nanmin(times.values), np.nanmax(times.values)
    is_days = units_per_day(times.unit or reference.time_unit) == 1 and not options.time_unit
    fills_year = 0 <= first <= 31 and 335 <= last <= 367
    if not (is_days and fills_year and start and (start.month, start.day) != (1, 1)):
        return ()
    return (
        f"the numbers in '{times.column}' count days from the start, {start:%Y-%m-%d}. If they "
        f'are days of the year, set {option("time_unit", "doy")}; if not, time_unit = "day".',
    )


def _unit_notes(reference: Reference) -> tuple[str, ...]:
    if units_per_day(reference.time_unit):
        return ()
    return (f"times are counted in days, since time.unit '{reference.time_unit}' is not known.",)


def _since_new_year(times: Times, year: int) -> FloatArray:
    """In days."""
    if times.kind is Kind.DAYS_OF_YEAR:
        return times.values - (np.nanmin(times.values) >= 1)  # some count from 0
    if times.kind is Kind.MONTHS:
        middles = np.array([middle_of(year, month) for month in range(1, 13)])
        days = (middles - microseconds(datetime(year, 1, 1))) / DAY
        return np.interp(times.values, np.arange(1, 13), days)
    days = (times.values - microseconds(datetime(LEAP_YEAR, 1, 1))) / DAY
    if isleap(year):
        return days
    # In a common year, 29 February falls between its neighbours.
    return np.where(days >= _LEAP_DAY + 1, days - 1, np.where(days >= _LEAP_DAY, days - 0.5, days))


def _from_start(days: FloatArray, start: datetime, is_stated: bool) -> FloatArray:
    """A record of less than a year that runs past the new year is kept in one piece."""
    passed = (start - datetime(start.year, 1, 1)) / timedelta(days=1)
    for year, before in ((start.year, 0), (start.year - 1, 1)):
        length = 365 + isleap(year)
        joined = _unwrapped(days, length) - before * length
        first, last = np.nanmin(joined), np.nanmax(joined)
        if is_stated and last - first < length and first <= passed <= last:
            return joined - passed
    return days - passed


def _unwrapped(values: FloatArray, period: float) -> FloatArray:
    """Rows that are in order but for falling back to the start of a period, counted on."""
    known = ~np.isnan(values)
    steps = np.diff(values[known], prepend=values[known][0])
    if np.any((steps < 0) & (steps > -period / 2)):
        return values
    counted = values.copy()
    counted[known] += period * np.cumsum(steps < 0)
    return counted
