"""Dates in any spelling, by a pattern that the user states."""

import re
from datetime import datetime

from ....arrays import FloatArray
from ..cells.sheet import Column
from ..options import option
from .zones import lead

_EPOCH = datetime(1970, 1, 1)
# To be offered, never assumed. strptime takes digits as they come, so each needs its shape.
_OFFERED = {
    r"\d{6}": ("%y%m%d", "%d%m%y", "%m%d%y"),
    r"(?:19|20)\d{5}": ("%Y%j",),
    r"\d{8}": ("%d%m%Y", "%m%d%Y"),
    r"\d{10}:\d\d": ("%Y%m%d%H:%M",),
    r"[\d.-]{10} \d\d?\.\d\d": ("%Y-%m-%d %H.%M", "%d.%m.%Y %H.%M"),
    r"[\d.-]{10} \d\d?\.\d\d\.\d\d": ("%Y-%m-%d %H.%M.%S", "%d.%m.%Y %H.%M.%S"),
    r"[\d-]{10} \d\d": ("%Y-%m-%d %H",),
    r"\w{3} \w{3} [ \d:]+": ("%a %b %d %H:%M:%S %Y",),
}


def read_by_pattern(column: Column, pattern: str) -> tuple[FloatArray, FloatArray]:
    """As `read_dates`."""
    moments, leads = {}, {}
    for cell in column.distinct:
        if not (moment := _parsed(cell, pattern)):
            raise column.error(cell, f"is not a date as '{pattern}'. Correct it or `dates`.")
        moments[cell] = (moment.replace(tzinfo=None) - _EPOCH) / datetime.resolution
        leads[cell] = lead(moment.tzinfo)
    return column.convert(moments.__getitem__), column.convert(leads.__getitem__)


def pattern_cure(column: Column) -> str:
    """The key, with the patterns that fit every cell; or nothing."""
    fitting = [
        pattern
        for shape, patterns in _OFFERED.items()
        if all(re.fullmatch(shape, cell) for cell in column.distinct)
        for pattern in patterns
        if all(_parsed(cell, pattern) for cell in column.distinct)
    ]
    return option("dates", *fitting) if fitting else ""


def _parsed(cell: str, pattern: str) -> datetime | None:
    """A pattern without a year would put every date in 1900."""
    if not re.search("%[YyG]", pattern):
        return None
    try:
        moment = datetime.strptime(cell, pattern)
    except (ValueError, re.error):
        return None
    return moment if 1000 <= moment.year <= 9000 else None
