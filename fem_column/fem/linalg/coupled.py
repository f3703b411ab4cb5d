"""A Jacobian with means over the domain, which join every node to every other.

With A the shifted matrix of the local terms, the whole is A - U R: a row of R holds the slopes of a
mean, and a column of U marks the rows that take it. Woodbury's formula needs only solves with A.
"""

from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...runtime.mpi import largest, total
from ..kernels.bindings import library, struct
from ..kernels.engine import Engine
from .jacobian import Jacobian, Solver, by_node


class CoupledJacobian(Jacobian):
    def __init__(self, local: Jacobian, engine: Engine) -> None:
        self.local, self.engine, self.name = local, engine, local.name
        self._averaged = engine.equations.averaged
        self._columns = np.zeros((len(self._averaged), *engine.shape))
        for column, row in zip(self._columns, self._averaged, strict=True):
            column[row] = 1 - engine.mass[row]
        self._rows, self._responses = np.zeros(self._columns.shape), np.zeros(self._columns.shape)

    def _assemble(self, t: float, u: FloatArray) -> None:
        self.local.assemble(t, u)
        self._read_rows()

    def _read_rows(self) -> None:
        rows = self.local.slopes_of_means()
        self._rows[:] = np.where(np.isfinite(rows), rows, 0)  # by an absent population

    def slopes_of_means(self) -> FloatArray:
        return self._rows

    def _products(self, rows: FloatArray, states: Any) -> Any:
        flat = rows.reshape(len(rows), -1)
        return total(self.engine.comm, flat @ states.reshape(*states.shape[:-2], flat.shape[1]).T)

    def _fed_back(self, gains: FloatArray, responses: FloatArray, sizes: FloatArray) -> Any:
        """The responses times the inverse of 1 - R A^-1 U, which is taken free of units."""
        if gains.size == 1:
            return responses / (1 - gains.item() or np.nan)
        sizes = np.where(sizes > 0, sizes, 1)
        try:
            inverse = np.linalg.inv(np.eye(len(gains)) - gains * sizes / sizes[:, None])
        except np.linalg.LinAlgError:
            inverse = gains * np.nan
        return np.tensordot((inverse * sizes[:, None] / sizes).T, responses, 1)

    def _sizes_of_means(self, sizes: FloatArray) -> FloatArray:
        return largest(self.engine.comm, by_node(sizes)[self._averaged].max(axis=1, initial=0))

    def _is_finite(self, values: FloatArray) -> bool:
        return not largest(self.engine.comm, float(not np.isfinite(values).all()))

    def _factor(self, shift: float, sizes: FloatArray, approximate: bool) -> bool:
        if (factors := self.local.factor(shift, sizes, approximate=approximate)) is None:
            return False
        self._factors, self._shift, self._is_refined = factors, shift, not approximate
        responses = np.array([factors.solve(column) for column in self._columns])
        gains = self._products(self._rows, responses)
        self._responses[:] = self._fed_back(gains, responses, self._sizes_of_means(sizes))
        return self._is_finite(self._responses)

    def _solve(self, b: FloatArray) -> FloatArray:
        """A may be nearly singular where the whole is not, as for grazers whose food is a mean.
        One step of refinement then wins back the digits."""
        x = self._solve_once(b)
        if self._is_refined:
            x += self._solve_once(b - self._shift * self.engine.mass * x + self.times(x))
        return x

    def _solve_once(self, b: FloatArray) -> FloatArray:
        x = self._factors.solve(b)
        return x + np.tensordot(self._products(self._rows, x), self._responses, 1)

    def times(self, v: Any, absolute: bool = False) -> Any:
        if np.iscomplexobj(v):
            return self.times(v.real.copy(), absolute) + 1j * self.times(v.imag.copy(), absolute)
        changes = self._products(np.abs(self._rows) if absolute else self._rows, v)
        return self.local.times(v, absolute) + np.tensordot(changes, self._columns, 1)

    def transposed_solver(self, shift: float, sizes: FloatArray) -> Solver | None:
        if (local := self.local.transposed_solver(shift, sizes)) is None:
            return None
        responses, of_means = (
            np.array([local(row) for row in self._rows]),
            self._sizes_of_means(sizes),
        )
        gains = self._products(self._columns, responses)
        responses = self._fed_back(gains, responses, 1 / np.where(of_means > 0, of_means, 1))

        def solve(b: FloatArray) -> FloatArray:
            y = local(b)
            return y + np.tensordot(self._products(self._columns, y), responses, 1)

        return solve

    def dense(self) -> FloatArray:
        columns, rows = (each.reshape(len(each), -1) for each in (self._columns, self._rows))
        return self.local.dense() + columns.T @ rows

    def sparse(self) -> Any:
        from scipy.sparse import block_array

        columns, rows = (each.reshape(len(each), -1) for each in (self._columns, self._rows))
        blocks = [[self.local.sparse(), columns.T], [rows, -np.eye(len(rows))]]
        return block_array(blocks, format="csr")

    def report(self) -> dict[str, object]:
        return self.local.report()

    def _in_c(self, local: dict[str, Any], responses: FloatArray, **more: Any) -> dict[str, Any]:
        coupling = struct(
            "Coupling", engine=self.engine.struct, length=responses[0].size, rows=self._rows,
            responses=responses, **local, **more,
        )  # fmt: skip
        return {"solver": coupling, "solve": library().coupled_solve}

    def inverting(self) -> dict[str, Any]:
        return self._in_c(self.local.inverting(), self._responses)

    def stepping(self, exact: bool = True) -> dict[str, Any]:
        """Its vectors end in the tallies."""
        engine, local, count = self.engine, self.local.stepping(exact), len(self._averaged)
        columns, responses = np.zeros((2, count, engine.size + engine.tallies))
        columns[:, : engine.size] = self._columns.reshape(count, -1)
        rows = self.local.slopes_of_means()
        members = self._in_c(local, responses, columns=columns, given_rows=rows)
        return members | {"factor": library().coupled_refresh}
