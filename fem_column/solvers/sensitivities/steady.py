"""The sensitivities of a steady state: -J s = dF/dp, with one factorisation for all parameters."""

import numpy as np

from ...arrays import FloatArray
from ...fem.system import State, System
from ..core.absence import absent_from, all_but
from ..core.constraints import constraints_for
from .source import ParameterSlopes


def steady_sensitivities(system: System, u: State, names: list[str]) -> FloatArray | None:
    """A state for each parameter. None where the equations alone do not fix the steady state."""
    sizes, active = system.scales(u), all_but(system, absent_from(system, u))
    constraints = constraints_for(system, u, u, sizes, active)
    if constraints.rows or constraints.countless:
        return None
    factors = system.jacobian(0.0, u).factor(0.0, sizes, active)
    if factors is None:
        return None
    return np.array([factors.solve(source) for source in ParameterSlopes(system, names)(0.0, u)])
