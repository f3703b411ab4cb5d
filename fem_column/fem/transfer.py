"""Carrying fields from one mesh to another."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.expression import evaluate
from .mesh.basis import basis
from .mesh.interval import line
from .mesh.space import Layout
from .mesh.tensor import TensorSpace
from .mesh_transfer import between_meshes, cell_by_cell, from_sub_cells
from .output_nodes import OutputNodes, TensorOutputNodes, UnstructuredOutputNodes
from .outputs import output_values
from .system import State, System

type Reader = Callable[
    [int, int], FloatArray
]  # rows of values at the output nodes from start to stop


@dataclass(frozen=True)
class Snapshot:
    """Fields at the output nodes of a grid, or of a mesh with these points and sub-cells."""

    layout: Layout
    read: Reader
    lengths: dict[str, float]
    mesh: Callable[[], tuple[FloatArray, IntArray]] | None = None


def _stencils(edges: FloatArray, degree: int, points: FloatArray) -> tuple[IntArray, FloatArray]:
    points = np.clip(points, 0, 1)
    cell = np.clip(np.searchsorted(edges, points, side="right") - 1, 0, edges.size - 2)
    weights = basis(degree, (points - edges[cell]) / np.diff(edges)[cell])
    on_node = weights.max(axis=1, keepdims=True) > 1 - 1e-13
    on_node &= np.abs(weights).sum(axis=1, keepdims=True) < 1 + 1e-10
    # A node that both meshes share keeps its value exactly, however small its neighbours make it.
    return degree * cell[:, None] + np.arange(degree + 1), np.where(
        on_node, weights.round(), weights
    )


@lru_cache(maxsize=8)
def _kept_stencils(edges: bytes, degree: int, points: bytes) -> tuple[IntArray, FloatArray]:
    return _stencils(np.frombuffer(edges), degree, np.frombuffer(points))


def _stencils_at(edges: FloatArray, degree: int, points: FloatArray) -> tuple[IntArray, FloatArray]:
    """A study asks for the same few depths in case after case."""
    if points.size > 1000:
        return _stencils(edges, degree, points)
    return _kept_stencils(edges.astype(float).tobytes(), degree, points.astype(float).tobytes())


def values_at(snapshot: Snapshot, position: dict[str, FloatArray], count: int) -> FloatArray:
    """A grid's fields at fractions of its axes. An axis that is not given is averaged over."""
    layout, stencils = snapshot.layout, []
    for axis in "zx":
        if axis not in layout.edges:
            stencils.append((np.zeros((1, 1), int), np.ones((1, 1))))
        elif axis in position:
            stencils.append(_stencils_at(layout.edges[axis], layout.degree, position[axis]))
        else:
            weights = line(layout.edges[axis], layout.degree, False).weights
            stencils.append((np.arange(weights.size)[None], weights[None]))
    (rows, by_row), (columns, by_column) = stencils
    width = (layout.edges["x"].size - 1) * layout.degree + 1 if "x" in layout.edges else 1
    last = int(rows.max(initial=-1))  # an idle rank asks for none
    first = int(rows.min(initial=last + 1))
    source = snapshot.read(first * width, (last + 1) * width)
    if not count:
        return np.empty((len(source), 0))
    if width == 1:
        return np.sum(source[:, rows - first] * by_row, axis=2) * np.ones(count)
    result = np.zeros((len(source), count))
    for k in range(rows.shape[1]):
        nodes = (rows[:, k, None] - first) * width + columns
        result += by_row[:, k] * np.sum(source[:, nodes] * by_column, axis=2)
    return result


def onto(snapshot: Snapshot, system: System, t: float | None = 0.0) -> FloatArray:
    """The snapshot's rows at a system's nodes. Between grids, depth and width are stretched.

    A mapped grid is taken where it is at `t`, or without one at rest.
    """
    space, count = system.space, system.space.owned
    fractions = space.position if t is None else system.engine.nodal.fractions(t)
    position = {axis: along[:count] for axis, along in fractions.items()}
    if snapshot.mesh is not None:
        points, cells = snapshot.mesh()
        return from_sub_cells(points, cells, snapshot.read(0, len(points)), system)
    if not isinstance(space, TensorSpace):
        position = {a: position[a] / length for a, length in snapshot.lengths.items()}
    return values_at(snapshot, position, count)


def restored(snapshot: Snapshot, system: System) -> FloatArray:
    """The rows of a snapshot that was taken on this very mesh, on any number of ranks."""
    if isinstance(system.space, TensorSpace):
        return onto(snapshot, system, None)
    nodes = UnstructuredOutputNodes(system)
    return _fetched(
        nodes, snapshot.read(nodes.start, nodes.stop), nodes.numbers[: system.space.owned]
    )


