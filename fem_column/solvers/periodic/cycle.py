"""A periodic solution, recorded over its period on a mesh that resolves it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...fem.adapt.indicator import ErrorIndicator, error_indicator, refined
from ...fem.system import State, System, discretise
from ..core.absence import absent_from
from ..core.estimates import Companion
from ..core.guards import broadening, check_model_limits, check_sign
from ..core.settings import Settings, cure, mesh_in_words
from ..steady.accuracy import transferred
from ..transient.means import MeanSeries, bloom_measures, spells_above
from .period_map import PeriodMap, gap_for
from .shooting import Linearised

TOLERANCE = 1e-3  # of a cycle
FRAMES = 200
_MOST_MESHES = 5


@dataclass(frozen=True)
class Cycle:
    system: System
    u: State  # at time 0
    period: float
    multipliers: ComplexArray  # the largest first, without the 1 that an unforced cycle has
    times: FloatArray  # closely spaced
    means: FloatArray  # a row for each field
    frames: list[State]  # evenly spaced over the period, with both ends
    error: float
    warnings: list[str]

    @property
    def stable(self) -> bool:
        return bool(np.all(np.abs(self.multipliers) < 1 + 1e-3))


def cycle_measures(cycle: Cycle) -> dict[str, dict[str, Any]]:
    """Of each field's mean over the domain: its time mean and its extremes, and its blooms."""
    model, absent = cycle.system.model, absent_from(cycle.system, cycle.u)
    found: dict[str, dict[str, Any]] = {}
    for field, means in zip(model.fields, cycle.means, strict=True):
        means = means * (field.name not in absent)
        found[field.name] = {
            "mean": float(np.trapezoid(means, cycle.times) / cycle.period),
            "mean_min": float(means.min()),
            "mean_max": float(means.max()),
        }
        if field.bloom is not None:
            level = model.number(field.bloom)
            spells = spells_above(cycle.times, means, level)
            if len(spells) > 1 and spells[0][0] == 0 and spells[-1][1] == cycle.times[-1]:
                spells = [
                    *spells[1:-1],
                    [spells[-1][0], cycle.period + spells[0][1]],
                ]  # over the turn
            found[field.name] |= {"bloom": bloom_measures(level, spells)}
    return found


def _recorded(period_map: PeriodMap, u: State, floor: float) -> tuple[Cycle, ErrorIndicator]:
    system, integrator = period_map.system, period_map.integrator
    integrator.start(0.0, u)
    trace, frames, rough = MeanSeries(integrator), [integrator.u.copy()], error_indicator(system, u)
    for number, t in enumerate(np.linspace(0, period_map.period, FRAMES + 1)[1:].tolist()):
        integrator.advance(t, trace)
        frames.append(integrator.u.copy())
        if number % 5 == 0:
            check_sign(system, t, integrator.u, integrator.peaks, fatal=0.1)
            check_model_limits(system, t, integrator.u, TOLERANCE)
            rough |= error_indicator(system, integrator.u, floor)
    return Cycle(
        system,
        frames[0],
        period_map.period,
        np.empty(0, complex),
        *trace.sampled(),
        frames,
        0.0,
        [],
    ), rough


def _error_of(period_map: PeriodMap, cycle: Cycle) -> float:
    """How far one period with a higher degree and tighter steps ends from the same place."""
    system = period_map.system
    companion = Companion(system, system.space.layout.degree + 1)
    other = PeriodMap(
        companion.system, period_map.period, max(period_map.integrator.rtol / 4, 1e-13)
    )
    end = other.flow(transferred(system, cycle.u, companion.system), period_map.period)
    return float(companion.difference(cycle.frames[-1], end, system.scales(cycle.u)).max())


def finished(
    period_map: PeriodMap, near: Linearised, settings: Settings, rough_only: bool
) -> tuple[PeriodMap, Linearised, Cycle]:
    """Shoots again on finer meshes until the cycle is accurate."""
    model = period_map.system.model
    flat = len(model.domain.axes) == 2
    # The troughs of travelling bands are reported too, and are far below the peaks.
    floor = 0.03 if model.domain.periodic and not (flat or rough_only) else 1.0
    for number in range(_MOST_MESHES):
        system = period_map.system
        cycle, rough = _recorded(period_map, near.u, floor)
        error, limit = rough.of_statistics if flat else rough.worst, TOLERANCE
        if not (flat or rough_only):
            limit = TOLERANCE / 3
            error = error if error > limit else max(error, _error_of(period_map, cycle))
        if error <= limit or number == _MOST_MESHES - 1:
            break
        finer = refined(system, rough, 5 * error / limit, broadening(number))
        if finer is None:
            break
        target = discretise(system.model, finer, settings.comm)
        better = PeriodMap(
            target,
            period_map.period,
            settings.rtol or period_map.integrator.rtol / (1 if rough.worst > limit else 4),
        )
        again = better.solve(transferred(system, near.u, target), gap_for(rough_only))
        if again is None:
            break
        period_map, near = better, again
    layout = system.space.layout
    warning = (
        f"The estimated error of the cycle is {error:.1e} on {mesh_in_words(model, layout)}. "
        + cure(model, layout)
    )
    return period_map, near, replace(cycle, error=error, warnings=[warning] * (error > TOLERANCE))
