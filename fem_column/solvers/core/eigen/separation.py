"""Separation of variables for a slice whose state does not vary along x.

There J = A + L D, where L is the Laplacian along x, and A and D act within a column. In the
eigenvectors of L a solve falls apart into a column for each wavenumber. If the state does not vary
along a periodic z either, a column falls apart too, into a cell for each Bloch wave.
"""

from typing import Any

import numpy as np

from ....arrays import ComplexArray, IntArray
from ....fem.initial import rough_state
from ....fem.linalg.jacobian import Jacobian, Solver
from ....fem.mesh.tensor import TensorSpace
from ....fem.system import State, System
from ....runtime.options import chosen

_LARGEST_MISMATCH = 1e-11  # of A + L D with J, against the sizes of a row's terms


def separated(system: System, jacobian: Jacobian, sizes: State) -> "Separated | None":
    """None if the matrix does not separate.

    That is decided by a product with the matrix itself, so any term that couples the columns in
    another way rules it out: a side, a current, or something that is not local.
    """
    is_slice = isinstance(system.space, TensorSpace) and system.space.width > 1
    if not is_slice or system.comm.size > 1 or system.assembly == "plain" or chosen("linear"):
        return None
    from ....fem.linalg.sparse import SparseJacobian

    if not isinstance(jacobian, SparseJacobian):
        return None
    parts, probe = Separated(system, jacobian.sparse()), sizes * rough_state(system)
    mismatch = np.abs(parts.times(probe) - jacobian.times(probe))
    fits = np.all(mismatch <= _LARGEST_MISMATCH * jacobian.times(sizes, absolute=True))
    return parts if fits else None


class Separated:
    def __init__(self, system: System, matrix: Any) -> None:
        """`matrix` is J, in CSR format."""
        from scipy import sparse

        assert isinstance(system.space, TensorSpace)
        across, width = system.space.lines["x"], system.space.width
        self._down = system.space.lines["z"]
        self._shape, self._width, self._mass = system.shape, width, system.mass.ravel()[::width]
        self._across, self._laplacian = across, across.laplacian
        self._weights = across.weights

        first = matrix[::width]  # the equations of the first column
        first.data = np.where(np.isfinite(first.data), first.data, 0)  # of an absent population
        self._a = first @ sparse.kron(sparse.eye_array(first.shape[0]), np.ones((width, 1)))
        self._d = (first[:, ::width] - self._a) / self._laplacian[0, 0]

    def times(self, v: State) -> State:
        v = v.reshape(-1, self._width)
        return np.reshape(self._a @ v + self._d @ v @ self._laplacian.T, self._shape)

    def solver(self, shift: float, sizes: State) -> Solver | None:
        """Of shift M - J, without the unknowns whose size is 0. None if that is singular."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        scale, width = sizes.ravel()[:: self._width], self._width
        of_waves, waves = self._across.waves
        inverse = 1 / np.where(scale > 0, scale, np.inf)
        left, right = sparse.diags_array(inverse), sparse.diags_array(scale)
        column = sparse.diags_array(np.where(scale > 0, shift * self._mass, 1))
        blocks = sparse.kron(sparse.eye_array(width), column - left @ self._a @ right, "csc")
        blocks -= sparse.kron(sparse.diags_array(of_waves), left @ self._d @ right, "csc")
        try:
            factors = splu(blocks)
        except RuntimeError:
            return None

        def solve(b: State) -> State:
            amounts = (waves * self._weights) @ b.reshape(-1, width).T * inverse
            amounts = factors.solve(amounts.ravel()).reshape(width, -1) * scale
            return np.reshape(amounts.T @ waves, self._shape)

        return solve

    def repeats(self, sizes: State) -> bool:
        """Whether each cell of a periodic column has the equations of the next."""
        if not (self._down.periodic and self._mass.all()):
            return False
        sizes = sizes.ravel()[:: self._width]
        probe = sizes * np.random.default_rng(0).uniform(-1, 1, sizes.size)
        numbers = np.arange(sizes.size).reshape(self._shape[0], -1)
        below = np.roll(numbers, self._down.degree, axis=1).ravel()
        terms = (abs(self._a) + abs(self._d)) @ sizes
        return all(
            np.all(np.abs(part @ probe[below] - (part @ probe)[below]) <= _LARGEST_MISMATCH * terms)
            for part in (self._a, self._d)
        )

    def bloch_waves(self, rows: IntArray, count: int) -> tuple[ComplexArray, ComplexArray]:
        """At least the `count` rightmost eigenpairs of these unknowns, if the column `repeats`."""
        degree, cells = self._down.degree, len(self._down.cells)
        numbers = np.arange(self._mass.size).reshape(-1, cells, degree)[rows].swapaxes(0, 1)
        numbers = numbers.reshape(cells, -1)  # a row for each cell
        a, d = (
            np.fft.fft(part[:, numbers[0]].toarray()[numbers], axis=0)
            for part in (self._a, self._d)
        )
        of_waves, waves = self._across.waves
        values, parts = np.linalg.eig(a + of_waves[:, None, None, None] * d)
        # Round-off must neither make a real eigenvalue complex nor part a conjugate pair.
        is_real = np.abs(values.imag) <= 1e-13 * np.abs(values).max(axis=-1, keepdims=True)
        values = np.where(is_real, values.real, values)
        best = np.argsort(np.where(values.imag < 0, np.inf, -values.real), axis=None)
        best = best[: min(count, int(np.sum(values.imag >= 0)))]
        across, down, which = np.unravel_index(best, values.shape)
        phases = np.exp(2j * np.pi * np.outer(down, np.arange(cells)) / cells)
        columns = np.zeros((best.size, self._mass.size), complex)
        columns[:, numbers] = phases[:, :, None] * parts[across, down, :, which][:, None]
        vectors = columns[:, :, None] * waves[across, None]
        values, vectors = values.ravel()[best], vectors.reshape(-1, *self._shape)
        paired = values.imag > 0
        return np.append(values, values[paired].conj()), np.vstack(
            [vectors, vectors[paired].conj()]
        )
