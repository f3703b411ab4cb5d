"""The cycles that the initial data reach, which need not be connected to any Hopf point."""

from collections.abc import Callable, Iterator
from itertools import islice, pairwise

import numpy as np

from ....errors import SolveError
from ....fem.system import State, System
from ....runtime.timing import Timer
from ...core.absence import absent_from
from ...core.start import from_initial_data
from ...periodic.orbit import Cycle, cycle_measures, free_cycle, long_run
from ...periodic.recurrence import Return, fates
from ..arclength import Family
from ..records import Diagram
from .measures import CycleSample

_ACROSS = 9  # values in each unstable interval
_CLOSE = 0.03  # of the period and of each peak: a run so near a stable cycle is taken to reach it


def sample_of_cycle(value: float, cycle: Cycle) -> CycleSample:
    absent = absent_from(cycle.system, cycle.u)
    measures = cycle_measures(cycle)
    return CycleSample(value, cycle.period, measures, cycle.multipliers, absent, cycle.stable)


class Attractors:
    """`branches` are those that are known, and may grow between two cycles that are found."""

    def __init__(
        self, family: Family, branches: list[list[CycleSample]], progress: Callable[[], None]
    ) -> None:
        self.family, self.branches, self.progress = family, branches, progress
        self.notes: list[str] = []

    def across(self, diagram: Diagram) -> Iterator[tuple[float, Cycle]]:
        """Each with its share of the range. They are sought where the steady state oscillates;
        and if no branch takes them up, then outward, since a large cycle can outlast that."""
        for low, high in _unstable_intervals(self.family, diagram):
            angles = np.pi * (np.arange(_ACROSS) + 0.5) / _ACROSS
            cycles = []
            for share in (low + (high - low) * (1 - np.cos(angles)) / 2).tolist():
                cycles.append(cycle := self._search(share, None))
                if cycle:
                    yield share, cycle
            for cycle, edge, stride in ((cycles[0], low, -0.025), (cycles[-1], high, 0.025)):
                share = edge + stride / 2
                while cycle and 0 < share < 1 and not self._stable_steps(share):
                    if cycle := self._search(share, cycle):
                        yield share, cycle
                    share += stride

    def _search(self, share: float, beside: Cycle | None) -> Cycle | None:
        self.progress()
        family, value = self.family, self.family.value(share)
        try:
            if beside is not None:
                system = family.tune(beside.system, share)
                fate: object = free_cycle(system, beside.u, family.settings, rough=True)
            elif self._reaches_branch(share):
                return None
            else:
                here = family.model.at({family.span.name: value})
                fate = long_run(here, family.settings, rough=True)
        except SolveError as error:
            self.notes.append(
                f"No attracting cycle is shown at {family.span.name} = {value:.6g}: {error}"
            )
            return None
        return fate if isinstance(fate, Cycle) else None

    def _stable_steps(self, share: float) -> list[tuple[CycleSample, CycleSample]]:
        value = self.family.value(share)
        return [
            (a, b)
            for branch in self.branches
            for a, b in pairwise(branch)
            if (a.value - value) * (b.value - value) <= 0 and (a.attracts or b.attracts)
        ]

    def _reaches_branch(self, share: float) -> bool:
        """The transient alone tells that, at a fraction of the cost of finding its cycle."""
        if not (steps := self._stable_steps(share)):
            return False

        def search(system: System, origin: State, _: list[str]) -> bool:
            return any(
                isinstance(fate, Return) and any(_is_near(system, fate, *step) for step in steps)
                for fate in islice(fates(system, origin), 3)
            )

        here = self.family.model.at({self.family.span.name: self.family.value(share)})
        return from_initial_data(here, self.family.settings, search, Timer())


def _is_near(system: System, fate: Return, a: CycleSample, b: CycleSample) -> bool:
    periods = sorted((a.period, b.period))
    if not (1 - _CLOSE) * periods[0] < fate.period < (1 + _CLOSE) * periods[1]:
        return False
    for name, mean in zip(system.model.names, system.means(fate.u), strict=False):
        low = min(each.measures[name]["mean_min"] for each in (a, b))
        high = max(each.measures[name]["mean_max"] for each in (a, b))
        room = _CLOSE * max(abs(low), abs(high))
        if room and not low - room <= mean <= high + room:
            return False
    return True


def _unstable_intervals(family: Family, diagram: Diagram) -> list[tuple[float, float]]:
    pieces = []
    for branch in diagram.branches:
        for a, b in pairwise(branch):
            stronger = max(a, b, key=lambda sample: abs(sample.leading.real))
            if stronger.leading.real > 0 and not (a.invadable or b.invadable):
                ends = sorted(family.span.share(each.value, family.span.wide) for each in (a, b))
                pieces.append((*ends, stronger.leading.imag != 0))
    merged: list[list[float]] = []
    for low, high, oscillates in sorted(pieces):
        if merged and low <= merged[-1][1] + 1e-9:
            merged[-1][1:] = max(merged[-1][1], high), max(merged[-1][2], oscillates)
        else:
            merged.append([low, high, oscillates])
    return [(low, high) for low, high, oscillates in merged if oscillates]
