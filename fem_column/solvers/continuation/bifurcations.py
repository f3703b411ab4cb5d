"""What happens between two neighbouring points of a branch, located to solver accuracy."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...errors import SolveError
from ..core.estimates import Companion
from ..core.start import transferred
from .arclength import Point, stepped

type Test = Callable[[Point], float]  # changes sign at the bifurcation


@dataclass(frozen=True)
class Bifurcation:
    kind: str  # fold, hopf or branch
    point: Point
    frequency: float = 0.0
    invader: frozenset[str] = frozenset()
    error: float = 0.0  # of the parameter value, relative


def invasion_rate(group: frozenset[str]) -> Test:
    return lambda point: next(each.rate for each in point.spectrum.invasions if each.group == group)


def _real_part(index: int) -> Test:
    """Sorted real parts are continuous along a branch, whichever eigenvalue holds the place."""
    return lambda point: float(np.append(point.spectrum.resident.real, [-1.0] * (index + 1))[index])


def _unstable(point: Point) -> int:
    return int(np.sum(point.spectrum.resident.real > 1e-11 * point.spectrum.rate))


class Stretch:
    """The branch from one point to the next, by length from the first."""

    def __init__(self, start: Point, end: Point) -> None:
        self.start = start
        self.length = start.inner(end.u - start.u, end.share - start.share)
        self._points = {0.0: start, self.length: end}

    def at(self, length: float) -> Point:
        if length not in self._points:
            # Right on a bifurcation the Jacobian is singular; a hair away it is not.
            for offset in (0, 1e-8, -1e-7, 1e-6):
                if found := stepped(self.start, length + offset * self.length):
                    self._points[length] = found
                    break
            else:
                raise SolveError(f"a bifurcation near {self.start.value:.6g} could not be located")
        return self._points[length]

    def root(self, test: Test, low: float, high: float) -> float:
        from scipy.optimize import brentq

        ends = test(self.at(low)), test(self.at(high))
        if ends[0] * ends[1] >= 0:  # one end is on it, to round-off
            return low if abs(ends[0]) < abs(ends[1]) else high
        return float(brentq(lambda s: test(self.at(s)), low, high, xtol=1e-9 * self.length))

    def bifurcations(self, ignored: frozenset[str]) -> list[Bifurcation]:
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
        spans = [(0.0, last)]
        if start.dshare * self.at(last).dshare < 0:
            turn, gap = self.root(lambda point: point.dshare, 0.0, last), 1e-4 * last
            spans = [(0.0, max(turn - gap, 0.0)), (min(turn + gap, last), last)]
            # A branch also turns where it passes through a pitchfork, but keeps its stability.
            changes = (_unstable(start) - _unstable(self.at(last))) % 2
            found.append((turn, self._described("fold" if changes else "branch", turn, None)))
        rate = max(start.spectrum.rate, self.at(last).spectrum.rate)
        for low, high in spans:
            counts = sorted(_unstable(self.at(length)) for length in (low, high))
            index = counts[0]
            while index < counts[1]:
                where = self.root(_real_part(index), low, high)
                near = self.at(where).spectrum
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
        return [bifurcation for _, bifurcation in sorted(found, key=lambda pair: pair[0])]

    def _described(
        self,
        kind: str,
        length: float,
        test: Test | None,
        frequency: float = 0.0,
        invader: frozenset[str] = frozenset(),
    ) -> Bifurcation:
        point = self.at(length)
        return Bifurcation(kind, point, float(frequency), invader, self._error(point, test))

    def _error(self, point: Point, test: Test | None) -> float:
        """How far the point moves when the degree is raised."""
        system, family = point.system, point.family
        if len(system.space.position) != 1:
            return 0.0
        companion = Companion(system, system.space.layout.degree + 1)
        theirs = replace(
            point,
            mesh=companion.system,
            u=transferred(system, point.u, companion.system),
            du=companion.carry(point.du),
        )
        other = stepped(theirs, 0.0)
        if other is None:
            return 0.0 if _is_singular(point) else 1.0
        share = other.share
        if test is not None:
            slope = (test(self.at(self.length)) - test(self.start)) / self.length
            share -= point.dshare * (test(other) - test(point)) / slope
        span = family.span
        return abs(family.value(float(np.clip(share, -1, 2))) - point.value) / max(
            abs(point.value), 1e-4 * (span.high - span.low)
        )


def _is_singular(point: Point) -> bool:
    """Where two branches cross, no corrector converges, and that says nothing of the mesh."""
    return bool(np.any(np.abs(point.spectrum.resident) < 1e-6 * point.spectrum.rate))
