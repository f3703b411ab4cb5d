"""The outputs of a model file, from a state."""

import numpy as np

from ..arrays import FloatArray
from .magnitudes import Magnitudes
from .system import State, System

_CANCELLED = 1e-2  # of the parts that an output sums: the least size that it is judged against


def output_values(system: System, t: float, u: State) -> FloatArray:
    """A row for each, at the owned nodes."""
    rows = [system.formula(output.expression, t, u) for output in system.model.outputs]
    return np.reshape(rows, (len(rows), system.space.owned))


def defined(values: FloatArray) -> FloatArray:
    """For comparing two solutions. An output that is undefined is reported as such."""
    return np.where(np.isfinite(values), values, 0)


def least_sizes(system: System, sizes: FloatArray) -> FloatArray:
    """For each output, if the fields have these sizes."""
    magnitudes, found = Magnitudes(system.model, system.engine.nodal, sizes), []
    for output in system.model.outputs:
        local, auxiliaries = system.nonlocal_values.lowered(output.expression, None)
        magnitudes.of_each(auxiliaries)
        found.append(_CANCELLED * magnitudes.of(local))
    return np.array(found)
