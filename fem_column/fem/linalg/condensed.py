"""The tables with which `c/condensed.c` eliminates the inner nodes of a column's cells."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import BoolArray, IntArray
from ..kernels.bindings import aligned, struct

PACK = 8  # as in `c/engine.h`
_LEAST_CELLS = 3
_MOST_ROWS = 160  # of a cell. Beyond them a pack outgrows the cache


def ring_order(count: int, periodic: bool) -> IntArray:
    """On a periodic axis, nodes are taken from both ends in turn, which keeps the band narrow."""
    order = np.arange(count)
    return np.column_stack([order, order[::-1]]).ravel()[:count] if periodic else order


def envelope(size: int, rows: IntArray, columns: IntArray) -> tuple[IntArray, IntArray]:
    """The last column of each row, and the last row of each column."""
    right, below = np.arange(size), np.arange(size)
    np.maximum.at(right, rows, columns)
    np.maximum.at(below, columns, rows)
    return right, below


def band_factors(half: int, right: IntArray, below: IntArray) -> Any:
    size = right.size
    return struct(
        "LU", size=size, half=half, right=right, below=np.maximum.accumulate(below),
        upper=np.zeros(size * (3 * half + 1)), lower=np.zeros(size * half),
        **{name: np.zeros(size) for name in ("scale", "weight", "reach", "pivots", "solution")},
    )  # fmt: skip


def condensed(cells: IntArray, place: IntArray, pattern: BoolArray, periodic: bool) -> Any | None:
    """`cells` holds the nodes of each cell, `place` the band's row of each unknown at each node,
    and `pattern` the band's entries that can be other than zero. None if it would not pay."""
    (count, nodes), unknowns, half = cells.shape, len(place), pattern.shape[1] // 2
    if count < _LEAST_CELLS or nodes < 3 or nodes * unknowns > _MOST_ROWS:
        return None
    node = np.repeat([*range(1, nodes - 1), 0, nodes - 1], unknowns)
    field, inner = np.tile(np.arange(unknowns), nodes), (nodes - 2) * unknowns
    rows = place[field, cells[:, node]]
    source = 2 * half * rows[:, :, None] + half + rows[:, None, :]
    in_band = np.abs(rows[:, :, None] - rows[:, None, :]) <= half
    # A row starts with the entries left of the matrix, which are never written.
    source = np.where(in_band, source, 0)
    given = pattern.ravel()[source].any(axis=0)
    tables, filled = _elimination(given.tobytes(), node.size, inner)

    vertices = count + (not periodic)
    ends = np.argsort(ring_order(vertices, periodic))[
        (np.arange(count)[:, None] + [0, 1]) % vertices
    ]
    among_vertices = np.zeros(rows.shape, int)
    among_vertices[:, inner:] = np.repeat(ends, unknowns, axis=1) * unknowns + field[inner:]
    first, second = (among_vertices[:, inner + k] for k in np.nonzero(filled[inner:, inner:]))
    reduced = envelope(vertices * unknowns, first.ravel(), second.ravel())
    packs = -(-count // PACK)

    def packed(by_cell: Any, filling: Any) -> Any:
        filling = np.broadcast_to(filling, (packs * PACK - count, by_cell.shape[1]))
        return np.vstack([by_cell, filling]).reshape(packs, PACK, -1).swapaxes(1, 2)

    unknown = field * place.shape[1] + cells[:, node]
    return struct(
        "Condensed", cells=count, size=node.size, inner=inner, entries=int(filled.sum()),
        field=field, node=node, **tables,
        unknown=packed(unknown, unknown[0]), place=packed(among_vertices, 0),
        source=packed(source[:, filled], 0),
        share=packed(1 / np.bincount(cells.ravel())[cells[:, node]], 0),
        scale=aligned(packs * node.size, PACK), work=aligned(packs * node.size, PACK),
        values=aligned(packs * int(filled.sum()), PACK),
        vertices=band_factors(max(int(np.abs(first - second).max()), 1), *reduced),
    )  # fmt: skip


@lru_cache(maxsize=32)
def _elimination(pattern: bytes, size: int, inner: int) -> tuple[dict[str, IntArray], BoolArray]:
    """The symbolic factorisation of a cell's matrix, and its pattern once it has filled in."""
    given = np.frombuffer(pattern, bool).reshape(size, size)
    filled = given.copy()
    for k in range(inner):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k, k + 1 :])
    (rows, columns), number = np.nonzero(filled), np.cumsum(filled).reshape(size, size) - 1
    is_earlier = np.arange(inner) < np.minimum(rows, columns)[:, None]
    entry, k = np.nonzero(filled[rows, :inner] & filled[:inner, columns].T & is_earlier)
    starts = np.searchsorted(rows, np.arange(size + 1))
    tables = {
        "starts": starts,
        "diagonal": number.diagonal(),
        "outer": starts[:-1] + filled[:, :inner].sum(axis=1),
        "column": columns,
        "is_given": given[filled],
        "pair_counts": np.bincount(entry, minlength=rows.size),
        "pairs": np.column_stack([number[rows[entry], k], number[k, columns[entry]]]),
    }
    return tables, filled
