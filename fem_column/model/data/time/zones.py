"""Time zones: offsets, the abbreviations of loggers and agencies, and places with summer time."""

import re
from collections.abc import Iterable
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6,
    "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "NST": -3.5, "NDT": -2.5,
    "BRT": -3, "BST": 1, "SAST": 2, "MSK": 3, "HKT": 8, "SGT": 8, "AWST": 8, "KST": 9,
    "ACST": 9.5, "ACDT": 10.5,
}  # fmt: skip
# These go by their initials. Australia has an Eastern and a Central time of its own.
_SPELLED_OUT = re.compile(
    r"(?:(?:Australian |(?<!AUS ))(?:Eastern|Central|Western)|Mountain|Pacific|Atlantic) "
    r"(?:Standard|Daylight) Time|(?:Western|Central|Eastern) European (?:Summer )?Time"
    r"|Greenwich Mean Time|British Summer Time",
    re.IGNORECASE,
)
# A logger that follows summer time names both of its clocks.
_BOTH_CLOCKS = {
    "WET/WEST": "Europe/Lisbon", "CET/CEST": "Europe/Berlin", "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki", "GMT/BST": "Europe/London", "AEST/AEDT": "Australia/Sydney",
    "NZST/NZDT": "Pacific/Auckland", "AST/ADT": "America/Halifax", "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago", "MST/MDT": "America/Denver", "PST/PDT": "America/Los_Angeles",
    "AKST/AKDT": "America/Anchorage",
}  # fmt: skip
_ZONE = re.compile(r"([A-Z]*) ?(?:([-+−]) ?([01]?\d(?:\.5|\.75)?)(?::?([0-5]\d))?)?")
_PLACE = re.compile(r"[A-Za-z]+(?:/[\w+-]+){1,2}", re.ASCII)
_NAMED = "|".join(name for name in (*_BOTH_CLOCKS, *_HOURS) if len(name) > 2)
_IN_TEXT = re.compile(rf"(?<![A-Z])(?:{_NAMED})(?![A-Z])(?: ?[-+−] ?\d[\d:]*(?:\.\d+)?)?")
_KEY = r"(?:(?<!local )time[ _]?zone|\btz|\b(?:utc|gmt)[ _]offset)(?: ?\(h\w*\))?\"?\s*"
_SETTING = re.compile(rf"{_KEY}[:=](.+)", re.IGNORECASE)
_NEXT_CELL = re.compile(rf"{_KEY}[,;\t](.+)", re.IGNORECASE)  # or the next name of a header
_SENTENCE = re.compile(
    r"\b(?:times|dates|time ?stamps) (?:are (?:\w+ )?in|are|in) (.+)", re.IGNORECASE
)
_PADDING = " \t\"',;.("
_NO_ZONE = re.compile(r"|none|unknown|n/?a|lst|local[a-z ]*", re.IGNORECASE)
_OFFSET = re.compile(r"utc_offset_seconds[:=,;\s]+(-?\d{1,5})\s*$")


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
    offset = timedelta(hours=float(match[3] or 0), minutes=int(match[4] or 0))
    if match[2] and _HOURS.get(match[1], 0):  # "EST-5" says the same thing twice
        return timezone(timedelta(hours=_HOURS[match[1]]))
    sign = 1 if match[2] == "+" else -1
    return timezone(timedelta(hours=_HOURS.get(match[1], 0)) + sign * offset)


def zone_in(heading: str) -> tzinfo | None:
    """The zone that a heading such as "Date Time, GMT-05:00" or "time_utc" names."""
    match = _IN_TEXT.search(_abbreviated(heading))
    return zone_of(match[0]) if match else None


def _abbreviated(text: str) -> str:
    text = _SPELLED_OUT.sub(lambda name: "".join(w[0] for w in name[0].upper().split()), text)
    return re.sub("utc|gmt", lambda name: name[0].upper(), text)


def declared_zone(lines: Iterable[str]) -> tuple[tzinfo | None, str]:
    """The zone in a line such as "# Time zone: UTC+1"; or else the name of an unknown one."""
    unknown = ""
    for line in (line[:300] for line in lines):
        if (match := _OFFSET.search(line)) and abs(int(match[1])) < 86400:
            return timezone(timedelta(seconds=int(match[1]))), ""
        zone = None
        if match := _SETTING.search(line):
            zone, name = stated_zone(match[1])
            unknown = unknown or name
        elif match := _NEXT_CELL.search(line):
            zone = _zone_or_hours(match[1].strip(_PADDING))
        elif match := _SENTENCE.search(line):
            zone = _leading_zone(match[1])
        if zone:
            return zone, ""
    return None, unknown


def stated_zone(text: str) -> tuple[tzinfo | None, str]:
    """As `declared_zone`, of a text that is meant to name one."""
    text = text.strip(_PADDING)
    zone = _zone_or_hours(text) or _leading_zone(text)
    return zone, "" if zone or _NO_ZONE.fullmatch(text) else text[:60]


def _zone_or_hours(text: str) -> tzinfo | None:
    return zone_of(f"+{text}" if text[:1].isdigit() else text)


def _leading_zone(text: str) -> tzinfo | None:
    """Of "UTC+1 (no summer time)". One further on may be denied, as in "local, not UTC"."""
    text = _abbreviated(text.strip(_PADDING))
    match = _IN_TEXT.match(text) or _PLACE.match(text)
    return zone_of(match[0] if match else text)


def lead(zone: tzinfo | None) -> float:
    """How far a clock is ahead of UTC, in microseconds. NaN unless that is fixed."""
    offset = zone.utcoffset(None) if zone else None
    return float("nan") if offset is None else offset / timedelta(microseconds=1)
