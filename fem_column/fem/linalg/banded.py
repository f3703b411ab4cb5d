"""The fast path of columns and mixed layers: a banded LU factorisation in C."""

from typing import Any

import numpy as np

from ...arrays import FloatArray
from ..kernels.bindings import address, checked, engine, struct, structs
from ..system import State, System
from .jacobian import Linear


class Banded(Linear):
    name = "banded LU"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        (unknowns, nodes), size = system.shape, system.size
        order = np.arange(nodes)
        if system.model.domain.periodic:  # take nodes from both ends in turn, to close the ring
            order = np.column_stack([order, order[::-1]]).ravel()[:nodes]
        self._unknown_at = (order[:, None] + nodes * np.arange(unknowns)).ravel()
        place = np.argsort(self._unknown_at)
        place = np.concatenate([place, size + np.arange(len(system.tallies))])

        entries = [(place[r], place[c], piece) for r, c, piece in system.equations.derivatives()]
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
        self._entries = np.zeros(band + size * len(system.tallies))
        self.band = struct(
            "Band", size=size, half=half, engine=system.engine,
            piece_count=len(pieces), pieces=structs("Piece", pieces),
            unknown_at=self._unknown_at, field_at=self._unknown_at // nodes,
            right=right, below=np.maximum.accumulate(below),
            mass=system.mass, scale=self.scale, active=self.active, jacobian=self._entries,
            upper=np.zeros(size * (3 * half + 1)), lower=np.zeros(size * half),
            work=np.zeros(2 * size), reach=np.zeros(size), pivots=np.zeros(size),
            solution=np.zeros(size + 8), panels=np.zeros(2 * (size + 8) * (half + 8)),
            inverses=np.zeros(size + 8), spans=np.zeros(size + 8), filled=np.zeros(size),
        )  # fmt: skip
        self._handle = address(self.band)

    def assemble(self, t: float, u: State) -> None:
        u = np.ascontiguousarray(u)
        checked(engine().band_assemble(self._handle, t, address(u)))

    def factor(self, shift: float, rough: bool = False, profile: State | None = None) -> bool:
        self.borrowed = True
        self.band.profile = None if profile is None else address(profile)
        singular = engine().band_factor(self._handle, shift)
        self.band.profile = None
        return not singular

    def solve(self, b: State) -> State:
        b, x = np.ascontiguousarray(b), np.empty(self.shape)
        engine().band_solve(self._handle, address(b), address(x))
        return x

    def dense(self) -> FloatArray:
        size, half = self._unknown_at.size, self._half
        rows, offsets = np.divmod(np.arange(size * (2 * half + 1)), 2 * half + 1)
        columns = rows + offsets - half
        inside = np.flatnonzero((columns >= 0) & (columns < size))
        matrix = np.zeros((size, size))
        matrix[self._unknown_at[rows[inside]], self._unknown_at[columns[inside]]] = self._entries[
            inside
        ]
        return matrix

    def stepping(self) -> dict[str, Any]:
        code = engine()
        return {"solver": self.band, "factor": code.band_refresh, "solve": code.band_advance}

    def inverting(self) -> dict[str, Any]:
        return {"solver": self.band, "solve": engine().band_solve}
