"""What a System needs from a mesh: nodes, weights, operators and sides, as one rank sees them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.model import WHOLE
from ...runtime.mpi import total
from ...runtime.petsc import Comm

THIN = 1e-6  # the width of the cell that holds a jump, so that no other cell sees one
AROUND_JUMP = THIN * np.array([-0.46, 0.54])  # its edges. No node of any degree is on the jump


@dataclass(frozen=True)
class Operator:
    """Adds values * y[columns] to the rows, times a coefficient at `via` if there is one."""

    rows: IntArray
    columns: IntArray
    values: FloatArray
    via: IntArray | None = None


@dataclass(frozen=True)
class Side:
    nodes: IntArray  # one may stand several times
    weights: FloatArray  # this rank's share of the side integral, per volume of the domain
    normal: dict[str, FloatArray]  # outward, by axis
    ghosts: IntArray  # more of its nodes, where other ranks do all of the integral


@dataclass(frozen=True)
class Layout:
    """The resolution of a mesh, which is all that is needed to build it again."""

    degree: int
    edges: dict[str, FloatArray]  # of the cells along each axis, as fractions of its length
    refine: int = 0  # how often the cells of a mesh file, or a mixed layer's panels, are halved
    corners: dict[str, FloatArray] = field(default_factory=dict)  # edges that refinement keeps
    # Where the thin cells of jumps that move are at rest. See `fem/nodal/depth_map.py`.
    tracked: FloatArray = field(default_factory=lambda: np.empty(0))
    upwind: bool = False  # whether diffusion is raised so that the cells can hold a front
    marks: tuple[IntArray, ...] = ()  # the triangles of a file that are split first, round by round

    @cached_property
    def thin_axes(self) -> list[str]:
        return [axis for axis, edges in self.edges.items() if np.diff(edges).min() < 8 * THIN]

    @property
    def is_profile(self) -> bool:
        """Of a grid: whether it is at most one cell wide."""
        return self.edges.get("x", np.empty(0)).size <= 2

    @property
    def is_monotone(self) -> bool:
        """Whether it must keep its degree, as no other holds its fronts."""
        return self.upwind and self.degree == 1

    def with_degree(self, degree: int) -> Layout:
        return replace(self, degree=degree)

    def with_jumps_narrowed(self) -> Layout:
        """Of a column: each thin cell is cut in three, so the one with the jump is thinner."""
        edges = self.edges["z"]
        jumps = edges[:-1][np.diff(edges) < 2 * THIN] - AROUND_JUMP[0]
        inner = np.add.outer(jumps, AROUND_JUMP / 3)
        return replace(self, edges=self.edges | {"z": np.union1d(edges, inner)})


@dataclass(frozen=True)
class Cells:
    """In physical lengths. The cells of a column are a unit wide."""

    degree: int
    axes: int
    corners: FloatArray  # cell, corner, (x, z). On a quadrilateral, x runs fastest
    points: FloatArray  # (x, z), cell, node
    nodes: IntArray  # local numbers, or -1
    shares: FloatArray  # of each node's weight


class Space(ABC):
    """Local nodes are numbered owned first, then ghosts. Weights are fractions of the volume."""

    comm: Comm
    layout: Layout
    owned: int
    ghosts: IntArray  # their global numbers
    position: dict[str, FloatArray]  # on a grid, as fractions of the extent
    weights: FloatArray
    cells: IntArray  # the local nodes of each cell of this rank, z slowest within a cell
    volumes: FloatArray  # the density of volume at each cell's nodes, or one number a cell
    area = 1.0  # in the units of `position`
    triangles = False
    spills = False  # whether operators have rows that belong to other ranks

    @cached_property
    def starts(self) -> IntArray:
        """The first global node of each rank, and then the total."""
        return np.concatenate([[0], np.cumsum(self.comm.allgather(self.owned))])

    @property
    def local(self) -> int:
        return self.owned + self.ghosts.size

    @property
    def idle_ranks(self) -> int:
        return int(np.sum(np.diff(self.starts) == 0))

    @abstractmethod
    def sample(self, count: int) -> IntArray:
        """This rank's part of a spread of nodes that does not depend on the ranks."""

    def integral_along(self, axis: str, values: FloatArray) -> FloatArray:
        """Roughly, and up to a constant: the integral of a function's mean across the axis."""
        mean = total(self.comm, values @ self.weights[: self.owned])
        return mean * self.position[axis][: self.owned]

    @abstractmethod
    def spacing(self, axis: str) -> FloatArray:
        """The mean distance between nodes, in the cells around each local node."""

    @abstractmethod
    def cells_in(self, layout: Layout, lengths: dict[str, float]) -> Cells:
        """With the edges of this layout. `summed` completes a sum over them."""

    def summed(self, shares: FloatArray) -> FloatArray:
        return shares

    @abstractmethod
    def operator(self, name: str, axis: str) -> Operator:
        """An operator of `forms`, divided by the mass."""

    @abstractmethod
    def side(self, name: str) -> Side:
        """A side by name, or SURFACE, OVERHANG or BED."""

    def part(self, name: str) -> Side:
        """A side, VOLUME or WHOLE; or after OFF, all the nodes that are not in one of those."""
        nodes = np.arange(self.local, dtype=np.int32)
        if name == WHOLE:
            first = self.starts[self.comm.rank]
            nodes = nodes[np.append(first + nodes[: self.owned], self.ghosts) == 0]
        elif name.startswith(OFF):
            other = self.part(name.removeprefix(OFF))
            nodes = np.setdiff1d(nodes, [*other.nodes, *other.ghosts])
        elif name != VOLUME:
            return self.side(name)
        mine, ghosts = nodes[nodes < self.owned], nodes[nodes >= self.owned]
        return Side(mine, np.ones(mine.size) if name == WHOLE else self.weights[mine], {}, ghosts)

    def weights_on(self, name: str) -> FloatArray:
        """Each local node's whole weight in the integral over a side."""
        side = self.side(name)
        return self.summed(np.bincount(side.nodes, side.weights, self.local).astype(float))


# The water's surface, whatever else faces up and is dark, and the bed.
SURFACE, OVERHANG, BED = ":surface", ":overhang", ":bed"
# Every node, treated like a side. WHOLE is the first node, at which a pool without a side is held.
VOLUME, OFF = ":volume", ":off "
