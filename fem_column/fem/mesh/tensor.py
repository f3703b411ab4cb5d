"""Mixed layers, columns and slices: products of zero, one or two intervals.

With quadrature at the nodes, a slice's operators are exactly the Kronecker products of those of
its intervals. Nodes are numbered row by row from the surface, and ranks own whole rows. Where
ranks outnumber the rows, the last of them own none.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.model import SIDES
from ...runtime.mpi import on_first, total
from ...runtime.petsc import Comm
from .basis import lobatto_weights
from .interval import line, nodes_of
from .space import BED, SURFACE, THIN, Cells, Layout, Operator, Side, Space


class TensorSpace(Space):
    def __init__(self, layout: Layout, periodic: tuple[str, ...], comm: Comm) -> None:
        self.comm, self.layout = comm, layout
        if comm.size > 1:  # each rank assembles the intervals, but one compiles for all
            from .assembly import compile_all

            on_first(comm, lambda: compile_all("interval", layout.degree))
        self.lines = {
            axis: line(edges, layout.degree, axis in periodic)
            for axis, edges in layout.edges.items()
        }
        down, across = self.lines.get("z"), self.lines.get("x")
        self.height, self.width = (1 if ln is None else ln.size for ln in (down, across))
        busy = min(comm.size, self.height)
        first, last = (self.height * min(rank, busy) // busy for rank in (comm.rank, comm.rank + 1))
        self.rows = np.arange(first, last)
        reach = layout.degree if down and last > first else 0
        near: IntArray = np.arange(first - reach, last + reach)
        if down and down.periodic:
            near = down.fold(near)
        inside = (near >= 0) & (near < self.height)
        halo = np.setdiff1d(near[inside], self.rows)
        local_rows = np.concatenate([self.rows, halo])
        self.row_number = np.full(self.height, -1, np.int32)  # global row -> local row
        self.row_number[local_rows] = np.arange(local_rows.size)
        self.owned = self.rows.size * self.width
        self.ghosts = self._nodes(halo, np.arange(self.width))
        self.row_weights = down.weights[local_rows] if down else np.ones(1)
        self.column_weights = across.weights if across else np.ones(1)
        self.weights = np.outer(self.row_weights, self.column_weights).ravel()
        self._local_rows, self.position = local_rows, {}
        if across:
            self.position["x"] = np.tile(across.points[: self.width], local_rows.size)
        if down:
            self.position["z"] = np.repeat(down.points[local_rows], self.width)
        self._operators: dict[tuple[str, str], Operator] = {}

    def _nodes(self, rows: IntArray, columns: IntArray) -> IntArray:
        return (rows[:, None] * self.width + columns).ravel().astype(np.int32)

    @cached_property
    def cell_rows(self) -> IntArray:
        """The rows of cells that start in this rank's rows of nodes."""
        return np.flatnonzero(np.isin(self.lines["z"].cells[:, 0], self.rows))

    @cached_property
    def cells(self) -> IntArray:  # type: ignore[override]
        down, across = self.lines["z"], self.lines.get("x")
        rows = self.row_number[down.fold(down.cells[self.cell_rows])]
        if across is None:
            return rows
        nodes = rows[:, None, :, None] * self.width + across.fold(across.cells)[None, :, None, :]
        return nodes.reshape(-1, (self.layout.degree + 1) ** 2).astype(np.int32)

    @cached_property
    def volumes(self) -> FloatArray:  # type: ignore[override]
        widths = np.diff(self.layout.edges.get("x", np.array([0.0, 1.0])))
        return np.outer(np.diff(self.layout.edges["z"])[self.cell_rows], widths).reshape(-1, 1)

    def by_row(self, values: FloatArray) -> FloatArray:
        """From a value for each row of the whole grid to the local nodes."""
        return np.repeat(values[self._local_rows], self.width)

    def spacing(self, axis: str) -> FloatArray:
        along = self.lines[axis]
        widths = np.append(np.repeat(np.diff(along.edges), along.degree), 1 - along.edges[-2])
        spacing = widths[: along.size] / along.degree
        return self.by_row(spacing) if axis == "z" else np.tile(spacing, self._local_rows.size)

    def cells_in(self, layout: Layout, lengths: dict[str, float]) -> Cells:
        """All that touch a local node, but not the thin ones around jumps."""
        ends, points, nodes, shares = [], [], [], []
        for axis in "xz":
            along, edges = self.lines.get(axis), layout.edges.get(axis, np.array([0.0, 1.0]))
            cells = along.cells if along else np.zeros((1, 1), int)
            numbers = along.fold(cells) if along else cells
            masses = np.outer(np.diff(edges), lobatto_weights(layout.degree) if along else [1])
            masses /= np.bincount(numbers.ravel(), masses.ravel())[numbers]
            numbers = self.row_number[numbers] if axis == "z" else numbers
            kept = (np.diff(edges) > 2 * THIN) & np.any(numbers >= 0, axis=1)
            ends.append(np.column_stack([edges[:-1], edges[1:]])[kept] * lengths.get(axis, 1))
            points.append(nodes_of(edges, layout.degree)[cells[kept]] * lengths.get(axis, 1))
            nodes.append(numbers[kept])
            shares.append(masses[kept])
        columns, rows = _crossed(*nodes)
        return Cells(
            layout.degree,
            len(self.lines),
            np.stack(_crossed(*ends), axis=-1),
            np.stack(_crossed(*points)),
            np.where(rows < 0, -1, rows * self.width + columns),
            np.multiply(*_crossed(*shares)),
        )

    def sample(self, count: int) -> IntArray:
        total, first = self.height * self.width, self.starts[self.comm.rank]
        nodes = np.linspace(0, total - 1, min(count, total)).astype(int) - first
        return nodes[(nodes >= 0) & (nodes < self.owned)]

    def integral_along(self, axis: str, values: FloatArray) -> FloatArray:
        along, (rows, columns) = self.lines[axis], np.divmod(np.arange(self.owned), self.width)
        index = columns if axis == "x" else self.rows[rows]
        sums = np.bincount(index, values * self.weights[: self.owned], along.size)
        means = total(self.comm, sums) / along.weights
        steps = np.diff(along.points[: along.size]) * (means[1:] + means[:-1]) / 2
        return np.append(0, np.cumsum(steps))[index]

    def operator(self, name: str, axis: str) -> Operator:
        if (name, axis) not in self._operators:
            self._operators[name, axis] = self._kronecker(name, axis)
        return self._operators[name, axis]

    def _kronecker(self, name: str, axis: str) -> Operator:
        along = self.lines[axis]
        single = along.unfolded(name)
        indices = [
            along.fold(i) for i in (single.rows, single.columns, single.via) if i is not None
        ]
        if axis == "x":
            nodes = [self._nodes(np.arange(self.rows.size), index) for index in indices]
            values = np.tile(single.values, self.rows.size)
        else:
            mine = np.isin(indices[0], self.rows)
            nodes = [self._nodes(self.row_number[i[mine]], np.arange(self.width)) for i in indices]
            values = np.repeat(single.values[mine], self.width)
        return Operator(nodes[0], nodes[1], values, *nodes[2:])

    def side(self, name: str) -> Side:
        axis, direction = SIDES[{SURFACE: "surface", BED: "bottom"}.get(name, name)]
        along = self.lines[axis]
        end = along.fold(np.array([0 if direction < 0 else along.points.size - 1]))
        if axis == "x":
            local = self._nodes(np.arange(self.local // self.width), end)
        else:
            rows = self.row_number[end]
            local = self._nodes(rows[rows >= 0], np.arange(self.width))
        nodes, ghosts = local[local < self.owned], local[local >= self.owned]
        normal = {a: np.full(nodes.size, float(direction * (a == axis))) for a in self.lines}
        return Side(nodes, self.weights[nodes] / along.weights[end], normal, ghosts)

    def weights_on(self, name: str) -> FloatArray:
        side, (axis, direction) = self.side(name), SIDES[name]
        nodes, found = np.append(side.nodes, side.ghosts), np.zeros(self.local)
        found[nodes] = self.weights[nodes] / self.lines[axis].weights[0 if direction < 0 else -1]
        return found


def _crossed(across: Any, down: Any) -> list[Any]:
    """From a table by cell and node for each axis, to the same for the cells of their product."""
    pair = np.broadcast_arrays(across[None, :, None, :], down[:, None, :, None])
    return [each.reshape(len(across) * len(down), across.shape[1] * down.shape[1]) for each in pair]
