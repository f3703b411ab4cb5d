"""Branches of bands along one parameter, from their onsets and from the model's own band."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from .accuracy import Measured, error_of, limit_of, resolved, roughness, smooth
from .band import Band, Trains
from .corrector import corrected
from .criteria import (
    FOLD,
    Criterion,
    Special,
    of_wave,
    onto,
    special,
    verdict_change,
    with_change,
    zero_between,
)
from .search import Start
from .stability.domain import stability_of
from .stability.sidebands import Disturbance
from .steps import FAINT, Walk, headed, lies_on, signature
from .uniform import fastest_count, mean_state, rippled, uniform_state

WIDEST = 0.03  # of the range: the most by which a step changes the parameter
_VERIFIED = 8  # steps between two second solutions


@dataclass(frozen=True)
class Sample:
    band: Band
    leading: Disturbance  # on the domain
    worst: Disturbance  # of an endless train
    endless: bool  # whether that is stable


@dataclass
class Branches:
    branches: list[list[Sample]] = field(default_factory=list)
    points: list[Special] = field(default_factory=list)
    states: list[Measured] = field(default_factory=list)
    least_accurate: Measured | None = None
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def place_of(band: Band) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in band.values.items())


def uniform_steps(
    trains: Trains, shares: FloatArray, index: int, failures: list[str]
) -> Iterator[tuple[Band, Band]]:
    """Along the uniform states that the initial data lead to, at these shares and at both ends of
    one range."""
    known: list[list[FloatArray]] = []
    for share in (shares[index], 0.02, 0.98):
        try:
            first = uniform_state(trains, np.where(np.arange(shares.size) == index, share, shares))
        except SolveError:  # the others may serve
            continue
        if first is None or any(lies_on(path, signature(first)) for path in known):
            continue
        for start in filter(None, (headed(first, index, way) for way in (1, -1))):
            known.append([signature(last := start)])
            try:
                for before, last in (walk := Walk(start, WIDEST)):
                    known[-1].append(signature(last))
                    yield before, last
            except SolveError as error:
                failures.append(f"lost the uniform state at {place_of(last)}: {error}.")
            if walk.end == "loop":
                break


def leaving(onset: Band, trains: Trains, index: int) -> Band:
    """Faint bands beside their onset, headed away from it along one parameter."""
    guess, growing = rippled(onset, trains, FAINT)
    others = [guess.along(k) for k in range(guess.shares.size) if k != index]
    if (found := corrected(replace(guess, normals=(growing, *others)), 20, 6)) is None:
        raise SolveError("the bands could not be entered from their onset")
    return smooth(found)


def branches_of(
    start: Start, own: Band | None, count: int | None, at: list[float], progress: Callable[[], None]
) -> Branches:
    """`count` is that of the initial data's pattern, and `at` has shares of the range."""
    explorer = _Explorer(start, at, progress)
    onsets = explorer.onsets(own.trains if own else None, count)
    if own is not None:
        ends = [explorer.follow(headed(own, 0, 1), own)]
        if ends != ["loop"]:
            explorer.follow(headed(own, 0, -1), own)
    for uniform, trains in onsets:
        if explorer.record(explorer.at_onset(uniform, trains)):
            try:
                explorer.follow(leaving(uniform, trains, 0), uniform, explorer.found.points[-1])
            except SolveError as error:
                explorer.fail(uniform, error)
    explorer.found.points.sort(key=lambda point: point.band.shares[0])
    return explorer.found


