"""The time scales of a system near a state."""

from typing import NamedTuple

import numpy as np

from ..fem.parallel import largest
from ..fem.system import State, System


class Pace(NamedTuple):
    growth: float  # the largest of the local reactions
    frequency: float  # likewise
    typical: float  # a positive rate


def pace_of(system: System, u: State) -> Pace:
    blocks = np.nan_to_num(system.reaction_jacobians(0.0, u), posinf=0, neginf=0)
    local = np.linalg.eigvals(blocks)
    sizes = np.abs(local)
    typical = np.median(sizes[sizes > 1e-9 * sizes.max()]) if sizes.any() else 0.0
    growth, frequency, typical = largest(system.comm, np.array([local.real.max(), local.imag.max(), typical]))
    if typical == 0:  # transport alone sets the pace
        span = np.sqrt(system.volume) if system.model.domain.kind == "mesh" else 1.0
        for field in system.model.fields:
            for axis in field.diffusion:
                length = span * system.length(axis)
                rate = field.diffusion[axis] / length**2 + field.velocity[axis] / length
                typical = max(typical, largest(system.comm, np.abs(system.nodal(rate, 0.0, u)).max()))
    return Pace(float(growth), float(frequency), float(typical) or 1.0)
