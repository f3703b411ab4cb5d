"""The special points that are known, and the branches of cycles that are still to leave them."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....arrays import FloatArray
from ...core.tolerances import PARAMETER
from ..arclength import Family
from ..bifurcations import Bifurcation
from ..step_control import WIDEST
from .bifurcations import CycleBifurcation
from .location import size_of
from .measures import CycleSample, lies_on, sample_of
from .point import CyclePoint, Group
from .starts import both_sides, branching_off, from_hopf, invaded, steady_cycle

_DOUBLINGS = (2, 1)  # that are followed in turn, by the number of axes


@dataclass
class Origin:
    """A bifurcation from which branches leave."""

    kind: str  # hopf, period_doubling, branch, invasion or extinction
    sample: CycleSample  # with their period
    firsts: Callable[[], list[CyclePoint | None]]
    doublings: int = 0  # that lie behind them
    is_open: bool = True


class Junctions:
    """`barred` are the populations that the initial data lack, and `usual` the sizes in those."""

    def __init__(self, family: Family, barred: Group, usual: FloatArray) -> None:
        self.family, self.barred, self.usual = family, barred, usual
        self.points: list[tuple[CycleBifurcation, CycleSample]] = []
        self.waiting: deque[Origin] = deque()
        self._origins: list[Origin] = []

    def _add(self, origin: Origin) -> None:
        self._origins.append(origin)
        self.waiting.append(origin)

    def add_hopf(self, hopf: Bifurcation) -> None:
        steady, found = steady_cycle(hopf, self.usual), hopf.point.spectrum
        steady.known_rates.update({each.group: each.rate for each in found.invasions})
        moduli = np.exp(np.minimum(found.resident.real * steady.period, np.log(1e300)))
        steady = replace(steady, floquet=replace(steady.floquet, multipliers=moduli + 0j))
        sample = sample_of(steady, self.barred, is_special=True)
        self._add(Origin("hopf", sample, lambda: [from_hopf(steady)]))

    def record(self, found: CycleBifurcation, branch: list[CycleSample], doublings: int) -> bool:
        """It is the last sample of its branch so far. False if it was known already."""
        sample = branch[-1]
        room = 3 * PARAMETER * size_of(self.family, sample.value)
        around = [replace(sample, value=sample.value + side * room) for side in (-1, 1)]
        for known, seen in self.points:
            # Two that follow each other are two, however close, as beside a cusp.
            is_recent = any(seen is each for each in branch[-6:-1])
            is_alike = (known.kind, known.invader, known.level) == (
                found.kind,
                found.invader,
                found.level,
            )
            if is_alike and not is_recent and lies_on(seen, around):
                for origin in self._origins if found.is_arrival else ():
                    if origin.sample is seen and origin.kind == "invasion":
                        origin.is_open = False
                return False
        self.points.append((found, sample))
        self._open_ways(found, sample, doublings)
        return True

    def _open_ways(self, found: CycleBifurcation, sample: CycleSample, doublings: int) -> None:
        if found.is_arrival:
            self._add(Origin("extinction", sample, partial(both_sides, found.point), doublings))
        elif found.invader - self.barred:
            self._add(Origin("invasion", sample, lambda: [invaded(found, self.usual)], doublings))
        elif found.kind == "branch" and not found.invader:
            self._add(Origin("branch", sample, partial(branching_off, found), doublings))
        elif found.kind == "period_doubling":
            twice = replace(sample, period=2 * sample.period, multipliers=sample.multipliers**2)
            is_open = doublings < _DOUBLINGS[len(found.point.mesh.space.position)]
            ways = partial(branching_off, found)
            self._add(Origin(found.kind, twice, ways, doublings + 1, is_open))

    def _gap(self, origin: Origin, share: float) -> float:
        span = self.family.span
        return abs(span.share(origin.sample.value, span.wide) - share)

    def reached(self, point: CyclePoint, kind: str) -> CycleSample | None:
        """The origin that a branch has come to, and need not leave again."""
        near = [
            each
            for each in self._origins
            if (each.kind, each.sample.absent) == (kind, point.family.absent)
            and abs(each.sample.period / point.period - 1) < 0.05
            and self._gap(each, point.share) < WIDEST / 2
        ]
        if not near:
            return None
        origin = min(near, key=lambda each: self._gap(each, point.share))
        origin.is_open = False
        return origin.sample

    def passed(self, before: CycleSample, point: CyclePoint) -> CycleSample | None:
        """The pitchfork that a step has turned in. Beyond it, a branch is its own mirror image."""
        for origin in self._origins:
            if origin.kind == "branch" and self._gap(origin, point.share) < WIDEST:
                at = origin.sample
                step = (before, sample_of(point, self.barred))
                if lies_on(at, [replace(each, value=at.value) for each in step]):
                    origin.is_open = False
                    return at
        return None
