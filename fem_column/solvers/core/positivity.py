"""Telling a negative concentration that the mesh explains from one that marks a false root."""

import numpy as np

from ...arrays import FloatArray
from ...fem.adapt.indicator import error_indicator
from ...fem.system import State, System
from ...model.populations import populations
from ...runtime.mpi import largest

_LEFT_OVER = 1e-18  # what Newton's method may leave of its guess in a tail


def undershoot(system: System, u: State, sizes: FloatArray) -> FloatArray:
    """How far below zero each concentration is, against its size."""
    depth = (
        largest(system.comm, -u[: system.fields].min(axis=1, initial=0)) / sizes[: system.fields]
    )
    return np.where([field.signed for field in system.model.fields], 0, np.maximum(depth, 0))


def positive_part(system: System, u: State) -> State:
    """A guess near `u` in which every field that is present is so everywhere. Never a result."""
    guess, sizes = u.copy(), system.amplitudes(u)
    for row, field in enumerate(system.model.fields):
        if not field.signed:
            guess[row] = np.maximum(u[row], 0) + 1e-9 * sizes[row]
    return guess


def is_non_negative(system: System, u: State, sizes: FloatArray) -> bool:
    depth = undershoot(system, u, sizes).max()
    if depth < _LEFT_OVER:
        return True
    if depth > 1e-9 and depth > min(10 * error_indicator(system, u).worst, 0.1):
        return False
    return not _has_negative_seed(system, u, sizes)


def _has_negative_seed(system: System, u: State, sizes: FloatArray) -> bool:
    """A smooth negative layer of a population where it grows. However thin, it feeds all that lies
    downstream: one of 1e-9 of the peak has made a false root whose means were nearly right."""
    model, space = system.model, system.space
    if len(space.position) != 1 or space.layout.degree < 2:
        return False
    local, found = system.with_ghosts(u), False
    for row in map(model.names.index, populations(model)):
        # A wiggle changes sign within its cell.
        negative = space.cells[local[row, space.cells].max(axis=1) < -_LEFT_OVER * sizes[row]]
        if negative.size:
            reaction = system.nodal(model.fields[row].reaction, 0.0, local)
            found |= bool(np.any(reaction[negative].max(axis=1) < 0))
    return bool(largest(system.comm, float(found)))
