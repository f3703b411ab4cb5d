"""All branches of cycles: from Hopf points, from the initial data, and from each other."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError, SolveError
from ....fem.linalg.kept import is_banded
from ....fem.system import State, System
from ....model.analysis.regularity import JUMPS
from ....model.checks import check_model
from ....model.expression import walk
from ...core.absence import absent_from
from ...core.error_control import cure
from ...core.start import start_of
from ...core.tolerances import CYCLE, PARAMETER
from ...periodic.cycle import Cycle
from ...periodic.forcing_period import forcing_period
from ...periodic.orbit import forced_cycle
from ..arclength import Family
from ..bifurcations import Bifurcation
from ..diagram import Diagram
from ..step_control import WIDEST
from .attractors import Attractors, sample_of_cycle
from .bifurcations import CycleBifurcation
from .branch import Branch, Observer, followed, lies_on
from .location import size_of
from .measures import CycleSample, sample_of
from .point import CyclePoint
from .starts import (
    both_sides,
    branching_off,
    from_cycle,
    from_hopf,
    invaded,
    of_half_period,
    steady_cycle,
)

_MOST_BRANCHES = 40
_DOUBLINGS = (2, 1)  # that are followed in turn, by the number of axes


@dataclass
class CycleDiagram:
    system: System  # the finest
    branches: list[list[CycleSample]] = field(default_factory=list)
    points: list[tuple[CycleBifurcation, CycleSample]] = field(default_factory=list)
    loose: list[CycleSample] = field(default_factory=list)  # attracting, and on no branch
    error: float = 0.0
    warnings: list[str] = field(default_factory=list)


@dataclass
class _Origin:
    """A bifurcation from which a branch leaves."""

    kind: str
    sample: CycleSample  # with the period of that branch
    firsts: Callable[[], list[CyclePoint | None]]
    doublings: int = 0  # that lie behind that branch
    is_open: bool = True


def obstacle(system: System) -> str | None:
    """Why the cycles of this system cannot be continued, if they cannot."""
    model = system.model
    if len(model.domain.axes) == 2:
        return "cycles are continued in mixed layers and columns only"
    parts = walk([model.simplified(part) for part in model.coefficients()])
    if any(part.op in JUMPS and part.uses("unknown") for part in parts):
        return (
            "a rate jumps at a level of the fields, so cycles have no derivative to follow. Write "
            "a switch a < b as (1 + tanh((b - a)/width))/2"
        )
    if system.comm.size > 1 or not is_banded(system.matrix):
        return "cycles are continued with the banded solver of one rank only"
    return None


def free_cycles(family: Family, steady: Diagram, progress: Callable[[], None]) -> CycleDiagram:
    system = steady.start.root.system
    explorer = _Explorer(family, system, steady.start.origin, progress)
    if why := obstacle(system):
        explorer.diagram.warnings.append(f"Only attracting cycles are shown, because {why}.")
    else:
        for found, _ in steady.points:
            if found.kind == "hopf":
                explorer.add_hopf(found)
        explorer.explore()
    attractors = Attractors(family, explorer.diagram.branches, progress)
    for share, cycle in attractors.across(steady):
        explorer.add_cycle(cycle, share, rounds=0, continued=not why)
    explorer.diagram.warnings += attractors.notes
    return explorer.finished()


def forced_cycles(family: Family, progress: Callable[[], None]) -> CycleDiagram:
    span, model = family.span, family.model
    forcing_period(model.at({span.name: span.ordinary}))
    for end in (1e-4, 1 - 1e-4):
        check_model(model.at({span.name: family.value(end)}), ignored=model.names)
    own = span.share(float(np.clip(model.values[span.name], span.low, span.high)), span.wide)
    trouble: Exception | None = None
    # On a zero or on a bifurcation no branch has a direction; a little aside it has.
    for share in (own, own + (0.5 - own) * 0.02 + 1e-4, 0.4123, 0.02, 0.98):
        here = model.at({span.name: family.value(share)})
        if family.value(share) == 0 or not here.forced:
            continue
        try:
            cycle = forced_cycle(here, family.settings, with_multipliers=False)
        except (SolveError, InputError) as error:
            trouble = trouble or error
            continue
        if why := obstacle(cycle.system):
            raise InputError(f"{model.source}: {why}. `sweep` finds the attracting cycles.")
        origin = start_of(cycle.system, family.settings)[0]
        explorer = _Explorer(family, cycle.system, origin, progress)
        explorer.add_cycle(cycle, share, rounds=1, continued=True)
        if explorer.diagram.branches:
            if trouble:
                where = f"{span.name} = {family.value(share):.6g}"
                explorer.diagram.warnings.append(f"Started at {where}, because: {trouble}")
            return explorer.finished()
        trouble = trouble or SolveError(f"{model.source}: {' '.join(explorer.diagram.warnings)}")
    raise trouble or SolveError(f"{model.source}: no forced cycle was found to start from.")


class _Explorer:
    def __init__(
        self, family: Family, system: System, origin: State, progress: Callable[[], None]
    ) -> None:
        self.family, self.diagram = family, CycleDiagram(system)
        self.usual: FloatArray = system.scales(origin)
        self.observer = Observer(
            absent_from(system, origin), self._record, self._crossing, progress
        )
        self.origins: list[_Origin] = []
        self.waiting: deque[_Origin] = deque()
        self.doublings = 0  # behind the branch that is being followed
        self.arrivals: list[tuple[CyclePoint, list[CycleSample]]] = []  # at no known doubling

    def add_hopf(self, hopf: Bifurcation) -> None:
        steady, found = steady_cycle(hopf, self.usual), hopf.point.spectrum
        steady.known_rates.update({each.group: each.rate for each in found.invasions})
        multipliers = np.exp(np.minimum(found.resident.real * steady.period, 690)).astype(complex)
        steady = replace(steady, floquet=replace(steady.floquet, multipliers=multipliers))
        sample = sample_of(steady, self.observer.barred, is_special=True)
        self._add(_Origin("hopf", sample, lambda: [from_hopf(steady)]))

    def add_cycle(self, cycle: Cycle, share: float, rounds: int, continued: bool) -> None:
        """One that the initial data have reached."""
        sample = sample_of_cycle(self.family.value(share), cycle)
        if any(lies_on(sample, branch) for branch in self.diagram.branches):
            return
        self.doublings, count = 0, len(self.diagram.branches)
        if continued:
            self._attempt(
                sample, lambda: self._both_ways(from_cycle(self.family, cycle, share, rounds))
            )
            self.explore()
        if len(self.diagram.branches) == count:
            self.diagram.loose.append(sample)

    def explore(self) -> None:
        while self.waiting:
            origin = self.waiting.popleft()
            if origin.is_open:
                origin.is_open, self.doublings = False, origin.doublings
                self._attempt(origin.sample, partial(self._leave, origin))

    def finished(self) -> CycleDiagram:
        diagram = self.diagram
        diagram.points.sort(key=lambda pair: pair[1].value)
        if diagram.error > CYCLE:
            diagram.warnings.append(
                f"The estimated error of some cycles is {diagram.error:.1e}. {cure(diagram.system)}"
            )
        return diagram

    def _add(self, origin: _Origin) -> None:
        self.origins.append(origin)
        self.waiting.append(origin)

    def _where(self, value: float) -> str:
        return f"{self.family.span.name} = {value:.7g}"

    def _attempt(self, at: CycleSample, work: Callable[[], None]) -> None:
        try:
            if len(self.diagram.branches) >= _MOST_BRANCHES:
                raise SolveError(f"there are more than {_MOST_BRANCHES} branches")
            work()
        except SolveError as error:
            self.diagram.warnings.append(
                f"The branch of cycles at {self._where(at.value)} could not be entered: {error}."
            )

    def _leave(self, origin: _Origin) -> None:
        for first in origin.firsts():
            if first is None:
                raise SolveError("Newton's method does not converge")
            if origin.kind != "arrival" or not self._is_known(first):
                self._keep(self._followed(first, origin.sample))

    def _is_known(self, point: CyclePoint) -> bool:
        sample = sample_of(point, self.observer.barred)
        return any(lies_on(sample, branch) for branch in self.diagram.branches)

    def _both_ways(self, first: CyclePoint | None) -> None:
        if first is None:
            raise SolveError("Newton's method does not converge")
        onward = self._followed(first, None, closes=True)
        if onward.end != "loop":
            back = self._followed(first.reversed(), None, closes=True)
            onward.samples[:0] = back.samples[:0:-1]
        self._keep(onward)

    def _keep(self, branch: Branch) -> None:
        if len(branch.samples) > 1:
            self.diagram.branches.append(branch.samples)

    def _followed(
        self, first: CyclePoint, origin: CycleSample | None, closes: bool = False
    ) -> Branch:
        branch, diagram = followed(first, origin, self.observer, closes), self.diagram
        last = branch.last
        diagram.error = max(diagram.error, branch.error)
        diagram.system = max(diagram.system, last.mesh, key=lambda system: system.size)
        if branch.end == "failure":
            diagram.warnings.append(
                f"A branch of cycles stopped at {self._where(last.value)}, with the period "
                f"{last.period:.6g}: {branch.reason}."
            )
        elif branch.end in ("hopf", "halving"):
            self._arrive(branch)
        return branch

    def _arrive(self, branch: Branch) -> None:
        """At a bifurcation from which this very branch would otherwise set out again."""
        last, kind = branch.last, "hopf" if branch.end == "hopf" else "period_doubling"
        if kind == "period_doubling" and not self._origin_near(last, kind):
            parent, doublings = of_half_period(last), self.doublings
            if parent and not self._is_known(parent):
                self.doublings = 0
                self._both_ways(parent)
                self.doublings = doublings
        if origin := self._origin_near(last, kind):
            origin.is_open = False
            branch.samples.append(origin.sample)
        elif kind == "hopf":
            self.diagram.warnings.append(
                f"A branch of cycles shrinks to a steady state near {self._where(last.value)} "
                "that is on none of the steady branches."
            )

    def _origin_near(self, point: CyclePoint, kind: str) -> _Origin | None:
        span = self.family.span

        def gap(origin: _Origin) -> float:
            return abs(span.share(origin.sample.value, span.wide) - point.share)

        near = [
            each
            for each in self.origins
            if (each.kind, each.sample.absent) == (kind, point.family.absent)
            and abs(each.sample.period / point.period - 1) < 0.05
            and gap(each) < 0.01
        ]
        return min(near, key=gap, default=None)

    def _crossing(self, a: CycleSample, b: CycleSample) -> CycleSample | None:
        span = self.family.span
        for origin in self.origins:
            at = origin.sample
            gap = span.share(at.value, span.wide) - span.share(a.value, span.wide)
            ends = [replace(each, value=at.value) for each in (a, b)]
            if origin.kind == "branch" and abs(gap) < WIDEST and lies_on(at, ends, 0.03):
                origin.is_open = False
                return at
        return None

    def _record(self, found: CycleBifurcation, sample: CycleSample) -> bool:
        for known, seen in self.diagram.points:
            if (known.kind, known.invader) == (found.kind, found.invader) and self._same(
                seen, sample
            ):
                for origin in self.origins:
                    origin.is_open &= not (
                        found.is_arrival and origin.sample is seen and origin.kind == "invasion"
                    )
                return False
        self.diagram.points.append((found, sample))
        if found.error > PARAMETER:
            self.diagram.warnings.append(
                f"The {found.kind} point of cycles at {self._where(sample.value)} has an estimated "
                f"error of {found.error:.1e}."
            )
        self._open_ways(found, sample)
        return True

    def _open_ways(self, found: CycleBifurcation, sample: CycleSample) -> None:
        point, doublings = found.point, self.doublings
        if found.is_arrival:
            ways = partial(both_sides, point)
            self._add(_Origin("arrival", sample, ways, doublings))
        elif found.invader:
            if not found.invader <= self.observer.barred:
                self._add(
                    _Origin("invasion", sample, lambda: [invaded(found, self.usual)], doublings)
                )
        elif found.kind == "branch":
            self._add(_Origin("branch", sample, lambda: branching_off(found), doublings))
        elif found.kind == "period_doubling":
            doubled = replace(sample, period=2 * sample.period, multipliers=sample.multipliers**2)
            is_open = doublings < _DOUBLINGS[len(point.mesh.space.position)]
            self._add(
                _Origin(found.kind, doubled, lambda: branching_off(found), doublings + 1, is_open)
            )

    def _same(self, a: CycleSample, b: CycleSample) -> bool:
        room = 3 * PARAMETER * size_of(self.family, a.value)
        around = [replace(a, value=a.value + side * room) for side in (-1, 1)]
        return lies_on(b, around)
