"""Carrying fields from a mesh file to any space."""

import math
from typing import TYPE_CHECKING, cast

import numpy as np

from ..arrays import FloatArray, IntArray
from .mesh.basis import basis
from .system import State, System

if TYPE_CHECKING:  # it loads DOLFINx
    from .mesh.unstructured import UnstructuredSpace


def from_sub_cells(
    points: FloatArray, cells: IntArray, values: FloatArray, system: System
) -> FloatArray:
    """Linear interpolation in the cells of a stored result. Quadrilaterals with more nodes than
    their corners, in the order of `Space.cells`, have their own polynomial."""
    place, middle = system.place(0.0), points.mean(axis=0)
    targets = np.column_stack(
        [place.get(a, middle[i]) + system.weights * 0 for i, a in enumerate("xz")]
    )
    degree = math.isqrt(cells.shape[1]) - 1
    triangles = cells[:, [0, degree, -1, -1 - degree]] if degree > 1 else cells
    if triangles.shape[1] == 4:
        triangles = np.vstack([triangles[:, :3], triangles[:, [0, 2, 3]]])
    found, shares = _located(points[triangles], targets)
    if degree <= 1:
        return np.sum(values[:, triangles[found]] * shares, axis=2)
    cells = cells[found % len(cells)]
    weights = _cell_basis(points[cells[:, [0, degree, -1 - degree, -1]]], targets[:, None], degree)
    return np.sum(values[:, cells] * weights[:, 0], axis=2)


def _located(corners: FloatArray, targets: FloatArray) -> tuple[IntArray, FloatArray]:
    """The triangle that holds each target, and the shares of its corners."""
    from scipy.spatial import KDTree

    unit = np.median(np.ptp(corners, axis=1), axis=0)  # flat cells have far neighbours in x
    _, near = KDTree(corners.mean(axis=1) / unit).query(targets / unit, min(16, len(corners)))
    found, best = np.zeros(len(targets), int), np.full((len(targets), 3), -np.inf)
    for candidates in near.reshape(len(targets), -1).T:
        a, b, c = corners[candidates].swapaxes(0, 1)
        shares = np.linalg.solve(np.stack([b - a, c - a], axis=2), (targets - a)[..., None])[..., 0]
        shares = np.column_stack([1 - shares.sum(axis=1), shares])
        better = shares.min(axis=1) > best.min(axis=1)
        found[better], best[better] = candidates[better], shares[better]
    inside = np.maximum(best, 0)  # beyond the old mesh, take its edge
    return found, inside / inside.sum(axis=1, keepdims=True)


def cell_by_cell(system: System, u: State) -> tuple[FloatArray, IntArray, FloatArray]:
    """The whole of a state on a mesh file, as `from_sub_cells` takes it."""
    space, gathered = system.space, system.comm.allgather
    nodes = space.cells[:, [0, 1, 3, 2]] if space.cells.shape[1] == 4 else space.cells
    points = np.column_stack([space.position[axis][nodes.ravel()] for axis in "xz"])
    points, values = np.vstack(gathered(points)), system.with_ghosts(u)[:, nodes.ravel()]
    return points, np.arange(len(points)).reshape(-1, nodes.shape[1]), np.hstack(gathered(values))


def between_meshes(source: System, u: State, target: System) -> State:
    """Exactly, if the target has the same cells, parts of them, or triangles made of them."""
    old, new = (cast("UnstructuredSpace", system.space) for system in (source, target))
    comm = source.comm
    if len(new.layout.marks) != len(old.layout.marks):
        return from_sub_cells(*cell_by_cell(source, u), target)
    if new.layout.refine < old.layout.refine:  # its nodes are among the others
        from scipy.spatial import KDTree

        known, wanted = (
            np.column_stack([s.position[a][: s.owned] for a in "xz"]) for s in (old, new)
        )
        nearest = KDTree(np.vstack(comm.allgather(known))).query(wanted)[1]
        return np.hstack(comm.allgather(u))[:, nearest]
    numbers = np.concatenate(comm.allgather(old.cell_numbers))
    by_cell = comm.allgather(source.with_ghosts(u)[:, old.cells])
    values = np.concatenate(by_cell, axis=1)[:, np.argsort(numbers)]
    corners = np.concatenate(comm.allgather(old.cells_in(old.layout, {}).corners))[
        np.argsort(numbers)
    ]
    # Each halving gives a cell four children in a row.
    parents = new.cell_numbers // 4 ** (new.layout.refine - old.layout.refine)
    points = np.stack([new.position[axis][new.cells] for axis in "xz"], axis=-1)
    weights = _cell_basis(corners[parents], points, old.layout.degree)
    result = np.empty((len(u), new.local))
    result[:, new.cells] = np.einsum("fck,cnk->fcn", values[:, parents], weights)
    return result[:, : new.owned].copy()


def _cell_basis(corners: FloatArray, points: FloatArray, degree: int) -> FloatArray:
    """The basis of each cell at points within it, which Newton's method locates."""
    origin, first, second, *last = corners.swapaxes(0, 1)[:, :, None]
    twist = last[0] - first - second + origin if last else 0 * origin
    shares = np.zeros(points.shape)
    for _ in range(8 if last else 1):
        a, b = shares[..., :1], shares[..., 1:]
        gap = points - origin - a * (first - origin) - b * (second - origin) - a * b * twist
        slopes = np.stack([first - origin + b * twist, second - origin + a * twist], axis=-1)
        shares += np.linalg.solve(slopes, gap[..., None])[..., 0]
    if not last:
        return np.concatenate([1 - shares.sum(axis=2, keepdims=True), shares], axis=2)
    across, down = (basis(degree, shares[..., k]) for k in range(2))
    return (down[..., :, None] * across[..., None, :]).reshape(*points.shape[:2], -1)
