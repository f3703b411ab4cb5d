"""A mesh from a file, partitioned and assembled by DOLFINx."""

from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.meshes.checks import checked_mesh
from ...model.meshes.reader import MeshFile
from ...model.model import Model
from ...runtime.mpi import together, total
from ...runtime.petsc import Comm
from .basis import lobatto
from .space import FACING_DOWN, FACING_UP, Layout, Operator, Side, Space
from .subdivision import halved

_AXES = ("x", "z")


def _read(model: Model, refine: int) -> MeshFile:
    file = checked_mesh(model)
    for _ in range(refine):
        file = halved(file)
    return file


class UnstructuredSpace(Space):
    spills = True

    def __init__(self, model: Model, layout: Layout, comm: Comm) -> None:
        from .assembly import Assembler, dolfinx, element, geometry

        file = None
        with together(comm):
            if comm.rank == 0:  # meshio reads whole files; DOLFINx then deals the cells out
                file = _read(model, layout.refine)
        corners, self._named, self.vertex_count, self.cell_count = comm.bcast(
            file and (file.cells.shape[1], file.sides, len(file.points), len(file.cells))
        )
        self.triangles = corners == 3
        cell = "triangle" if self.triangles else "quadrilateral"
        cells = file.cells if file else np.empty((0, corners), np.int64)
        cells = np.ascontiguousarray(cells if self.triangles else cells[:, [0, 1, 3, 2]])
        points = file.points if file else np.empty((0, 2))
        mesh = dolfinx.mesh.create_mesh(comm, cells, geometry(cell), points)
        del file, cells, points

        self.comm, self.layout = comm, layout.with_degree(1) if self.triangles else layout
        degree = self.layout.degree
        self._assembler = Assembler(mesh, degree)
        space = self._assembler.space
        self.owned = space.dofmap.index_map.size_local
        self.ghosts = np.array(space.dofmap.index_map.ghosts)
        coordinates = space.tabulate_dof_coordinates()
        self.position = {axis: coordinates[:, i].copy() for i, axis in enumerate(_AXES)}
        shares = self._assembler.vector("mass")
        self.area = float(total(comm, shares.sum()))
        self.weights = self.summed(shares) / self.area

        reference = element(cell, degree).basix_element.points
        order = np.arange(3) if self.triangles else np.lexsort(np.round(reference, 9).T)
        self.cells = np.array(space.dofmap.list[:, order])
        self.cell_numbers = np.array(mesh.topology.original_cell_index)
        self._order = order
        self._operators: dict[tuple[str, str], Operator] = {}

    def summed(self, shares: FloatArray) -> FloatArray:
        """Each rank's shares added up, at owned and ghost nodes alike."""
        from .assembly import dolfinx

        vector = dolfinx.la.vector(self._assembler.space.dofmap.index_map)
        vector.array[:] = shares
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        vector.scatter_forward()
        return np.array(vector.array)

    @cached_property
    def volumes(self) -> FloatArray:  # type: ignore[override]
        masses = self._assembler.vector("point_mass")[self._assembler.broken.dofmap.list]
        if self.triangles:
            return masses.sum(axis=1, keepdims=True) / self.area
        nodes = lobatto(self.layout.degree)
        moments = 1 / np.arange(1, nodes.size + 1)
        weights = np.linalg.solve(np.vander(nodes, increasing=True).T, moments)
        return masses[:, self._order] / np.kron(weights, weights) / self.area

    def operator(self, name: str, axis: str) -> Operator:
        if (name, axis) not in self._operators:
            raw = self._assembler.operator(name, _AXES.index(axis))
            values = raw.values / (self.area * self.weights[raw.rows])
            self._operators[name, axis] = Operator(raw.rows, raw.columns, values, raw.via)
        return self._operators[name, axis]

    def _facets(self, name: str | None) -> IntArray:
        from .assembly import dolfinx

        mesh: Any = self._assembler.mesh
        mesh.topology.create_connectivity(1, 2)
        facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        if name is None:
            return facets
        ends = dolfinx.mesh.entities_to_geometry(mesh, 1, facets)
        pairs = np.asarray(mesh.geometry.input_global_indices)[ends].reshape(-1, 2)
        keys = [np.sort(p, axis=1) @ [self.vertex_count, 1] for p in (pairs, self._named[name])]
        return facets[np.isin(*keys)]

    def side(self, name: str) -> Side:
        facing = {FACING_UP: "facing_up", FACING_DOWN: "facing_down"}.get(name)
        facets = self._facets(None if facing else name)
        shares = self._assembler.vector(facing or "side", facets=facets)
        whole = self.summed(shares)
        nodes = np.flatnonzero(whole > 1e-13 * np.sqrt(self.area)).astype(np.int32)
        normal = {
            axis: self.summed(self._assembler.vector("crossing", i, facets))[nodes] / whole[nodes]
            for i, axis in enumerate(_AXES)
        }
        return Side(nodes, shares[nodes] / self.area, normal)
