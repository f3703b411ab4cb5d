"""A mesh from a file, partitioned and assembled by DOLFINx."""

from functools import cached_property, reduce

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ...model.meshes.checks import checked_mesh
from ...model.meshes.reader import MeshFile
from ...model.model import Model
from ...runtime.mpi import largest, together, total
from ...runtime.petsc import Comm
from .basis import lobatto_weights
from .sky import Sky, sky_of
from .space import BED, OVERHANG, SURFACE, Cells, Layout, Operator, Side, Space
from .subdivision import halved, split

_AXES = ("x", "z")


def _read(model: Model, layout: Layout) -> MeshFile:
    file = reduce(split, layout.marks, checked_mesh(model))
    for _ in range(layout.refine):
        file = halved(file)
    return file


class UnstructuredSpace(Space):
    spills = True

    def __init__(self, model: Model, layout: Layout, comm: Comm) -> None:
        from .assembly import Assembler, dolfinx, geometry, node_order, partitioner

        file = None
        with together(comm):
            if comm.rank == 0:  # meshio reads whole files; DOLFINx then deals the cells out
                file = _read(model, layout)
        corners, self._named, self.vertex_count, self.cell_count = comm.bcast(
            file and (file.cells.shape[1], file.sides, len(file.points), len(file.cells))
        )
        self.sky: Sky = comm.bcast(file and sky_of(file))
        if model.lights and not self.sky.surface.size:
            raise InputError(
                f"{model.source}: domain.file: the top of the mesh is not level, so it is not "
                'clear where light enters. Name the water\'s surface "surface" in the mesh file.'
            )
        self.sides = list(self._named)
        self._named = self._named | {SURFACE: self.sky.surface, OVERHANG: self.sky.overhangs}
        self.triangles = corners == 3
        cell = "triangle" if self.triangles else "quadrilateral"
        cells = file.cells if file else np.empty((0, corners), np.int64)
        cells = np.ascontiguousarray(cells if self.triangles else cells[:, [0, 1, 3, 2]])
        points = file.points if file else np.empty((0, 2))
        # Graph partitioners print complaints when parts come out empty.
        few = comm.size > 1 and self.cell_count < 8 * comm.size
        in_blocks = (
            partitioner(np.arange(len(cells)) * comm.size // self.cell_count) if few else None
        )
        mesh = dolfinx.mesh.create_mesh(comm, cells, geometry(cell), points, in_blocks)
        del file, cells, points

        self.comm, self.layout = comm, layout.with_degree(1) if self.triangles else layout
        degree = self.layout.degree
        self.mesh, self._assembler = mesh, Assembler(mesh, degree)
        space = self._assembler.space
        self.owned = space.dofmap.index_map.size_local
        self.ghosts = np.array(space.dofmap.index_map.ghosts)
        coordinates = space.tabulate_dof_coordinates()
        self.position = {axis: coordinates[:, i].copy() for i, axis in enumerate(_AXES)}
        self.height = float(largest(comm, self.position["z"].max(initial=-np.inf))) - self.sky.level
        shares = self._assembler.vector("mass")
        self.area = float(total(comm, shares.sum()))
        self.weights = self.summed(shares) / self.area

        self._order = node_order(cell, degree)
        self.cells = np.array(space.dofmap.list[:, self._order])
        self.cell_numbers = np.array(mesh.topology.original_cell_index)
        self._operators: dict[tuple[str, str], Operator] = {}
        self._sides: dict[str, Side] = {}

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
        weights = lobatto_weights(self.layout.degree)
        return masses[:, self._order] / np.kron(weights, weights) / self.area

    def cells_in(self, layout: Layout, lengths: dict[str, float]) -> Cells:
        degree, points = self.layout.degree, np.stack([self.position[a][self.cells] for a in _AXES])
        masses = self._assembler.vector("point_mass")[self._assembler.broken.dofmap.list]
        shares = masses[:, self._order] / (self.area * self.weights[self.cells])
        corners = [0, 1, 2] if self.triangles else [0, degree, -1 - degree, -1]
        return Cells(degree, 2, np.moveaxis(points[..., corners], 0, 2), points, self.cells, shares)

    def by_parent(self, values: FloatArray, gather: np.ufunc) -> FloatArray:
        """From this rank's cells to all the cells that they were halved from."""
        children = 4**self.layout.refine
        found = np.zeros(self.cell_count // children)
        gather.at(found, self.cell_numbers // children, values)
        return found

    def _at_nodes(self, cells: Cells, values: FloatArray) -> FloatArray:
        """The mean of what the cells around each node say of it."""
        return self.summed(
            np.bincount(cells.nodes.ravel(), (cells.shares * values).ravel(), self.local)
        )

    @cached_property
    def open_sky(self) -> FloatArray:
        """The share of each node that has the surface straight above it."""
        if not self.sky.roofs.size:
            return np.ones(self.local)
        cells = self.cells_in(self.layout, {})
        x, z = cells.points + (cells.points.mean(axis=2, keepdims=True) - cells.points) / 100
        is_open = self.sky.is_open_at(x.ravel(), z.ravel()).reshape(x.shape)
        return np.round(self._at_nodes(cells, 1.0 * is_open), 12)

    def spacing(self, axis: str) -> FloatArray:
        cells = self.cells_in(self.layout, {})
        extents = np.ptp(cells.points[_AXES.index(axis)], axis=1, keepdims=True)
        return self._at_nodes(cells, extents / self.layout.degree)

    def sample(self, count: int) -> IntArray:
        wanted = np.linspace(0, self.cell_count - 1, min(count, self.cell_count)).astype(int)
        return self.cells[np.isin(self.cell_numbers, wanted), 0]

    def operator(self, name: str, axis: str) -> Operator:
        if (name, axis) not in self._operators:
            raw = self._assembler.operator(name, _AXES.index(axis))
            values = raw.values / (self.area * self.weights[raw.rows])
            self._operators[name, axis] = Operator(raw.rows, raw.columns, values, raw.via)
        return self._operators[name, axis]

    def facets(self, name: str | None) -> IntArray:
        """This rank's facets of a named side, or of the whole boundary, with their cells."""
        from .assembly import dolfinx, facets_with_cells

        mesh = self.mesh
        mesh.topology.create_connectivity(1, 2)
        facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        if name is None:
            return facets_with_cells(mesh, facets)
        ends = dolfinx.mesh.entities_to_geometry(mesh, 1, facets)
        pairs = np.asarray(mesh.geometry.input_global_indices)[ends].reshape(-1, 2)
        keys = [np.sort(p, axis=1) @ [self.vertex_count, 1] for p in (pairs, self._named[name])]
        return facets_with_cells(mesh, facets[np.isin(*keys)])

    def side(self, name: str) -> Side:
        if name not in self._sides:
            self._sides[name] = self._new_side(name)
        return self._sides[name]

    def _new_side(self, name: str) -> Side:
        """A corner stands once for each of its facets, since they have different normals."""
        everywhere = name == BED or (name == SURFACE and not self.sky.surface.size)
        nodes, weights, normals = self._on_facets(self.facets(None if everywhere else name))
        if name in (SURFACE, OVERHANG, BED):  # the weight is then the horizontal extent
            share = normals[1] if name == BED else -normals[1]
            faces = (share > 1e-9) & ((self.open_sky[nodes] == 0) if name == OVERHANG else True)
            nodes, weights, normals = nodes[faces], (weights * share)[faces], normals[:, faces]
        on_side = self.summed(np.bincount(nodes, weights, self.local)) > 0
        others = np.setdiff1d(np.flatnonzero(on_side), nodes)  # whose facets other ranks have
        none = np.zeros(others.size)
        return Side(
            np.append(nodes, others).astype(np.int32),
            np.append(weights, none) / self.area,
            {axis: np.append(along, none) for axis, along in zip(_AXES, normals, strict=True)},
            ghosts=np.empty(0, np.int32),
        )

    def _on_facets(self, facets: IntArray) -> tuple[IntArray, FloatArray, FloatArray]:
        """The nodes of each facet in turn, with their weights and outward normals."""
        space, (cells, within) = self._assembler.space, facets.T
        closures = np.array(space.ufl_element().entity_closure_dofs[1])  # both ends come first
        nodes = space.dofmap.list[cells[:, None], closures[within]]
        points = np.stack([self.position[axis] for axis in _AXES])
        along = points[:, nodes[:, 1]] - points[:, nodes[:, 0]]
        lengths = np.hypot(*along)
        normals = np.stack([along[1], -along[0]]) / lengths
        outward = points[:, nodes[:, 0]] - points[:, self.cells[cells]].mean(axis=2)
        normals *= np.sign(np.sum(normals * outward, axis=0))
        rule = lobatto_weights(self.layout.degree)
        weights = np.outer(lengths, [rule[0], rule[-1], *rule[1:-1]])
        return nodes.ravel(), weights.ravel(), np.repeat(normals, rule.size, axis=1)
