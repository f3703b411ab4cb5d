"""Times of day: as text, as digits such as 1430, or as hours and minutes in their own columns."""

import re
from functools import lru_cache

import numpy as np

from ....arrays import FloatArray
from ..cells.numbers import plain_number
from ..cells.sheet import Column
from ..options import option
from .zones import lead, zone_of

SECOND = 1e6  # moments are counted in microseconds
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
LIMITS = {"hour": 24, "minute": 60, "second": 60}
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?::?(?P<m>\d\d)(?::?(?P<s>\d\d(?:[.,]\d+)?))?)?\s*"
    r"(?P<half>[ap](?:\.?m\.?|$))?\s*(?P<zone>[a-z]{0,4}(?:[-+][\d:]+)?)",
    re.IGNORECASE,
)
_DURATION = re.compile(r"\d{1,6}(?::[0-5]\d){1,2}(?:\.\d+)?")
_HHMMSS = re.compile(r"(?:[01]\d|2[0-3])[0-5]\d[0-5]\d")
_HHMM = re.compile(r"(?:[01]?\d|2[0-3])?[0-5]\d|\d|2400")


def looks_like_clock(cell: str) -> bool:
    return ":" in cell and _CLOCK.fullmatch(cell) is not None


def is_stopwatch(column: Column) -> bool:
    """Whether the cells could be lengths of time, such as 36:00:00."""
    return ":" in column.first and all(map(_DURATION.fullmatch, column.distinct))


def passes_a_day(stopwatch: Column) -> bool:
    return max(map(sexagesimal, stopwatch.distinct)) > 24


def sexagesimal(cell: str) -> float:
    """1.5 for "1:30" and "1:30:00"."""
    return sum(float(part) / 60**place for place, part in enumerate(cell.split(":")))


def is_hhmm(column: Column) -> bool:
    """Whether the cells are times such as 0930 or 1430."""
    cells = column.distinct
    return all(map(_HHMM.fullmatch, cells)) and any(len(cell) > 2 for cell in cells)


def is_hhmmss(column: Column) -> bool:
    """Whether the cells are times such as 093000. Seconds have no leading zero, and would pass
    100,000 only in a count that never falls back."""
    cells = column.distinct
    if not all(_HHMMSS.fullmatch(cell.zfill(6)) for cell in cells):
        return False
    full = [cell for cell in cells if len(cell) == 6]
    counts = [int(cell) for cell in column.cells if cell]
    return any(cell[0] == "0" for cell in full) or (bool(full) and counts != sorted(counts))


def is_within(column: Column, limit: int) -> bool:
    return all(0 <= plain_number(cell) <= limit for cell in column.distinct)


def read_clock(column: Column, cell: str, clock: str) -> tuple[float, float]:
    """The time since midnight and the lead on UTC of `clock`, which is all or part of `cell`."""
    if reading := _clock(clock):
        return reading
    raise column.error(cell, "has no valid time of day. Write it like 14:30 or 14:30:00+02:00.")


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[float, float] | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hours, minutes = int(match["h"]), int(match["m"] or 0)
    seconds = float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (match["half"][0] in "pP")
    elapsed = hours * HOUR + minutes * MINUTE + round(seconds * SECOND)
    zone = zone_of(match["zone"]) if match["zone"] else None
    if minutes >= 60 or seconds >= 61 or elapsed > DAY:  # loggers write 24:00
        return None
    return None if match["zone"] and not zone else (elapsed, lead(zone))


def times_of_day(parts: dict[str, Column], rows: int) -> tuple[FloatArray, FloatArray]:
    """As `read_clock`, from the columns beside a date. Without any it is midnight."""
    elapsed, leads = np.zeros(rows), np.full(rows, np.nan)
    if hours := parts.get("hour"):
        if ":" in hours.first:
            elapsed = hours.convert(lambda cell: read_clock(hours, cell, cell)[0])
            leads = hours.convert(lambda cell: read_clock(hours, cell, cell)[1])
        elif is_hhmm(hours):
            elapsed = hours.convert(lambda cell: read_clock(hours, cell, cell.zfill(4))[0])
        else:
            elapsed = _within(hours, LIMITS["hour"]) * HOUR
    for part, length in (("minute", MINUTE), ("second", SECOND)):
        if part in parts:
            elapsed += _within(parts[part], LIMITS[part]) * length
    return np.round(elapsed), leads


def _within(column: Column, limit: int) -> FloatArray:
    for cell in column.distinct:
        if not 0 <= plain_number(cell) <= limit:
            cure = f"Correct it, or to skip such rows set {option('missing', cell[:60])}."
            raise column.error(cell, f"is not between 0 and {limit}. {cure}")
    return column.convert(plain_number)
