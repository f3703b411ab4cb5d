"""Buoys of the US National Data Buoy Center: the time in UTC, in four or five columns."""

import re
from dataclasses import replace
from datetime import UTC
from pathlib import Path

from ...cells.numbers import plain_number
from ...cells.sheet import Column, Sheet
from ..layout.grid import columns_of
from ..layout.rows import Line, words

_HEADER = re.compile(r"#? ?(YY|YYYY) +MM +DD +hh ")
_TIME = {"YY": "year", "YYYY": "year", "MM": "month", "DD": "day", "hh": "hour", "mm": "minute"}
# Each column has its own fill: 99 is a real wind direction, and 999 a real air pressure.
_FILLS = {
    **dict.fromkeys(["WSPD", "GST", "WVHT", "DPD", "APD", "VIS", "TIDE", "PTDY"], (99,)),
    **dict.fromkeys(["WDIR", "WD", "MWD", "GDR"], (999,)),
    **dict.fromkeys(["ATMP", "WTMP", "DEWP", "OTMP", "SAL", "PH", "O2PPM"], (99, 999)),
    **dict.fromkeys(["PRES", "BAR", "SRAD1", "SWRAD", "LWRAD"], (9999,)),
}


def read(path: Path, lines: list[Line]) -> Sheet | None:
    if not _HEADER.match(lines[0][1]):
        return None
    names = lines[0][1].lstrip("#").split()
    if not any(name in _FILLS for name in names):  # others write their dates like this too
        return None
    units = next((text[1:].split() for _, text in lines[1:2] if text.startswith("#")), [])
    body = [line for line in lines[1:] if not line[1].startswith("#")]
    columns = columns_of(path, names, units, words(body), " ")
    return Sheet(path, "NDBC", [_understood(column) for column in columns], zone=UTC)


def _understood(column: Column) -> Column:
    if column.name in _TIME:
        return replace(column, name=_TIME[column.name], unit="")
    fills = _FILLS.get(column.name, ())
    return column.blanked(lambda cell: cell == "MM" or plain_number(cell) in fills)
