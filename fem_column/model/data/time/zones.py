"""Time zones: offsets, the abbreviations of loggers and agencies, and places with summer time."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ....arrays import FloatArray

_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}  # fmt: skip
# A logger that follows summer time names both of its clocks.
_BOTH_CLOCKS = {
    "WET/WEST": "Europe/Lisbon", "CET/CEST": "Europe/Berlin", "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki", "GMT/BST": "Europe/London", "AEST/AEDT": "Australia/Sydney",
    "NZST/NZDT": "Pacific/Auckland", "AST/ADT": "America/Halifax", "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago", "MST/MDT": "America/Denver", "PST/PDT": "America/Los_Angeles",
    "AKST/AKDT": "America/Anchorage",
}  # fmt: skip
_ZONE = re.compile(r"([A-Z]*) ?(?:([-+−]) ?([01]?\d)(?::?([0-5]\d))?)?")
_PLACE = re.compile(r"[A-Za-z]+(?:/[\w+-]+){1,2}", re.ASCII)
_NAMED = "|".join(name for name in (*_BOTH_CLOCKS, *_HOURS) if len(name) > 2)
_IN_TEXT = re.compile(rf"(?<![A-Z])(?:{_NAMED})(?![A-Z])(?: ?[-+−] ?\d[\d:]*)?")
_DECLARED = re.compile(
    r"(?:(?<!local )time[ _]?zone\s*[:=,;\t]|\b(?:times|dates|timestamps) (?:are in|are|in))"
    r"\s*([\w:+−/ -]+)[\s.,;]*$",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"utc_offset_seconds[:=,;\s]+(-?\d{1,5})\s*$")
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
_QUARTER_HOUR = 900e6  # microseconds; no clock is changed within one


def zone_of(text: str) -> tzinfo | None:
    """Of "Z", "EDT", "+02:00", "GMT-5", "CET/CEST" or "Europe/Berlin"."""
    if _PLACE.fullmatch(text):
        try:
            return ZoneInfo(_BOTH_CLOCKS.get(text.upper(), text))
        except (ZoneInfoNotFoundError, OSError, ValueError):
            return None
    match = _ZONE.fullmatch(text.upper())
    if not match or not text or (match[1] and match[1] not in _HOURS):
        return None
    offset = timedelta(hours=int(match[3] or 0), minutes=int(match[4] or 0))
    if match[2] and _HOURS.get(match[1], 0):  # "EST-5" says the same thing twice
        return timezone(timedelta(hours=_HOURS[match[1]]))
    sign = 1 if match[2] == "+" else -1
    return timezone(timedelta(hours=_HOURS.get(match[1], 0)) + sign * offset)


def zone_in(heading: str) -> tzinfo | None:
    """The zone that a heading such as "Date Time, GMT-05:00" or "time_utc" names."""
    match = _IN_TEXT.search(re.sub("utc|gmt", lambda found: found[0].upper(), heading))
    return zone_of(match[0]) if match else None


def declared_zone(lines: Iterable[str]) -> tzinfo | None:
    """The zone in a line such as "# Time zone: UTC+1" or "All times are UTC"."""
    for line in lines:
        if (match := _OFFSET.search(line[:300])) and abs(int(match[1])) < 86400:
            return timezone(timedelta(seconds=int(match[1])))
        stated = match[1].strip() if (match := _DECLARED.search(line[:300])) else ""
        if zone := UTC if stated == "0" else zone_of(stated):
            return zone
    return None


def lead(zone: tzinfo | None) -> float:
    """How far a clock is ahead of UTC, in microseconds. NaN unless that is fixed."""
    offset = zone.utcoffset(None) if zone else None
    return float("nan") if offset is None else offset / _MICROSECOND


def leads_at(zone: tzinfo | None, moments: FloatArray) -> FloatArray:
    """As `lead`, for each row. When summer time ends, the rows that step back are the later."""
    leads, known = np.full(moments.size, lead(zone)), ~np.isnan(moments)
    if not isinstance(zone, ZoneInfo) or not known.any():
        return leads
    shown = moments[known]
    quarters, which = np.unique(shown // _QUARTER_HOUR, return_inverse=True)
    times = [_EPOCH + quarter * _QUARTER_HOUR * _MICROSECOND for quarter in quarters]
    first, second = (
        np.array([zone.utcoffset(time.replace(fold=fold)) for time in times], "m8[us]")[which]
        for fold in (0, 1)
    )
    has_passed = shown <= np.maximum.accumulate(np.append(-np.inf, shown[:-1]))
    is_repeat = np.diff(shown, prepend=np.nan) == 0  # a further depth at the same time
    is_second = has_passed[np.maximum.accumulate(np.where(is_repeat, 0, np.arange(shown.size)))]
    leads[known] = np.where(is_second, second, first).astype(float)
    return leads