def _fetched(
    nodes: UnstructuredOutputNodes | TensorOutputNodes, block: FloatArray, wanted: IntArray
) -> FloatArray:
    """Any output nodes, from the blocks that the ranks hold."""
    comm = nodes.comm
    if comm.size == 1:
        return block[:, wanted]
    home = np.searchsorted(comm.allgather(nodes.start), wanted, side="right") - 1
    asked = comm.alltoall([wanted[home == rank] for rank in range(comm.size)])
    result = np.empty((len(block), wanted.size))
    for rank, answer in enumerate(comm.alltoall([block[:, n - nodes.start] for n in asked])):
        result[:, home == rank] = answer
    return result


def snapshot_of(system: System, u: State, t: float | None = 0.0) -> Snapshot:
    """With `t` as for `onto`. Reading that of a grid is collective."""
    if system.model.domain.kind == "mesh":
        points, cells, values = cell_by_cell(system, u)
        return Snapshot(
            system.space.layout, lambda a, b: values[:, a:b], {}, lambda: (points, cells)
        )
    nodes = TensorOutputNodes(system)
    block = nodes.block(system.with_ghosts(u))
    lengths = {axis: system.length(axis) for axis in system.model.domain.axes}
    layout = system.space.layout if t is None else system.engine.nodal.layout_at(t)
    return Snapshot(layout, lambda a, b: _fetched(nodes, block, np.arange(a, b)), lengths)


def moved(source: System, u: State, target: System) -> State:
    """Two mapped grids of one model move alike."""
    if source.model.domain.kind == "mesh":
        return between_meshes(source, u, target)
    if not source.space.position:
        return u.copy()
    return onto(snapshot_of(source, u, None), target, None)


def remapped(system: System, u: State, old: float, new: float) -> State:
    """From where a mapped grid is at one time to where it is at another. A projection, unlike
    interpolation, keeps the mass of a kink that comes to lie inside a cell."""
    grid, degree = system.space, system.space.layout.degree
    assert isinstance(grid, TensorSpace)
    before, after = (system.engine.nodal.layout_at(t).edges["z"] for t in (old, new))
    edges, (points, weights) = (
        np.union1d(before, after),
        np.polynomial.legendre.leggauss(degree + 1),
    )
    points = (edges[:-1, None] + np.outer(np.diff(edges), points + 1) / 2).ravel()
    weights = np.outer(np.diff(edges), weights / 2).ravel()
    whole = np.hstack(system.comm.allgather(u)).reshape(len(u), grid.height, grid.width)
    (sources, of_old), (targets, of_new) = (_stencils(e, degree, points) for e in (before, after))
    values = np.einsum("pk,fpkx->pfx", of_old, whole[:, sources])
    sums, shares = np.zeros((grid.height, len(u), grid.width)), of_new * weights[:, None]
    np.add.at(sums, targets, shares[..., None, None] * values[:, None])
    sums /= np.bincount(targets.ravel(), shares.ravel())[:, None, None]
    return sums[grid.rows].swapaxes(0, 1).reshape(u.shape)


def at_output_nodes(system: System, t: float, u: State) -> State:
    """Those of a grid that moves stay where it is at rest."""
    return onto(snapshot_of(system, u, t), system, None) if system.moves else u


def shown(nodes: OutputNodes, t: float, u: State) -> FloatArray:
    """This rank's block of every field and pool, then of every light, then of every output."""
    system = nodes.system
    local = system.with_ghosts(at_output_nodes(system, t, u))
    place = system.place(t, local)
    if system.moves:
        place["z"] = system.space.position["z"] * system.length("z")
    lights = [evaluate(light.intensity, place) + 0 * local[0] for light in system.model.lights]
    if system.model.outputs:
        lights += [*system.with_ghosts(at_output_nodes(system, t, output_values(system, t, u)))]
    return nodes.block(np.vstack([local[: system.fields], *lights]))


def mover(source: System, target: System) -> Callable[[State], State]:
    """`moved` for use again and again between two columns or mixed layers."""
    grid, layout = source.space, source.space.layout
    if source.comm.size > 1 or not isinstance(grid, TensorSpace) or list(layout.edges) != ["z"]:
        return lambda u: moved(source, u, target)
    nodes, weights = _stencils(layout.edges["z"], layout.degree, target.space.position["z"])
    nodes = grid.lines["z"].fold(nodes)
    return lambda u: np.einsum("fnk,nk->fn", u[:, nodes], weights)
