"""What a curve in two parameters is to the one who follows it: the zeros of a test function."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....arrays import FloatArray
from ....model.model import Model
from ....model.ranges import Range

type Fixed = tuple[int, float]  # an axis, and the share that it is held at


@dataclass(frozen=True)
class Plane:
    """Two parameters. Their shares run from 0 to 1 over their ranges."""

    model: Model
    spans: tuple[Range, Range]

    def values(self, shares: FloatArray) -> dict[str, float]:
        pairs = zip(self.spans, shares, strict=True)
        return {span.name: float(span.at(share, span.wide)) for span, share in pairs}

    def share(self, axis: int, value: float) -> float:
        span = self.spans[axis]
        return span.share(float(np.clip(value, span.low, span.high)), span.wide)

    def at(self, shares: FloatArray) -> Model:
        return self.model.at(self.values(shares))

    def in_words(self, shares: FloatArray) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.values(shares).items())

    def relative(self, shares: FloatArray, others: FloatArray) -> float:
        """The larger difference of the parameters, each against its own size."""
        here, there = self.values(shares), self.values(np.clip(others, -1, 2))
        return max(
            abs(here[s.name] - there[s.name]) / max(abs(here[s.name]), 1e-4 * (s.high - s.low))
            for s in self.spans
        )


@dataclass(frozen=True)
class Node:
    place: FloatArray  # the two shares, then whatever else counts in lengths along the curve
    data: Any = None  # the locus's own
    error: float = 0.0  # of the parameters, relative

    @property
    def shares(self) -> FloatArray:
        return self.place[:2]


@dataclass(frozen=True)
class Special:
    kind: str
    node: Node
    is_last: bool = False  # whether the curve ends here
    offshoots: list[tuple[Locus, Node]] = field(default_factory=list)  # other curves through it


class Locus(ABC):
    kind: str
    identity: object = None  # tells apart curves of one kind that lie close together

    def __init__(self, plane: Plane) -> None:
        self.plane = plane

    @abstractmethod
    def near(self, a: Node, b: Node, t: float, fixed: Fixed | None = None) -> Node | None:
        """The zero beside a + t (b - a), across that line. If `a` is `b`, t is a length, and one
        of the parameters moves by it."""

    @abstractmethod
    def described(self, node: Node) -> dict[str, Any]:
        """Its entries in a summary."""

    def verified(self, a: Node, b: Node, thoroughly: bool) -> tuple[Node, Node]:
        """The same on a mesh that is fine enough, and `b` with its error."""
        return a, b

    def specials(self, a: Node, b: Node) -> list[Special]:
        """Between two neighbours, in order."""
        return []

    def round_corner(self, a: Node, b: Node) -> Node | None:
        """The next node, where the curve turns too sharply for `near`."""
        return None

    def holds(self, node: Node) -> bool:
        """False where the zeros of its test go on as something else."""
        return True

    def natural_end(self, node: Node, stuck: bool) -> str | None:
        """Why the curve has no more beyond this node, if that is so."""
        return None


@dataclass(frozen=True)
class Zero:
    """It lies a `share` of the way from `first` to `second`, at which the function was taken."""

    first: float
    second: float
    share: float
    slope: float

    @property
    def at(self) -> float:
        return self.first + self.share * (self.second - self.first)


def zero_of(
    function: Callable[[float], float | None], slope: float | None, reach: float, error: float
) -> Zero | None:
    """Near 0, by secants. It is never taken right at its zero, where Newton's method fails."""
    gap = np.sqrt(error) / 30
    if (before := function(first := gap)) is None:
        return None
    second = first + (np.clip(-before / slope, -reach, reach) if slope else reach / 100)
    second = second if abs(second - first) > gap else first - 2 * gap
    for _ in range(9):
        if (
            (after := function(second)) is None
            or not np.isfinite(before + after)
            or before == after
        ):
            return None
        zero = Zero(first, second, before / (before - after), (after - before) / (second - first))
        if abs(zero.at) > reach:
            return None
        if abs((zero.at - first) * (zero.at - second)) < error:
            return None if slope and abs(zero.slope) > 300 * abs(slope) else zero  # a jump
        first, second, before = second, zero.at + np.copysign(gap, zero.at - second), after
    return None
