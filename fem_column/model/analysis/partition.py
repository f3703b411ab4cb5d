"""Cutting the range of one variable into pieces in which some expressions hide nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...limits import TIME_EVENTS
from ..expression import Expr, walk
from .intervals import Bounds, enclosures
from .regularity import CORNERS, JUMPS, Regularity, may_switch

_AT_ONCE = 2048  # pieces that NumPy judges about as fast as one
_MOST_IN_DOUBT = 400_000  # pieces that may hold a pulse, but show no switch at their ends


class TooManyPieces(Exception):
    """More than TIME_EVENTS."""


@dataclass(frozen=True)
class Pieces:
    low: FloatArray
    high: FloatArray
    probe: IntArray  # which values of the other symbols each piece goes with

    def __getitem__(self, kept: BoolArray | slice) -> "Pieces":
        return Pieces(self.low[kept], self.high[kept], self.probe[kept])

    def __len__(self) -> int:
        return self.low.size

    def cut(self, count: int) -> "Pieces":
        edges = self.low[:, None] + np.outer(self.high - self.low, np.arange(count + 1) / count)
        edges[:, -1] = self.high
        return Pieces(edges[:, :-1].ravel(), edges[:, 1:].ravel(), np.repeat(self.probe, count))


def _joined(groups: list[Pieces]) -> Pieces:
    return Pieces(*(np.concatenate([getattr(g, k) for g in groups]) for k in vars(groups[0])))


@dataclass(frozen=True)
class Line:
    """The variable `name` runs along it. Other symbols have `values`, or one for each probe."""

    name: str
    values: Mapping[str, Any]
    probes: Mapping[str, FloatArray] = field(default_factory=dict)

    def between(self, low: FloatArray, high: FloatArray) -> Pieces:
        """These pieces for every probe."""
        count = max((each.size for each in self.probes.values()), default=1)
        return Pieces(np.tile(low, count), np.tile(high, count), np.arange(count).repeat(low.size))

    def box(self, pieces: Pieces, along: Any = None) -> dict[str, Any]:
        others = {name: each[pieces.probe] for name, each in self.probes.items()}
        own = (pieces.low, pieces.high) if along is None else along
        return {**self.values, **others, self.name: own}


@dataclass(frozen=True)
class Switches:
    """Each switch lies in one of these pieces, which are as narrow as was asked for."""

    jumps: Pieces
    corners: Pieces
    doubt: float  # the width of the widest piece that could not be cleared of a pulse


def switches(parts: list[Expr], line: Line, pieces: Pieces, width: float) -> Switches:
    """Where any of these parts, each one of JUMPS or CORNERS, changes its branch."""
    order, narrow, doubt = walk(parts), [pieces[:0]], 0.0
    while len(pieces) and parts:
        bounds, undecided = enclosures(order, line.box(pieces)), np.zeros(len(pieces), bool)
        for part in parts:
            undecided |= _touches_switch(part, bounds)
        pieces = pieces[undecided]
        if len(pieces) > _MOST_IN_DOUBT:
            shown = np.logical_or(*_changes(parts, line, pieces))
            if len(pieces) > TIME_EVENTS or _turns(parts, bounds) > TIME_EVENTS:
                raise TooManyPieces
            if np.sum(~shown) > max(_MOST_IN_DOUBT, 4 * np.sum(shown)):
                doubt = max(doubt, float(np.max((pieces.high - pieces.low)[~shown])))
                pieces = pieces[shown]
        done = pieces.high - pieces.low <= width
        narrow.append(pieces[done])
        pieces = pieces[~done].cut(int(np.clip(_AT_ONCE // max(len(pieces), 1), 2, 64)))
    found = _joined(narrow)
    jumps, corners = _changes(parts, line, found)
    return Switches(found[jumps], found[corners & ~jumps], doubt)


def _touches_switch(part: Expr, bounds: dict[Expr, Bounds]) -> Any:
    """A corner may fall on the very end of a piece."""
    if part.op in JUMPS:
        return may_switch(part, bounds)
    (a, b), (c, d) = bounds[part.args[0]], bounds[part.args[-1]]
    if part.op == "table":
        return (_row(part, a, c) != _row(part, b, d)) | may_switch(part, bounds)
    c, d = (0.0, 0.0) if part.op == "abs" else (c, d)
    return np.less(a, d) & np.less_equal(c, b)


def _row(part: Expr, time: Any, depth: Any) -> Any:
    table = part.value.table
    return np.searchsorted(table.time, time, "right") + np.searchsorted(table.depth, depth, "right")


def _turns(parts: list[Expr], bounds: dict[Expr, Bounds]) -> float:
    """How often the fastest `mod` comes round."""
    floors = [bounds[part] for part in parts if part.op == "floor"]
    return max((float(np.nansum(high - low)) for low, high in floors), default=0.0)


def _changes(parts: list[Expr], line: Line, pieces: Pieces) -> tuple[BoolArray, BoolArray]:
    """Whether the two ends of each piece are on different sides of a jump, and of a corner."""
    order, changed = walk(parts), np.zeros((2, len(pieces)), bool)
    ends = [enclosures(order, line.box(pieces, end)) for end in (pieces.low, pieces.high)]
    for part in parts:
        before, after = (_branch(part, values) for values in ends)
        changed[int(part.op in CORNERS)] |= np.abs(after - before) > 0
    return changed[0], changed[1]


def _branch(part: Expr, values: dict[Expr, Bounds]) -> Any:
    first, last = values[part.args[0]][0], values[part.args[-1]][0]
    if part.op == "table":
        return _row(part, first, last)
    if part.op in JUMPS:
        return values[part][0]
    return 1.0 * np.less(first, 0 if part.op == "abs" else last)


def regular_pieces(regularity: Regularity, line: Line, start: Pieces, width: float) -> Pieces:
    """Halves the pieces until each is regular, or no wider than `width`."""
    for _ in range(2):  # the first pass learns what is negligible
        pieces, found = start, []
        while len(pieces):
            irregular = regularity(line.box(pieces), len(pieces))[0]
            irregular &= pieces.high - pieces.low > width
            found.append(pieces[~irregular])
            pieces = pieces[irregular].cut(2)
            if len(pieces) + sum(map(len, found)) > 2 * TIME_EVENTS:
                raise TooManyPieces
        if len(found) <= 4:
            break
    return _joined([start[:0], *found])
