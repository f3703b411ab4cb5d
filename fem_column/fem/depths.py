"""A depth of `at` that moves can leave the water. What is taken there is then not finite."""

import numpy as np

from ..model.meshes.checks import checked_mesh
from ..model.meshes.outline import ROUND_OFF, outline_of
from ..runtime.mpi import largest
from .system import State, System

_AHEAD = 1e-6  # of the time so far: steps shrink to nothing just before the edge


def depth_astray(system: System, t: float, u: State) -> str | None:
    """The complaint, if one has left or is about to. All ranks call it together."""
    model = system.model
    moving = [depth for depth in model.depths_of_at() if depth.uses("time", "unknown")]
    if not moving:
        return None
    top, bottom = 0.0, model.length("z")
    if model.domain.kind == "mesh":
        top, bottom = outline_of(checked_mesh(model)).common_depths
    slack, dt = ROUND_OFF * (bottom - top), _AHEAD * t
    soon = system.with_auxiliaries(t + dt, u + dt * np.nan_to_num(system.rhs(t, u) * system.mass))
    for depth in moving:
        for moment in ((t, u), (t + dt, soon)):
            value = largest(system.comm, system.formula(depth, *moment).max(initial=-np.inf))
            if value < top - slack or value > bottom + slack:
                return (
                    f"the depth of at() reaches {value:.4g}, and leaves the water, which lies "
                    f"between {top:.4g} and {bottom:.4g}. Bound it with min and max"
                )
    return None
