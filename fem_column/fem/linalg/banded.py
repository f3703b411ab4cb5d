"""The fast path of columns and mixed layers: a banded LU factorisation in C."""

from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ..kernels.bindings import checked, doubles, library, struct, structs
from ..kernels.engine import Engine
from .condensed import band_factors, condensed, envelope, ring_order
from .jacobian import Jacobian, Solver


def band_order(shape: tuple[int, ...], periodic: bool) -> IntArray:
    """For each row of the band, its place in a flat state."""
    unknowns, nodes = shape
    return (ring_order(nodes, periodic)[:, None] + nodes * np.arange(unknowns)).ravel()


def band_of(
    mass: FloatArray,
    cells: IntArray,
    periodic: bool,
    pattern: tuple[IntArray, IntArray],
    entries: FloatArray,
    **members: Any,
) -> Any:
    """The C struct `Band` of a column. `pattern` has the rows and columns of the band's entries."""
    (rows, columns), order, size = pattern, band_order(mass.shape, periodic), mass.size
    half = max(1, int(np.abs(rows - columns).max()))
    marks = np.zeros((size, 2 * half + 1), bool)
    marks[rows, half + columns - rows] = True
    return struct(
        "Band", size=size, half=half, unknown_at=order, field_at=order // mass.shape[1],
        mass=mass, jacobian=entries, whole=band_factors(half, *envelope(size, rows, columns)),
        condensed=condensed(cells, np.argsort(order).reshape(mass.shape), marks, periodic),
        **members,
    )  # fmt: skip


class BandedJacobian(Jacobian):
    name = "banded LU"

    def __init__(self, engine: Engine, cells: IntArray, periodic: bool) -> None:
        """`cells` holds the nodes of each cell."""
        self.shape, self._c = engine.shape, library()
        size, self._unknown_at = engine.size, band_order(engine.shape, periodic)
        place = np.concatenate([np.argsort(self._unknown_at), size + np.arange(engine.tallies)])
        entries = [(place[r], place[c], c, piece) for r, c, piece in engine.derivatives()]
        rows, columns = (np.concatenate([place[:size], *(e[k] for e in entries)]) for k in (0, 1))
        rows, columns = rows[rows < size], columns[rows < size]
        half = self._half = max(1, int(np.abs(rows - columns).max()))
        band = size * (2 * half + 1)
        pieces = [
            piece(np.where(r < size, r * 2 * half + half + c, band + (r - size) * size + in_state))
            for r, c, in_state, piece in entries
        ]
        self._entries, self._engine = np.zeros(band + size * engine.tallies), engine
        self._cells, self._periodic, self._pattern = cells, periodic, (rows, columns)
        self.band = self._struct(self._entries, rows, columns, pieces)

    def _struct(
        self, entries: FloatArray, rows: IntArray, columns: IntArray, pieces: list[Any]
    ) -> Any:
        return band_of(
            self._engine.mass, self._cells, self._periodic, (rows, columns), entries,
            engine=self._engine.struct, piece_count=len(pieces), pieces=structs("Piece", pieces),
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
        if np.iscomplexobj(v):
            return self.times(v.real, absolute) + 1j * (self.times(v.imag) if v.imag.any() else 0)
        product = np.empty(self.shape)
        self._c.band_times(self.band, doubles(v), doubles(product), absolute)
        return product

    def transposed_solver(self, shift: float, sizes: FloatArray) -> Solver | None:
        (rows, columns), half = self._pattern, self._half
        entries = np.zeros(self._rows.shape)
        entries[columns, half + rows - columns] = self._rows[rows, half + columns - rows]
        band = self._struct(entries, columns, rows, [])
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

    def sparse(self) -> Any:
        from scipy.sparse import csr_array

        size, at = self._unknown_at.size, self._unknown_at
        rows, offsets = np.nonzero(self._rows)
        places = at[rows], at[rows + offsets - self._half]
        return csr_array((self._rows[rows, offsets], places), shape=(size, size))

    def slopes_of_means(self) -> FloatArray:
        count = len(self._engine.equations.averaged)
        return self._entries[-count * self._engine.size :].reshape(count, *self.shape)

    def stepping(self, exact: bool = True) -> dict[str, Any]:
        return {"solver": self.band, "factor": self._c.band_refresh, "solve": self._c.band_advance}

    def inverting(self) -> dict[str, Any]:
        return {"solver": self.band, "solve": self._c.band_solve}
