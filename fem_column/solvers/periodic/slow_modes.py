"""A slow pool changes so little in a period that it passes for settled beside the rest."""

from dataclasses import replace

import numpy as np

from ...arrays import ComplexArray
from ..core.constraints import translations
from ..core.settings import Settings
from ..core.tolerances import CYCLE
from .cycle import Converged, Cycle, finished
from .period_map import gap_for

_WEAK = 1e-2  # a multiplier this close to 1 can leave a state that repeats far from the cycle
_NEUTRAL = 1e-4  # and this close, differences cannot tell it from 1
_MOST_CORRECTIONS = 3


def with_slow_modes(
    found: Converged, multipliers: ComplexArray, settings: Settings, rough: bool
) -> Cycle:
    """Once the rest has converged, the length of a Newton step says how far off it still is."""
    period_map, near, cycle = found
    system, slowest = period_map.system, np.abs(multipliers - 1).min(initial=1)
    if slowest > _WEAK or len(translations(system, near.u, system.scales(near.u))):
        return cycle
    if slowest < _NEUTRAL:
        doubt = (
            "A multiplier cannot be told from 1. This cycle is one of a family, or something "
            "changes too slowly to be sure that it has settled; make that faster."
        )
        return replace(cycle, warnings=[*cycle.warnings, doubt])
    for attempt in range(_MOST_CORRECTIONS + 1):
        offset = float(system.amplitudes(near.relative(near.newton_step(near.image))).max())
        if offset < CYCLE / 10 or attempt == _MOST_CORRECTIONS:
            break
        if not (better := period_map.solve(near.u, gap_for(rough), distrust=True)):
            break
        near = better
    if attempt:
        cycle = finished(period_map, near, settings, rough)[2]
    doubt = f"The cycle attracts so weakly that it may be off by {offset:.1e}."
    warnings = cycle.warnings + [doubt] * (offset > CYCLE)
    return replace(cycle, error=max(cycle.error, offset), warnings=warnings)
