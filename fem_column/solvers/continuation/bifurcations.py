"""What happens between two neighbouring points of a branch, located to solver accuracy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...errors import SolveError
from ...fem.measures.statistics import measure
from ..core.estimates import Companion
from ..core.start import transferred
from .arclength import Point, stepped

type Test = Callable[[Point], float]  # changes sign at the bifurcation

_GAP = 2e-5  # of a step: how near to a bifurcation a point is solved for
_ASIDE = (1e-3, -1e-3, 1e-2, -1e-2, 5e-2, -5e-2)  # lengths along a branch


@dataclass(frozen=True)
class Level:
    """A value of one measure of a field, a pool or an output."""

    name: str
    measure: str
    value: float

    def gap(self, point: Point) -> float:
        system = point.system
        if self.measure == "mean" and self.name in system.model.names:
            return float(system.means(point.u)[system.model.names.index(self.name)] - self.value)
        return float(measure(system, 0.0, point.u)[self.name][self.measure] - self.value)


@dataclass(frozen=True)
class Bifurcation:
    kind: str  # fold, hopf, branch or level
    point: Point
    error: float  # of the parameter value, relative
    frequency: float = 0.0
    invader: frozenset[str] = frozenset()
    level: Level | None = None


def invasion_rate(group: frozenset[str]) -> Test:
    return lambda point: next(each.rate for each in point.spectrum.invasions if each.group == group)


def _real_part(index: int) -> Test:
    """Sorted real parts are continuous along a branch, whichever eigenvalue holds the place."""
    return lambda point: float(np.append(point.spectrum.resident.real, [-1.0] * (index + 1))[index])


def unstable_modes(point: Point) -> int:
    return int(np.sum(point.spectrum.resident.real > 1e-11 * point.spectrum.rate))


class Stretch:
    """The branch from one point to the next, by length from the first."""

    def __init__(self, start: Point, end: Point) -> None:
        self.start = start
        self.length = start.inner(end.u - start.u, end.share - start.share)
        self._points = {0.0: start, self.length: end}
        self._ends = [0.0, self.length]  # of the parts along which the parameter does not turn

    def at(self, length: float) -> Point:
        if length not in self._points:
            if (found := stepped(self.start, length)) is None:
                raise SolveError(f"a bifurcation near {self.start.value:.6g} could not be located")
            self._points[length] = found
        return self._points[length]

    def root(self, test: Test, low: float, high: float) -> float:
        """Right on a bifurcation the Jacobian is singular, and Newton's method fails. So each guess
        is bracketed from a little way off, and the point between is interpolated."""
        if test(self.at(low)) * test(self.at(high)) >= 0:  # one end is on it, to round-off
            return min(low, high, key=lambda length: abs(test(self.at(length))))
        gap, slow = _GAP * self.length, False
        while True:
            before, after = test(self.at(low)), test(self.at(high))
            share, width = before / (before - after), high - low
            if width <= 4 * gap or before * after == 0:
                return self._between(low, high, share)
            guess = np.clip(
                low + width * (0.5 if slow else share), low + 1.5 * gap, high - 1.5 * gap
            )
            try:
                for length in (guess - gap, guess + gap):
                    if low < length < high:
                        low, high = (
                            (length, high) if test(self.at(length)) * before > 0 else (low, length)
                        )
            except SolveError:
                if (gap := 10 * gap) > 0.05 * self.length:
                    raise
            slow = not slow and high - low > width / 2

    def _between(self, low: float, high: float, share: float) -> float:
        length = low + share * (high - low)
        self._points.setdefault(length, self.at(low).toward(self.at(high), share))
        return length

    def passages(self, test: Test) -> list[float]:
        """The lengths at which the test is zero, as far as `bifurcations` has come."""
        return [
            self.root(test, low, high)
            for low, high in pairwise(self._ends)
            if test(self.at(low)) * test(self.at(high)) <= 0
        ]

    def bifurcations(self, ignored: frozenset[str], levels: tuple[Level, ...]) -> list[Bifurcation]:
        """In order, up to and including the first at which a population can invade."""
        start, last, found = self.start, self.length, []
        ends = {each.group: each.rate for each in self.at(last).spectrum.invasions}
        crossing = [
            (self.root(invasion_rate(each.group), 0.0, last), each.group)
            for each in start.spectrum.invasions
            if each.group != ignored and (each.rate > 0) != (ends.get(each.group, each.rate) > 0)
        ]
        if crossing:
            last, group = min(crossing, key=lambda pair: pair[0])
            found.append(
                (last, self._described("branch", last, invasion_rate(group), invader=group))
            )
        spans, self._ends = [(0.0, last)], [0.0, last]
        if start.dshare * self.at(last).dshare < 0:
            turn, gap = self.root(lambda point: point.dshare, 0.0, last), 1e-3 * last
            spans = [(0.0, max(turn - gap, 0.0)), (min(turn + gap, last), last)]
            self._ends.insert(1, turn)
            # A branch also turns where it passes through a pitchfork, but keeps its stability.
            changes = (unstable_modes(start) - unstable_modes(self.at(last))) % 2
            found.append((turn, self._described("fold" if changes else "branch", turn, None)))
        rate = max(start.spectrum.rate, self.at(last).spectrum.rate)
        for low, high in spans:
            counts = sorted(unstable_modes(self.at(length)) for length in (low, high))
            index = counts[0]
            while index < counts[1]:
                where = self.root(_real_part(index), low, high)
                near = self.at(where).spectrum
                if index >= near.resident.size:
                    raise SolveError("its eigenvalues crowd at zero, and cannot be counted")
                frequency = abs(near.resident[index].imag)
                hopf = frequency > 1e-7 * rate
                kind = "hopf" if hopf else "branch"
                # Where an eigenvalue only grazes zero, round-off can make it seem to jump across.
                crosses = hopf or abs(near.resident[index]) < 1e-6 * rate
                if crosses and all(
                    abs(where - other) > 1e-6 * self.length or b.kind != kind for other, b in found
                ):
                    found.append(
                        (where, self._described(kind, where, _real_part(index), frequency * hopf))
                    )
                index += 2 if hopf else 1
        for level in levels:
            size = abs(level.value) + abs(level.gap(start))
            for where in self.passages(level.gap) if level.gap(start) else ():
                if abs(level.gap(self.at(where))) <= 1e-4 * size:  # a measure can jump
                    found.append(
                        (where, replace(self._described("level", where, level.gap), level=level))
                    )
        return [bifurcation for _, bifurcation in sorted(found, key=lambda pair: pair[0])]

    def _described(
        self,
        kind: str,
        length: float,
        test: Test | None,
        frequency: float = 0.0,
        invader: frozenset[str] = frozenset(),
    ) -> Bifurcation:
        error = self._error(length, test)
        return Bifurcation(kind, self.at(length), error, float(frequency), invader)

    def _error(self, length: float, test: Test | None) -> float:
        aside = self.length * (0.02 if length < self.length / 2 else -0.02)
        return error_of_value(self.at(length), self.at(length + aside), aside, test)


def _companions(point: Point) -> tuple[int | None, ...]:
    """How much poorer each is. At the edge of a range, two solutions can agree by chance."""
    return (0, 1) if point.is_patchy and point.mesh.space.layout.degree > 2 else (None,)


def second_solution(point: Point, poorer: int | None = None) -> tuple[Companion, Point | None]:
    system = point.system
    companion = Companion(system, poorer)
    u, du = transferred(system, point.u, companion.system), companion.carry(point.du)
    return companion, stepped(replace(point, mesh=companion.system, u=u, du=du), 0.0)


def error_of_state(point: Point) -> float:
    """Beside a branch point no corrector converges on another mesh. The error is then measured a
    little way along the branch, and is 1 if it cannot be."""
    error = _difference(point)
    if error is None and np.any(np.abs(point.spectrum.resident) <= 1e-4 * point.spectrum.rate):
        errors = (_difference(aside) for length in _ASIDE if (aside := stepped(point, length)))
        error = next((each for each in errors if each is not None), None)
    point.family.tune(point.mesh, point.share)
    return 1.0 if error is None else error


def _difference(point: Point) -> float | None:
    found = [_difference_from(point, poorer) for poorer in _companions(point)]
    return max((each for each in found if each is not None), default=None)


def _difference_from(point: Point, poorer: int | None) -> float | None:
    companion, other = second_solution(point, poorer)
    if other is None:
        return None
    sizes = np.maximum(point.sizes, point.system.scales(point.u))
    if point.is_patchy:  # its kink moves, and only means are reported
        return float(companion.of_statistics(point.u, other.u, sizes, 0.0).max())
    return float(companion.difference(point.u, other.u, sizes).max())


def error_of_value(here: Point, beside: Point, distance: float, test: Test | None) -> float:
    """How far a bifurcation moves at another resolution, as found a little way off it."""
    others = (second_solution(beside, poorer)[1] for poorer in _companions(beside))
    return max((_move(here, beside, distance, test, o) for o in others if o), default=1.0)


def _move(here: Point, beside: Point, distance: float, test: Test | None, other: Point) -> float:
    move, span = other.share - beside.share, here.family.span
    if test is not None:
        slope = (test(beside) - test(here)) / distance
        move -= here.dshare * (test(other) - test(beside)) / slope if slope else np.inf
    moved = here.family.value(float(np.clip(here.share + move, -1, 2)))
    return abs(moved - here.value) / max(abs(here.value), 1e-4 * (span.high - span.low))
