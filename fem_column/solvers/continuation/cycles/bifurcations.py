"""Where a multiplier crosses the unit circle between two cycles of a branch."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....errors import SolveError
from ..bifurcations import Level
from .corrector import stepped
from .location import Test, at_share, interpolated, sharpened
from .measures import NEUTRAL, measures_of
from .point import CyclePoint, Group

_NOISE = 1e-5  # a test that is smaller at both ends of a step has crossed nothing
_UPRIGHT = 1e-3  # of the parameter in the tangent: below it, its sign tells nothing
_ASIDE = 4e-3  # a length along the branch at which a crossing is not felt
_MOST_HALVINGS = 10


@dataclass(frozen=True)
class CycleBifurcation:
    kind: str  # fold, period_doubling, torus, branch, homoclinic or level
    point: CyclePoint
    error: float  # of the parameter value, relative
    multiplier: complex = 1.0  # the one that crosses
    invader: Group = frozenset()
    is_arrival: bool = False  # it was reached on the branch on which the invader dies out
    level: Level | None = None


def margins(point: CyclePoint) -> np.ndarray:
    """From -1 to 1, and 0 on the unit circle. In order, they are continuous along a branch."""
    moduli = np.abs(point.multipliers)
    return (moduli - 1) / (moduli + 1)


def _margin(index: int) -> Test:
    return lambda point: float(np.append(margins(point), [-1.0] * (index + 1))[index])


def invasion_test(group: Group) -> Test:
    return lambda point: float(np.arcsinh(max(point.invasion_rate(group) * point.period, -1e9)))


def _level_test(level: Level, near: CyclePoint) -> Test:
    own = measures_of(near)[level.name]
    size = max(abs(own["mean_min"]), abs(own["mean_max"])) or 1.0
    return lambda point: (measures_of(point)[level.name][level.measure] - level.value) / size


def _unstable(point: CyclePoint) -> np.ndarray:
    """How many multipliers lie outside the circle: in all, real above 1, and real below -1."""
    outside = point.multipliers[np.abs(point.multipliers) > 1 + NEUTRAL]
    real = outside[outside.imag == 0].real
    return np.array([outside.size, np.sum(real > 0), np.sum(real < 0)])


class Stretch:
    """The branch from one cycle to the next, by length from the first."""

    def __init__(self, start: CyclePoint, end: CyclePoint, length: float) -> None:
        self.start, self.length = start, length
        self._points = {0.0: start, length: end}

    def at(self, length: float) -> CyclePoint:
        if length not in self._points:
            nearest = min(self._points, key=lambda known: abs(known - length))
            found = stepped(self._points[nearest], length - nearest)
            if (found := found or stepped(self.start, length)) is None:
                raise SolveError("a bifurcation just beyond it could not be located")
            self._points[length] = found
        return self._points[length]

    def bifurcations(self, levels: tuple[Level, ...]) -> list[CycleBifurcation]:
        start, end = self.start, self.at(self.length)
        found = self._of_multipliers(0.0, self.length, _MOST_HALVINGS)
        for group in start.groups:
            test = invasion_test(group)
            if (test(start) > 0) != (test(end) > 0):
                where, point, error = self._located(test, 0.0, self.length)
                found.append((where, CycleBifurcation("branch", point, error, invader=group)))
        for level in levels:
            test = _level_test(level, start)
            for low, high in self._changes_of_sign(test):
                # An extreme lies anywhere within a step, and may be on a kink.
                where, point, error = self._located(test, low, high, level.measure != "mean")
                found.append((where, CycleBifurcation("level", point, error, level=level)))
        found.sort(key=lambda pair: pair[0])
        return [each for _, each in found if 0 <= each.point.share <= 1]

    def passages(self, share: float) -> list[CyclePoint]:
        """The cycles at one value. Folds must have been located, so that they part the step."""

        def gap(point: CyclePoint) -> float:
            return point.share - share if abs(point.share - share) > 1e-12 else 0.0

        found = []
        for low, high in self._changes_of_sign(gap, zeros=True):
            before, after = gap(self.at(low)), gap(self.at(high))
            found.append(at_share(self.at(low + (high - low) * before / (before - after)), share))
        return found

    def _changes_of_sign(self, test: Test, zeros: bool = False) -> list[tuple[float, float]]:
        lengths = sorted(each for each in self._points if 0 <= each <= self.length)
        signs = [np.sign(test(self.at(each))) for each in lengths]
        pairs = zip(pairwise(lengths), pairwise(signs), strict=True)
        return [ends for ends, (a, b) in pairs if a * b < 0 or (zeros and a != b)]

    def _of_multipliers(
        self, low: float, high: float, halvings: int
    ) -> list[tuple[float, CycleBifurcation]]:
        a, b = self.at(low), self.at(high)
        before, after = _unstable(a), _unstable(b)
        flips, change = (after - before)[1:] % 2, abs(after[0] - before[0])
        if halvings and (flips.all() or change > 2):  # several, which may hide each other
            middle = (low + high) / 2
            first = self._of_multipliers(low, middle, halvings - 1)
            return first + self._of_multipliers(middle, high, halvings - 1)
        turns = a.tangent.share * b.tangent.share < 0
        found, index = [], int(min(before[0], after[0]))
        while index < max(before[0], after[0]):
            test = _margin(index)
            if max(abs(test(a)), abs(test(b))) < _NOISE:
                break
            leans = min(abs(a.tangent.share), abs(b.tangent.share)) > _UPRIGHT
            if flips[0] and change == 1 and leans and not turns:
                where, point, error = self._crossing(test, low, high)
                return [(where, CycleBifurcation("branch", point, error))]
            where, point, error = self._located(test, low, high)
            multiplier = complex(point.multipliers[min(index, point.multipliers.size - 1)])
            kind = _kind(multiplier, turns or abs(point.tangent.share) < _UPRIGHT)
            found.append((where, CycleBifurcation(kind, point, error, multiplier)))
            index += 2 if kind == "torus" else 1
        return found

    def _crossing(self, test: Test, low: float, high: float) -> tuple[float, CyclePoint, float]:
        """Like `_located`, where another branch crosses this one."""
        for _ in range(2):
            before, after = test(self.at(low)), test(self.at(high))
            where = low + (high - low) * before / (before - after)
            low, high = where - _ASIDE, where + _ASIDE
        around = [stepped(self.start, where + _ASIDE * k, exact=True) for k in (-2, -1, 1, 2)]
        if len(found := [each for each in around if each]) < len(around):
            raise SolveError("a branch point just beyond it could not be located")
        return (where, *interpolated(found, test))

    def _located(
        self, test: Test, low: float, high: float, erratic: bool = False
    ) -> tuple[float, CyclePoint, float]:
        """Its length, the cycle, and the error of its value. The Illinois method comes near."""
        tests, side = [test(self.at(low)), test(self.at(high))], None
        small = 0.02 * min(abs(tests[1] - tests[0]), 1.0)
        for _ in range(30):
            length = low + (high - low) * np.clip(tests[0] / (tests[0] - tests[1]), 0.02, 0.98)
            value = test(self.at(length))
            last, side = side, int((value > 0) == (tests[1] > 0))
            other = (high, low)[side]
            if abs(value) < small or high - low < 1e-5:
                break
            low, high = (low, length) if side else (length, high)
            tests[side] = value
            if side == last:
                tests[1 - side] /= 2
        slope = (test(self.at(other)) - value) / (other - length)
        return (length, *sharpened(self.at(length), test, slope, erratic))


def _kind(multiplier: complex, turns: bool) -> str:
    if multiplier.imag:
        return "torus"
    if multiplier.real < 0:
        return "period_doubling"
    return "fold" if turns else "branch"
