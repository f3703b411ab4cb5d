"""A cycle on a branch, the direction in which that goes on, and its stability."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ....arrays import FloatArray
from ....fem.system import System
from ...core.eigen.spectrum import groups_of
from ...periodic.boundary_value.equations import CycleEquations
from ...periodic.boundary_value.linearisation import Floquet
from ...periodic.boundary_value.schedule import UNFORCED, Schedule, schedule_of, sets_times
from ...periodic.boundary_value.trajectory import Trajectory
from ...periodic.floquet import floquet_exponent
from ...periodic.forcing_period import forcing_period
from ..arclength import Family

type Group = frozenset[str]

PERIOD_WEIGHT = 0.25  # of the square of a change in its logarithm, in lengths along a branch
_WINDOWS = 16  # moving averages in a period, each over several steps
# A rough run is enough for an invader whose logarithm changes by more than this in a period.
_ROUGH_RUN, _CLEAR_GROWTH = 1e-5, 5.0


@dataclass(frozen=True)
class CycleFamily:
    """The cycles along one parameter that share their rounds of forcing, and what is absent."""

    models: Family
    rounds: int  # of the forcing in one period; 0 if there is none
    absent: Group
    _known: dict[float, tuple[float, Schedule]] = field(default_factory=dict, init=False)

    @cached_property
    def _is_retimed(self) -> bool:
        return sets_times(self.models.model, self.models.span.name)

    def timing(self, mesh: System, share: float, period: float) -> tuple[float, Schedule]:
        """The period, which is the given one unless forcing sets it, and the schedule."""
        if not self.rounds:
            return period, UNFORCED
        key = share if self._is_retimed else 0.0
        if key not in self._known:
            system = self.models.tune(mesh, share)
            model = system.model
            # A term that is switched off on the end of the range still has its period.
            inside = self.models.model.at({self.models.span.name: self.models.span.ordinary})
            declared = model.time.period and model.number(model.time.period)
            once = declared or forcing_period(model if model.forced else inside)
            self._known[key] = self.rounds * once, schedule_of(system, once, self.rounds)
        return self._known[key]


@dataclass(frozen=True)
class Direction:
    values: FloatArray
    log_period: float  # 0 under forcing
    share: float

    def times(self, factor: float) -> Direction:
        return Direction(factor * self.values, factor * self.log_period, factor * self.share)


@dataclass(frozen=True)
class CyclePoint:
    """Or a guess of one, which has no `floquet` and no `errors` yet."""

    family: CycleFamily
    mesh: System  # shared with other points: `system` is this one's view of it
    path: Trajectory
    period: float
    share: float
    schedule: Schedule
    tangent: Direction
    sizes: FloatArray  # of each unknown, for lengths along the branch
    floquet: Floquet = field(default_factory=lambda: Floquet(*np.empty((2, 0), complex)))
    errors: FloatArray = field(default_factory=lambda: np.empty(0))  # of each step
    effort: int = 0  # Newton's iterations
    run_rtol: float | None = None  # for the growth of invaders
    known_rates: dict[Group, float] = field(default_factory=dict)

    @property
    def system(self) -> System:
        return self.family.models.tune(self.mesh, self.share)

    @property
    def value(self) -> float:
        return self.family.models.value(self.share)

    @property
    def equations(self) -> CycleEquations:
        self.family.models.tune(self.mesh, self.share)
        return self._equations

    @cached_property
    def _equations(self) -> CycleEquations:
        absent = self.family.absent
        return CycleEquations(self.mesh, self.path, self.period, self.schedule, absent, self.sizes)

    @property
    def multipliers(self) -> np.ndarray:
        """Of the fields that are present."""
        return self.floquet.multipliers

    @property
    def groups(self) -> tuple[Group, ...]:
        return groups_of(self.system, self.path.ends[-1], self.family.absent)

    def invasion_rate(self, group: Group) -> float:
        """By a run, since the steps of the residents need not be short enough for an invader."""
        if group not in self.known_rates:
            resident = self.path.ends[-1]
            for rtol in (_ROUGH_RUN, self.run_rtol):
                rate = floquet_exponent(self.system, resident, self.period, group, rtol)[0]
                if abs(rate * self.period) > _CLEAR_GROWTH:
                    break
            self.known_rates[group] = rate
        return self.known_rates[group]

    def weights(self) -> FloatArray:
        """Of the end of a step. All steps count alike, so what is fast counts for more."""
        mesh, sizes = self.mesh, self.sizes[:, None]
        return mesh.mass * np.abs(mesh.row_weights) / sizes / sizes / mesh.fields / self.path.steps

    @cached_property
    def _windows(self) -> FloatArray:
        """From the ends of the steps to moving averages over the period."""
        gaps = (self.path.edges[1:] - np.arange(_WINDOWS)[:, None] / _WINDOWS + 0.5) % 1 - 0.5
        widths = self.path.widths + np.roll(self.path.widths, -1)
        windows = np.maximum(1.5 - _WINDOWS * np.abs(gaps), 0) * widths
        return windows / windows.sum(axis=1, keepdims=True)

    def row(self, along: Direction) -> FloatArray:
        """Its product with the ends of another direction is their fields' part of `inner`.

        Lengths are those of moving averages, in which a front that shifts in time changes little.
        """
        averages = np.tensordot(self._windows, along.values[:, -1], 1)
        return (
            np.tensordot(self._windows.T, averages, 1) * self.weights() * self.path.steps / _WINDOWS
        )

    def inner(self, a: Direction, b: Direction) -> float:
        of_fields = np.sum(self.row(a) * b.values[:, -1])
        return float(of_fields + PERIOD_WEIGHT * a.log_period * b.log_period + a.share * b.share)

    def towards(self, other: CyclePoint) -> Direction:
        """It must have the same steps."""
        stretch = 0.0 if self.family.rounds else np.log(other.period / self.period)
        return Direction(other.path.values - self.path.values, stretch, other.share - self.share)

    def normalised(self, sizes: FloatArray | None = None) -> CyclePoint:
        point = self if sizes is None else replace(self, sizes=sizes)
        length = np.sqrt(point.inner(self.tangent, self.tangent))
        return replace(point, tangent=self.tangent.times(1 / length))

    def reversed(self) -> CyclePoint:
        return replace(self, tangent=self.tangent.times(-1))

    def on(self, edges: FloatArray) -> CyclePoint:
        """In other steps. It is then only near a solution, and has no `errors`."""
        tangent = replace(
            self.tangent, values=self.path.holding(self.tangent.values).on(edges).values
        )
        return replace(self, path=self.path.on(edges), tangent=tangent, errors=np.empty(0))
