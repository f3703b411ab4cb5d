"""HOBO loggers. Their header begins with "#", the number of the row, and is no comment."""

import re
from dataclasses import replace
from pathlib import Path

from ...cells.sheet import Sheet
from ...time.zones import zone_in
from ..layout.grid import columns_of
from ..layout.header import SEARCHED_LINES
from ..layout.rows import Line, split_rows

_HEADER = re.compile(r'[" ]*#[" ]*([,;\t])[" ]*(?:Date|Datum|Fecha|Data)', re.IGNORECASE)
_ROW = re.compile(r'[" ]*[\d.]+[" ]*[,;\t][" ]*\d+[-/.]')  # its number, and its date


def read(path: Path, lines: list[Line]) -> Sheet | None:
    for i in range(min(len(lines) - 1, SEARCHED_LINES)):
        if (match := _HEADER.match(lines[i][1])) and _ROW.match(lines[i + 1][1]):
            break
    else:
        return None
    (_, names), *rows = split_rows(path, lines[i:], match[1])
    columns = columns_of(path, names, [], rows, match[1])
    columns = [replace(column, unit=_unit(column.name)) for column in columns]
    time = names[1] if ":" in columns[1].first else None  # else the clock has the next column
    zone = zone_in(" ".join(names[1:3]))
    return Sheet(path, "HOBO", columns[1:], match[1], time=time, zone=zone)


def _unit(name: str) -> str:
    """Of "Temp, °C (LGR S/N: 1)"."""
    return name.partition("(")[0].partition(",")[2].strip()
