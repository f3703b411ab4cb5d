"""WHP exchange files of CTD casts and of bottles."""

import re
from dataclasses import replace
from datetime import UTC
from itertools import takewhile
from pathlib import Path

from .....errors import InputError
from ...cells.numbers import plain_number
from ...cells.sheet import Column, Sheet
from ..layout.grid import columns_of
from ..layout.rows import Line, split_rows, without_comments

_FILL = -999
_BAD_FLAGS = {"4", "5", "9"}  # bad, not reported, not sampled


def read(path: Path, lines: list[Line]) -> Sheet | None:
    if not re.match(r"(CTD|BOTTLE),(\d{8}|[^,]*$)", lines[0][1]):
        return None
    content = without_comments(lines[1:])
    if not any("CTDPRS" in text for _, text in content[:100]):
        return None
    stated = list(takewhile(lambda line: "=" in line[1], content))
    settings = {k.strip(): v.strip() for k, _, v in (text.partition("=") for _, text in stated)}
    table = list(takewhile(lambda line: not line[1].startswith("END_DATA"), content[len(stated) :]))
    if len(table) < 3:
        raise InputError("a WHP exchange file needs rows of names, of units and of values.")
    (_, names), (_, units), *rows = split_rows(path, table, ",")
    columns = {
        column.name: column.blanked(lambda cell: plain_number(cell) == _FILL)
        for column in columns_of(path, names, units, rows, ",")
    }
    for name, column in columns.items():
        if flags := columns.get(f"{name}_FLAG_W"):
            columns[name] = _without_bad(column, flags)
    some = next(iter(columns.values()))
    for key in (key for key in ("DATE", "TIME") if key in settings):
        columns[key] = replace(some, name=key, unit="", cells=[settings[key]] * len(some.cells))
    if clock := columns.get("TIME"):
        cells = [f"{cell.zfill(4)[:2]}:{cell.zfill(4)[2:]}" for cell in clock.cells]
        columns["TIME"] = replace(clock, cells=cells)
    # DEPTH is that of the sea bed.
    return Sheet(path, "WHP exchange", list(columns.values()), depth="CTDPRS", zone=UTC)


def _without_bad(column: Column, flags: Column) -> Column:
    pairs = zip(column.cells, flags.cells, strict=True)
    return replace(column, cells=["" if flag in _BAD_FLAGS else cell for cell, flag in pairs])
