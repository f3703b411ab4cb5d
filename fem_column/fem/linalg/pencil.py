"""Solves with shift M - J for a complex shift, on one rank. PETSc's scalars are real."""

from typing import Any

import numpy as np

from ...arrays import ComplexArray, FloatArray
from .bordered import Border
from .jacobian import Jacobian


def sparse_lu(matrix: Any, **options: str) -> Any:
    """SuperLU's factors of one of SciPy's matrices. None if it is singular, or not finite."""
    from scipy.sparse.linalg import splu  # its import would slow every command

    try:
        return splu(matrix.tocsc(), **options)
    except RuntimeError:
        return None


class Pencil:
    """A copy of J, without the unknowns whose size is 0, and with a border whose rows are flat
    sums. The border holds solutions to what its rows allow."""

    def __init__(
        self, jacobian: Jacobian, mass: FloatArray, sizes: FloatArray, border: Border
    ) -> None:
        import scipy.sparse

        self.shape, matrix = mass.shape, jacobian.sparse()
        scale = np.broadcast_to(sizes[:, None], mass.shape).ravel()
        self._kept, self._scale = np.flatnonzero(scale), scale[scale > 0]
        means = np.arange(mass.size, matrix.shape[0])
        kept, scale = np.append(self._kept, means), np.append(self._scale, np.ones(means.size))
        matrix = matrix[kept][:, kept].multiply(scale).multiply(1 / scale[:, None])
        if border.rows:
            rows, columns = (
                np.pad(np.reshape(part, (len(part), -1))[:, self._kept], ((0, 0), (0, means.size)))
                for part in (border.rows, border.columns)
            )
            rows, columns = (
                m / np.abs(m).max(axis=1)[:, None] for m in (rows * scale, columns / scale)
            )
            matrix = scipy.sparse.block_array([[matrix, columns.T], [rows, None]])
        self._matrix = scipy.sparse.csc_array(matrix)
        self._extra = matrix.shape[0] - self._kept.size
        mass = np.pad(mass.ravel()[self._kept], (0, self._extra))
        self._mass = scipy.sparse.diags_array(mass, format="csc")

    def factor(self, shift: complex) -> "ComplexFactors | None":
        factors = sparse_lu(complex(shift) * self._mass - self._matrix)
        return None if factors is None else ComplexFactors(self, factors)


class ComplexFactors:
    def __init__(self, pencil: Pencil, factors: Any) -> None:
        self._pencil, self._factors = pencil, factors

    def solve(self, b: ComplexArray, adjoint: bool = False) -> ComplexArray:
        pencil = self._pencil
        kept, scale = pencil._kept, pencil._scale ** (-1 if adjoint else 1)
        given = np.pad(b.ravel()[kept] / scale, (0, pencil._extra)).astype(complex)
        x = np.zeros(b.size, complex)
        x[kept] = self._factors.solve(given, "H" if adjoint else "N")[: kept.size] * scale
        return x.reshape(pencil.shape)
