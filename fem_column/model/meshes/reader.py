"""Read a vertical section from a Gmsh or XDMF file, and refuse what cannot be solved on."""

import codecs
import io
import os
import tempfile
import warnings
from collections import defaultdict
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError, suggest
from .gmsh import read_gmsh

MAX_CELLS = 20_000_000
ROUND_OFF = 1e-10  # relative: to the extent for a position, to one radian for an angle
CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4}
TAG_ARRAYS = ("gmsh:physical", "facet_tags", "name_to_read")  # in order of preference


@dataclass(frozen=True, eq=False)
class MeshFile:
    points: FloatArray  # (n, 2): x and depth
    cells: IntArray  # (m, 3) or (m, 4), counter-clockwise in (x, depth)
    sides: dict[str, IntArray]  # physical name -> (k, 2) vertex pairs on the boundary
    interior: tuple[str, ...]  # names of lines that are not wholly on the boundary
    curved: bool = False  # whether the cells had nodes besides their corners


def read_mesh(path: Path, vertical: str = "down") -> MeshFile:
    """The mesh in a file whose vertical axis points `down` (it is the depth) or `up`."""
    try:
        if vertical not in ("down", "up"):
            raise InputError(f"unknown vertical '{vertical}'. {suggest(vertical, ('down', 'up'))}")
        return _section(_parse(path), vertical)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse(path: Path) -> Any:
    import meshio

    # meshio.read would try other formats for .msh, print their errors and exit.
    readers = {".msh": _parse_gmsh, ".xdmf": meshio.xdmf.read, ".xmf": meshio.xdmf.read}
    if not os.path.isfile(path):
        raise InputError("there is no such mesh file. Check domain.file.")
    if path.suffix.lower() not in readers:
        raise InputError("a mesh must be a Gmsh (.msh) or XDMF (.xdmf) file. Try `meshio convert`.")
    if path.stat().st_size == 0:
        raise InputError("the file is empty. Export the mesh again.")
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mesh = readers[path.suffix.lower()](path)
    except (Exception, SystemExit) as error:  # A broken file can raise anything in meshio.
        raise InputError(_explain(error)) from error
    if "not closed" in printed.getvalue():
        raise InputError("the file is cut short: a section has no $End line. Export it again.")
    return mesh


