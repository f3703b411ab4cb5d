"""The forms of `forms`, compiled once for each kind of cell and assembled by DOLFINx."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...runtime.jit import entry
from ...runtime.mpi import SELF, on_first  # loads PETSc, which must come before DOLFINx
from .space import Operator

# isort: split
import basix.ufl
import dolfinx
import ufl

from . import forms


def geometry(cell: str) -> ufl.Mesh:
    """Each DOLFINx mesh needs one of its own, since it is tied to that mesh."""
    dimension = 1 if cell == "interval" else 2
    return ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dimension,)))


@cache
def element(cell: str, degree: int, broken: bool = False, shape: tuple[int] | None = None) -> Any:
    variant = basix.LagrangeVariant.gll_warped
    return basix.ufl.element("Lagrange", cell, degree, variant, discontinuous=broken, shape=shape)


def _form(name: str, cell: str, degree: int, axis: int) -> ufl.Form:
    mesh = geometry(cell)
    whole, broken = (ufl.FunctionSpace(mesh, element(cell, degree, b)) for b in (False, True))
    u, w, q = ufl.TrialFunction(whole), ufl.TestFunction(whole), ufl.TestFunction(broken)
    dx = forms.nodal_quadrature("dx", mesh, degree)
    return {
        "mass": lambda: forms.mass(w, dx),
        "point_mass": lambda: forms.mass(q, dx),
        "stiffness": lambda: forms.stiffness(u, w, axis, dx),
        "advection": lambda: forms.advection(u, w, axis, dx),
        "derivative": lambda: forms.derivative(u, w, axis, dx),
        "gradient": lambda: forms.gradient(u, q, axis, dx),
    }[name]()


def jit_options(form: ufl.Form) -> dict[str, Path]:
    """With these, DOLFINx finds the form compiled."""

    def build(folder: Path) -> None:
        dolfinx.fem.compile_form(SELF, form, jit_options={"cache_dir": folder})

    versions = f"{dolfinx.__version__} {dolfinx.__file__} {basix.__version__} {ufl.__version__}"
    return {"cache_dir": entry(form.signature() + versions, build)}


@cache
def _compiled(name: str, cell: str, degree: int, axis: int) -> Any:
    form = _form(name, cell, degree, axis)
    return dolfinx.fem.compile_form(SELF, form, jit_options=jit_options(form))


def compile_all(cell: str, degree: int) -> None:
    for name in ("mass", "point_mass", "stiffness", "advection", "derivative", "gradient"):
        _compiled(name, cell, degree, 0)


def partitioner(ranks: IntArray) -> Any:
    """Sends each of this rank's cells to the rank given for it."""
    destinations = dolfinx.graph.adjacencylist(ranks.astype(np.int32)[:, None])
    return lambda *_: destinations._cpp_object


def node_order(cell: str, degree: int) -> IntArray:
    """A cell's degrees of freedom in the order of `Space.cells`."""
    if cell == "triangle":
        return np.arange(3)
    return np.lexsort(np.round(element(cell, degree, not degree).basix_element.points, 9).T)


def facets_with_cells(mesh: Any, facets: IntArray) -> IntArray:
    """A row for each exterior facet: its cell, and its number within that cell."""
    kind = dolfinx.fem.IntegralType.exterior_facet
    return dolfinx.fem.compute_integration_domains(kind, mesh.topology, facets).reshape(-1, 2)


class Assembler:
    """One scalar space on one mesh. Results are sums over this rank's cells, in local numbering."""

    def __init__(self, mesh: Any, degree: int) -> None:
        self.mesh, self.degree, self.cell = mesh, degree, mesh.topology.cell_name()
        self.space = dolfinx.fem.functionspace(mesh, element(self.cell, degree))
        self._broken: Any = None

    @property
    def broken(self) -> Any:
        """The space of the quadrature points: each cell has its own copy of its nodes."""
        if self._broken is None:
            self._broken = dolfinx.fem.functionspace(
                self.mesh, element(self.cell, self.degree, broken=True)
            )
        return self._broken

    def _bound(self, name: str, axis: int, spaces: list[Any]) -> Any:
        key = (name, self.cell, self.degree, axis)
        on_first(self.mesh.comm, lambda: bool(_compiled(*key)))  # the rest then find it cached
        return dolfinx.fem.create_form(_compiled(*key), spaces, self.mesh, {}, {}, {})

    def vector(self, name: str) -> FloatArray:
        space = self.broken if name == "point_mass" else self.space
        return np.array(dolfinx.fem.assemble_vector(self._bound(name, 0, [space])).array)

    def operator(self, name: str, axis: int = 0) -> Operator:
        if name == "diffusion":
            return self._diffusion(axis)
        test = self.broken if name == "gradient" else self.space
        matrix = dolfinx.fem.assemble_matrix(self._bound(name, axis, [test, self.space]))
        counts, values = np.diff(matrix.indptr), matrix.data
        rows = np.repeat(np.arange(counts.size, dtype=np.int32), counts)
        # Most entries of a high-order cell are zero up to round-off.
        row_size = np.bincount(rows, np.abs(values), counts.size)
        keep = np.abs(values) > 1e-15 * row_size[rows]
        return Operator(rows[keep], np.array(matrix.indices[keep]), values[keep])

    def _diffusion(self, axis: int) -> Operator:
        """-(D du/dx, dw/dx), with D taken at the node `via` that each quadrature point sits on."""
        slope, weights = self.operator("gradient", axis), self.vector("point_mass")
        node = np.empty(weights.size, np.int32)
        node[self.broken.dofmap.list] = self.space.dofmap.list
        counts = np.bincount(slope.rows, minlength=weights.size)
        partners = counts[slope.rows]
        test = np.repeat(np.arange(slope.rows.size), partners)
        point = slope.rows[test]
        within = np.arange(test.size) - np.repeat(np.cumsum(partners) - partners, partners)
        trial = (np.cumsum(counts) - counts)[point] + within
        values = -slope.values[test] * slope.values[trial] / weights[point]
        return Operator(slope.columns[test], slope.columns[trial], values, node[point])
