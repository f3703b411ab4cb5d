"""Backward differentiation formulas on uneven steps."""

import numpy as np

from ...arrays import FloatArray

_HIGHEST_ORDER = 5
_CROWDED = 0.02  # of the step before: two points so close would magnify each other's errors


class History:
    """The last values of a solution, in a ring."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.values = np.zeros((_HIGHEST_ORDER + 1, *shape))

    def begin(self, t: float, value: FloatArray) -> None:
        self.values[0], self._times, self._slots = value, [t], [0]  # the newest first

    def __len__(self) -> int:
        return len(self._times)

    @property
    def order(self) -> int:
        """One point more than the formula needs is kept for its error."""
        return max(len(self) - 1, 1)

    def add(self, t: float, value: FloatArray) -> None:
        times, slots = self._times, self._slots
        if len(times) > 1 and t - times[0] < _CROWDED * (times[0] - times[1]):
            times[0] = t
        else:
            slots.insert(0, len(slots) if len(slots) < len(self.values) else slots.pop())
            self._times = [t, *times[:_HIGHEST_ORDER]]
        self.values[slots[0]] = value

    def formula(self, t: float) -> tuple[float, FloatArray, float]:
        """With y the value at t, its slope there is `shift * y - past`, and the error of the step
        is `share * (y - predicted)`. Returns shift, the weights of `values` in past and in
        predicted, and share."""
        gaps = [t - earlier for earlier in self._times]
        used, weights = gaps[: self.order], np.zeros((2, len(self.values)))
        for slot, weight, gap in zip(self._slots, _extrapolation(used), used, strict=False):
            weights[0, slot] = weight / gap
        weights[1, self._slots] = _extrapolation(gaps)
        shift = sum(1 / gap for gap in used)
        return shift, weights, 1 / (shift * gaps[-1])


def _extrapolation(gaps: list[float]) -> list[float]:
    """Lagrange's weights for the values that lie so far back."""
    weights = []
    for own in gaps:
        weight = 1.0
        for other in gaps:
            if other != own:
                weight *= other / (other - own)
        weights.append(weight)
    return weights
