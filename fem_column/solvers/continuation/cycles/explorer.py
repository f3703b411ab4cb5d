"""Following every branch of cycles that is connected to a start."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ....errors import SolveError
from ....fem.system import State, System
from ...core.absence import absent_from
from ...core.error_control import cure
from ...core.tolerances import CYCLE, PARAMETER
from ...periodic.cycle import Cycle
from ..arclength import Family
from ..records import Wishes
from .attractors import sample_of_cycle
from .bifurcations import CycleBifurcation
from .branch import Branch, Surroundings, followed
from .junctions import Junctions, Origin
from .measures import CycleSample, lies_on, sample_of
from .point import CyclePoint
from .starts import from_cycle, of_half_period

_MOST_BRANCHES = 40


@dataclass
class CycleDiagram:
    system: System  # the finest
    points: list[tuple[CycleBifurcation, CycleSample]]
    branches: list[list[CycleSample]] = field(default_factory=list)
    loose: list[CycleSample] = field(default_factory=list)  # attracting, and on no branch
    states: list[tuple[CycleSample, float]] = field(default_factory=list)  # with their errors
    error: float = 0.0
    warnings: list[str] = field(default_factory=list)


class Explorer:
    def __init__(
        self,
        family: Family,
        system: System,
        origin: State,
        progress: Callable[[], None],
        wishes: Wishes,
    ) -> None:
        self.family, self._where = family, family.in_words
        self.junctions = Junctions(family, absent_from(system, origin), system.scales(origin))
        self.diagram = CycleDiagram(system, self.junctions.points)
        self._surroundings = Surroundings(
            self.junctions, self.diagram.branches, progress, wishes, self.diagram.states
        )

    def explore(self) -> None:
        while self.junctions.waiting:
            origin = self.junctions.waiting.popleft()
            if origin.is_open:
                origin.is_open = False
                with self._entering(origin.sample):
                    self._leave(origin)

    def add_cycle(self, cycle: Cycle, share: float, rounds: int, continued: bool) -> None:
        """One that the initial data have reached."""
        sample, count = sample_of_cycle(self.family.value(share), cycle), len(self.diagram.branches)
        if self._is_known(sample):
            return
        if continued:
            with self._entering(sample):
                self._both_ways(_converged(from_cycle(self.family, cycle, share, rounds)))
            self.explore()
        if len(self.diagram.branches) == count:
            self.diagram.loose.append(sample)

    def finished(self) -> CycleDiagram:
        diagram = self.diagram
        diagram.points.sort(key=lambda pair: pair[1].value)
        diagram.states.sort(key=lambda pair: (pair[0].value, pair[0].largest))
        diagram.error = max([diagram.error, *(error for _, error in diagram.states)])
        diagram.warnings += [
            f"The {found.kind.replace('_', ' ')} point of cycles at {self._where(sample.value)} "
            f"has an estimated error of {found.error:.1e}."
            for found, sample in diagram.points
            if found.error > PARAMETER
        ]
        if diagram.error > CYCLE:
            advice = cure(diagram.system) if diagram.system.space.position else ""
            text = f"The estimated error of some cycles is {diagram.error:.1e}. {advice}"
            diagram.warnings.append(text.strip())
        return diagram

    @contextmanager
    def _entering(self, at: CycleSample) -> Iterator[None]:
        try:
            yield
        except SolveError as error:
            self.diagram.warnings.append(
                f"The branch of cycles at {self._where(at.value)} could not be entered: {error}."
            )

    def _is_known(self, sample: CycleSample) -> bool:
        return any(lies_on(sample, branch) for branch in self.diagram.branches)

    def _leave(self, origin: Origin) -> None:
        firsts = origin.firsts()
        for first in filter(None, firsts):
            if origin.kind == "extinction" and self._is_known(sample_of(first, frozenset())):
                continue
            self._keep(self._followed(first, origin.sample, origin.doublings).samples)
        for each in firsts:  # one that has failed must not have kept the other back
            _converged(each)

    def _both_ways(self, first: CyclePoint) -> None:
        onward = self._followed(first, None)
        back = [] if onward.end == "loop" else self._followed(first.reversed(), None).samples
        self._keep(back[:0:-1] + onward.samples)

    def _keep(self, samples: list[CycleSample]) -> None:
        if len(samples) > 1:
            self.diagram.branches.append(samples)

    def _followed(
        self, first: CyclePoint, origin: CycleSample | None, doublings: int = 0
    ) -> Branch:
        diagram = self.diagram
        if len(diagram.branches) >= _MOST_BRANCHES:
            raise SolveError(f"there are more than {_MOST_BRANCHES} branches")
        branch = followed(first, origin, doublings, self._surroundings)
        last = branch.last
        diagram.error = max(diagram.error, branch.error)
        diagram.system = max(diagram.system, last.mesh, key=lambda system: system.size)
        if branch.end == "failure":
            diagram.warnings.append(
                f"A branch of cycles stopped at {self._where(last.value)}, with the period "
                f"{last.period:.6g}: {branch.reason}."
            )
        elif branch.end in ("hopf", "period_doubling"):
            self._arrive(branch)
        return branch

    def _arrive(self, branch: Branch) -> None:
        """At a bifurcation from which this very branch would otherwise set out again."""
        last = branch.last
        origin = self.junctions.reached(last, branch.end)
        if origin is None and branch.end == "period_doubling":
            with self._entering(branch.samples[-1]):
                parent = _converged(of_half_period(last))
                if not self._is_known(sample_of(parent, frozenset())):
                    self._both_ways(parent)
            origin = self.junctions.reached(last, branch.end)
        if origin:
            branch.samples.append(origin)
        elif branch.end == "hopf":
            self.diagram.warnings.append(
                f"A branch of cycles shrinks to a steady state near {self._where(last.value)} "
                "that is on none of the steady branches."
            )


def _converged(first: CyclePoint | None) -> CyclePoint:
    if first is None:
        raise SolveError("Newton's method does not converge")
    return first
