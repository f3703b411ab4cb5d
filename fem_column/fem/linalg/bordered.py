"""A few more equations and unknowns around a factorised matrix, by block elimination."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from .jacobian import Factorisation


@dataclass(frozen=True)
class Border:
    """With A the matrix:  A x - columns y = b,  and  rows . x + corner y = gaps."""

    rows: list[FloatArray]
    columns: list[FloatArray]
    corner: FloatArray | float = 0.0


class Bordered:
    def __init__(
        self, factors: Factorisation, border: Border, dot: Callable[[FloatArray, FloatArray], float]
    ) -> None:
        self.factors, self._rows, self._dot = factors, border.rows, dot
        self._responses = [factors.solve(column) for column in border.columns]
        self._schur = np.array([self._products(z) for z in self._responses]).T + border.corner

    def _products(self, x: FloatArray) -> FloatArray:
        return np.array([self._dot(row, x) for row in self._rows])

    def solve(self, b: FloatArray, gaps: FloatArray) -> tuple[FloatArray, FloatArray]:
        """x and y. They are NaN if the whole is singular."""
        x = self.factors.solve(b)
        if not self._rows:
            return x, gaps
        try:
            y = np.linalg.solve(self._schur, gaps - self._products(x))
        except np.linalg.LinAlgError:
            y = gaps * np.nan
        return x + np.tensordot(y, self._responses, 1), y

    def tangent(self) -> tuple[FloatArray, float]:
        """The x and the last y that change the last equation alone."""
        y = np.linalg.solve(self._schur, np.eye(len(self._rows))[-1])
        return np.tensordot(y, self._responses, 1), float(y[-1])
