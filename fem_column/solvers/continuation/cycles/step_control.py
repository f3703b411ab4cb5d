"""Getting further along a branch of cycles."""

from dataclasses import replace

import numpy as np

from ....errors import SolveError
from ..step_control import WIDEST
from .bifurcations import invasion_test, margins
from .corrector import corrected
from .ends import alternation, distance_to_extinction, oscillation
from .point import PERIOD_WEIGHT, CyclePoint
from .resolution import Accuracy, resolved
from .updates import moved_along

_LONGEST, _SHORTEST = 0.25, 1e-6
_FINEST = 2e-3  # the shortest step that is taken for caution alone
_OVERSHOOT = 1.5
# The angles by which the tangent may turn in a step: in the plane of the parameter and the period,
# and in all. A peak that only shifts in time turns it much, and harmlessly.
_SHARPEST, _SHARPEST_IN_ALL = 0.4, 1.0


def cautious_length(before: CyclePoint, point: CyclePoint, distance: float) -> float:
    """A step that ends soon after the nearest multiplier would reach the unit circle, going by its
    slope. A longer one could pass over two bifurcations that undo each other."""
    pairs = list(zip(margins(before), margins(point), strict=False))
    pairs += [(test(before), test(point)) for test in map(invasion_test, point.groups)]
    lengths = [
        _OVERSHOOT * distance * now / (then - now)
        for then, now in pairs
        if 1e-5 < abs(now) < abs(then) and now * then > 0
    ]
    return max(min(lengths, default=np.inf), _FINEST, distance / 4)


def _turn(a: CyclePoint, b: CyclePoint) -> float:
    """Against the most that is allowed."""
    in_all = np.arccos(np.clip(a.inner(a.tangent, b.tangent), -1, 1))
    stretch = np.sqrt(PERIOD_WEIGHT) * (b.tangent.log_period - a.tangent.log_period)
    in_plane = np.hypot(b.tangent.share - a.tangent.share, stretch)
    return float(max(in_plane / _SHARPEST, in_all / _SHARPEST_IN_ALL))


def next_point(
    point: CyclePoint, length: float, accuracy: Accuracy
) -> tuple[CyclePoint, float, float]:
    """The next cycle, the length to it, and the length to try after it."""
    lean = point.tangent.share
    length = min(
        length,
        WIDEST / max(abs(lean), 1e-12),
        0.9 * distance_to_extinction(point)[0],
        0.6 * min(oscillation(point)[1], alternation(point)[1]),
    )
    to_edge = (float(lean > 0) - point.share) / lean if lean else np.inf
    while True:
        lands = to_edge <= length
        length = min(length, to_edge)
        guess = moved_along(point, point.tangent.times(length))
        found = guess and corrected(guess, fixed_share=lands)
        if guess and found and -1e-12 <= found.share <= 1 + 1e-12:
            turn = _turn(point, found)
            miss = guess.towards(found)
            # Far from its guess, it may be on another branch. At a corner no step is smooth.
            is_near = point.inner(miss, miss) < (0.6 * length + 1e-3) ** 2
            is_smooth = turn < 1 or length < 1e-4
            if is_near and is_smooth and (following := resolved(found, accuracy, lands)):
                growth = min(0.65 / max(turn, 1e-9), 2.0 if found.effort < 5 else 1.3)
                growth = min(growth, 0.8) if found.effort > 6 else growth
                if lands:  # to the last digit
                    following = replace(following, share=float(lean > 0))
                return following, length, min(max(length * growth, _SHORTEST), _LONGEST)
        length /= 2
        if length < _SHORTEST:
            raise SolveError("Newton's method does not converge beyond it")
