"""Times as the CF conventions count them: a unit since a moment, in one of several calendars."""

from __future__ import annotations

import math
import re
from calendar import monthrange
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from .....arrays import FloatArray
from .....errors import InputError
from ....reference import UNITS_PER_DAY, units_per_day
from ...cells.names import fold
from ...options import option
from ...time.zones import stated_zone
from ..layout import grid
from .cf import Variables, unit_of
from .missing import unpacked

if TYPE_CHECKING:
    from xarray import Variable

DIGITS_OF_DAY = "day as %Y%m%d.%f"  # the absolute time axis of CDO
_UNIT = re.compile(
    r"(?P<step>\w+) +since +(?:(?P<day>\d{1,4}(?:[-/.]\d\d?){1,2})|(?P<digits>\d{8}))"
    r"(?!\d|[-/.]\d{3})"
    r"(?:[ T_]+(?P<hour>\d\d?)(?P<minutes>:[\d:.]*)?(?!\d))? *(?P<zone>.*)",
    re.IGNORECASE,
)
_EPIC_DAY = 2440000  # 23 May 1968. Unlike an astronomer's, these days begin at midnight


@dataclass(frozen=True)
class _Unit:
    step: str
    day: tuple[int, int, int]
    clock: str
    zone: str


def _parsed(unit: str) -> _Unit | None:
    """cftime knows few spellings, and passes over most zones and a bare hour."""
    if not (match := _UNIT.fullmatch(unit)):
        return None
    if match["zone"][:1].isdigit() and not match["minutes"]:  # it may be a clock, as 0600 is
        return None
    parts = (
        re.split("[-/.]", match["day"]) if match["day"] else re.findall("^....|..", match["digits"])
    )
    year, month, day, *_ = *map(int, parts), 1
    clock = f"{match['hour'] or 0}{match['minutes'] or ':00'}"
    return _Unit(match["step"].lower(), (year, month, day), clock, match["zone"])


def with_times_joined(variables: Variables) -> Variables:
    """Where a time is the sum of two variables, the second becomes that sum."""
    by_unit = {fold(unit_of(each)): key for key, each in variables.items()}
    by_name = {str(each.attrs.get("standard_name")): key for key, each in variables.items()}
    if {"true julian day", "msec since 0:00 gmt"} <= by_unit.keys():  # EPIC, of moorings
        first, second = by_unit["true julian day"], by_unit["msec since 0:00 gmt"]
        attrs = {"units": "days since 1968-05-23"}
        origin, factor = _EPIC_DAY, 1 / UNITS_PER_DAY["ms"]
    elif {"forecast_reference_time", "forecast_period"} <= by_name.keys() and "time" not in by_name:
        first, second = by_name["forecast_reference_time"], by_name["forecast_period"]
        attrs = variables[first].attrs
        ours, theirs = (units_per_day(unit_of(variables[key])) for key in (first, second))
        if not (ours and theirs):
            return variables
        origin, factor = 0, ours / theirs
    else:
        return variables
    start, elapsed = variables[first], variables[second]
    grid.require_size(1, math.prod({**start.sizes, **elapsed.sizes}.values()))
    start, elapsed = (type(v)(v.dims, unpacked("time", v)) for v in (start, elapsed))
    total = start - origin + factor * elapsed
    total.attrs = attrs | {"axis": "T"}
    unmarked = variables[first].copy(deep=False)
    unmarked.attrs = unmarked.attrs | {"axis": ""}
    return variables | {first: unmarked, second: total}


def zone_of_times(time: Variable, attrs: Mapping[Hashable, Any]) -> tuple[tzinfo | None, str]:
    """As `declared_zone`: that of the unit or of an attribute, or else UTC."""
    if (unit := _parsed(unit_of(time))) and unit.zone:
        zone, unknown = stated_zone(unit.zone)
        if isinstance(zone, ZoneInfo):  # a count runs on evenly, so only its first day matters
            zone = timezone(zone.utcoffset(datetime(*unit.day, 12)) or timedelta())
        return zone, unknown
    if stated := time.attrs.get("time_zone") or time.attrs.get("timezone"):
        return stated_zone(str(stated))
    is_ours = {"command", "time_unit", "format"} <= attrs.keys()  # on its model's unnamed clock
    return (None if is_ours else UTC), ""


