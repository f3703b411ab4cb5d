"""The nodes as results show them: in an order that does not depend on the ranks, with both ends
of a periodic axis, and with linear sub-cells between them. Each rank holds one block."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, IntArray
from .mesh.tensor import TensorSpace
from .system import State, System


class OutputNodes(ABC):
    shape: tuple[int, ...]  # (), (z,), (z, x), or (node,) on a mesh
    start: int  # of this rank's block
    stop: int

    def __init__(self, system: System) -> None:
        self.system, self.space, self.comm = system, system.space, system.comm

    @abstractmethod
    def block(self, local: FloatArray) -> FloatArray:
        """From rows of values at owned and ghost nodes to this rank's block."""

    @abstractmethod
    def points(self) -> FloatArray:
        """Rows x and z of this rank's block."""

    @abstractmethod
    def sub_cells(self) -> tuple[int, int, IntArray]:
        """Where this rank's sub-cells start, how many all ranks have, and their corners."""


class TensorOutputNodes(OutputNodes):
    def __init__(self, system: System) -> None:
        super().__init__(system)
        grid = system.space
        assert isinstance(grid, TensorSpace)
        self.axes = {a: grid.lines[a].points * system.length(a) for a in "zx" if a in grid.lines}
        self.shape = tuple(along.size for along in self.axes.values())
        self._height, self._width = (*self.shape, 1, 1)[:2]
        # The rank with the last row also shows the far end of a periodic axis.
        ends = grid.starts[self.comm.rank : self.comm.rank + 2] // grid.width
        self._first, last = (self._height if row == grid.height else int(row) for row in ends)
        self._rows = np.arange(self._first, last)
        self.start, self.stop = self._first * self._width, last * self._width
        columns = np.arange(self._width) % grid.width
        self._nodes = (
            grid.row_number[self._rows % grid.height, None] * grid.width + columns
        ).ravel()

    def block(self, local: FloatArray) -> FloatArray:
        return local[:, self._nodes]

    def points(self) -> FloatArray:
        z, x = self.axes.get("z", np.zeros(1))[self._rows], self.axes.get("x", np.zeros(1))
        return np.stack([np.tile(x, z.size), np.repeat(z, x.size)])

    def sub_cells(self) -> tuple[int, int, IntArray]:
        rows, width = self._rows[self._rows < self._height - 1], self._width
        start = min(self._first, self._height - 1)
        if not self.shape:
            return 0, 1, np.zeros((1, 1), int)
        if len(self.shape) == 1:
            return start, self._height - 1, rows[:, None] + np.arange(2)
        first = (rows[:, None] * width + np.arange(width - 1)).reshape(-1, 1)
        corners = first + np.array([0, width, width + 1, 1])
        return start * (width - 1), (self._height - 1) * (width - 1), corners


class UnstructuredOutputNodes(OutputNodes):
    """Nodes are ranked by the first cell of the mesh file that has them."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        space, comm = self.space, self.comm
        self._cell_numbers: IntArray = space.cell_numbers  # type: ignore[attr-defined]
        slots = self._cell_numbers[:, None] * space.cells.shape[1] + np.arange(space.cells.shape[1])
        keys = np.full(space.local, np.iinfo(np.int64).max)
        np.minimum.at(keys, space.cells, slots)
        nodes = np.concatenate([space.starts[comm.rank] + np.arange(space.owned), space.ghosts])
        asked, answers = comm.gather((nodes, keys)), None
        if asked:
            first = np.full(space.starts[-1], np.iinfo(np.int64).max)
            for their_nodes, their_keys in asked:
                np.minimum.at(first, their_nodes, their_keys)
            ranks = np.argsort(np.argsort(first))
            answers = [ranks[their_nodes] for their_nodes, _ in asked]
        self.numbers: IntArray = comm.scatter(answers)
        self.shape = (int(space.starts[-1]),)
        self.start, self.stop = (int(edge) for edge in space.starts[comm.rank : comm.rank + 2])

    def _sorted(self, numbers: IntArray, rows: np.ndarray, edges: IntArray) -> np.ndarray:
        """Sends each numbered row to the rank whose block holds it."""
        home = np.searchsorted(edges, numbers, side="right") - 1
        parcels = [(numbers[home == rank], rows[home == rank]) for rank in range(self.comm.size)]
        numbers, rows = (np.concatenate(p) for p in zip(*self.comm.alltoall(parcels), strict=True))
        return rows[np.argsort(numbers)]

    def block(self, local: FloatArray) -> FloatArray:
        owned = self.space.owned
        return self._sorted(self.numbers[:owned], local[:, :owned].T, self.space.starts).T

    def points(self) -> FloatArray:
        return self.block(np.stack([self.space.position[axis] for axis in "xz"]))

    @cached_property
    def _pattern(self) -> IntArray:
        if self.space.triangles:
            return np.arange(3)[None]
        side = self.space.layout.degree + 1
        first = (np.arange(side - 1)[:, None] * side + np.arange(side - 1)).reshape(-1, 1)
        return first + np.array([0, side, side + 1, 1])

    def sub_cells(self) -> tuple[int, int, IntArray]:
        edges = np.cumsum([0, *self.comm.allgather(self._cell_numbers.size)])
        cells = self._sorted(self._cell_numbers, self.numbers[self.space.cells], edges)
        each, corners = self._pattern.shape
        start, count = int(edges[self.comm.rank]) * each, int(edges[-1]) * each
        return start, count, cells[:, self._pattern].reshape(-1, corners)


def output_nodes_of(system: System) -> OutputNodes:
    return (
        TensorOutputNodes(system)
        if isinstance(system.space, TensorSpace)
        else UnstructuredOutputNodes(system)
    )


def shown(nodes: OutputNodes, t: float, u: State) -> FloatArray:
    """This rank's block of every field, and then of every light."""
    system = nodes.system
    local = system.with_ghosts(u)
    lights = [system.nodal(light.intensity, t, local) for light in system.model.lights]
    return nodes.block(np.vstack([local[: system.fields], *lights]))
