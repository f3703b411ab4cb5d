"""Times as the CF conventions count them: a unit since a moment, in one of several calendars."""

from __future__ import annotations

import re
from calendar import monthrange
from collections.abc import Hashable, Mapping
from datetime import UTC, datetime, timedelta, timezone
from typing import TYPE_CHECKING, Any

import numpy as np

from .....arrays import FloatArray
from .....errors import InputError
from ...options import option
from ...time.zones import zone_of
from .cf import unit_of

if TYPE_CHECKING:
    from xarray import Variable

DIGITS_OF_DAY = "day as %Y%m%d.%f"  # the absolute time axis of CDO
_SINCE = re.compile(r"\s*(\w+) since +(\d+)-(\d+)(.*)")
_MOMENT = re.compile(r"(.* since +\d+-\d+-\d+)(?:[ T]+(\d+)(:[\d:.]*)?)? *(.*)")


def _split_zone(unit: str) -> tuple[str, timezone | None]:
    """The unit without its zone, and that zone. cftime passes over most zones, and a bare hour."""
    if not (match := _MOMENT.fullmatch(unit.strip())):
        return unit, None
    day, hour, minutes, rest = match.groups()
    bare, zone = f"{day} {hour or 0}{minutes or ':00'}", zone_of(rest)
    if isinstance(zone, timezone):
        return bare, zone
    return (unit if rest else bare), None


def zone_of_times(time: Variable, attrs: Mapping[Hashable, Any]) -> timezone | None:
    """That of the unit, or else UTC. Our own results are on their model's unnamed clock."""
    is_ours = {"command", "time_unit", "format"} <= attrs.keys()
    return _split_zone(unit_of(time))[1] or (None if is_ours else UTC)


def moments(numbers: FloatArray, attrs: Mapping[Any, Any]) -> tuple[list[str], str, list[str]]:
    """Cells of dates, or of days of the year for a climatology; their unit; and notes."""
    import cftime

    unit, _ = _split_zone(str(attrs["units"]))  # the dates stay on the file's own clock
    calendar = str(attrs.get("calendar", "standard")).lower()
    if unit.startswith("nanoseconds"):  # xarray writes them, and cftime does not know them
        unit, numbers = unit.replace("nano", "micro"), np.round(numbers / 1000)
    distinct, places = np.unique(numbers[~np.isnan(numbers)], return_inverse=True)
    match = _SINCE.fullmatch(unit)
    try:
        if match and match[1].startswith("month") and calendar != "360_day":
            # Whole months of the calendar: each is a twelfth of a year of 360 days.
            unit, calendar = f"months since {match[2]}-{match[3]}-01", "360_day"
        is_year_zero = match is not None and int(match[2]) == 0
        dates = cftime.num2date(distinct, unit, calendar, has_year_zero=is_year_zero or None)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"the times, in '{unit}', cannot be read ({str(error)[:80]}). State their unit, as "
            f"in {option('time_unit', unit.split()[0], 'days since 2009-07-02')}."
        ) from None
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
