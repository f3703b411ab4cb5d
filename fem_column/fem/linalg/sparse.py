"""The Jacobian as a distributed PETSc matrix, with a direct or a multigrid-Krylov solver."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ...arrays import FloatArray
from ...runtime.mpi import largest
from ...runtime.options import chosen, configuring
from ...runtime.petsc import PETSc
from ..kernels.bindings import array_at, callback, checked, doubles, library, structs
from ..kernels.engine import Engine
from . import preconditioners
from .jacobian import Jacobian, Solver
from .separable import Separable, may_separate

# Unknowns up to which time steps are faster with a direct solver; see docs/performance.md.
DIRECT_LIMIT = 100_000
_OUT_OF_ROOM = PETSc.PC.FailedReason.FACTOR_OUTMEMORY


class SparseJacobian(Jacobian):
    """`_local` holds J with this rank's rows as `c/engine.h` lays them out. `matrix` is
    shift M - J, scaled."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.space, self.comm, self.shape = (
            engine,
            engine.space,
            engine.comm,
            engine.shape,
        )
        self.iterations = self.solves = self._separated_solves = 0
        size, unknowns = engine.size, engine.shape[0]
        count = size + engine.tallies + engine.ghost_numbers.size

        pattern = scipy.sparse.eye_array(count, dtype=bool, format="csr")
        for rows, columns, _ in engine.derivatives():
            marks = np.ones(rows.size, bool)
            pattern += scipy.sparse.csr_array((marks, (rows, columns)), shape=(count, count))
        pattern.sort_indices()
        # Entries in storage order have rising keys, so each one's place is a search away.
        keys = np.repeat(np.arange(count) * count, np.diff(pattern.indptr))
        keys += pattern.indices
        pieces = [
            piece(np.searchsorted(keys, rows.astype(np.int64) * count + columns))
            for rows, columns, piece in engine.derivatives()
        ]
        self._pieces = structs("Piece", pieces), len(pieces)
        self._diagonal = np.searchsorted(keys, np.arange(size) * (count + 1))
        self._local = scipy.sparse.csr_array(
            (np.zeros(pattern.nnz), pattern.indices, pattern.indptr), shape=pattern.shape
        )
        del pattern, keys

        self._first, self._coarsened_for = unknowns * self.space.starts[self.comm.rank], 0.0
        self._values = np.zeros(self._local.nnz)
        self.matrix = self._sharing_arrays() if self.comm.size == 1 else self._distributed()
        self._x, self._b = self.matrix.createVecs()
        self._of_means = np.zeros((len(engine.equations.averaged), *self.shape))
        self._solvers: dict[bool, Any] = {}
        self._margin = 100  # of the room for factors, in percent
        large = unknowns * self.space.starts[-1] > DIRECT_LIMIT
        self._may_iterate = large and len(self.space.position) > 1
        usual = "multigrid GMRES" if self._may_iterate else "sparse LU"
        self.name = chosen("linear").get("pc_type", usual)

    def _sharing_arrays(self) -> Any:
        """On one rank PETSc can work on our arrays, and needs no copies."""
        size = self.engine.size
        starts = self._local.indptr[: size + 1].astype(PETSc.IntType, copy=False)
        columns = self._local.indices[: starts[-1]].astype(PETSc.IntType, copy=False)
        arrays = (starts, columns, self._values[: starts[-1]])
        return PETSc.Mat().createAIJWithArrays((size, size), arrays, comm=self.comm)

    def _distributed(self) -> Any:
        engine, size = self.engine, self.engine.size
        # PETSc passes over entries numbered -1: the tallies, and ghost rows that stay empty.
        tallies, ghosts = np.full(engine.tallies, -1), engine.ghost_numbers.ravel()
        columns = np.concatenate([self._first + np.arange(size), tallies, ghosts])
        columns = columns.astype(PETSc.IntType)
        rows = columns.copy()
        if not engine.spills:
            rows[size:] = -1
        matrix = PETSc.Mat().create(self.comm)
        matrix.setSizes(((size, None), (size, None)))
        matrix.setType("aij")
        counts = np.diff(self._local.indptr)
        matrix.setPreallocationCOO(np.repeat(rows, counts), columns[self._local.indices])
        return matrix

    def _by_row(self, nodal: FloatArray) -> FloatArray:
        """Values for each unknown at the local nodes, in the order of the local rows."""
        owned, gap = self.space.owned, np.zeros(self.engine.tallies)
        nodal = np.broadcast_to(nodal, (self.shape[0], self.space.local))
        return np.concatenate([nodal[:, :owned].ravel(), gap, nodal[:, owned:].ravel()])

    def _assemble(self, t: float, u: FloatArray) -> None:
        engine, entries = self.engine.struct, self._local.data
        checked(
            library().jacobian(engine, t, doubles(u), *self._pieces, doubles(entries), entries.size)
        )
        if (capacity := self.engine.equations.capacity) is not None:
            is_field = np.arange(self.shape[0])[:, None] < self.engine.equations.carried
            divisors = 1 + self._by_row(is_field * (capacity - 1))
            entries /= np.repeat(divisors, np.diff(self._local.indptr))

    def _factor(self, shift: float, sizes: FloatArray, approximate: bool) -> bool:
        if not self._fill_matrix(shift, sizes):
            return False
        iterative = approximate and self._may_iterate
        # Coarse levels are kept between steps, but those made for far shorter steps are too few.
        if iterative and iterative in self._solvers and shift < self._coarsened_for / 10:
            self._solvers.pop(iterative).destroy()
        if iterative and iterative not in self._solvers:
            self._coarsened_for = shift or np.inf
        while True:
            if iterative not in self._solvers:
                self._solvers[iterative] = self._new_solver(iterative)
            self._ksp = self._solvers[iterative]
            self._ksp.getPC().setUp()
            reason = int(largest(self.comm, abs(self._ksp.getPC().getFailedReason())))
            if reason != _OUT_OF_ROOM or self._margin > 5000:
                return reason == 0
            self._margin *= 4  # pivoting has filled in more than MUMPS had foreseen
            self._solvers.pop(iterative).destroy()

    def _fill_matrix(self, shift: float, sizes: FloatArray) -> bool:
        """False if it is not finite. Rows times their mass make diffusion symmetric."""
        engine, local, values = self.engine, self._local, self._values
        sizes = sizes[:, None] if sizes.ndim == 1 else engine.with_ghosts(sizes)
        weights = self.space.weights * self.space.starts[-1]
        rows = self._by_row(weights / np.where(sizes > 0, sizes, np.inf))
        self._rows, self._columns = (
            rows[: engine.size].reshape(self.shape),
            sizes[:, : self.shape[1]],
        )
        values[:] = np.repeat(-rows, np.diff(local.indptr))
        by_column = self._by_row(sizes)
        for first in range(0, values.size, 2**20):  # in parts, to need no second copy
            part = slice(first, first + 2**20)
            values[part] *= by_column[local.indices[part]]
            values[part] = np.where(values[part] == 0, 0, values[part] * local.data[part])
        diagonal = np.where(self._columns > 0, shift * engine.mass * weights[: self.shape[1]], 1)
        values[self._diagonal] += diagonal.ravel()
        if largest(self.comm, float(not np.isfinite(values.sum()))):
            return False
        if self.comm.size == 1:
            self.matrix.assemble()  # tells PETSc that the values have changed
        else:
            self.matrix.setValuesCOO(values, PETSc.InsertMode.INSERT_VALUES)
        return True

    def _new_solver(self, iterative: bool) -> Any:
        unknowns, owned = self.shape
        options = (
            preconditioners.iterative(self.comm, self.engine.fields, unknowns, self._margin)
            if iterative
            else preconditioners.direct(self.comm, self._margin)
        )
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOperators(self.matrix)
        with configuring(ksp, "linear", **options):
            ksp.setFromOptions()
            for k in range(unknowns) if ksp.getPC().getType() == "fieldsplit" else ():
                block = PETSc.IS().createStride(owned, self._first + k * owned, 1, self.comm)
                ksp.getPC().setFieldSplitIS((str(k), block))
            ksp.setUp()
            self._b.set(0)
            ksp.solve(self._b, self._x)  # inner solvers read their options on first use
        return ksp

    def _solve(self, b: FloatArray) -> FloatArray:
        self._b.array_w[:] = np.where(self._rows == 0, 0, b * self._rows).ravel()
        self._ksp.solve(self._b, self._x)
        self.iterations += self._ksp.getIterationNumber()
        self.solves += 1
        x = self._x.array_r.reshape(self.shape) * self._columns
        return x if self._ksp.getConvergedReason() > 0 else np.full(self.shape, np.nan)

    def times(self, v: Any, absolute: bool = False) -> Any:
        if np.iscomplexobj(v):
            return self.times(v.real.copy(), absolute) + 1j * self.times(v.imag.copy(), absolute)
        engine, matrix = self.engine, self._local.copy()
        entries = np.where(np.isfinite(matrix.data), matrix.data, 0)  # of an absent population
        matrix.data = np.abs(entries) if absolute else entries
        rows = matrix @ self._by_row(engine.with_ghosts(v))
        return self._gathered(rows) if engine.spills else rows[: engine.size].reshape(self.shape)

    def _gathered(self, rows: FloatArray) -> FloatArray:
        """From the order of the local rows to a state, with the shares of the other ranks."""
        engine = self.engine
        owned, ghosts = rows[: engine.size], rows[engine.size + engine.tallies :]
        shares = np.hstack([owned.reshape(self.shape), ghosts.reshape(self.shape[0], -1)])
        return engine.gathered(shares)[:, : self.shape[1]]

    def slopes_of_means(self) -> FloatArray:
        last = self.engine.size + self.engine.tallies
        for slopes, k in zip(self._of_means, range(last - len(self._of_means), last), strict=True):
            slopes[:] = self._gathered(self._local[k : k + 1].toarray()[0])
        return self._of_means

    def transposed_solver(self, shift: float, sizes: FloatArray) -> Solver | None:
        def solve(b: FloatArray) -> FloatArray:
            self._b.array_w[:] = (b * self._columns).ravel()
            self._ksp.solveTranspose(self._b, self._x)
            return self._x.array_r.reshape(self.shape) * self._rows

        return solve if self.factor(shift, sizes) else None

    def report(self) -> dict[str, object]:
        if self._separated_solves > self.solves:
            return {"linear_solver": "separation of variables", "iterations_per_solve": 1.0}
        return super().report() | {"iterations_per_solve": self.iterations / max(self.solves, 1)}

    def dense(self) -> FloatArray:
        return self.sparse().toarray()

    def sparse(self) -> Any:
        return self._local[: self.engine.size, : self.engine.size]

    @cached_property
    def _separable(self) -> Separable | None:
        may = may_separate(self.engine) and not chosen("linear")
        return Separable(self.engine, self._local) if may else None

    def stepping(self, exact: bool = True) -> dict[str, Any]:
        engine, size = self.engine, self.engine.size
        length, stand_in = size + engine.tallies, None if exact else self._separable

        def refresh(_: Any, t: float, u: Any, shift: float, given: Any) -> int:
            sizes = array_at(given, self.shape[0]).copy()
            self._assemble(t, state := array_at(u, size))
            self.slopes_of_means()
            self._is_separated = stand_in is not None and stand_in.factor(state, shift, sizes)
            if self._is_separated:
                return 0
            self._shift, self._tallies = shift, self._local[size:length]
            # The slope by an absent population may be undefined.
            self._tallies.data[self._by_row(sizes[:, None])[self._tallies.indices] == 0] = 0
            return not self._factor(shift, sizes, approximate=True)

        def advance(_: Any, given: Any, out: Any) -> int:
            b, x = array_at(given, length), array_at(out, length)
            if stand_in and self._is_separated:
                stand_in.advance(b, x)
                self._separated_solves += 1
                return 0
            update = self._solve(b[:size].reshape(self.shape))
            x[:size] = update.ravel()
            x[size:] = b[size:] + self._tallies @ self._by_row(engine.with_ghosts(update))
            x[size:] /= self._shift
            return 0

        return {"factor": callback("Factor", refresh), "solve": callback("Solve", advance)}

    def inverting(self) -> dict[str, Any]:
        def solve(_: Any, given: Any, out: Any) -> int:
            size = self.engine.size
            array_at(out, size)[:] = self._solve(array_at(given, size).reshape(self.shape)).ravel()
            return 0

        return {"solve": callback("Solve", solve)}
