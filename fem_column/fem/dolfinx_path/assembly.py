"""`--assembly dolfinx`: the residual and Jacobian of the solvers, from the whole weak form."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.model import SIDES, WHOLE, Model
from ...runtime.mpi import SELF, on_first
from ...runtime.petsc import PETSc
from ..kernels.bindings import struct
from ..kernels.equations import Entries, Equations
from ..mesh.assembly import dolfinx, jit_options
from ..mesh.forms import Form, ufl
from ..mesh.space import Operator
from ..nodal.nodal_model import NodalModel
from .problem import WeakForm

_LARGEST_BLOCK = 9  # that DOLFINx adds to a matrix of its own from Python


class FormAssembly:
    """DOLFINx sums over this rank's cells. The engine divides each row by its mass, and sends it
    to the rank that owns it."""

    def __init__(self, nodal: NodalModel, equations: Equations) -> None:
        self.equations, self.form, self._nodal = equations, WeakForm(nodal), nodal
        # DOLFINx cannot assemble a form in which nothing is left, so this term always is.
        state, zero = self.form.state, dolfinx.fem.Constant(self.form.mesh, 0.0)
        nothing = zero * ufl.inner(state, ufl.TestFunction(self.form.space)) * self.form.dx
        self._whole = self.form.residual + nothing
        self._residual = self._compiled(self._whole)
        self._vector = np.zeros(state.x.array.size)

    def _compiled(self, form: Form) -> Any:
        comm = self.equations.space.comm
        on_first(comm, lambda: jit_options(form))  # the other ranks then find it in the cache
        return dolfinx.fem.form(form, jit_options=jit_options(form))

    @cached_property
    def _jacobian(self) -> Any:
        return self._compiled(ufl.derivative(self._whole, self.form.state))

    @cached_property
    def _matrix(self) -> Any:
        return dolfinx.fem.create_matrix(self._jacobian)

    def use(self, model: Model) -> None:
        self.form.use(model)
        lengths = [model.length(axis) for axis in model.domain.axes]
        self._volume = self.equations.space.area * np.prod(lengths)

    def assemble(self, t: float, local: FloatArray, jacobian: bool) -> None:
        self.form.set_state(local)
        self.form.set_time(t)
        values = self._matrix.data if jacobian else self._vector
        values[:] = 0
        if jacobian and self.equations.unknowns > _LARGEST_BLOCK:
            self._assemble_large_blocks()
        elif jacobian:
            dolfinx.fem.assemble_matrix(self._matrix, self._jacobian)
        else:
            dolfinx.fem.assemble_vector(values, self._residual)
        values /= self._volume
        for row, pool in enumerate(self._nodal.model.pools, self.equations.carried):
            factors = self._per_mass(pool.on or WHOLE, t)[self.form.nodes]
            if jacobian:
                factors = np.repeat(factors, np.diff(self._matrix.indptr)[: factors.size])
            by_node = values.reshape(-1, self.equations.unknowns, self.equations.unknowns**jacobian)
            by_node[: factors.size, row] *= factors[:, None]

    @cached_property
    def _through_petsc(self) -> tuple[Any, IntArray]:
        """A matrix of this rank alone, and the place of each of its entries among the blocks."""
        import scipy.sparse

        blocks, count = self._matrix, self.equations.unknowns
        places = np.arange(blocks.data.size).reshape(-1, count, count)
        rows = scipy.sparse.bsr_array((places, blocks.indices, blocks.indptr)).tocsr()
        size = max(rows.shape)
        starts = np.pad(rows.indptr, (0, size - rows.shape[0]), "edge")
        pattern = starts.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType)
        matrix = PETSc.Mat().createAIJ((size, size), count, csr=pattern, comm=SELF)
        same = PETSc.LGMap().create(np.arange(size // count, dtype=PETSc.IntType), count, SELF)
        matrix.setLGMap(same, same)
        return matrix, rows.data

    def _assemble_large_blocks(self) -> None:
        from dolfinx.fem.petsc import assemble_matrix

        matrix, places = self._through_petsc
        matrix.zeroEntries()
        assemble_matrix(matrix, self._jacobian).assemble()
        self._matrix.data[places] = matrix.getValuesCSR()[2]

    def _per_mass(self, side: str, t: float) -> FloatArray:
        """The mass of the volume against that of a pool, at each local node."""
        nodal, space = self._nodal, self.equations.space
        stretch = nodal.map_at(t) + np.zeros(space.local)
        if side == WHOLE or nodal.model.domain.is_bed(side):
            return 1 / stretch
        masses = space.weights_on(side)
        if nodal.model.domain.kind != "mesh":
            axis = SIDES[side][0]
            masses = masses / nodal.length(axis) * (stretch if axis == "x" else 1)
        return np.divide(space.weights, masses, out=np.zeros(space.local), where=masses > 0)

    def _rows(self, unknown: int, nodes: IntArray, sources: IntArray) -> Operator:
        weights = 1 / self.equations.space.weights[nodes]
        return self.equations.placed(unknown, Operator(nodes, sources, weights))

    def pieces(self) -> list[Any]:
        nodes, count = self.form.nodes, self.equations.unknowns
        rows = [self._rows(k, nodes, np.arange(nodes.size) * count + k) for k in range(count)]
        return [_piece(self._vector, operator, operator.rows) for operator in rows]

    def derivatives(self) -> Iterator[Entries]:
        matrix, nodes, count = self._matrix, self.form.nodes, self.equations.unknowns
        # Further columns are room for the sums of other ranks.
        blocks = np.flatnonzero(matrix.indices < nodes.size)
        rows = np.repeat(nodes, np.diff(matrix.indptr))[blocks]
        for row, column in np.ndindex(count, count):
            operator = self._rows(row, rows, (blocks * count + row) * count + column)
            columns = self.equations.place(column, nodes[matrix.indices[blocks]])
            yield operator.rows, columns, partial(_piece, matrix.data, operator)


def _piece(source: FloatArray, operator: Operator, to: IntArray) -> Any:
    return struct(
        "Piece", count=to.size, to=to, weights=operator.values, a=source, at_a=operator.columns
    )
