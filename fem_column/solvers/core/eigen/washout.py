"""Fields that have no eigenvalues, because every disturbance of them is gone in a finite time."""

import numpy as np

from ....fem.system import State, System
from ....model.expression import ZERO
from ....runtime.mpi import largest


def is_washed_out(system: System, u: State, rows: list[int]) -> bool:
    """They all leave a column the same way, and nothing carries any back."""
    model, ways = system.model, set()
    if model.domain.kind != "column" or model.domain.periodic or not model.is_local:
        return False
    fields = [model.fields[row] for row in rows]
    for field in fields:
        if model.simplified(field.diffusion["z"]) is not ZERO or field.velocity["z"].uses(
            "unknown"
        ):
            return False
        speed = system.nodal(field.velocity["z"], 0.0, u)
        up, down = largest(system.comm, np.array([np.any(speed <= 0), np.any(speed >= 0)], float))
        way, kinds = "surface" if up else "bottom", {s: c.kind for s, c in field.boundary.items()}
        if (up and down) or kinds.get(way) != "outflow":
            return False
        ways.add(way)
    # Light comes from above, so it tells what rises of what lies ahead.
    shades = any(light.attenuation.has(f.symbol) for light in model.lights for f in fields)
    feels_shade = ways == {"surface"} and shades and bool(system.amplitudes(u)[rows].any())
    return len(ways) == 1 and not feels_shade
