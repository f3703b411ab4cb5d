"""Whether a model and its mesh file fit together."""

import os
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from ...errors import InputError, suggest
from ...limits import CELLS
from ..checks import depths_of_at
from ..expression import TOTALS, walk
from ..model import WHOLE, Model
from .outline import ROUND_OFF, outline_of
from .reader import MeshFile, read_mesh

_UPPER, _LOWER = ("surface", "top"), ("bottom", "bed")


def checked_mesh(model: Model) -> MeshFile:
    domain = model.domain
    assert domain.file is not None
    try:
        file = _read(domain.file, domain.vertical, _stamp(domain.file))
    except InputError as error:
        raise InputError(f"{model.source}: domain.file: {error}") from None
    _check_sides(model, file)
    _check_depths(model, file)
    for name in _upside_down(file):
        if name.lower() == "surface":
            raise InputError(f"{model.source}: domain.vertical: {_turn_over(model, name)}")
    if len(file.cells) * 4 ** (domain.refine or 0) > CELLS:
        raise InputError(
            f"{model.source}: domain.refine: gives more than {CELLS:,} cells. Lower it."
        )
    if file.cells.shape[1] == 3 and domain.degree not in (None, 1):
        raise InputError(
            f"{model.source}: domain.degree: triangles have degree 1. "
            "For more accuracy set domain.refine = 1, or use quadrilaterals."
        )
    return file


def mesh_notes(model: Model) -> list[str]:
    file, where = checked_mesh(model), f"{model.source}: domain.file: {model.domain.file}"
    notes = [_turn_over(model, name) for name in _upside_down(file)[:1]]
    if file.curved:
        notes.append(
            "the cells are of second order or higher. Only their corners are read, so curved "
            "edges become straight. To follow them closely, make the mesh with more cells."
        )
    return [*(f"{where}: {note}" for note in notes), *_slope_notes(model, file)]


def _stamp(path: Path) -> object:
    return (path.stat().st_mtime_ns, path.stat().st_size) if os.path.exists(path) else None


@lru_cache(maxsize=1)
def _read(path: Path, vertical: str, _stamp: object) -> MeshFile:
    return read_mesh(path, vertical)


def _upside_down(file: MeshFile) -> list[str]:
    """The sides whose names put them at one end of the mesh, but which lie at the other."""
    depth = file.points[:, 1]
    share = (depth - depth.min()) / (depth.max() - depth.min())
    found = []
    for name, pairs in file.sides.items():
        if name.lower() in _UPPER and share[pairs].min() > 0.5:
            found.append(name)
        if name.lower() in _LOWER and share[pairs].max() < 0.5:
            found.append(name)
    return found


def _turn_over(model: Model, side: str) -> str:
    end = "deepest" if side.lower() in _UPPER else "shallowest"
    axis, cure = ("down", "up") if model.domain.vertical == "down" else ("up", "down")
    return (
        f"the side '{side}' is the {end} part of the mesh, whose vertical axis was taken to point "
        f'{axis}. Set vertical = "{cure}" under [domain].'
    )


def _check_sides(model: Model, file: MeshFile) -> None:
    for key, name in _named_sides(model):
        where = f"{model.source}: {key}"
        if name in file.interior:
            raise InputError(
                f"{where}: '{name}' is a line inside the mesh. Conditions need a side on its "
                "boundary: remove this one, or move the line."
            )
        if name not in file.sides:
            hint = suggest(name, file.sides)
            if file.sides and not hint.startswith("Choose"):
                hint += f" It has: {', '.join(file.sides)}."
            raise InputError(f"{where}: {model.domain.file} has no side named '{name}'. {hint}")


def _check_depths(model: Model, file: MeshFile) -> None:
    if not (depths := np.concatenate([[], *depths_of_at(model)])).size:
        return
    (top, bottom), slack = outline_of(file).common_depths, ROUND_OFF * np.ptp(file.points[:, 1])
    if (outside := depths[~((depths >= top - slack) & (depths <= bottom + slack))]).size:
        common = (
            f"only those from {top:g} to {bottom:g} are" if top <= bottom + slack else "none is"
        )
        raise InputError(
            f"{model.source}: at(): the depth {outside[0]:g} is not in the water all across the "
            f"mesh; {common}. Take the mean over a layer: mean(e*(4 < z < 6)) / mean(4 < z < 6)."
        )


def _named_sides(model: Model) -> Iterator[tuple[str, str]]:
    """Each after the entry that names it."""
    for field in model.fields:
        yield from ((f"{field.key}.boundary.{name}", name) for name in field.boundary)
        if field.on and field.on != WHOLE:
            yield f"{field.key}.on", field.on
    yield from ((f"{each.kind}()", each.side) for each in model.auxiliaries if each.side)
    yield from (
        (f"{p.op}()", p.value) for p in walk(model.formulas()) if p.op in TOTALS and p.value
    )


def _slope_notes(model: Model, file: MeshFile) -> Iterator[str]:
    """Only the normal part of a velocity crosses a side, and a pool's reaction cannot say that."""
    for pool, field in product(model.pools, model.fields):
        side = pool.on or WHOLE
        leaves = side in field.boundary and field.boundary[side].kind == "outflow"
        if leaves and pool.reaction.has(field.symbol):
            dx, dz = np.abs(np.diff(file.points[file.sides[side]], axis=1)[:, 0]).T
            if np.any(np.minimum(dx, dz) > 1e-3 * np.maximum(dx, dz)):
                yield (
                    f"{model.source}: {pool.key}: the side {side} slopes, so less of {field.name} "
                    f'leaves by "outflow" than its speed times {field.name} for each unit of '
                    f"that side. For a budget that closes, write what {pool.name} gains as a "
                    f'negative influx, such as {{ influx = "-v*{field.name}" }}.'
                )
