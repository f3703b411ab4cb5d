"""Jacobians and factors that outlast the system's next, for problems that need many at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ..kernels.bindings import aligned, array_at, doubles, ffi
from .banded import BandedJacobian
from .condensed import PACK
from .coupled import CoupledJacobian
from .jacobian import Factorisation, Jacobian


def is_banded(jacobian: Jacobian) -> bool:
    local = jacobian.local if isinstance(jacobian, CoupledJacobian) else jacobian
    return isinstance(local, BandedJacobian)


def dense_reader(
    jacobian: Jacobian,
) -> tuple[FloatArray, Callable[[FloatArray], FloatArray]] | None:
    """For a single node: the entries that each assembly overwrites, and what makes matrices of a
    stack of their copies. That is far faster than `dense` for each."""
    if not isinstance(jacobian, BandedJacobian) or jacobian.shape[1] != 1:
        return None
    size, half = jacobian.band.size, jacobian.band.half
    rows, columns = np.indices((size, size))
    inside = np.abs(rows - columns) <= half
    places = np.where(inside, rows * 2 * half + half + columns, 0)
    entries = array_at(jacobian.band.jacobian, size * (2 * half + 1))
    return entries, lambda copies: np.where(inside, copies[:, places], 0)


class KeptFactors:
    """A copy of banded factors. It shares their tables and their room for work."""

    def __init__(self, factors: Factorisation) -> None:
        jacobian, copies = factors.jacobian, Copies()
        assert jacobian.holder is factors.token and is_banded(jacobian)
        members = jacobian.inverting()
        self._alive, self._solve = (jacobian, members, copies), members["solve"]
        if isinstance(jacobian, CoupledJacobian):
            count = jacobian.slopes_of_means().size
            self._solver = copies.of_struct(members["solver"], rows=count, responses=count)
            self._solver.solver = copies.of_band(jacobian.local.inverting()["solver"])
        else:
            self._solver = copies.of_band(members["solver"])

    def solve(self, b: Any, x: Any) -> None:
        """Between two C pointers, since a solve takes less time than making them."""
        self._solve(self._solver, b, x)


class Copies:
    """Of C structs. They last as long as this does."""

    def __init__(self) -> None:
        self._alive: list[Any] = []

    def of_band(self, band: Any) -> Any:
        """With the factors that it holds."""
        kept = self.of_struct(band)
        if not band.is_condensed:
            kept.whole = self._lu(band.whole)
            return kept
        cells = band.condensed
        padded = -(-cells.cells // PACK) * PACK
        kept.condensed = self.of_struct(
            cells, values=padded * cells.entries, scale=padded * cells.size
        )
        kept.condensed.vertices = self._lu(cells.vertices)
        return kept

    def _lu(self, lu: Any) -> Any:
        size, half = lu.size, lu.half
        kept = self.of_struct(lu, upper=size * (3 * half + 1), lower=size * half, scale=size)
        for name in ("reach", "pivots"):
            self._alive.append(numbers := ffi().new("int[]", size))
            ffi().memmove(numbers, getattr(lu, name), ffi().sizeof(numbers))
            setattr(kept, name, numbers)
        return kept

    def of_struct(self, original: Any, **lengths: int) -> Any:
        """And of those arrays in it whose lengths are given."""
        kept = ffi().new(ffi().typeof(original), original[0])
        for name, length in lengths.items():
            values = aligned(1, length)[0]
            values[:] = array_at(getattr(original, name), length)
            self._alive.append(pointer := doubles(values))
            setattr(kept, name, pointer)
        self._alive.append(kept)
        return kept
