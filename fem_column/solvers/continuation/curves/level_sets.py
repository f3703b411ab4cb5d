"""The zeros of a growth rate that is known at each pair of values: thresholds and onsets."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError, SolveError
from ....model.model import Model
from .locus import Fixed, Locus, Node, Plane, zero_of

_RADIUS = 2e-3  # of the circle on which the way out of a corner is looked for


@dataclass(frozen=True)
class Rate:
    value: float
    error: float  # absolute
    entries: dict[str, Any]  # of a summary


class LevelSet(Locus):
    def __init__(self, plane: Plane, kind: str, rate: Callable[[Model], Rate]) -> None:
        super().__init__(plane)
        self.kind, self.rate = kind, rate
        self._gradient = np.zeros(2)  # as last seen
        self._axis = 0  # along which the curve's first node was found

    def start(self, shares: FloatArray, axis: int) -> Node | None:
        self._gradient, self._axis = np.zeros(2), axis
        return self._across(shares, np.eye(2)[axis], 1e-2, 1e-10)

    def near(self, a: Node, b: Node, t: float, fixed: Fixed | None = None) -> Node | None:
        along = np.eye(2)[1 - self._axis] if a is b else b.shares - a.shares
        guess, length = a.shares + t * along, float(np.linalg.norm(along))
        normal = np.array([-along[1], along[0]]) / length
        if fixed:
            guess[fixed[0]], normal = fixed[1], np.eye(2)[1 - fixed[0]]
        self._gradient = b.data[0]
        reach = 0.02 if a is b or fixed else length * max(t - 1, 0.3)
        return self._across(guess, normal, reach, 1e-10 if fixed else 1e-3 * reach**2)

    def _across(
        self, guess: FloatArray, normal: FloatArray, reach: float, error: float
    ) -> Node | None:
        rates: list[Rate] = []

        def rate_at(s: float) -> float | None:
            if np.any(np.abs((shares := guess + s * normal) - 0.5) > 0.51):
                return None
            rates.append(self.rate(self.plane.at(shares)))
            return rates[-1].value

        slope = float(self._gradient @ normal)
        is_across = abs(slope) > 0.3 * np.linalg.norm(self._gradient)
        if not (zero := zero_of(rate_at, slope if is_across else None, reach, min(error, 1e-7))):
            return None
        shares = guess + zero.at * normal
        shift = rates[-1].error / abs(zero.slope) + abs(
            (zero.at - zero.first) * (zero.at - zero.second)
        )
        data = zero.slope * normal, rates[-1].entries
        return Node(shares, data, self.plane.relative(shares, shares + shift * normal))

    def round_corner(self, a: Node, b: Node) -> Node | None:
        """Where another wave becomes the fastest, the onset has a corner."""
        back = np.arctan2(*(a.shares - b.shares)[::-1])
        angles = back + np.linspace(0.15, 2 * np.pi - 0.15, 15)
        ring = b.shares + _RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
        try:
            rates = [self.rate(self.plane.at(np.clip(shares, 0, 1))).value for shares in ring]
        except (InputError, SolveError):
            return None
        for (here, before), (there, after) in pairwise(zip(ring, rates, strict=True)):
            if before * after < 0:
                chord, self._gradient = there - here, np.zeros(2)
                guess = here + chord * before / (before - after)
                found = self._across(guess, chord / np.linalg.norm(chord), _RADIUS, 1e-11)
                return found if found and np.all(np.abs(found.shares - 0.5) < 0.5) else None
        return None

    def described(self, node: Node) -> dict[str, Any]:
        return dict(node.data[1])
