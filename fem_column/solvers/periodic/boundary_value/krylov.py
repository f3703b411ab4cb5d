"""KSP and EPS for products that cost far more than all the rest, so that none may be wasted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ....runtime.mpi import SELF
from ....runtime.petsc import PETSc
from ....runtime.shells import ShellMatrix, ritz_pairs

type Product = Callable[[FloatArray], FloatArray]

_MOST_VECTORS = 200
_SPACES = (6, 7, 8, 9, 10, 12, 14, 17, 20, 25, 32, 45, 64, 100, _MOST_VECTORS)
_RELEVANT = 0.5  # a multiplier above this is waited for
_LEAST_RESIDUAL = 1e-7


class SecantInverse:
    """A preconditioner: the identity, changed to undo the products that were seen last, as in
    Broyden's method. It serves the next right-hand side, and the next matrix too."""

    def __init__(self) -> None:
        self._changes: list[tuple[FloatArray, FloatArray]] = []

    def __call__(self, b: FloatArray) -> FloatArray:
        return b + sum((images @ b) @ change for images, change in self._changes)

    def learn(self, pairs: list[tuple[FloatArray, FloatArray]]) -> None:
        """Each is a vector and its product."""
        vectors, products = np.array(pairs).transpose(1, 0, 2)
        if not np.isfinite(products).all():
            return
        sizes = np.linalg.norm(products, axis=1, keepdims=True)
        mixes, gains, images = np.linalg.svd(products / sizes, full_matrices=False)
        kept = gains > 1e-10 * gains[0]
        images, wanted = images[kept], (mixes[:, kept] / gains[kept]).T @ (vectors / sizes)
        self._changes.append((images, wanted - [self(each) for each in images]))


def gmres(product: Product, b: FloatArray, tolerance: float, inverse: SecantInverse) -> FloatArray:
    """NaN if it does not converge. The residual must be small against x too, since b may be large
    only by what an unstable cycle has made of it."""
    pairs = []

    def recorded(x: FloatArray) -> FloatArray:
        pairs.append((x, product(x)))
        return pairs[-1][1]

    def has_converged(ksp: Any, count: int, residual: float) -> bool:
        if residual > tolerance * np.linalg.norm(b):
            return False
        return not count or bool(residual <= tolerance * ksp.buildSolution().norm())

    matrix, preconditioner = (ShellMatrix(each, b.size, SELF) for each in (recorded, inverse))
    ksp, x = PETSc.KSP().create(SELF), matrix.vector()
    ksp.setOperators(matrix.matrix, preconditioner.matrix)
    ksp.setType("fgmres")
    ksp.getPC().setType("mat")
    ksp.setGMRESRestart(_MOST_VECTORS)
    ksp.setTolerances(max_it=_MOST_VECTORS)
    ksp.setConvergenceTest(has_converged)
    ksp.solve(matrix.vector(b), x)
    converged = ksp.getConvergedReason() > 0
    ksp.destroy()
    matrix.check()
    if converged and pairs:
        inverse.learn(pairs)
    return x.array_r.copy() if converged else b * np.nan


def dominant_eigenpairs(
    product: Product, start: FloatArray
) -> tuple[ComplexArray, ComplexArray] | None:
    """Those outside the unit circle and the first inside, the largest first. Their residuals are
    a small share of their distance from there."""
    if not start.any():
        return np.empty(0, complex), np.empty((0, start.size), complex)
    for ritz in ritz_pairs(product, start, _SPACES):
        order = np.lexsort((-ritz.values.imag, -np.abs(ritz.values)))
        moduli = np.abs(ritz.values[order])
        wanted = int(np.sum(moduli > 1)) + 1
        wanted += int(np.sum(moduli[wanted : wanted + 2] > _RELEVANT))
        allowed = np.maximum(_LEAST_RESIDUAL, 1e-3 * np.abs(moduli - 1))
        is_accurate = np.all((ritz.residuals[order] <= allowed)[:wanted])
        if ritz.is_invariant or (is_accurate and order.size > wanted):
            return ritz.values[order[:wanted]], np.array([ritz.vector(k) for k in order[:wanted]])
    return None
