"""Krylov methods for products that cost far more than all the rest.

KSP would forget its space between right-hand sides, and EPS would fill one before it tests.
"""

from collections.abc import Callable

import numpy as np

from ....arrays import ComplexArray, FloatArray

type Product = Callable[[FloatArray], FloatArray]

_MOST_VECTORS = 200
_RELEVANT = 0.5  # a multiplier above this is waited for
_LEAST_VECTORS = 6
_LEAST_RESIDUAL = 1e-7


def _orthogonal(x: FloatArray, basis: FloatArray) -> tuple[FloatArray, FloatArray]:
    """What is left of x, and its coordinates. Gram-Schmidt is stable if it is done twice."""
    first = basis @ x
    x = x - first @ basis
    second = basis @ x
    return x - second @ basis, first + second


class RecyclingSolver:
    """The least residual over a space that grows as that of GMRES, and serves every solve."""

    def __init__(self, product: Product, first: FloatArray) -> None:
        self._product = product
        self._directions = self._preimages = self._images = first[:0]
        for direction in first:
            self._extend(direction)

    def _extend(self, direction: FloatArray) -> bool:
        new = _orthogonal(direction, self._directions)[0]
        if np.linalg.norm(new) < 1e-8 * np.linalg.norm(direction):  # the residual has stagnated
            new = _orthogonal(self._images[-1], self._directions)[0]
        new /= np.linalg.norm(new)
        image, parts = _orthogonal(self._product(new), self._images)
        if not 0 < (size := np.linalg.norm(image)) < np.inf:
            return False
        self._directions = np.vstack([self._directions, new])
        self._preimages = np.vstack([self._preimages, (new - parts @ self._preimages) / size])
        self._images = np.vstack([self._images, image / size])
        return True

    def solve(self, b: FloatArray, tolerance: float) -> FloatArray:
        """NaN if it does not converge. The residual must be small against x too, since b may be
        large only by what an unstable cycle has made of it."""
        while True:
            residual, parts = _orthogonal(b, self._images)
            x = parts @ self._preimages
            if np.linalg.norm(residual) <= tolerance * min(np.linalg.norm(b), np.linalg.norm(x)):
                return x
            if len(self._images) >= min(_MOST_VECTORS, b.size) or not self._extend(residual):
                return x * np.nan


def dominant_eigenpairs(
    product: Product, start: FloatArray
) -> tuple[ComplexArray, ComplexArray] | None:
    """By Arnoldi's method: those outside the unit circle and the first inside, the largest first.
    Their residuals are a small share of their distance from there."""
    if not start.any():
        return np.empty(0, complex), np.empty((0, start.size), complex)
    basis = start[None] / np.linalg.norm(start)
    hessenberg = np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
    for count in range(1, _MOST_VECTORS + 1):
        rest, hessenberg[:count, count - 1] = _orthogonal(product(basis[-1]), basis)
        size = hessenberg[count, count - 1] = np.linalg.norm(rest)
        if not np.isfinite(size):
            return None
        values, vectors = np.linalg.eig(hessenberg[:count, :count])
        order = np.lexsort((-values.imag, -np.abs(values)))
        values, vectors = values[order].astype(complex), vectors[:, order]
        moduli, residuals = np.abs(values), size * np.abs(vectors[-1])
        wanted = int(np.sum(moduli > 1)) + 1
        wanted += int(np.sum(moduli[wanted : wanted + 2] > _RELEVANT))
        allowed = np.maximum(_LEAST_RESIDUAL, 1e-3 * np.abs(moduli - 1))
        exhausted = size < 1e-14 * np.abs(hessenberg[:count, :count]).max()
        converged = count > wanted and np.all((residuals <= allowed)[:wanted])
        if exhausted or (converged and count >= _LEAST_VECTORS):
            return values[:wanted], (vectors[:, :wanted].T @ basis).astype(complex)
        basis = np.vstack([basis, rest / size])
    return None
