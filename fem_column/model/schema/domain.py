"""The [domain] table of a model file."""

import math
import re
from collections.abc import Iterator
from typing import Any

from ...limits import CELLS, DEGREE
from ..expression import walk
from ..model import AXES, Domain, Model
from ..toml.section import Section
from .names import Names

DOMAIN_KEYS = (
    "kind", "depth", "width", "periodic", "cells", "degree", "file", "vertical", "refine", "unit",
    "area",
)  # fmt: skip


def read_domain(section: Section, names: Names) -> Domain:
    kind = section.text("kind")
    needs = {"mixed": (), "column": ("depth",), "slice": ("depth", "width"), "mesh": ("file",)}
    section.need(*needs[kind])
    keys = {"x": "width", "z": "depth"}
    axes = {"mixed": ("z",), "mesh": ()}.get(kind, AXES[kind])
    extent = {axis: names.constant(section, keys[axis]) for axis in axes}
    periodic = section.words("periodic", ("x", "z"))
    if "area" in section and (kind in ("slice", "mesh") or (kind == "column" and "z" in periodic)):
        raise section.error(
            "area",
            "belongs to a column with a surface and a bed. In two dimensions, give the basin its "
            'shape with kind = "mesh".',
        )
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
        area=names.area(),
    )


def area_notes(model: Model) -> Iterator[str]:
    """On a bathymetry that does not span the column."""
    area = model.domain.area
    for part in walk([area]) if area and "z" in model.domain.extent else ():
        if part.op == "table":
            (top, bottom), depth = part.value.table.depth[[0, -1]], model.length("z")
            if top > 1e-9 * depth or bottom < (1 - 1e-9) * depth:
                yield (
                    f"{part.value.where}: the area is given for depths from {top:g} to {bottom:g}, "
                    f"and is taken as constant in the rest of the column, from 0 to {depth:g}."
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
