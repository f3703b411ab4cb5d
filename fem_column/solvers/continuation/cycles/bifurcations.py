"""Where a multiplier leaves the unit circle between two cycles of a branch, or an invader's does."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....errors import SolveError
from ...core.estimates import ROUND_OFF
from ...core.tolerances import PARAMETER
from ..arclength import Family
from .corrector import corrected, moved_along, stepped
from .measures import NEUTRAL
from .point import CyclePoint, Group
from .resolution import finer

type Test = Callable[[CyclePoint], float]  # changes sign at the bifurcation

_NEAR = 2e-5  # a length along the branch from which a root is extrapolated
_NOISE = 1e-5  # a test that is smaller at both ends of a step has crossed nothing
_UPRIGHT = 1e-3  # of the parameter in the tangent: below it, its sign tells nothing
_MOST_HALVINGS = 10


@dataclass(frozen=True)
class CycleBifurcation:
    kind: str  # fold, period_doubling, torus, branch or homoclinic
    point: CyclePoint
    error: float  # of the parameter value, relative
    multiplier: complex = 1.0  # the one that crosses
    invader: Group = frozenset()
    is_arrival: bool = False  # it was reached on the branch on which the invader dies out


def relative_gap(family: Family, a: float, b: float) -> float:
    """Between the parameter's values at two shares of its range."""
    first, second = family.value(a), family.value(b)
    return abs(first - second) / size_of(family, first)


def size_of(family: Family, value: float) -> float:
    """What the error of a value is measured against. On a linear scale it may be zero itself."""
    span = family.span
    return abs(value) if span.wide else max(abs(value), 1e-2 * (span.high - span.low))


def margins(point: CyclePoint) -> np.ndarray:
    """From -1 to 1, and 0 on the unit circle. In order, they are continuous along a branch."""
    moduli = np.abs(point.multipliers)
    return (moduli - 1) / (moduli + 1)


def _margin(index: int) -> Test:
    return lambda point: float(np.append(margins(point), [-1.0] * (index + 1))[index])


def invasion_test(group: Group) -> Test:
    return lambda point: float(np.arcsinh(max(point.invasion_rate(group) * point.period, -1e9)))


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
            if (found := stepped(self.start, length)) is None:
                raise SolveError("a bifurcation just beyond it could not be located")
            self._points[length] = found
        return self._points[length]

    def bifurcations(self) -> list[CycleBifurcation]:
        start, end = self.start, self.at(self.length)
        found = self._of_multipliers(0.0, self.length, _MOST_HALVINGS)
        for group in start.groups:
            test = invasion_test(group)
            if (test(start) > 0) != (test(end) > 0):
                where, point, error = self._located(test, 0.0, self.length)
                found.append((where, CycleBifurcation("branch", point, error, invader=group)))
        return [each for _, each in sorted(found, key=lambda pair: pair[0])]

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
            where, point, error = self._located(test, low, high)
            multiplier = complex(point.multipliers[min(index, point.multipliers.size - 1)])
            kind = _kind(multiplier, turns or abs(point.tangent.share) < _UPRIGHT)
            found.append((where, CycleBifurcation(kind, point, error, multiplier)))
            index += 2 if kind == "torus" else 1
        if turns and not change and _passes_pitchfork(a, b):
            where, point, error = self._located(lambda each: each.tangent.share, low, high)
            if np.abs(point.multipliers - 1).min() < 0.01:
                found.append((where, CycleBifurcation("branch", point, error)))
        return found

    def _located(self, test: Test, low: float, high: float) -> tuple[float, CyclePoint, float]:
        """Its length, the cycle, and the error of its value. The Illinois method comes near."""
        tests, side = [test(self.at(low)), test(self.at(high))], None
        small = 0.02 * min(abs(tests[1] - tests[0]), 1.0)
        for _ in range(30):
            length = low + (high - low) * np.clip(tests[0] / (tests[0] - tests[1]), 0.02, 0.98)
            value = test(self.at(length))
            last, side = side, int((value > 0) == (tests[1] > 0))
            other = (high, low)[side]
            if abs(value) < small or high - low < _NEAR:
                break
            low, high = (low, length) if side else (length, high)
            tests[side] = value
            if side == last:
                tests[1 - side] /= 2
        slope = (test(self.at(other)) - value) / (other - length)
        return (length, *sharpened(self.at(length), test, slope))


def _kind(multiplier: complex, turns: bool) -> str:
    if multiplier.imag:
        return "torus"
    if multiplier.real < 0:
        return "period_doubling"
    return "fold" if turns else "branch"


def _passes_pitchfork(a: CyclePoint, b: CyclePoint) -> bool:
    """There a branch turns too, but its multiplier only touches 1."""
    leans = max(abs(a.tangent.share), abs(b.tangent.share)) > 10 * _UPRIGHT
    return leans and any(np.any(np.abs(each.multipliers - 1) < 0.2) for each in (a, b))


def sharpened(near: CyclePoint, test: Test, slope: float) -> tuple[CyclePoint, float]:
    """The root of a test, and how far its value moves at a finer resolution in time and space.
    The cycle keeps the resolution of its branch, and takes the finer value and period."""
    root, slope, _ = _root(near, test, slope) or (near, slope, 0.0)
    best, error = root, 1.0
    for _ in range(2 if near.mesh.space.position else 3):
        if (found := _root(finer(best), test, slope)) is None:
            break
        gap = relative_gap(near.family.models, found[0].share, best.share)
        best, error = found[0], max(gap + found[2], ROUND_OFF)
        if error <= PARAMETER:
            break
    period, schedule = root.family.timing(root.mesh, best.share, best.period)
    edges = root.path.edges
    if schedule.breaks.size == root.schedule.breaks.size:
        edges = np.interp(edges, root.schedule.breaks, schedule.breaks)
    path = replace(root.path, edges=edges)
    return replace(root, share=best.share, period=period, schedule=schedule, path=path), error


def _root(guess: CyclePoint, test: Test, slope: float) -> tuple[CyclePoint, float, float] | None:
    """By secants. Also the last slope, and the relative error of stopping where they did."""
    point = corrected(guess, exact=True, patient=True)
    if point is None:  # right on a branch point there is no single solution
        aside = moved_along(guess, guess.tangent.times(50 * _NEAR))
        point = aside and corrected(aside, exact=True, patient=True)
    if point is None:
        return None
    move = -test(point) / slope

    def reach(at: CyclePoint) -> float:
        """At a fold the value hardly changes, and a column's solves are dear."""
        lean = max(abs(at.tangent.share), 0.02) if at.mesh.space.position else 1.0
        return _NEAR / lean

    for _ in range(8):
        if is_near := abs(test(point)) < 5e-3 and abs(move) < reach(point):
            break
        move = float(np.clip(move, -0.1, 0.1))
        if (following := stepped(point, move, exact=True)) is None:
            break
        slope = (test(following) - test(point)) / move or slope
        point, move = following, -test(following) / slope
    if (root := moved_along(point, point.tangent.times(move))) is None:
        return None
    left = relative_gap(point.family.models, root.share, point.share)
    known = dict(point.known_rates)
    return replace(root, known_rates=known), slope, left * (0.1 if is_near else 1)