def _parse_gmsh(path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(3)
    if not start.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return read_gmsh(path)
    text = path.read_text("utf-8-sig" if start == codecs.BOM_UTF8 else "utf-16")
    with tempfile.TemporaryDirectory() as folder:  # meshio needs a real file
        plain = Path(folder, path.name)
        plain.write_text(text, "utf-8")
        return read_gmsh(plain)


def _explain(error: BaseException) -> str:
    if isinstance(error, UnicodeError):
        return "the file holds text that is not UTF-8. Save it as UTF-8, or export it again."
    if "Incompatible cell data 'gmsh:physical'" in str(error):
        return (
            "some elements are in no physical group. Put the surfaces in a Physical Surface, "
            "and export without Mesh.SaveAll ('Save all elements')."
        )
    return (
        f"cannot read this as a mesh ({str(error).strip() or 'not the expected layout'}). "
        "Export it again as Gmsh 2.2 or 4.1, or as XDMF with a single grid."
    )


def _section(mesh: Any, vertical: str) -> MeshFile:
    curved = _keep_corners(mesh)
    blocks = _surface_cells(mesh)
    used = np.unique(np.concatenate([block.ravel() for block in blocks]))
    points = _x_and_depth(np.asarray(mesh.points, dtype=np.float64)[used], vertical)
    renumbered = np.full(len(mesh.points), -1, dtype=np.int64)
    renumbered[used] = np.arange(len(used))
    blocks = [_counter_clockwise(points, renumbered[block]) for block in blocks]
    if len(blocks) == 2:
        triangles, quadrilaterals = blocks
        blocks = [triangles, quadrilaterals[:, [0, 1, 2]], quadrilaterals[:, [0, 2, 3]]]
    cells = _distinct(np.concatenate(blocks))
    boundary = _boundary_edges(points, cells)
    lines = {name: _distinct(renumbered[pairs]) for name, pairs in _named_lines(mesh).items()}
    sides = {
        name: pairs
        for name, pairs in lines.items()
        if np.isin(_edge_keys(np.sort(pairs), len(points)), boundary).all()
    }
    interior = tuple(name for name in lines if name not in sides)
    return MeshFile(points, cells, sides, interior, curved)


def _keep_corners(mesh: Any) -> bool:
    """Cuts cells of higher order down to their corners, which come first. Were there any?"""
    curved = False
    for block in mesh.cells:
        kind = block.type.rstrip("0123456789")
        if kind != block.type and kind in CORNERS:
            block.type, block.data, curved = kind, block.data[:, : CORNERS[kind]], True
    return curved


def _surface_cells(mesh: Any) -> list[IntArray]:
    """The triangles, then the quadrilaterals, leaving out a kind that the mesh lacks."""
    blocks = [block for block in mesh.cells if len(block)]
    if solids := [block.type for block in blocks if block.dim == 3]:
        raise InputError(f"the mesh is 3D ({solids[0]} cells). Mesh a vertical section: gmsh -2.")
    if others := {block.type for block in blocks} - CORNERS.keys():
        raise InputError(
            f"the mesh has {', '.join(sorted(others))} cells; only triangles and quadrilaterals "
            "are read. Mesh it with those."
        )
    count = sum(len(block) for block in blocks if block.dim == 2)
    if count == 0:
        raise InputError(
            "the mesh has no triangles or quadrilaterals. Mesh it in 2D, and add a "
            "Physical Surface: once there is a physical group, Gmsh saves nothing outside one."
        )
    if count > MAX_CELLS:
        raise InputError(f"{count:,} cells are more than the limit, {MAX_CELLS:,}. Coarsen it.")
    if np.ndim(mesh.points) != 2 or mesh.points.shape[1] not in (2, 3):
        raise InputError("the mesh has no points with two or three coordinates. Export it again.")
    for block in blocks:
        corners = CORNERS[block.type]
        whole = block.data.dtype.kind in "iu" and block.data.shape[1:] == (corners,)
        if not whole or block.data.min() < 0 or block.data.max() >= len(mesh.points):
            raise InputError(f"a {block.type} refers to a point that is missing. Export it again.")
    kinds = [mesh.get_cells_type(kind).astype(np.int64) for kind in ("triangle", "quad")]
    return [cells for cells in kinds if len(cells)]


def _x_and_depth(points: FloatArray, vertical: str) -> FloatArray:
    if not np.isfinite(points).all():
        raise InputError("a point has a coordinate that is not a finite number. Export it again.")
    extent = np.ptp(points, axis=0)
    flat = extent <= ROUND_OFF * extent.max()
    if len(extent) == 3 and not flat[1:].any():
        raise InputError("the mesh lies in neither the x-y nor the x-z plane. Rotate it into one.")
    x, height = points[:, 0], points[:, 1 if len(extent) == 2 or flat[2] else 2]
    depth = height.max() - height if vertical == "up" else height
    if depth.min() < 0 and depth.max() <= ROUND_OFF * extent.max():
        raise InputError(
            f"the whole mesh is at negative depth ({depth.min():g} to {depth.max():g}). "
            'If its vertical axis points up, set vertical = "up" under [domain].'
        )
    return np.column_stack([x, depth])


def _counter_clockwise(points: FloatArray, cells: IntArray) -> IntArray:
    edge = points[np.roll(cells, -1, axis=1)] - points[cells]
    following = np.roll(edge, -1, axis=1)
    turn = edge[..., 0] * following[..., 1] - edge[..., 1] * following[..., 0]
    straight = ROUND_OFF * np.linalg.norm(edge, axis=2).max(axis=1, keepdims=True) ** 2
    left, right = (turn > straight).all(axis=1), (turn < -straight).all(axis=1)
    if len(bad := np.flatnonzero(~(left | right))):
        fault = "degenerate" if cells.shape[1] == 3 else "degenerate or not convex"
        raise InputError(
            f"the cell at {_place(points[cells[bad[0]]])} is {fault} ({len(bad)} in all). "
            "Mesh that part again."
        )
    return np.where(left[:, None], cells, cells[:, ::-1])


def _distinct(rows: IntArray) -> IntArray:
    """Gmsh 2.2 repeats an element for each physical group that holds it."""
    _, first = np.unique(np.sort(rows), axis=0, return_index=True)
    return rows[np.sort(first)]


def _edge_keys(pairs: IntArray, point_count: int) -> IntArray:
    return pairs[:, 0] * point_count + pairs[:, 1]


def _boundary_edges(points: FloatArray, cells: IntArray) -> IntArray:
    """Keys of the edges that have one cell, after a check that the cells fit together."""
    edges = np.column_stack([cells.ravel(), np.roll(cells, -1, axis=1).ravel()])
    # Neighbours that both run counter-clockwise pass their common edge in opposite directions.
    _, first, count = np.unique(
        _edge_keys(edges, len(points)), return_index=True, return_counts=True
    )
    if count.max() > 1:
        place = _place(points[edges[first[count.argmax()]]])
        raise InputError(f"cells overlap at {place}. Mesh that part again.")
    keys, first, count = np.unique(
        _edge_keys(np.sort(edges), len(points)), return_index=True, return_counts=True
    )
    _refuse_seams(points[np.unique(edges[first[count == 1]])])
    return keys[count == 1]


def _refuse_seams(outline: FloatArray) -> None:
    """Surfaces that touch without common points would have an unseen wall between them."""
    rounded = np.round((outline - outline[0]) / (ROUND_OFF * np.ptp(outline, axis=0).max()))
    _, first, count = np.unique(rounded, axis=0, return_index=True, return_counts=True)
    if count.max() > 1:
        raise InputError(
            f"two points coincide at {_place(outline[[first[count.argmax()]]])}, so the cells "
            "there are not joined. Merge them (in Gmsh: Coherence Mesh)."
        )


def _place(corners: FloatArray) -> str:
    x, depth = corners.mean(axis=0)
    return f"x = {x:g}, depth = {depth:g}"


def _named_lines(mesh: Any) -> dict[str, IntArray]:
    """Vertex pairs by physical name, or by the number of a tag that has no name."""
    numbers = [k for k, block in enumerate(mesh.cells) if block.type == "line" and len(block)]
    names = {int(tag): name for name, (tag, dim) in mesh.field_data.items() if dim == 1}
    tags = _tag_array(mesh, numbers)
    groups = defaultdict(list)
    for k in numbers:
        pairs = mesh.cells[k].data
        for name, members in mesh.cell_sets.items():
            if not name.startswith("gmsh:") and members[k] is not None and len(members[k]):
                groups[name].append(pairs[members[k]])
        if tags is not None:
            for tag in np.unique(tags[k][tags[k] > 0]).astype(int):
                groups[names.get(tag, str(tag))].append(pairs[tags[k].ravel() == tag])
    return {name: np.concatenate(parts) for name, parts in groups.items()}


def _tag_array(mesh: Any, line_blocks: list[int]) -> list[IntArray] | None:
    """The cell data that holds physical tags: one with a usual name, or the only integer one."""
    candidates = [
        name
        for name, data in mesh.cell_data.items()
        if name != "gmsh:geometrical"
        and (name in TAG_ARRAYS or data[0].dtype.kind in "iu")
        and any(data[k].size == len(data[k]) and data[k].max() > 0 for k in line_blocks)
    ]
    candidates = [name for name in TAG_ARRAYS if name in candidates][:1] or candidates
    if len(candidates) > 1:
        raise InputError(
            f"any of the arrays {', '.join(candidates)} could mark the sides. "
            "Name the one that does 'facet_tags'."
        )
    return mesh.cell_data[candidates[0]] if candidates else None
