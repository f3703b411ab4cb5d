"""The Busse balloon: where in two parameters endless trains exist, and where they are stable.

Branches along a few lines find a point of each curve. The edge of the stable region is then traced
all the way round, from each corner and from each end of a curve.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile

import numpy as np

from .....arrays import FloatArray
from .....errors import SolveError
from ..band import Band, Trains
from ..branches import leaving, place_of, uniform_steps
from ..corrector import corrected
from ..criteria import (
    FOLD,
    Criterion,
    Special,
    beside_fold,
    course_of,
    offset_from,
    special,
    verdict_change,
    zero_between,
)
from ..search import Start
from ..stability.domain import stability_of
from ..steps import FAINT, Walk, distance_from, headed, lies_on, signature
from .curves import Curve, Zero, at_fixed, curve_through, onto_own_curve, settled
from .outline import outlines

ENDS = ("range", "onset", "loop", "corner")  # of a curve that has not failed
LINES = (0.15, 0.5, 0.85)  # shares of the second range, at which the first is searched
_WIDEST = 0.06  # of a range, in a step along such a line
_MOST_CURVES = 40


@dataclass
class Balloon:
    trains: Trains
    curves: list[Curve] = field(default_factory=list)
    arcs: list[FloatArray] = field(default_factory=list)  # with the stable trains on their left
    stable: list[FloatArray] = field(default_factory=list)  # shares at which a train was so
    failures: list[str] = field(default_factory=list)
    has_edge: bool = False  # whether the stable trains end anywhere

    @property
    def outlines(self) -> list[FloatArray] | None:
        return None if self.has_edge and not self.arcs else outlines(self.arcs, self.stable)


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
        self._known: list[tuple[Curve, list[FloatArray]]] = []  # with their signatures
        self._probed: set[Band] = set()  # points of folds

    def fail(self, band: Band, why: object) -> None:
        self.found.failures.append(f"stopped at {place_of(band)}: {why}.")

    def search(self, first: Band | None) -> None:
        for zero in self._zeros(first, until_unstable=False):
            self.trace(zero)

    def _zeros(self, first: Band | None, until_unstable: bool) -> list[Zero]:
        """Along one line: where the stability of the train changes, and the folds of bands that are
        stable somewhere. Those that never are can fold many times over."""
        if first is None:
            return []
        zeros, last, fold = list[Zero](), first, None
        try:
            was = from_stable = stability_of(first).endless
            for before, last in Walk(first, _WIDEST):
                self.progress()
                now = stability_of(last).endless
                if turn := zero_between(before, last, FOLD):
                    attracts = any(stability_of(each).of_period.stable for each in (before, last))
                    zeros += [turn] * (from_stable or attracts)
                    fold, from_stable = turn, False
                if now:
                    self.found.stable.append(last.shares)
                    zeros += [fold] if fold else []
                    fold, from_stable = None, True
                if now != was:
                    self.found.has_edge = True
                    zeros.append(verdict_change(before, last))
                if until_unstable and not now:
                    break
                was = now
        except SolveError as error:
            self.fail(last, error)
        return zeros

    def _curve_with(self, band: Band, criterion: Criterion) -> Curve | None:
        alike = (pair for pair in self._known if pair[0].zeros[0][1].kind == criterion.kind)
        return next((curve for curve, path in alike if lies_on(path, signature(band))), None)

    def trace(self, first: Zero) -> None:
        waiting = deque([first])
        while waiting:
            band, criterion = waiting.popleft()
            try:
                if (curve := self._curve_with(band, criterion)) is None:
                    if len(self._known) >= _MOST_CURVES:
                        raise SolveError(f"there are more than {_MOST_CURVES} curves")
                    waiting += self._next_to(curve := self._new_curve(band, criterion))
                if criterion == FOLD:
                    waiting += self._along_fold(curve, band)
            except SolveError as error:
                self.fail(band, error)

    def _new_curve(self, band: Band, criterion: Criterion) -> Curve:
        curve = curve_through(band, criterion, self.progress)
        self._known.append((curve, [signature(each) for each, _ in curve.zeros]))
        if len(curve.zeros) > 1:
            self.found.curves.append(curve)
            self.found.arcs += [np.array([each.shares for each, _ in curve.zeros])] * curve.bounds
        return curve

    def _along_fold(self, curve: Curve, near: Band) -> list[Zero]:
        """The part of a fold around this point that bounds the stable trains. Returns points of
        the curves that go on from it."""
        folds = [band for band, _ in curve.zeros]
        line = np.array([signature(band) for band in (*folds, folds[-1])])
        middle = int(distance_from(line, signature(near)).argmin())
        inside, found = dict[int, Band](), []
        for numbers in (range(middle, -1, -1), range(middle + 1, len(folds))):
            for number in takewhile(lambda k: folds[k] not in self._probed, numbers):
                self._probed.add(folds[number])
                probe, instability = beside_fold(folds[number])
                if probe is None or instability:
                    if probe and instability and inside:
                        found.append(onto_own_curve(probe, instability))
                    break
                inside[number] = probe
        if len(inside) > 1:
            arc, k = np.array([folds[k].shares for k in sorted(inside)]), min(inside)
            side = offset_from(folds[k], inside[k]) * course_of(folds[k]) @ (arc[1] - arc[0])
            self.found.arcs.append(arc if side > 0 else arc[::-1])
        for end in inside.keys() & {0, len(folds) - 1}:
            found += self._from_stable(inside[end], _edges_of(folds[end]))
        return found

    def _next_to(self, curve: Curve) -> list[Zero]:
        """Points of the curves that go on round the stable region."""
        found = [onto_own_curve(*corner) for corner in curve.corners]
        for end, zeros in zip(curve.ends, (curve.zeros, curve.zeros[::-1]), strict=True):
            if end not in ENDS:
                self.fail(zeros[0][0], f"on the {curve.kind} curve, {end}")
            if curve.bounds and end in ("range", "onset"):
                strong = (zero for zero in zeros if zero[0].amplitude > 4 * FAINT)
                found += self._from_inside(*next(strong, zeros[0]))
        return found

    def _from_inside(self, band: Band, criterion: Criterion) -> list[Zero]:
        """From a stable train beside this one, along both parameters to the next instability."""
        edges = _edges_of(band)
        guess = corrected(at_fixed(band, edges[0])) if edges else band
        for step in (-0.005, 0.005):
            inside = guess and corrected(guess.shifted(guess.tangents[0] * step))
            if inside and criterion(inside) < 0 and stability_of(inside).endless:
                return self._from_stable(inside, edges)
        return []

    def _from_stable(self, band: Band, edges: list[int]) -> list[Zero]:
        """On an edge of the ranges, only along that."""
        band = replace(band, shares=np.clip(band.shares, 0, 1))
        ways = [(index, way) for index in (0, 1) if index not in edges for way in (1, -1)]
        return [zero for way in ways for zero in self._zeros(headed(band, *way), True)]


def _edges_of(band: Band) -> list[int]:
    return np.flatnonzero(np.abs(band.shares - 0.5) > 0.5 - 1e-6).tolist()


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
