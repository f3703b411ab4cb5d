"""Solves along the vertical of a mesh file, whose nodes do not lie in columns."""

import numpy as np

from ...arrays import FloatArray
from ...runtime.mpi import largest
from ...runtime.options import configuring
from ...runtime.petsc import PETSc
from ..mesh.space import Space
from . import preconditioners

_MARGIN = 100  # of the room for factors, in percent


class VerticalSolver:
    """Of -w_zz + decay w = source, by the `stiffness` of `forms`. All ranks call it together."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._factors: dict[object, tuple[FloatArray, PETSc.KSP]] = {}

    def __call__(self, key: object, decay: FloatArray, source: FloatArray) -> FloatArray:
        """At the owned nodes. Where `decay` is infinite, w is 0. Factors are kept by `key`."""
        space, known = self._space, self._factors.get(key)
        if largest(space.comm, float(not np.isfinite(source).all())):
            return np.full(space.owned, np.nan)
        if known is None or largest(space.comm, float(not np.array_equal(known[0], decay))):
            if known:
                known[1].destroy()
            known = self._factors[key] = decay, self._factored(decay)
        w, b = known[1].getOperators()[0].createVecs()
        b.array_w[:] = np.where(np.isinf(decay), 0, source * space.weights[: space.owned])
        known[1].solve(b, w)
        return np.array(w.array_r) if known[1].getConvergedReason() > 0 else source * np.nan

    def _factored(self, decay: FloatArray) -> PETSc.KSP:
        space, owned, is_fixed = self._space, self._space.owned, np.isinf(decay)
        stiffness, own = space.operator("stiffness", "z"), np.arange(owned)
        numbers = np.append(space.starts[space.comm.rank] + own, space.ghosts).astype(PETSc.IntType)
        rows, columns = np.append(stiffness.rows, own), np.append(stiffness.columns, own)
        values = np.append(-stiffness.values, np.where(is_fixed, 0, decay)) * space.weights[rows]
        matrix = PETSc.Mat().create(space.comm)
        matrix.setSizes(((owned, None), (owned, None)))
        matrix.setType("aij")
        matrix.setPreallocationCOO(numbers[rows], numbers[columns])
        matrix.setValuesCOO(values, PETSc.InsertMode.INSERT_VALUES)
        matrix.zeroRowsColumns(numbers[own[is_fixed]])
        ksp = PETSc.KSP().create(space.comm)
        ksp.setOperators(matrix)
        with configuring(ksp, "linear", **preconditioners.direct(space.comm, _MARGIN)):
            ksp.setFromOptions()
            ksp.setUp()
        return ksp
