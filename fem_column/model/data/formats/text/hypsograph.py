"""GOTM's hypsograph: the number of rows and their order, then a level and an area in each."""

import re
from pathlib import Path

import numpy as np

from ...cells.numbers import plain_number
from ...cells.sheet import Sheet
from ..layout.grid import columns_of
from ..layout.rows import Line, first_content, without_comments, words

_COUNT_AND_ORDER = re.compile(r"\s*(\d{1,9})\s+[1-4]\s*")


def read(path: Path, lines: list[Line]) -> Sheet | None:
    head = _COUNT_AND_ORDER.fullmatch(first_content(lines))
    if not head:
        return None
    content = without_comments(lines)
    if not 1 < int(head[1]) == len(content) - 1:
        return None
    rows = list(words(content[1:]))
    if any(len(cells) != 2 for _, cells in rows):
        return None
    _, areas = np.transpose(sorted([*map(plain_number, cells)] for _, cells in rows))
    # A lake is widest at the top. That tells heights from depths, and this from other tables.
    is_up = areas[-1] > areas[0]
    if areas.max() != areas[-1 if is_up else 0]:
        return None
    columns = columns_of(path, ["z", "area"], ["m", "m2"], rows, " ")
    return Sheet(path, "GOTM hypsograph", columns, depth="z", vertical="up" if is_up else None)
