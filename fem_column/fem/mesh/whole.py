"""A space as one DOLFINx mesh in physical lengths, with the same cells on each rank."""

from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.model import SIDES
from .assembly import dolfinx, geometry, node_order, partitioner
from .space import Layout, Space
from .tensor import TensorSpace
from .unstructured import UnstructuredSpace

LEAST_PERIODIC_CELLS = 3  # with fewer, two edges would have the same pair of vertices


class WholeMesh:
    """`cell_nodes` has a row for each DOLFINx cell: the space's nodes at its degrees of freedom."""

    def __init__(self, space: Space) -> None:
        self.space, self.degree = space, space.layout.degree if space.position else 0
        if isinstance(space, UnstructuredSpace):
            self.mesh, cells = space.mesh, space.cells
        else:
            assert isinstance(space, TensorSpace)
            self.mesh, self._fractions, cells = _grid(space)
        self.cell = self.mesh.topology.cell_name()
        self.cell_nodes = cells[:, np.argsort(node_order(self.cell, self.degree))]

    def stretch(self, lengths: list[float], layout: Layout) -> None:
        """A grid's extent may be a parameter, and its edges may move."""
        if isinstance(self.space, TensorSpace) and lengths:
            for k, (axis, edges) in enumerate(self.space.layout.edges.items()):
                moved = layout.edges[axis][np.searchsorted(edges, self._fractions[:, k])]
                self.mesh.geometry.x[:, k] = moved * lengths[k]

    @property
    def sides(self) -> list[str]:
        if isinstance(self.space, UnstructuredSpace):
            return self.space.sides
        assert isinstance(self.space, TensorSpace)
        lines = self.space.lines
        return [side for side, (a, _) in SIDES.items() if a in lines and not lines[a].periodic]

    def facets(self, side: str) -> IntArray:
        """A row for each: its cell, and its number within that cell."""
        if isinstance(self.space, UnstructuredSpace):
            return self.space.facets(side)
        axis, direction = SIDES[side]
        far, index = int(direction > 0), list(self.space.layout.edges).index(axis)
        corners = self._fractions[self.mesh.geometry.dofmaps[0], index]
        cells = np.flatnonzero(np.any(corners == far, axis=1))
        # DOLFINx numbers the sides of a quadrilateral: low z, low x, high x, high z.
        within = far if self.cell == "interval" else 1 + far if axis == "x" else 3 * far
        return np.column_stack([cells, np.full(cells.size, within)]).astype(np.int32)


def _grid(grid: TensorSpace) -> tuple[Any, FloatArray, IntArray]:
    """The mesh, its points as fractions of the extent, and the nodes of its cells."""
    comm, edges = grid.comm, grid.layout.edges
    if not edges:  # a mixed layer is one cell with one constant
        mesh = dolfinx.mesh.create_mesh(
            comm, [[0, 1]], geometry("interval"), np.array([[0.0], [1.0]])
        )
        return mesh, np.empty((2, 0)), np.zeros((1, 1), int)
    # For each axis: the index of the edge at each corner of each cell. x runs fastest.
    corner = {"z": grid.cell_rows[:, None] + [0, 1]}
    if "x" in edges:
        across = edges["x"].size - 1
        corner = {
            "x": np.tile(np.arange(across), grid.cell_rows.size)[:, None] + [0, 1, 0, 1],
            "z": np.repeat(grid.cell_rows, across)[:, None] + [0, 0, 1, 1],
        }
    vertices, count = np.zeros_like(corner["z"]), 1
    for axis, index in corner.items():
        cells = edges[axis].size - 1
        size = cells if grid.lines[axis].periodic and cells >= LEAST_PERIODIC_CELLS else cells + 1
        vertices, count = vertices + count * (index % size), count * size

    stay = partitioner(np.full(len(vertices), comm.rank))
    cell = "quadrilateral" if "x" in edges else "interval"
    anywhere = np.zeros((0 if comm.rank else count, len(edges)))
    joined = dolfinx.mesh.create_mesh(comm, vertices, geometry(cell), anywhere, stay)
    order = joined.topology.original_cell_index - (comm.exscan(len(vertices)) or 0)
    points = np.stack([edges[axis][index[order]].ravel() for axis, index in corner.items()], axis=1)
    return _with_own_corners(joined, points), points, grid.cells[order]


def _with_own_corners(joined: Any, points: FloatArray) -> Any:
    """Each cell gets its own copy of its corners. So the two ends of a periodic axis can be one
    vertex, which makes every function periodic, and still lie a length apart."""
    comm, cell = joined.comm, joined.topology.cell_name()
    numbers = dolfinx.common.IndexMap(comm, len(points))
    corners = np.arange(len(points), dtype=np.int32).reshape(
        -1, joined.geometry.dofmaps[0].shape[1]
    )
    shape = dolfinx.mesh.create_geometry(
        numbers, corners, joined.geometry.cmaps[0], points, np.arange(*numbers.local_range)
    )
    mesh = dolfinx.cpp.mesh.Mesh_float64(comm, joined.topology._cpp_object, shape._cpp_object)
    return dolfinx.mesh.Mesh(mesh, geometry(cell))