class _Explorer:
    def __init__(self, start: Start, at: list[float], progress: Callable[[], None]) -> None:
        self.start, self.at, self.progress, self.found = start, at, progress, Branches()

    def fail(self, band: Band, why: object) -> None:
        self.found.failures.append(f"stopped at {place_of(band)}: {why}.")

    def onsets(self, own: Trains | None, count: int | None) -> list[tuple[Band, Trains]]:
        """Of the model's own count, and of each count that is the first to grow."""
        start, found = self.start, []
        for axis in [own.frame.axis] if own else start.axes:
            trains = start.straight(axis, 1)
            steps = list(uniform_steps(trains, start.shares, 0, self.found.failures))
            counts = {count or 0, *(self._first_to_grow(*step) for step in steps)} - {0}
            for each in sorted(counts):
                trains, test = start.straight(axis, each), Criterion("onset", count=each)
                found += [(z[0], trains) for a, b in steps if (z := zero_between(a, b, test))]
        return found

    def _first_to_grow(self, a: Band, b: Band) -> int:
        self.progress()
        (count, before), (other, after) = fastest_count(a), fastest_count(b)
        if (before > 0) == (after > 0):
            return 0
        count, tried = count if before > 0 else other, set()
        while count not in tried and (zero := zero_between(a, b, Criterion("onset", count=count))):
            tried.add(count)
            count = fastest_count(zero[0])[0]
        return count

    def at_onset(self, uniform: Band, trains: Trains) -> Special:
        found = special(uniform, Criterion("onset", count=trains.frame.count))
        return replace(found, band=rippled(found.band, trains, 0.0)[0])

    def record(self, point: Special) -> bool:
        """False if it was known already."""
        mine, frame = signature(point.band), point.band.trains.frame
        for other in self.found.points:
            alike = (other.kind, other.band.trains.frame.copies) == (point.kind, frame.copies)
            if alike and np.abs(signature(other.band) - mine).max() < 1e-3:
                return False
        self.found.points.append(point)
        return True

    def follow(self, first: Band | None, origin: Band, onset: Special | None = None) -> str:
        """Returns how the branch ended."""
        if first is None:
            self.fail(origin, "the branch has no direction there")
            return ""
        branch, walk, last, checked = list[Sample](), Walk(first, WIDEST), first, 0.0
        try:
            walk.first = first = resolved(first, with_rates=False).band
            branch.append(_sample(first))
            if onset:
                branch.insert(0, replace(branch[0], band=onset.band))
                self._beside_onset(onset.band, first)
            for count, (before, last) in enumerate(walk):
                self.progress()
                begin, end = branch[-1], _sample(last)
                points = self._points(begin, end)
                branch += [*map(_on, points), end]
                self._states(before, last, [p.band for p in points if p.kind == "fold"])
                if (rough := roughness(last).error) > 2 * checked or count % _VERIFIED == 0:
                    checked, error = rough, self._verified(last)
                    if 1 > error > (aim := limit_of(last) / 4):
                        walk.roughest = rough * aim / error
            if walk.end == "onset" and (point := self._onset_near(last)):
                self.record(point)
                branch.append(replace(branch[-1], band=point.band))
                self._beside_onset(point.band, last)
        except SolveError as error:
            self.fail(last, error)
        if walk.end == "halving":
            self.found.notes.append(
                f"Near {place_of(last)}, bands join those of half their length."
            )
        if len(branch) > 1:
            self.found.branches.append(branch)
        return walk.end

    def _verified(self, band: Band) -> float:
        found, worst = Measured(band, error_of(band)), self.found.least_accurate
        if worst is None or found.error > worst.error:
            self.found.least_accurate = found
        return found.error

    def _onset_near(self, faint: Band) -> Special | None:
        trains, uniform = faint.trains, mean_state(faint)
        if len(trains.frame.copies) > 1:
            return None
        uniform = uniform and onto(uniform, Criterion("onset", count=trains.frame.count))
        return self.at_onset(uniform, trains) if uniform else None

    def _points(self, begin: Sample, end: Sample) -> list[Special]:
        """Folds, and where either verdict changes."""
        a, b, found = begin.band, end.band, dict[Criterion, Special]()
        if fold := zero_between(a, b, FOLD):
            found[Criterion("period")] = special(*fold)
        changes = []
        if (unstable := begin.leading.eigenvalue.real >= 0) != (end.leading.eigenvalue.real >= 0):
            changes.append(("stable", self._on_domain(a, b, begin if unstable else end, fold)))
        if begin.endless != end.endless:
            changes.append(("sideband", verdict_change(a, b)))
        for verdict, (band, test) in changes:
            key = Criterion("period") if test.kind == "fold" else test
            found[key] = with_change(found.get(key) or special(band, test), verdict)
        origin = signature(a)
        points = sorted(found.values(), key=lambda p: np.linalg.norm(signature(p.band) - origin))
        for point in points:
            self.record(point)
        return points

    def _on_domain(
        self, a: Band, b: Band, unstable: Sample, fold: tuple[Band, Criterion] | None
    ) -> tuple[Band, Criterion]:
        """Of several waves that grow at one end, the last to die away."""
        band, leading = unstable.band, unstable.leading
        for _ in range(20):
            test = of_wave("wave", band, leading)
            is_fold = fold and test.kind == "period" and test.name(band) == "branch"
            if (zero := fold if is_fold else zero_between(a, b, test)) is None:
                break
            band, leading = zero[0], stability_of(zero[0]).leading
            if leading.eigenvalue.real < 1e-6 * band.rate or of_wave("wave", band, leading) == test:
                return zero
        raise SolveError("the change of stability could not be located")

    def _states(self, a: Band, b: Band, folds: list[Band]) -> None:
        stops = [a, *folds, b]
        for level in self.at:
            test = Criterion("value", level=level)
            for low, high in pairwise(stops):
                on_end = [each for each in (low, high) if abs(test(each)) < 1e-9]
                zero = (on_end[0], test) if on_end else zero_between(low, high, test)
                if zero:
                    self._add_state(replace(zero[0], shares=np.array([level])))

    def _beside_onset(self, onset: Band, faint: Band) -> None:
        """There the amplitude grows as the root of the distance."""
        for level in self.at:
            share = (level - onset.shares[0]) / (faint.shares[0] - onset.shares[0])
            if 1e-4 < share < 1:
                u = faint.u - (1 - np.sqrt(share)) * faint.ripple
                self._add_state(replace(faint, u=u, shares=np.array([level])))

    def _add_state(self, guess: Band) -> None:
        if (band := corrected(guess.held(), iterations=20, grace=6)) is None:
            raise SolveError(f"the bands at {place_of(guess)} could not be found")
        for known in (each.band for each in self.found.states):
            alike = known.trains.frame.copies == band.trains.frame.copies
            if alike and np.abs(signature(known) - signature(band)).max() < 1e-4:
                return
        self.found.states.append(resolved(band))


def _sample(band: Band) -> Sample:
    stability = stability_of(band)
    return Sample(band, stability.leading, stability.worst, stability.endless)


def _on(point: Special) -> Sample:
    """Where a verdict changes, the rate is zero and the train still counts as stable."""
    found = _sample(point.band)
    if "stable" in point.changes:
        neutral = complex(0, found.leading.eigenvalue.imag)
        found = replace(found, leading=replace(found.leading, eigenvalue=neutral))
    return replace(found, endless=True) if "sideband" in point.changes else found
