"""GOTM's hypsograph: the number of rows and their order, then a level and an area in each."""

import re
from pathlib import Path

import numpy as np

from .....errors import InputError
from ...cells.names import fold
from ...cells.numbers import plain_number
from ...cells.sheet import Sheet
from ...options import option
from ..layout.grid import columns_of
from ..layout.rows import Line, first_content, without_comments, words

_COUNT_AND_ORDER = re.compile(r"\s*(\d{1,9})\s+[1-4]\s*")


def read(path: Path, lines: list[Line], names: list[str]) -> Sheet | None:
    """`names` are the user's. A table without a header may begin with the same two numbers."""
    head = _COUNT_AND_ORDER.fullmatch(first_content(lines))
    if not head or (names and not any("area" in fold(name) for name in names)):
        return None
    content = without_comments(lines)
    count = int(head[1])
    if count < 2 or len(content) < 3 or (names and count != len(content) - 1):
        return None
    rows = list(words(content[1:]))
    if any(len(cells) != 2 for _, cells in rows):
        return None
    _, areas = np.transpose(sorted([*map(plain_number, cells)] for _, cells in rows))
    # A lake is widest at the top. That tells heights from depths, and this from other tables.
    is_up = areas[-1] > areas[0]
    if areas.max() != areas[-1 if is_up else 0]:
        return None
    if count != len(rows):
        raise InputError(
            f"line {content[0][0]}: as the head of a hypsograph it announces {count} rows, but "
            f"{len(rows)} follow. Correct it. If it is a row of values, name the columns, as in "
            f"{option('columns', ['day', 'par'])}."
        )
    columns = columns_of(path, ["z", "area"], ["m", "m2"], rows, " ")
    return Sheet(path, "GOTM hypsograph", columns, depth="z", vertical="up" if is_up else None)
