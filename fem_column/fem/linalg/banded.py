"""The fast path of columns and mixed layers: a banded LU factorisation in C."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import FloatArray, IntArray
from ..kernels.bindings import checked, doubles, library, struct, structs
from ..kernels.engine import Engine
from .jacobian import Jacobian, Solver


class BandedJacobian(Jacobian):
    name = "banded LU"

    def __init__(self, engine: Engine, periodic: bool) -> None:
        self.shape, self._c = engine.shape, library()
        (unknowns, nodes), size = engine.shape, engine.size
        order = np.arange(nodes)
        if periodic:  # take nodes from both ends in turn, to close the ring
            order = np.column_stack([order, order[::-1]]).ravel()[:nodes]
        self._unknown_at = (order[:, None] + nodes * np.arange(unknowns)).ravel()
        place = np.concatenate([np.argsort(self._unknown_at), size + np.arange(engine.tallies)])

        entries = [(place[r], place[c], piece) for r, c, piece in engine.derivatives()]
        rows, columns = (np.concatenate([place[:size], *(e[k] for e in entries)]) for k in (0, 1))
        rows, columns = rows[rows < size], columns[rows < size]
        half = self._half = max(1, int(np.abs(rows - columns).max()))
        right, below = np.arange(size), np.arange(size)
        np.maximum.at(right, rows, columns)
        np.maximum.at(below, columns, rows)
        band = size * (2 * half + 1)
        pieces = [
            piece(np.where(r < size, r * 2 * half + half + c, band + (r - size) * size + c))
            for r, c, piece in entries
        ]
        self._entries = np.zeros(band + size * engine.tallies)
        self._engine, self._reach = engine, np.maximum(right, below)
        self.band = self._struct(self._entries, right, below, pieces)

    def _struct(
        self, entries: FloatArray, right: IntArray, below: IntArray, pieces: list[Any]
    ) -> Any:
        engine, half, size = self._engine, self._half, self._engine.size
        return struct(
            "Band", size=size, half=half, engine=engine.struct,
            piece_count=len(pieces), pieces=structs("Piece", pieces),
            unknown_at=self._unknown_at, field_at=self._unknown_at // self.shape[1],
            right=right, below=np.maximum.accumulate(below),
            mass=engine.mass, jacobian=entries,
            upper=np.zeros(size * (3 * half + 1)), lower=np.zeros(size * half),
            work=np.zeros(2 * size), reach=np.zeros(size), pivots=np.zeros(size),
            solution=np.zeros(size + 8), panels=np.zeros(2 * (size + 8) * (half + 8)),
            inverses=np.zeros(size + 8), spans=np.zeros(size + 8), filled=np.zeros(size),
        )  # fmt: skip

    def _assemble(self, t: float, u: FloatArray) -> None:
        checked(self._c.band_assemble(self.band, t, doubles(u)))

    def _factor(self, shift: float, sizes: FloatArray, approximate: bool) -> bool:
        return not self._c.band_factor(self.band, shift, doubles(sizes), sizes.ndim == 2)

    def _solve(self, b: FloatArray, band: Any = None) -> FloatArray:
        x = np.empty(self.shape)
        self._c.band_solve(band or self.band, doubles(b), doubles(x))
        return x

    @property
    def _rows(self) -> FloatArray:
        """Entry [i, half + k] couples place i to place i + k."""
        size, width = self._unknown_at.size, 2 * self._half + 1
        return self._entries[: size * width].reshape(size, width)

    def times(self, v: Any, absolute: bool = False) -> Any:
        half, at = self._half, self._unknown_at
        padded = np.zeros(at.size + 2 * half, v.dtype)
        padded[half:-half] = v.ravel()[at]
        rows = np.where(np.isfinite(self._rows), self._rows, 0)  # of an absent population
        product = np.empty(at.size, v.dtype)
        windows = sliding_window_view(padded, 2 * half + 1)
        product[at] = np.einsum("ik,ik->i", np.abs(rows) if absolute else rows, windows)
        return product.reshape(self.shape)

    def transposed_solver(self, shift: float, sizes: FloatArray) -> Solver | None:
        half, size = self._half, self._unknown_at.size
        padded, offsets = np.pad(self._rows, ((half, half), (0, 0))), np.arange(2 * half + 1)
        entries = padded[np.arange(size)[:, None] + offsets, 2 * half - offsets]
        band = self._struct(entries, self._reach, self._reach, [])
        inverses = np.divide(1, sizes, out=np.zeros(sizes.size), where=sizes > 0)
        failed = self._c.band_factor(band, shift, doubles(inverses), False)
        return None if failed else lambda b: self._solve(b, band)

    def dense(self) -> FloatArray:
        size, half, at = self._unknown_at.size, self._half, self._unknown_at
        rows, offsets = np.divmod(np.arange(size * (2 * half + 1)), 2 * half + 1)
        columns = rows + offsets - half
        inside = np.flatnonzero((columns >= 0) & (columns < size))
        matrix = np.zeros((size, size))
        matrix[at[rows[inside]], at[columns[inside]]] = self._entries[inside]
        return matrix

    def stepping(self) -> dict[str, Any]:
        return {"solver": self.band, "factor": self._c.band_refresh, "solve": self._c.band_advance}

    def inverting(self) -> dict[str, Any]:
        return {"solver": self.band, "solve": self._c.band_solve}
