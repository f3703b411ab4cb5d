"""A stand-in for shift M - J in the time steps of a slice, which is far cheaper to solve with.

Averaged along x, J = A + L D, where L is the Laplacian along x, and A and D act within a column. In
the eigenvectors of L that falls apart into a banded matrix for each wave. Newton's method needs no
more, as long as a step is short against the differences between the columns.
"""

from typing import Any

import numpy as np

from ...arrays import FloatArray
from ..kernels.bindings import doubles, library
from ..kernels.engine import Engine
from ..mesh.tensor import TensorSpace
from .banded import band_of, band_order
from .kept import Copies

_LEAST_WIDTH = 5  # nodes
_WORST_CONTRACTION = 0.1  # of an error by one iteration: what new factors are credited with
# Of the largest value in a row. The waves spread its round-off along the row, and where a
# population is far rarer, that would grow in its place.
_THINNEST = 1e-8
_LONGEST_REST = 16  # factorisations, for which it is not tried after it has failed


def may_separate(engine: Engine) -> bool:
    grid = engine.space
    if not isinstance(grid, TensorSpace) or grid.width < _LEAST_WIDTH or grid.comm.size > 1:
        return False
    return not np.ptp(engine.mass.reshape(-1, grid.width), axis=1).any()


class Separable:
    def __init__(self, engine: Engine, jacobian: Any) -> None:
        """`jacobian` is in CSR format, with the rows of the tallies, and is renewed in place."""
        grid = engine.space
        assert isinstance(grid, TensorSpace)
        down, across = grid.lines["z"], grid.lines["x"]
        self._engine, self._jacobian, self._across = engine, jacobian, across
        mass = np.ascontiguousarray(engine.mass[:, :: grid.width])
        order, size = band_order(mass.shape, down.periodic), mass.size
        place = np.argsort(order)

        each_row = np.repeat(np.arange(jacobian.shape[0], dtype=np.int32), np.diff(jacobian.indptr))
        rows, x = np.divmod(each_row, grid.width)
        columns, other_x = np.divmod(jacobian.indices, grid.width)
        inside = slice(jacobian.indptr[engine.size])  # the rest belong to the tallies
        rows, later = place[rows[inside]], slice(inside.stop, None)
        columns[jacobian.indices >= engine.size] = 0  # a tally's own entry, which is zero
        half = max(1, int(np.abs(rows - place[columns[inside]]).max()))
        self._entries = np.zeros(size * (2 * half + 1))
        # After the band come the rows of the tallies.
        self._length = self._entries.size + engine.tallies * size
        of_tallies = self._entries.size + (each_row[later] - engine.size) * size + columns[later]
        self._slots = np.append(rows * 2 * half + half + place[columns[inside]], of_tallies)
        self._shares, self._is_across = across.weights[x], x != other_x
        self._shares[later], self._is_across[later] = 1, False
        rows, offsets = np.divmod(np.flatnonzero(np.bincount(self._slots[inside])), 2 * half + 1)
        pattern = rows, rows + offsets - half
        self._band = band_of(mass, down.fold(down.cells), down.periodic, pattern, self._entries)

        self._amounts, self._solved = np.zeros((2, grid.width, size))
        self._pointers = [
            (doubles(b), doubles(x)) for b, x in zip(self._amounts, self._solved, strict=True)
        ]
        self._probe = np.random.default_rng(0).uniform(0.5, 1, engine.shape)
        self._rest, self._next_rest = 0, 1
        self._unsigned = np.flatnonzero([not field.signed for field in engine.nodal.model.fields])

    def factor(self, u: FloatArray, shift: float, sizes: FloatArray) -> bool:
        """False if it is too far from the true matrix, or would spoil a thin tail."""
        rows = np.abs(u.reshape(len(sizes), -1, self._across.size)[self._unsigned])
        if np.any(rows.min(axis=2) < _THINNEST * rows.max(axis=2)):
            return False
        if self._rest:
            self._rest -= 1
            return False
        serves = self._factor(shift, sizes) and self._contraction(sizes) < _WORST_CONTRACTION
        self._rest = 0 if serves else self._next_rest
        if not serves:  # other factors will need the room
            self._copies, self._factors = Copies(), list[Any]()
        self._next_rest = min(max(2 * self._rest, 1), _LONGEST_REST)
        return serves

    def _factor(self, shift: float, sizes: FloatArray) -> bool:
        across, count = self._across, self._entries.size
        weighted = self._jacobian.data * self._shares
        means = np.bincount(self._slots, weighted, self._length)
        spreading = np.bincount(self._slots, weighted * self._is_across, self._length)[:count]
        spreading /= -across.weights @ across.laplacian.diagonal()
        tallies = means[count:].reshape(self._engine.tallies, len(sizes), -1)
        self._tallies = np.where(sizes[:, None] > 0, tallies, 0).reshape(len(tallies), -1)
        self._shift, self._copies, self._factors = shift, Copies(), []
        for value in across.waves[0]:
            np.multiply(spreading, value, out=self._entries)
            self._entries += means[:count]
            if library().band_factor(self._band, shift, doubles(sizes), False):
                return False
            self._factors.append(self._copies.of_band(self._band))
        return True

    def _contraction(self, sizes: FloatArray) -> float:
        """Of an error at every node, over two iterations. One alone may only pass it on to another
        field."""
        engine, padded = self._engine, np.zeros(self._jacobian.shape[1])
        error = self._probe * sizes[:, None]
        for _ in range(2):
            padded[: engine.size] = error.ravel()
            rates = (self._jacobian @ padded)[: engine.size].reshape(engine.shape)
            error = error - self._solve(self._shift * engine.mass * error - rates)
        return float(np.sqrt(np.max(engine.amplitudes(error) / np.where(sizes > 0, sizes, np.inf))))

    def _solve(self, b: FloatArray) -> FloatArray:
        across, solve = self._across, library().band_solve
        waves = across.waves[1]
        np.matmul(waves * across.weights, b.reshape(-1, across.size).T, out=self._amounts)
        for factors, pointers in zip(self._factors, self._pointers, strict=True):
            solve(factors, *pointers)
        return np.reshape(self._solved.T @ waves, self._engine.shape)

    def advance(self, b: FloatArray, x: FloatArray) -> None:
        """A solve whose vectors end in the tallies. Their rows are averaged like the rest, so that
        the budget closes at every iteration."""
        size, across = self._engine.size, self._across
        x[:size] = self._solve(b[:size]).ravel()
        means = x[:size].reshape(-1, across.size) @ across.weights
        x[size:] = (b[size:] + self._tallies @ means) / self._shift
