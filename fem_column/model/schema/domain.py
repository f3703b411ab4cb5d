"""The [domain] table of a model file."""

import math
import re
from typing import Any

from ...limits import CELLS, DEGREE
from ..model import AXES, Domain
from ..toml.section import Section
from .names import Names

DOMAIN_KEYS = (
    "kind", "depth", "width", "periodic", "cells", "degree", "file", "vertical", "refine", "unit",
)  # fmt: skip


def read_domain(section: Section, names: Names) -> Domain:
    kind = section.text("kind")
    needs = {"mixed": (), "column": ("depth",), "slice": ("depth", "width"), "mesh": ("file",)}
    section.need(*needs[kind])
    keys = {"x": "width", "z": "depth"}
    axes = {"mixed": ("z",), "mesh": ()}.get(kind, AXES[kind])
    extent = {axis: names.constant(section, keys[axis]) for axis in axes}
    periodic = section.words("periodic", ("x", "z"))
    return Domain(
        kind=kind,
        extent={axis: length for axis, length in extent.items() if length is not None},
        periodic=tuple(axis for axis in AXES[kind] if axis in periodic and kind != "mesh"),
        cells=_cells(section, kind),
        degree=section.whole("degree", 1, DEGREE),
        file=section.file() if kind == "mesh" else None,
        vertical=section.text("vertical", "down", choices=("down", "up")),
        refine=section.whole("refine", 0, 8),
        unit=section.text("unit", "m"),
    )


def _cells(section: Section, kind: str) -> tuple[int, ...] | None:
    given: Any = section.entries.get("cells")
    if given is None or kind == "mixed":
        return None
    if kind == "mesh":
        raise section.error("cells", "a mesh file fixes its cells. Use domain.refine = 1 instead.")
    words = [str(count) for count in given] if isinstance(given, list) else str(given).split("x")
    if len(words) == 1:
        words *= len(AXES[kind])
    if len(words) != len(AXES[kind]) or not all(
        re.fullmatch("0*[1-9][0-9]{0,17}", w) for w in words
    ):
        example = "32" if kind == "column" else "12x40 (across, then down)"
        raise section.error("cells", f"expected cell counts such as {example}, found {given!r}.")
    counts = tuple(map(int, words))
    if math.prod(counts) > CELLS:
        raise section.error("cells", f"more than the limit of {CELLS:,} cells. Ask for fewer.")
    return counts
