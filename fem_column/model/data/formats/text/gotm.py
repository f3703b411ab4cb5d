"""GOTM's profiles: blocks that begin with a moment, a number of rows and their direction.

Its series are rows that begin with a date, which the reader of plain text knows.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from .....errors import InputError
from ...cells.sheet import UNNAMED, Sheet
from ..layout.grid import columns_of
from ..layout.rows import Line, Row, first_content, without_comments

_BLOCK = re.compile(r"\s*(\d{4}[-/]\d\d[-/]\d\d)[ T\t]+(\d\d:\d\d:\d\d)\s+(\d{1,9})\s+[12]\s*")


def read(path: Path, lines: list[Line]) -> Sheet | None:
    if not _BLOCK.fullmatch(first_content(lines)):
        return None
    content = without_comments(lines)
    if len(content) < 2 or ":" in content[1][1]:  # a series of two whole numbers
        return None
    names = ["date", "z", *[UNNAMED] * (len(content[1][1].split()) - 1)]
    columns = columns_of(path, names, [], _rows(content), " ")
    is_up = any(cell.startswith("-") for cell in columns[1].distinct)
    return Sheet(
        path, "GOTM profiles", columns, time="date", depth="z", vertical="up" if is_up else None
    )


def _rows(lines: list[Line]) -> Iterator[Row]:
    at = 0
    while at < len(lines):
        number, text = lines[at]
        if not (block := _BLOCK.fullmatch(text)):
            raise InputError(
                f"line {number}: a block should begin here, as in '2009-07-02 12:00:00 25 2'. "
                "Correct the number of rows of the block above."
            )
        count = int(block[3])
        rows = lines[at + 1 : at + 1 + count]
        if len(rows) < count or any(":" in text for _, text in rows):
            raise InputError(f"line {number}: the block has fewer than {count} rows. Correct it.")
        yield from ((n, [f"{block[1]} {block[2]}", *text.split()]) for n, text in rows)
        at += 1 + count
