"""The search for the cycle that the initial data reach, forced or not."""

from dataclasses import replace

import numpy as np

from ...errors import SolveError
from ...fem.system import State, System
from ...model.model import Model
from ...runtime.timing import Timer
from ..core.absence import absent_from
from ..core.error_control import Unresolved
from ..core.guards import check_sign
from ..core.settings import Settings
from ..core.start import from_initial_data
from ..core.tolerances import CYCLE
from ..steady.accuracy import Steady, resolved
from ..steady.search import Root
from ..transient.last_event import Sequel, after_last_event, with_repeating_events
from .cycle import Cycle, cycle_measures, finished
from .forcing_period import forcing_period
from .multipliers import floquet_multipliers, with_invaders
from .period_map import PeriodMap, gap_for, goes_round, primitive, rtol_for
from .recurrence import fates
from .shooting import Monodromy
from .slow_modes import with_slow_modes

__all__ = ["Cycle", "cycle_measures", "forced_cycle", "forcing_period", "free_cycle", "long_run"]


def _judged(
    period_map: PeriodMap,
    near: Monodromy,
    guess: State,
    origin: State,
    settings: Settings,
    rough: bool,
) -> tuple[Cycle, bool, bool]:
    """The accurate cycle; whether it attracts; whether a population of `origin` could invade it."""
    barred = absent_from(period_map.system, origin)
    # If the transient itself has come this close, a rough answer needs no multipliers.
    reached = near.norm(near.relative(near.u - guess)) < 1e-3
    complete = absent_from(period_map.system, near.u) <= barred
    period_map, near, cycle = finished(period_map, near, settings, rough)
    if rough and reached and complete:
        return cycle, True, False
    values, rates, doubts = floquet_multipliers(period_map, near)
    invadable = any(rate > 0 and not group <= barred for group, rate in rates.items())
    cycle = with_slow_modes((period_map, near, cycle), values, settings, rough)
    multipliers = with_invaders(values, rates, cycle.period)
    cycle = replace(cycle, multipliers=multipliers, warnings=cycle.warnings + doubts)
    return cycle, replace(cycle, multipliers=values).stable, invadable


def forced_cycle(model: Model, settings: Settings, with_multipliers: bool = True) -> Cycle:
    period, rough = forcing_period(model), not with_multipliers

    def search(system: System, origin: State, notes: list[str]) -> Cycle:
        period_map = PeriodMap(system, period, rtol_for(system, settings, rough))
        u = period_map.until_all_events(origin)
        for periods in (4, 20, 100, 500):
            for _ in range(periods):  # let the initial data choose the cycle
                before, u = u, period_map(period_map.anchored(u))
                check_sign(system, period, u, period_map.integrator.peaks, fatal=0.1)
                if np.max(system.amplitudes(u - before) / system.scales(u)) < 1e-2:
                    break
            if near := period_map.solve(u, gap_for(rough=False)):
                cycle, _, invadable = _judged(period_map, near, u, origin, settings, rough)
                if not invadable:
                    return replace(cycle, warnings=notes + cycle.warnings)
        raise SolveError(
            f"{model.source}: no solution with the period {period:g} was found. The response may "
            "have a longer period or be chaotic; look at it with `run`."
        )

    return from_initial_data(model, settings, search, Timer())


def _lies_on(cycle: Cycle, period_map: PeriodMap, u: State) -> bool:
    """By its period and its means, which depend little on the mesh."""
    system = period_map.system
    means = cycle.means[: system.fields]
    gaps = np.abs(means - system.means(u)[: system.fields, None])
    is_close = gaps <= CYCLE * np.abs(means).max(axis=1, keepdims=True)
    return abs(period_map.period / cycle.period - 1) < CYCLE and bool(is_close.all(axis=0).any())


def free_cycle(
    system: System, origin: State, settings: Settings, rough: bool = False
) -> Cycle | Root:
    """The cycle that attracts `origin`, or the steady state if that does."""
    rejected: list[Cycle] = []
    for fate in fates(system, origin):
        if isinstance(fate, Root):
            return fate
        period_map = PeriodMap(system, fate.period, rtol_for(system, settings, rough))
        try:
            near = period_map.solve(fate.u, gap_for(rough))
        except Unresolved:
            raise
        except SolveError:  # a wild Newton step; the transient will come closer
            continue
        if near and goes_round(period_map, near, fate.u):
            period_map, near = primitive(period_map, near, gap_for(rough))
            # A transient that lingers by an unstable cycle leads to it again and again.
            if any(_lies_on(cycle, period_map, near.u) for cycle in rejected):
                continue
            cycle, attracts, invadable = _judged(period_map, near, fate.u, origin, settings, rough)
            if attracts and not invadable:
                return cycle
            rejected.append(cycle)
    lost = (
        "the model neither settled nor began to repeat itself. It may be chaotic, or have two "
        "unrelated periods; look at it with `run`."
    )
    if not rejected:
        raise SolveError(f"{system.model.source}: {lost}")
    unstable = rejected[0]
    return replace(unstable, warnings=[*unstable.warnings, f"This cycle is unstable, and {lost}"])


def sequel_of(model: Model, settings: Settings) -> Sequel:
    """Where the long run begins."""
    rest = with_repeating_events(model)
    period = forcing_period(rest) if rest is not model and rest.forced else None
    return after_last_event(model, settings, period)


def long_run(model: Model, settings: Settings, rough: bool = False) -> Cycle | Steady:
    """What the initial data end up doing."""
    if model.forced:
        return forced_cycle(model, settings, with_multipliers=not rough)

    def search(system: System, origin: State, notes: list[str]) -> Cycle | Steady:
        fate = free_cycle(system, origin, settings, rough)
        if isinstance(fate, Root):
            return resolved(fate, origin, settings, notes)
        return replace(fate, warnings=notes + fate.warnings)

    return from_initial_data(model, settings, search, Timer())