def moments(numbers: FloatArray, attrs: Mapping[Any, Any]) -> tuple[list[str], str, list[str]]:
    """Cells of dates, or of days of the year for a climatology; their unit; and notes."""
    distinct, places = np.unique(numbers[~np.isnan(numbers)], return_inverse=True)
    dates, calendar = _decoded(distinct, attrs)
    notes = []
    if dates.size and dates[0].year < 1000:
        first, length = dates[0].year, 360 if calendar == "360_day" else 365
        days = [(d.year - first) * length + d.dayofyr - 1 + _seconds(d) / 86400 for d in dates]
        cells, unit = [f"{1 + day * 365 / length:.12f}" for day in days], "day of the year"
    else:
        cells, unit = [_real(date, calendar).isoformat(" ") for date in dates], ""
        if attrs.get("calendar") == "360_day":
            notes.append("the months of its calendar, of 30 days each, are fitted to real months.")
    every = np.full(numbers.size, "", object)
    every[~np.isnan(numbers)] = np.array(cells, object)[places]
    return every.tolist(), unit, notes


def _decoded(numbers: FloatArray, attrs: Mapping[Any, Any]) -> tuple[np.ndarray, str]:
    """The dates of cftime, on the file's own clock; and their calendar."""
    import cftime

    stated, calendar = str(attrs["units"]).strip(), str(attrs.get("calendar", "standard")).lower()
    if not (unit := _parsed(stated)):
        raise _unreadable(stated, "it has no date that begins with its year")
    step, (year, month, day), clock = unit.step, unit.day, unit.clock
    if step == "nanoseconds":  # xarray writes them, and cftime does not know them
        step, numbers = "microseconds", np.round(numbers / 1000)
    if step.startswith("month") and calendar != "360_day":
        # Whole months of the calendar: each is a twelfth of a year of 360 days.
        step, day, clock, calendar = "months", 1, "0:00", "360_day"
    try:
        plain = f"{step} since {year}-{month}-{day} {clock}"
        return cftime.num2date(numbers, plain, calendar, has_year_zero=year == 0 or None), calendar
    except (ValueError, OverflowError, TypeError) as error:
        raise _unreadable(stated, str(error)[:80]) from None


def _unreadable(unit: str, reason: str) -> InputError:
    return InputError(
        f"the times, in '{unit}', cannot be read ({reason}). State their unit, as in "
        f"{option('time_unit', unit.split()[0], 'days since 2009-07-02')}."
    )


def absolute(numbers: FloatArray) -> list[str]:
    """Cells of dates, from numbers such as 20090702.5."""

    def cell(number: float) -> str:
        day = datetime.strptime(f"{number // 1:.0f}", "%Y%m%d")
        return (day + timedelta(seconds=round(number % 1 * 86400))).isoformat(" ")

    return ["" if np.isnan(number) else cell(number) for number in numbers.tolist()]


def _seconds(date: Any) -> float:
    return 3600 * date.hour + 60 * date.minute + date.second + date.microsecond / 1e6


def _real(date: Any, calendar: str) -> datetime:
    """The same day of the same month; or, if the real month has other days, the same share."""
    if calendar == "julian":  # a calendar of real days, under other names
        date = date.change_calendar("proleptic_gregorian")
    elapsed = timedelta(date.day - 1, _seconds(date))
    start = datetime(date.year, date.month, 1)
    if calendar == "360_day" or (calendar in ("all_leap", "366_day") and date.month == 2):
        elapsed *= monthrange(date.year, date.month)[1] / date.daysinmonth
    return start + elapsed
