"""A periodic solution, recorded over its period on a mesh that resolves it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...fem.adapt.indicator import Roughness, refined, roughness
from ...fem.system import State, System, discretise
from ..core.absence import absent_from
from ..core.estimates import Companion
from ..core.guards import broadening, check_model_limits, check_sign
from ..core.settings import Settings, cure, describe
from ..steady.accuracy import carried
from ..transient.means import Trace, bloom_measures, spells_above
from .period_map import Shot, gap_for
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


def _recorded(shot: Shot, u: State, floor: float) -> tuple[Cycle, Roughness]:
    system, stepper = shot.system, shot.stepper
    stepper.start(0.0, u)
    trace, frames, rough = Trace(stepper), [stepper.u.copy()], roughness(system, u)
    for number, t in enumerate(np.linspace(0, shot.period, FRAMES + 1)[1:].tolist()):
        stepper.advance(t, trace)
        frames.append(stepper.u.copy())
        if number % 5 == 0:
            check_sign(system, t, stepper.u, stepper.peaks, fatal=0.1)
            check_model_limits(system, t, stepper.u, TOLERANCE)
            rough |= roughness(system, stepper.u, floor)
    return Cycle(
        system, frames[0], shot.period, np.empty(0, complex), *trace.sampled(), frames, 0.0, []
    ), rough


def _error_of(shot: Shot, cycle: Cycle) -> float:
    """How far one period with a higher degree and tighter steps ends from the same place."""
    system = shot.system
    companion = Companion(system, system.space.layout.degree + 1)
    other = Shot(companion.system, shot.period, max(shot.stepper.rtol / 4, 1e-13))
    end = other.flow(carried(system, cycle.u, companion.system), shot.period)
    return float(companion.difference(cycle.frames[-1], end, system.scales(cycle.u)).max())


def finished(
    shot: Shot, near: Linearised, settings: Settings, rough_only: bool
) -> tuple[Shot, Linearised, Cycle]:
    """Shoots again on finer meshes until the cycle is accurate."""
    model = shot.system.model
    flat = len(model.domain.axes) == 2
    # The troughs of travelling bands are reported too, and are far below the peaks.
    floor = 0.03 if model.domain.periodic and not (flat or rough_only) else 1.0
    for number in range(_MOST_MESHES):
        system = shot.system
        cycle, rough = _recorded(shot, near.u, floor)
        error, limit = rough.of_statistics if flat else rough.worst, TOLERANCE
        if not (flat or rough_only):
            limit = TOLERANCE / 3
            error = error if error > limit else max(error, _error_of(shot, cycle))
        if error <= limit or number == _MOST_MESHES - 1:
            break
        finer = refined(system, rough, 5 * error / limit, broadening(number))
        if finer is None:
            break
        target = discretise(system.model, finer, settings.comm)
        better = Shot(
            target,
            shot.period,
            settings.rtol or shot.stepper.rtol / (1 if rough.worst > limit else 4),
        )
        again = better.solve(carried(system, near.u, target), gap_for(rough_only))
        if again is None:
            break
        shot, near = better, again
    layout = system.space.layout
    warning = (
        f"The estimated error of the cycle is {error:.1e} on {describe(model, layout)}. "
        + cure(model, layout)
    )
    return shot, near, replace(cycle, error=error, warnings=[warning] * (error > TOLERANCE))
