"""USGS RDB: comments, a row of names, a row of widths and types, then rows between tabs."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from .....errors import InputError
from ...cells.sheet import Sheet
from ..layout.grid import columns_of
from ..layout.rows import Line, Row

_FORMATS = re.compile(r"\d*[sdn](\t\d*[sdn])+\s*", re.IGNORECASE)
# What stands in place of a value: ice, faulty equipment, out of season, and so on.
_NO_VALUE = {
    "Ice", "Eqp", "Ssn", "Dis", "Dry", "Fld", "Mnt", "Bkw", "Rat", "Pr", "Tst", "Zfl", "***",
}  # fmt: skip


def read(path: Path, lines: list[Line]) -> Sheet | None:
    content = (line for line in lines if not line[1].startswith("#"))
    head = [text for _, text in islice(content, 2)]
    if len(head) < 2 or not _FORMATS.fullmatch(head[1]) or not re.search(r"\d", head[1]):
        return None
    rows = [
        (number, [cell.strip() for cell in text.split("\t")])
        for number, text in [(0, head[0]), *content]
        if not _FORMATS.fullmatch(text)
    ]
    # Each further site has a header of its own, with other columns of values.
    names = list(dict.fromkeys(name for _, row in rows if row[0] == rows[0][1][0] for name in row))
    columns = columns_of(path, names, [], _aligned(names, rows), "\t")
    return Sheet(path, "USGS RDB", [c.blanked(_NO_VALUE.__contains__) for c in columns], "\t")


def _aligned(names: list[str], rows: list[Row]) -> Iterator[Row]:
    header = names
    for number, row in rows:
        if row[0] == names[0]:
            header = row
        elif any(row[len(header) :]):
            raise InputError(f"line {number}: has more cells than its header. Correct the row.")
        else:
            cells = dict(zip(header, row, strict=False))
            yield number, [cells.get(name, "") for name in names]
