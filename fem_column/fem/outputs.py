"""The outputs of a model file, from a state."""

import numpy as np

from ..arrays import FloatArray
from ..model.analysis.regularity import JUMPS
from ..model.expression import Expr, node, walk
from ..model.model import Field, Output
from ..runtime.mpi import largest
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


def varies_in_depth(system: System, expression: Expr, t: float, u: State) -> bool:
    """False if the chain rule says that it does not, as of `at` or of `above` plus `below`. Its
    values at the nodes may then still differ by their error."""
    slope = node("d_dz", (expression,))
    if any(each.is_slope for each in system.nonlocal_values.lowered(slope, None)[1]):
        return True
    return bool(largest(system.comm, float(system.formula(slope, t, u).any())))


def advice_on_switch(worst: Field | Output) -> str:
    """If the largest error is that of an output with a jump, the mesh is not to blame."""
    parts = walk([worst.expression]) if isinstance(worst, Output) else []
    if not any(part.op in JUMPS and part.uses("unknown") for part in parts):
        return ""
    return (
        f"The output {worst.name} has a switch that the solution places, which converges slowly. "
        "Write a < b as (1 + tanh((b - a)/width))/2, or leave it out to see the error of the rest."
    )
