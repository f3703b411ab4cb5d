"""The map over one period, whose fixed points are cycles."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.system import State, System
from ...model.analysis.events import impulse_times
from ..core.absence import absent_from, all_but, removed
from ..core.settings import Settings
from ..core.tolerances import CYCLE_STEPS
from ..core.totals import with_totals_of
from ..transient.events import events_of
from ..transient.integrator import Integrator
from .shooting import Monodromy, fixed_point


class PeriodMap:
    """The map over one period. Unforced, it ends where it crosses the plane that it started in."""

    def __init__(self, system: System, period: float, rtol: float) -> None:
        self.system, self.period, self.forced = system, period, system.model.forced
        events = events_of(system, 0.0, period, periodic=True)
        self.integrator = Integrator(system, rtol, period, events)
        self.peaks = self._highest = np.zeros(system.shape[0])

    def flow(self, u: State, span: float) -> State:
        self.integrator.start(0.0, u)
        self.integrator.advance(span)
        self._highest = self.integrator.peaks
        return self.integrator.u.copy()

    def until_all_events(self, u: State) -> State:
        """From the initial data through the first periods, in which some events have not begun."""
        system, period, events = self.system, self.period, self.integrator.events
        model = system.model
        rounds = math.ceil(
            max((model.number(e.times[0]) for e in model.impulses), default=0) / period - 1e-9
        )
        impulses = impulse_times(model, rounds * period)
        for start in period * np.arange(rounds):
            due = [(t - start, e) for t, e in impulses if -1e-9 <= (t - start) / period < 1 - 1e-9]
            first = Integrator(
                system, self.integrator.rtol, period, replace(events, impulses=tuple(due))
            )
            first.start(0.0, u)
            first.advance(period)
            u = first.u.copy()
        return u

    def anchored(self, u: State) -> State:
        """Prepares for maps near `u`, and drops populations that are on their way out."""
        system = self.system
        self.peaks = np.maximum(self.peaks, system.amplitudes(u))
        if self.forced:
            # It must have been that rare all through the last period, not only in a dip.
            highest = np.maximum(self._highest, system.amplitudes(u))
            return removed(
                system, u, absent_from(system, u, np.where(highest < 1e-14 * self.peaks, np.inf, 0))
            )
        self._u, sizes = u, system.scales(u)[:, None]
        self._normal = system.mass * system.rhs(0.0, u) / sizes / sizes
        for _ in range(8):
            self._image, delay = self._onto_plane(self.flow(u, self.period))
            if not abs(delay) < self.period:
                raise SolveError(f"{system.model.source}: the cycle was lost while shooting.")
            self.period += float(np.clip(delay, -0.1 * self.period, 0.1 * self.period))
            if abs(delay) < 2e-5 * self.period:
                break
        return u

    def _onto_plane(self, end: State) -> tuple[State, float]:
        slope = self.system.mass * self.system.rhs(0.0, end)
        with np.errstate(all="ignore"):
            delay = np.divide(
                self.system.dot(self._normal, self._u - end), self.system.dot(self._normal, slope)
            )
        return end + delay * slope, float(delay)

    def __call__(self, u: State) -> State:
        if self.forced:
            return self.flow(u, self.period)
        return self._image if u is self._u else self._onto_plane(self.flow(u, self.period))[0]

    def solve(self, u: State, tolerance: float, distrust: bool = False) -> Monodromy | None:
        def active(u: State) -> FloatArray:
            return all_but(self.system, absent_from(self.system, u))

        def tidy(iterate: State) -> State:
            return self.anchored(with_totals_of(self.system, iterate, u))

        return fixed_point(self.system, self, u, active, tolerance, tidy=tidy, distrust=distrust)


def rtol_for(system: System, settings: Settings, rough: bool) -> float:
    return settings.rtol or CYCLE_STEPS[len(system.space.position)] * (10 if rough else 1)


def gap_for(rough: bool) -> float:
    return 1e-5 if rough else 1e-6


def primitive(period_map: PeriodMap, near: Monodromy, gap: float) -> tuple[PeriodMap, Monodromy]:
    """The transient may only have come close enough after several rounds."""
    integrator, gaps = period_map.integrator, {}
    integrator.start(0.0, near.u)
    for rounds in range(30, 1, -1):
        integrator.advance(period_map.period / rounds)
        gaps[rounds] = near.norm(near.relative(integrator.u - near.u))
    for rounds in (each for each, miss in gaps.items() if miss < 0.01 * max(gaps.values())):
        shorter = PeriodMap(period_map.system, period_map.period / rounds, integrator.rtol)
        if gaps[rounds] < 1e-3 and (found := shorter.solve(near.u, gap)):
            return shorter, found
    return period_map, near


def goes_round(period_map: PeriodMap, near: Monodromy, guess: State) -> bool:
    """Shooting from a damped oscillation converges to its centre, which is a fixed point too."""
    speeds = [near.norm(near.relative(period_map.system.rhs(0.0, u))) for u in (near.u, guess)]
    return speeds[0] > 0.2 * speeds[1] and speeds[0] * period_map.period > 1e-3
