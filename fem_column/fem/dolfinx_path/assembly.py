"""`--assembly dolfinx`: the residual and Jacobian of the solvers, from the whole weak form."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.model import Model
from ...runtime.mpi import on_first
from ..kernels.bindings import struct
from ..kernels.equations import Entries, Equations
from ..mesh.assembly import dolfinx, jit_options
from ..mesh.forms import Form, ufl
from ..mesh.space import Operator
from .problem import WeakForm


class FormAssembly:
    """DOLFINx sums over this rank's cells. The engine divides each row by its mass, and sends it
    to the rank that owns it."""

    def __init__(self, model: Model, equations: Equations) -> None:
        self.equations, self.form = equations, WeakForm(model, equations.space)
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
        if jacobian:
            dolfinx.fem.assemble_matrix(self._matrix, self._jacobian)
        else:
            dolfinx.fem.assemble_vector(values, self._residual)
        values /= self._volume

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
