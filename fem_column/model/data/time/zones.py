"""Time zones, as offsets and as the abbreviations that loggers and agencies write."""

import re
from collections.abc import Iterable
from datetime import timedelta, timezone

_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}  # fmt: skip
_ZONE = re.compile(r"([A-Z]*) ?(?:([-+−]) ?([01]?\d)(?::?([0-5]\d))?)?")
_DECLARED = re.compile(r"time ?zone\s*[:=,;\t]\s*([\w:+− -]+)[\s,;]*$", re.IGNORECASE)
_NAMED = "|".join(name for name in _HOURS if len(name) > 2)
_IN_TEXT = re.compile(rf"(?<![A-Z])(?:{_NAMED})(?![A-Z])(?: ?[-+−] ?\d[\d:]*)?")


def zone_of(text: str) -> timezone | None:
    """Of "Z", "EDT", "+02:00" or "GMT-5"."""
    match = _ZONE.fullmatch(text.upper())
    if not match or not text or (match[1] and match[1] not in _HOURS):
        return None
    offset = timedelta(hours=int(match[3] or 0), minutes=int(match[4] or 0))
    if match[2] and _HOURS.get(match[1], 0):  # "EST-5" says the same thing twice
        return timezone(timedelta(hours=_HOURS[match[1]]))
    sign = 1 if match[2] == "+" else -1
    return timezone(timedelta(hours=_HOURS.get(match[1], 0)) + sign * offset)


def zone_in(heading: str) -> timezone | None:
    """The zone that a heading such as "Date Time, GMT-05:00" or "time_utc" names."""
    match = _IN_TEXT.search(re.sub("utc|gmt", lambda found: found[0].upper(), heading))
    return zone_of(match[0]) if match else None


def lead(zone: timezone | None) -> float:
    """How far a clock is ahead of UTC, in microseconds. NaN without a zone."""
    return zone.utcoffset(None) / timedelta(microseconds=1) if zone else float("nan")


def declared_zone(lines: Iterable[str]) -> timezone | None:
    """The zone in a line such as "# Time zone: UTC+1"."""
    found = (_DECLARED.search(line[:300]) for line in lines)
    return next((zone_of(match[1].strip()) for match in found if match), None)
