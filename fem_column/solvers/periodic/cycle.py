"""A periodic solution, recorded over its period on a mesh that resolves it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...fem.adapt.indicator import ErrorIndicator, error_indicator, refined
from ...fem.system import State, System
from ...fem.transfer import moved
from ...model.model import Field, Model
from ..core.absence import absent_from
from ..core.error_control import (
    Resolution,
    Trial,
    broadening,
    cure,
    mesh_in_words,
    too_coarse,
    until_accurate,
)
from ..core.estimates import Companion
from ..core.guards import check_model_limits, check_sign
from ..core.settings import Settings
from ..core.start import transferred
from ..core.tolerances import CYCLE
from ..core.totals import with_totals_of
from ..transient.means import MeanSeries, bloom_measures, spells_above
from .period_map import PeriodMap, gap_for
from .shooting import Monodromy

FRAMES = 200


@dataclass(frozen=True)
class Cycle:
    system: System
    u: State  # at time 0
    period: float
    multipliers: ComplexArray  # the largest first, without the 1 that an unforced cycle has
    times: FloatArray  # closely spaced
    means: FloatArray  # a row for each field, pool and output
    frames: list[State]  # evenly spaced over the period, with both ends
    error: float
    warnings: list[str]
    at_events: list[tuple[float, State]]  # just before each and just after

    @property
    def stable(self) -> bool:
        return bool(np.all(np.abs(self.multipliers) < 1 + 1e-3))


def cycle_measures(cycle: Cycle) -> dict[str, dict[str, Any]]:
    """Of each one's mean over the domain: its time mean and its extremes, and its blooms."""
    model, absent = cycle.system.model, absent_from(cycle.system, cycle.u)
    present = np.array([field.name not in absent for field in model.reported])
    return series_measures(model, cycle.times, cycle.means * present[:, None])


def series_measures(model: Model, times: FloatArray, rows: FloatArray) -> dict[str, dict[str, Any]]:
    """The same from the means over one period, which starts at time 0."""
    found: dict[str, dict[str, Any]] = {}
    period = float(times[-1])
    for field, means in zip(model.reported, rows, strict=True):
        found[field.name] = {
            "mean": float(np.trapezoid(means, times) / period),
            "mean_min": float(means.min()),
            "mean_max": float(means.max()),
        }
        if isinstance(field, Field) and field.bloom is not None:
            level = model.number(field.bloom)
            spells = spells_above(times, means, level)
            if len(spells) > 1 and spells[0][0] == 0 and spells[-1][1] == times[-1]:
                spells = [
                    *spells[1:-1],
                    [spells[-1][0], period + spells[0][1]],
                ]  # over the turn
            found[field.name] |= {"bloom": bloom_measures(level, spells)}
    return found


def _recorded(period_map: PeriodMap, u: State, floor: float) -> tuple[Cycle, ErrorIndicator]:
    system, integrator = period_map.system, period_map.integrator
    integrator.start(0.0, u)
    trace, frames = MeanSeries(integrator, outputs=True), [integrator.u.copy()]
    rough, at_events = error_indicator(system, u), list[tuple[float, State]]()

    def on_impulse(before: State) -> None:
        at_events.extend((integrator.t, state) for state in (before, integrator.u.copy()))
        trace(integrator)

    integrator.on_impulse = on_impulse
    for number, t in enumerate(np.linspace(0, period_map.period, FRAMES + 1)[1:].tolist()):
        integrator.advance(t, trace)
        frames.append(integrator.u.copy())
        if number % 5 == 0:
            check_sign(system, t, integrator.u, integrator.peaks, fatal=0.1)
            check_model_limits(system, t, integrator.u, CYCLE)
            rough |= error_indicator(system, integrator.u, floor, t=t)
    times, means = trace.sampled()
    multipliers = np.empty(0, complex)
    return Cycle(
        system, frames[0], period_map.period, multipliers, times, means, frames, 0.0, [], at_events
    ), rough


def _error_of(period_map: PeriodMap, near: Monodromy, u: State, limit: float) -> float:
    """How far one period at another resolution ends from its start. Where the cycle attracts only
    weakly, such misses add up, and one Newton step says to how much."""
    system, rtol = period_map.system, max(period_map.integrator.rtol / 4, 1e-13)
    companion = Companion(system)
    other = PeriodMap(companion.system, period_map.period, rtol)
    end, sizes = (
        other.flow(transferred(system, u, companion.system), period_map.period),
        system.scales(u),
    )
    miss = float(companion.difference(u, end, sizes).max())
    if miss >= limit:
        return miss
    if near.gain * miss <= limit:
        return near.gain * miss
    step = near.newton_step(with_totals_of(system, moved(companion.system, end, system), u))
    return max(miss, float(companion.difference(u, companion.carry(u + step), sizes).max()))


type Converged = tuple[PeriodMap, Monodromy, Cycle]


def finished(
    period_map: PeriodMap, near: Monodromy, settings: Settings, rough_only: bool
) -> Converged:
    """Shoots again on finer meshes until the cycle is accurate."""
    model = period_map.system.model
    checked = len(model.domain.axes) < 2 and not rough_only
    # The troughs of travelling bands are reported too, and are far below the peaks.
    floor = 0.03 if model.domain.periodic and checked else 1.0
    limit = CYCLE / 3 if checked else CYCLE

    def solve(trial: Trial[Converged]) -> tuple[Converged, Resolution | None]:
        mapping, found = trial.previous[:2] if trial.previous else (period_map, near)
        assert trial.rtol is not None
        if trial.number:
            system = mapping.system.on(trial.layout)
            guess = transferred(mapping.system, found.u, system)
            mapping = PeriodMap(system, mapping.period, trial.rtol)
            again = mapping.solve(guess, gap_for(rough_only))
            if again is None and trial.previous:
                return trial.previous, None
            if again is None:
                raise too_coarse(system, None, "the cycle was lost", error_indicator(system, guess))
            found = again
        system = mapping.system
        cycle, rough = _recorded(mapping, found.u, floor)
        flat = len(model.domain.axes) == 2
        error = rough.unseen if flat else rough.worst
        if error <= limit:
            error = max(error, _error_of(mapping, found, cycle.u, limit))
        converged = mapping, found, replace(cycle, error=error, warnings=_warnings(system, error))
        if error <= limit:
            return converged, None
        finer = refined(system, rough, 5 * error / limit, broadening(system, trial.number))
        rtol = settings.rtol or trial.rtol / (1 if rough.worst > limit else 4)
        return converged, Resolution(finer, rtol) if finer else None

    first = Resolution(period_map.system.space.layout, period_map.integrator.rtol)
    return until_accurate(first, solve, trials=5)


def _warnings(system: System, error: float) -> list[str]:
    if error <= CYCLE:
        return []
    mesh, advice = mesh_in_words(system), cure(system, error / CYCLE)
    return [f"The estimated error of the cycle is {error:.1e} on {mesh}. {advice}"]
