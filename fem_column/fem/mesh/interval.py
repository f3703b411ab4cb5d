"""One axis of a column or a slice: its nodes, and its operators as DOLFINx assembles them."""

from functools import cached_property, lru_cache

import numpy as np

from ...arrays import FloatArray, IntArray
from ...runtime.mpi import SELF
from .basis import lobatto
from .space import Operator


def nodes_of(edges: FloatArray, degree: int) -> FloatArray:
    inner = edges[:-1, None] + np.diff(edges)[:, None] * lobatto(degree)[:-1]
    return np.append(inner, edges[-1])


class Interval:
    """Nodes are numbered along the axis. On a periodic one the last node is the first."""

    def __init__(self, edges: FloatArray, degree: int, periodic: bool) -> None:
        from .assembly import Assembler, dolfinx, geometry

        self.edges, self.degree, self.periodic = edges, degree, periodic
        self.points = nodes_of(edges, degree)  # with both ends, periodic or not
        self.size = self.points.size - periodic
        count = edges.size - 1
        self.cells = degree * np.arange(count)[:, None] + np.arange(degree + 1)
        vertices = np.arange(count)[:, None] + np.arange(2)
        mesh = dolfinx.mesh.create_mesh(SELF, vertices, geometry("interval"), edges[:, None].copy())
        self._assembler = Assembler(mesh, degree)
        along = self._assembler.space.tabulate_dof_coordinates()[:, 0]
        self._number = np.argsort(np.argsort(along)).astype(np.int32)
        self.weights = np.bincount(self.fold(self._number), self._assembler.vector("mass"))
        self._unfolded: dict[str, Operator] = {}

    def fold(self, nodes: IntArray) -> IntArray:
        """The prolongation P as a map of numbers: folding an operator K gives P^T K P."""
        return nodes % self.size

    def unfolded(self, name: str) -> Operator:
        if name not in self._unfolded:
            raw = self._assembler.operator(name)
            rows, columns = self._number[raw.rows], self._number[raw.columns]
            via = None if raw.via is None else self._number[raw.via]
            values = raw.values / self.weights[self.fold(rows)]
            self._unfolded[name] = Operator(rows, columns, values, via)
        return self._unfolded[name]

    def diagonals(self, name: str) -> FloatArray:
        """Entry [i, degree + k] couples node i to node i + k."""
        operator = self.unfolded(name)
        band = np.zeros((self.size, 2 * self.degree + 1))
        offsets = operator.columns - operator.rows + self.degree
        np.add.at(band, (self.fold(operator.rows), offsets), operator.values)
        return band

    @cached_property
    def laplacian(self) -> FloatArray:
        stiffness, matrix = self.unfolded("stiffness"), np.zeros((self.size, self.size))
        np.add.at(
            matrix, (self.fold(stiffness.rows), self.fold(stiffness.columns)), stiffness.values
        )
        return matrix

    @cached_property
    def waves(self) -> tuple[FloatArray, FloatArray]:
        """The eigenvalues of the Laplacian, and its orthonormal eigenvectors as rows."""
        root = np.sqrt(self.weights)
        values, vectors = np.linalg.eigh(self.laplacian * root[:, None] / root)
        return values, vectors.T / root


def line(edges: FloatArray, degree: int, periodic: bool) -> Interval:
    return _line(edges.tobytes(), degree, periodic)


@lru_cache(maxsize=32)
def _line(edges: bytes, degree: int, periodic: bool) -> Interval:
    return Interval(np.frombuffer(edges), degree, periodic)
