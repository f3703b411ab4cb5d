"""The rightmost eigenvalues of a complex pencil. PETSc is built with real numbers, so SLEPc could
take it only at twice the size, with every eigenvalue's conjugate mixed in. That needs 40
solves in place of 24, and with sorting the conjugates out again it takes nearly twice as long."""

from typing import Any, NamedTuple

import numpy as np

from .....arrays import ComplexArray, FloatArray
from .....fem.linalg.pencil import sparse_lu

_SPACES = (24, 40, 64, 128, 256)
_DENSE_UP_TO, _DENSE_AT_MOST = 40, 2000
_CONVERGED = 1e-9  # the residual of a Ritz pair, against its value
_LARGEST_RESIDUAL = 1e-7  # of the leading pair, against the sizes of its terms
_FARTHEST = 1e3  # times the shift. Beyond it lie the mesh's own modes, and those without a rate


class Modes(NamedTuple):
    values: ComplexArray  # the rightmost first
    vector: ComplexArray  # of the first


def rightmost_modes(shifted: Any, mass: FloatArray, shift: float) -> Modes | None:
    """Of A v = lambda M v, from shift M - A in SciPy's CSC format, by Arnoldi's method.

    The inverse maps the left half plane into a disc, so whatever grows lies outermost and is found
    first. The space grows until the rightmost Ritz value has converged.
    """
    size = mass.size
    if size <= _DENSE_UP_TO:
        return _dense(shifted, mass, shift)
    if (factors := sparse_lu(shifted)) is None:
        return None
    solve = factors.solve
    spaces = [space for space in _SPACES if space < mass.sum() - 1]
    basis = np.zeros((1, size), complex)
    hessenberg = np.zeros((max(spaces, default=0) + 1,) * 2, complex)
    basis[0] = solve(mass * solve(mass * np.random.default_rng(0).normal(1, 1, size) + 0j))
    basis /= np.linalg.norm(basis)
    for space in spaces:
        done, basis = len(basis) - 1, np.resize(basis, (space + 1, size))
        for k in range(done, space):
            image, known = solve(mass * basis[k]), basis[: k + 1]
            for _ in range(2):  # once is not enough for orthogonality
                overlaps = (known @ image.conj()).conj()
                image -= overlaps @ known
                hessenberg[: k + 1, k] += overlaps
            hessenberg[k + 1, k] = np.sqrt(np.vdot(image, image).real)
            basis[k + 1] = image / hessenberg[k + 1, k]
        if not np.all(np.isfinite(basis[-1])):
            break
        ritz, vectors = np.linalg.eig(hessenberg[:space, :space])
        order = _from_the_right(ritz, shift)
        residuals = np.abs(hessenberg[space, space - 1] * vectors[-1] / ritz)[order]
        if order.size and residuals[0] < _CONVERGED:
            values = shift - 1 / ritz[order[residuals < 1e3 * _CONVERGED]]
            vector = vectors[:, order[0]] @ basis[:space]
            # A Ritz pair is only as good as the solves, so the matrix itself must agree.
            residual = shifted @ vector - mass * vector / ritz[order[0]]
            if np.abs(residual).max() < _LARGEST_RESIDUAL * (abs(shifted) @ np.abs(vector)).max():
                return Modes(values, vector)
    return _dense(shifted, mass, shift) if size <= _DENSE_AT_MOST else None


def _from_the_right(inverses: ComplexArray, shift: float) -> Any:
    """Of a pair that grows alike, the one that travels forward comes first."""
    near = np.flatnonzero(np.abs(inverses) * _FARTHEST >= min(1 / shift, np.abs(inverses).max()))
    values = shift - 1 / inverses[near]
    return near[np.argsort(1e-10 * values.imag - values.real)]


def _dense(shifted: Any, mass: FloatArray, shift: float) -> Modes | None:
    try:
        inverses, vectors = np.linalg.eig(np.linalg.solve(shifted.toarray(), np.diag(mass)))
    except np.linalg.LinAlgError:
        return None
    order = _from_the_right(inverses.astype(complex), shift)
    return Modes(shift - 1 / inverses[order].astype(complex), vectors[:, order[0]].astype(complex))
