"""The Jacobian as a distributed PETSc matrix, with a direct or a multigrid-Krylov solver."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ...arrays import FloatArray
from ...runtime.mpi import largest
from ...runtime.options import chosen, defaults
from ...runtime.petsc import PETSc
from ..kernels.bindings import address, checked, engine, structs
from ..system import State, System
from .jacobian import Linear

# Unknowns up to which time steps are faster with a direct solver; see docs/performance.md.
DIRECT_LIMIT = 100_000
_FACTOR = ctypes.CFUNCTYPE(
    ctypes.c_long, ctypes.c_void_p, ctypes.c_double, ctypes.c_void_p, ctypes.c_double
)
_SOLVE = ctypes.CFUNCTYPE(ctypes.c_long, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


def _view(pointer: int, length: int) -> FloatArray:
    return np.frombuffer((ctypes.c_double * length).from_address(pointer))


class Sparse(Linear):
    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.system, self._pending = system, list[BaseException]()
        self.iterations = self.solves = 0
        space, size, tallies = system.space, system.size, len(system.tallies)
        unknowns, count = system.shape[0], size + tallies + system.ghost_numbers.size

        pattern = scipy.sparse.eye_array(count, dtype=bool, format="csr")
        for rows, columns, _ in system.equations.derivatives():
            marks = np.ones(rows.size, bool)
            pattern = pattern + scipy.sparse.csr_array(
                (marks, (rows, columns)), shape=(count, count)
            )
        pattern.sort_indices()
        structure = (pattern.indices, pattern.indptr)
        # Entries in storage order have rising keys, so each one's place is a search away.
        keys = np.repeat(np.arange(count) * count, np.diff(pattern.indptr))
        keys += pattern.indices
        pieces = [
            piece(np.searchsorted(keys, rows.astype(np.int64) * count + columns))
            for rows, columns, piece in system.equations.derivatives()
        ]
        self._pieces = structs("Piece", pieces)
        self._diagonal = np.searchsorted(keys, np.arange(size) * (count + 1))
        self._local = scipy.sparse.csr_array(
            (np.zeros(pattern.nnz), *structure), shape=pattern.shape
        )
        del pattern, keys

        self._first, self._coarsened_for = unknowns * space.starts[system.comm.rank], 0.0
        self._values = np.zeros(self._local.nnz)
        self.matrix = self._sharing_arrays() if system.comm.size == 1 else self._distributed()
        self._x, self._b = self.matrix.createVecs()
        self._solvers: dict[bool, Any] = {}
        self._iterative = unknowns * space.starts[-1] > DIRECT_LIMIT and len(space.position) > 1
        self.name = chosen("pc_type") or ("multigrid GMRES" if self._iterative else "sparse LU")

    def _sharing_arrays(self) -> Any:
        """On one rank PETSc can work on our arrays, and needs no copies."""
        size = self.system.size
        starts = self._local.indptr[: size + 1].astype(PETSc.IntType, copy=False)
        columns = self._local.indices[: starts[-1]].astype(PETSc.IntType, copy=False)
        arrays = (starts, columns, self._values[: starts[-1]])
        return PETSc.Mat().createAIJWithArrays((size, size), arrays, comm=self.system.comm)

    def _distributed(self) -> Any:
        system, size = self.system, self.system.size
        # PETSc passes over entries numbered -1: the tallies, and ghost rows that stay empty.
        tallies, ghosts = np.full(len(system.tallies), -1), system.ghost_numbers.ravel()
        columns = np.concatenate([self._first + np.arange(size), tallies, ghosts])
        columns = columns.astype(PETSc.IntType)
        rows = columns.copy()
        if not system.space.spills:
            rows[size:] = -1
        matrix = PETSc.Mat().create(system.comm)
        matrix.setSizes(((size, None), (size, None)))
        matrix.setType("aij")
        counts = np.diff(self._local.indptr)
        matrix.setPreallocationCOO(np.repeat(rows, counts), columns[self._local.indices])
        return matrix

    def _by_row(self, nodal: FloatArray) -> FloatArray:
        """Values for each unknown at the local nodes, in the order of the local rows."""
        owned = self.system.space.owned
        nodal = np.broadcast_to(nodal, (self.shape[0], self.system.space.local))
        gap = np.zeros(len(self.system.tallies))
        return np.concatenate([nodal[:, :owned].ravel(), gap, nodal[:, owned:].ravel()])

    def assemble(self, t: float, u: State) -> None:
        u, entries = np.ascontiguousarray(u), self._local.data
        checked(
            engine().jacobian(
                self.system.handle, t, address(u), address(self._pieces), len(self._pieces),
                address(entries), entries.size,
            )
        )  # fmt: skip

    def factor(self, shift: float, rough: bool = False, profile: State | None = None) -> bool:
        self.borrowed = True
        return self._factor(shift, rough and self._iterative, profile)

    def _factor(self, shift: float, iterative: bool, profile: State | None = None) -> bool:
        # Rows times their mass make diffusion symmetric, as multigrid likes it.
        system, local = self.system, self._local
        sizes = self.scale[:, None] if profile is None else system.with_ghosts(profile)
        columns = sizes * self.active[:, None]
        self._columns = columns[:, : self.shape[1]]
        weights = system.space.weights * system.space.starts[-1]
        rows = self._by_row(self.active[:, None] / sizes * weights)
        self._rows, self._shift = rows[: system.size].reshape(self.shape), shift
        values = self._values
        values[:] = np.repeat(-rows, np.diff(local.indptr))
        by_column = self._by_row(columns)
        for first in range(0, values.size, 2**20):  # in parts, to need no second copy
            part = slice(first, first + 2**20)
            values[part] *= by_column[local.indices[part]]
            values[part] = np.where(values[part] == 0, 0, values[part] * local.data[part])
        diagonal = np.where(self._columns > 0, shift * system.mass * weights[: self.shape[1]], 1)
        values[self._diagonal] += diagonal.ravel()
        if largest(system.comm, float(not np.isfinite(values.sum()))):
            return False
        if system.comm.size == 1:
            self.matrix.assemble()  # tells PETSc that the values have changed
        else:
            self.matrix.setValuesCOO(values, PETSc.InsertMode.INSERT_VALUES)
        # Coarse levels are kept between steps, but those made for far shorter steps are too few.
        if iterative in self._solvers and iterative and shift < self._coarsened_for / 10:
            self._solvers.pop(iterative).destroy()
        if iterative not in self._solvers:
            self._coarsened_for = shift if iterative else self._coarsened_for
            self._solvers[iterative] = self._multigrid() if iterative else self._direct()
        self._ksp = self._solvers[iterative]
        self._ksp.getPC().setUp()
        return not largest(system.comm, float(self._ksp.getPC().getFailedReason() > 0))

    def _krylov(self, **options: object) -> Any:
        ksp = PETSc.KSP().create(self.system.comm)
        ksp.setOperators(self.matrix)
        with defaults(**options):
            ksp.setFromOptions()
            if ksp.getPC().getType() == "fieldsplit":
                owned = self.shape[1]
                for k in range(self.shape[0]):
                    block = PETSc.IS().createStride(
                        owned, self._first + k * owned, 1, self.system.comm
                    )
                    ksp.getPC().setFieldSplitIS((str(k), block))
            ksp.setUp()
            self._b.set(0)
            ksp.solve(self._b, self._x)  # inner solvers read their options on first use
        return ksp

    def _direct(self) -> Any:
        if chosen("pc_type") not in ("", "lu"):
            return self._krylov(ksp_rtol=1e-12)
        return self._krylov(
            ksp_type="preonly", pc_type="lu", pc_factor_mat_solver_type="mumps",
            mat_mumps_icntl_14=100,
        )  # fmt: skip

    def _multigrid(self) -> Any:
        """Field after field, each with a multigrid cycle. For light, LU is cheap."""
        if chosen("pc_type") not in ("", "fieldsplit"):
            return self._krylov(ksp_rtol=1e-5) if chosen("pc_type") != "lu" else self._direct()
        options: dict[str, object] = {"ksp_type": "gmres", "ksp_rtol": 1e-4, "ksp_max_it": 100}
        options |= {"pc_type": "fieldsplit", "pc_fieldsplit_type": "multiplicative"}
        # With a threshold, short steps leave too few strong links, and the levels fill in.
        multigrid = {
            "pc_type": "gamg", "pc_gamg_threshold": 0.0, "pc_gamg_aggressive_coarsening": 1,
            "pc_gamg_reuse_interpolation": True, "pc_gamg_agg_nsmooths": 1,
            "mg_levels_ksp_type": "richardson", "mg_levels_ksp_max_it": 2,
            "mg_levels_pc_type": "sor",
        }  # fmt: skip
        direct = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
        for k in range(self.shape[0]):
            block = multigrid if k < self.system.fields else direct
            options |= {f"fieldsplit_{k}_{name}": value for name, value in block.items()}
        return self._krylov(**options)

    def solve(self, b: State) -> State:
        self._b.array_w[:] = np.where(self._rows == 0, 0, b * self._rows).ravel()
        self._ksp.solve(self._b, self._x)
        self.iterations += self._ksp.getIterationNumber()
        self.solves += 1
        x = self._x.array_r.reshape(self.shape) * self._columns
        return x if self._ksp.getConvergedReason() > 0 else np.full(self.shape, np.nan)

    def report(self) -> dict[str, object]:
        return super().report() | {"iterations_per_solve": self.iterations / max(self.solves, 1)}

    def dense(self) -> FloatArray:
        return self._local[: self.system.size, : self.system.size].toarray()

    def stepping(self) -> dict[str, Any]:
        system, size = self.system, self.system.size
        length = size + len(system.tallies)

        def refresh(_: int, t: float, u: int, shift: float) -> bool:
            self.assemble(t, _view(u, size))
            self._tallies = self._local[size:length]
            self._tallies.data[self._by_row(self.active[:, None])[self._tallies.indices] == 0] = 0
            return not self._factor(shift, self._iterative)

        def advance(_: int, given: int, out: int) -> bool:
            b, x = _view(given, length), _view(out, length)
            update = self.solve(b[:size].reshape(self.shape))
            x[:size] = update.ravel()
            x[size:] = (
                b[size:] + self._tallies @ self._by_row(system.with_ghosts(update))
            ) / self._shift
            return False

        return {"factor": _FACTOR(self._guarded(refresh)), "solve": _SOLVE(self._guarded(advance))}

    def inverting(self) -> dict[str, Any]:
        def solve(_: int, given: int, out: int) -> bool:
            size = self.system.size
            _view(out, size)[:] = self.solve(_view(given, size).reshape(self.shape)).ravel()
            return False

        return {"solve": _SOLVE(self._guarded(solve))}

    def _guarded(self, callback: Callable[..., bool]) -> Callable[..., int]:
        def guarded(*arguments: Any) -> int:
            try:
                return 1 if self._pending else int(callback(*arguments))
            except BaseException as error:  # it cannot cross C, so it waits for `raise_pending`
                self._pending.append(error)
                return 1

        return guarded

    def raise_pending(self) -> None:
        if self._pending:
            raise self._pending.pop()
