"""The Busse balloon: where in two parameters endless trains exist, and where they are stable.

Branches along a few lines find a point of each curve. The edge of the stable region is then traced
all the way round, from each corner and from each end of a curve.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from .band import Band, Trains
from .branches import leaving, place_of, uniform_steps, verdict_change
from .corrector import corrected
from .criteria import Criterion, Special, special, zero_between
from .curves import Curve, Zero, at_fixed, curve_through, onto_own_curve, settled
from .search import Start
from .stability import stability_of
from .steps import FAINT, Walk, distance_to, headed, signature

ENDS = ("range", "onset", "loop", "corner")  # of a curve that has not failed
LINES = (0.15, 0.5, 0.85)  # shares of the second range, at which the first is searched
_WIDEST = 0.06  # of a range, in a step along such a line
_MOST_CURVES = 40
_GAP = 0.04  # of the ranges: the widest that is bridged in the outline


@dataclass
class Balloon:
    trains: Trains
    curves: list[Curve] = field(default_factory=list)
    stable: list[FloatArray] = field(default_factory=list)  # shares at which a train was so
    failures: list[str] = field(default_factory=list)


def balloon_of(
    start: Start, trains: Trains, own: Band | None, progress: Callable[[], None]
) -> Balloon:
    explorer = _Explorer(Balloon(trains), progress)
    for index, way in ((0, 1), (0, -1), (1, 1), (1, -1)) if own else ():
        explorer.search(headed(own, index, way) if own else None)
    uniform = start.straight(trains.frame.axis, 1)
    bands = trains if own is None else start.straight(trains.frame.axis, trains.frame.count)
    test = Criterion("onset", count=trains.frame.count)
    for index, level in (*((0, each) for each in LINES), (1, 0.5)):
        shares = np.where(np.arange(2) == index, start.shares, level)
        for a, b in uniform_steps(uniform, shares, index, explorer.found.failures):
            try:
                if zero := zero_between(a, b, test):
                    explorer.trace(zero)
                    explorer.search(leaving(zero[0], bands, index))
            except SolveError as error:
                explorer.fail(a, error)
    return explorer.found


class _Explorer:
    def __init__(self, found: Balloon, progress: Callable[[], None]) -> None:
        self.found, self.progress = found, progress
        self._paths: list[tuple[str, list[FloatArray]]] = []
        self._probed: list[FloatArray] = []

    def fail(self, band: Band, why: object) -> None:
        self.found.failures.append(f"stopped at {place_of(band)}: {why}.")

    def search(self, first: Band | None) -> None:
        for zero in self._zeros(first, until_unstable=False):
            self.trace(zero)

    def _zeros(self, first: Band | None, until_unstable: bool) -> list[Zero]:
        """Along one line: its folds, and where the stability of the train changes."""
        if first is None:
            return []
        zeros, last = list[Zero](), first
        try:
            was = stability_of(first).endless
            for before, last in Walk(first, _WIDEST):
                self.progress()
                zeros += filter(None, [zero_between(before, last, Criterion("fold"))])
                now = stability_of(last).endless
                self.found.stable += [last.shares] * now
                if now != was:
                    pair = (before, last) if was else (last, before)
                    zeros.append(verdict_change(*pair, backward=now))
                if until_unstable and not now:
                    break
                was = now
        except SolveError as error:
            self.fail(last, error)
        return zeros

    def _is_known(self, band: Band, criterion: Criterion) -> bool:
        mine = signature(band)
        return any(k == criterion.kind and distance_to(path, mine) < 1 for k, path in self._paths)

    def trace(self, first: Zero) -> None:
        waiting = deque([first])
        while waiting:
            band, criterion = waiting.popleft()
            if self._is_known(band, criterion):
                continue
            try:
                if len(self.found.curves) >= _MOST_CURVES:
                    raise SolveError(f"there are more than {_MOST_CURVES} curves")
                curve = curve_through(band, criterion, self.progress)
                self._paths.append((criterion.kind, [signature(b) for b, _ in curve.zeros]))
                self.found.curves += [curve] * (len(curve.zeros) > 1)
                waiting += self._next_to(curve)
            except SolveError as error:
                self.fail(band, error)

    def _next_to(self, curve: Curve) -> list[Zero]:
        """Points of the curves that go on round the stable region."""
        found = [zero for corner in curve.corners if (zero := onto_own_curve(*corner))]
        for end, zeros in zip(curve.ends, (curve.zeros, curve.zeros[::-1]), strict=True):
            if end not in ENDS:
                self.fail(zeros[0][0], f"on the {curve.kind} curve, {end}")
            if curve.bounds and end in ("range", "onset"):
                strong = (zero for zero in zeros if zero[0].amplitude > 4 * FAINT)
                found += self._from_inside(*next(strong, zeros[0]))
        return found

    def _from_inside(self, band: Band, criterion: Criterion) -> list[Zero]:
        """From a stable train beside this one, along both parameters to the next instability."""
        on_edge = np.flatnonzero(np.abs(band.shares - 0.5) > 0.5 - 1e-6).tolist()
        guess = corrected(at_fixed(band, on_edge[0])) if on_edge else band
        for step in (-0.005, 0.005) if guess else ():
            assert guess is not None
            inside = corrected(guess.shifted(guess.tangents[0] * step))
            if inside and criterion(inside) < 0 and stability_of(inside).endless:
                ways = [(k, way) for k in {0, 1} - {*on_edge} for way in (1, -1)]
                return [z for way in ways for z in self._zeros(headed(inside, *way), True)]
        return []


def crossings(balloon: Balloon, level: float) -> list[Special]:
    """Where the curves meet a share of the second range."""
    found: list[Special] = []
    for curve in balloon.curves:
        for (a, criterion), (b, _) in pairwise(curve.zeros):
            low, high = (np.round(each.shares[1] - level, 9) for each in (a, b))
            if low * high > 0 or low == high:
                continue
            near = a if abs(low) < abs(high) else b
            way = near.towards((b if near is a else a).on(near.mesh.space.layout))
            guess = near.shifted(way * ((level - near.shares[1]) / way.dshares[1]))
            if (zero := settled(at_fixed(guess, 1), criterion, 0.1)) is None:
                balloon.failures.append(f"lost the {curve.kind} curve near {place_of(guess)}.")
                continue
            point = replace(special(*zero), kind=curve.kind)
            others = (signature(p.band) for p in found if p.kind == point.kind)
            if all(np.abs(other - signature(point.band)).max() > 1e-4 for other in others):
                found.append(point)
    return sorted(found, key=lambda point: point.band.shares[0])


def outlines(balloon: Balloon) -> list[FloatArray] | None:
    """Closed lines of shares, with the stable region on their left. None if there is a gap."""
    arcs = [np.array([b.shares for b, _ in c.zeros]) for c in balloon.curves if c.bounds]
    if not arcs:
        return [_along_edge(0.0, 4.0, closed=True)] if balloon.stable else []
    loops, unused = [], set(range(len(arcs)))
    while unused:
        first = number = min(unused)
        parts = []
        while not parts or number != first:
            unused.remove(number)
            if (link := _link(arcs, arcs[number][-1], unused | {first})) is None:
                return None
            parts += [arcs[number], link[1]]
            number = link[0]
        loops.append(np.vstack([*parts, arcs[first][:1]]))
    return loops


def _link(arcs: list[FloatArray], end: FloatArray, free: set[int]) -> tuple[int, FloatArray] | None:
    """The arc that goes on from an end, and any corners of the ranges on the way to it."""
    if (here := _on_edge(end)) is not None:
        starts = {k: at for k in free if (at := _on_edge(arcs[k][0])) is not None}
        if starts:
            best = min(starts, key=lambda k: (starts[k] - here) % 4)
            return best, _along_edge(here, here + (starts[best] - here) % 4)
    best = min(free, key=lambda k: np.linalg.norm(arcs[k][0] - end))
    return (best, np.empty((0, 2))) if np.linalg.norm(arcs[best][0] - end) < _GAP else None


def _on_edge(shares: FloatArray) -> float | None:
    """How far round the edge of the unit square, anticlockwise, from 0 to 4."""
    x, y = shares
    gaps, places = (y, 1 - x, 1 - y, x), (x, 1 + y, 3 - x, 4 - y)
    return float(places[np.argmin(gaps)]) if min(gaps) < 2e-3 else None


def _along_edge(start: float, stop: float, closed: bool = False) -> FloatArray:
    corners = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
    return corners[np.arange(int(start) + (not closed), int(stop) + 1) % 4]
