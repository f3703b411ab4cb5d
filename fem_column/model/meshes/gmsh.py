"""Gmsh files, with every physical group of each line.

meshio gives a curve only its first group, and misses one that lists the curve reversed.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np


def read_gmsh(path: Path) -> Any:
    """A meshio mesh, in which each physical group of lines is also a set of cells."""
    import meshio

    mesh = meshio.gmsh.read(path)
    for tags in mesh.cell_data.get("gmsh:physical", []):
        np.abs(tags, out=tags)  # the sign is the curve's direction
    with path.open("rb") as file:
        groups = _groups_of_curves(file)
    names = {int(tag): name for name, (tag, dim) in mesh.field_data.items() if dim == 1}
    for k, block in enumerate(mesh.cells):
        if groups and block.dim == 1 and len(block):
            for tag in groups.get(int(mesh.cell_data["gmsh:geometrical"][k][0]), ()):
                sets = mesh.cell_sets.setdefault(names.get(tag, str(tag)), [None] * len(mesh.cells))
                sets[k] = np.arange(len(block))
    return mesh


def _groups_of_curves(file: BinaryIO) -> dict[int, list[int]]:
    """From the $Entities of format 4.1. Format 2.2 has none: it repeats the elements."""
    header: list[bytes] = []
    while (line := file.readline()) and line.strip() not in (b"$Entities", b"$Nodes"):
        if line.strip() == b"$MeshFormat":
            header = file.readline().split()
    if line.strip() != b"$Entities" or header[0] == b"4.0":
        return {}
    separator, size = " " if header[1] == b"0" else "", f"u{int(header[2])}"

    def take(kind: str, count: int) -> list[int]:
        return np.fromfile(file, kind, count, sep=separator).tolist()

    points, curves, _, _ = take(size, 4)
    for _ in range(points):
        _entity(take, size, corners=1)
    groups = {}
    for _ in range(curves):
        tag, physical = _entity(take, size, corners=2)
        groups[tag] = [abs(each) for each in physical]
        take("i4", *take(size, 1))  # its ends
    return groups


def _entity(take: Callable[..., list[int]], size: str, corners: int) -> tuple[int, list[int]]:
    """Its tag and its physical tags. Between them lie the corners of its box."""
    (tag,) = take("i4", 1)
    take("f8", 3 * corners)
    return tag, take("i4", *take(size, 1))
