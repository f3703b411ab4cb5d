"""Fields that have no eigenvalues, because every disturbance of them is gone in a finite time."""

import numpy as np

from ....fem.system import State, System
from ....model.expression import ZERO
from ....model.model import SIDES
from ....runtime.mpi import largest


def is_washed_out(system: System, u: State, rows: list[int]) -> bool:
    """They all leave a column or a slice through one side, and nothing carries any back."""
    model = system.model
    if model.domain.kind not in ("column", "slice") or not model.is_local:
        return False
    ends = [end for end, (axis, _) in SIDES.items() if axis in model.domain.axes]
    return any(_leave_through(system, u, rows, end) for end in ends)


def _leave_through(system: System, u: State, rows: list[int], end: str) -> bool:
    model, (axis, outward) = system.model, SIDES[end]
    fields = [model.fields[row] for row in rows]
    for field in fields:
        velocity, side = field.velocity[axis], field.boundary.get(end)
        if side is None or side.kind != "outflow" or velocity.uses("unknown"):
            return False
        if model.simplified(field.diffusion[axis]) is not ZERO:
            return False
        if largest(system.comm, float(np.any(outward * system.nodal(velocity, 0.0, u) <= 0))):
            return False
    # Light comes from above, so it tells what rises of what lies ahead.
    shades = any(light.attenuation.has(f.symbol) for light in model.lights for f in fields)
    return not (end == "surface" and shades and system.amplitudes(u)[rows].any())
