"""Simstrat's inflows and absorption: a title, counts of depths, -1 and the depths, then days.

Its forcing, initial conditions and results are plain tables.
"""

import re
from pathlib import Path

from ...cells.sheet import UNNAMED, Sheet
from ..layout.grid import columns_of
from ..layout.rows import Line, words

_COUNTS = re.compile(r"\s*(\d{1,6})(?:[\s,]+(\d{1,6}))?\s*")


def read(path: Path, lines: list[Line]) -> Sheet | None:
    if len(lines) < 4 or not (counts := _COUNTS.fullmatch(lines[1][1])):
        return None
    first, *levels = lines[2][1].split()
    if not re.fullmatch(r"-1(\.0*)?", first) or not levels:
        return None
    deep, surface = int(counts[1]), int(counts[2] or 0)
    if deep + surface != len(levels) and "," not in lines[1][1]:
        return None
    # Inflows at fixed depths, and those that follow the surface, are two variables.
    groups = ["deep_"] * deep + ["surface_"] * surface if deep and surface else []
    names = [f"{group}{level}" for group, level in zip(groups, levels, strict=False)] or levels
    if len(levels) == 1:
        names = [UNNAMED]
    columns = columns_of(path, ["t", *names], ["d"], words(lines[3:]), " ")
    is_up = any(level.startswith("-") for level in levels)
    return Sheet(path, "Simstrat", columns, time="t", vertical="up" if is_up else None)
