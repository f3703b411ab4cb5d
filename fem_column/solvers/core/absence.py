"""Populations that are absent from a state, and are kept exactly so."""

from collections.abc import Iterable

import numpy as np

from ...arrays import FloatArray
from ...fem.system import State, System
from ...model.populations import staying_zero, vanishing_with

# A quota such as n/algae has no value at zero, so an absent population may be a trace instead.
TRACE = 1e-100


def absent_from(system: System, u: State, below: FloatArray | float = 10 * TRACE) -> frozenset[str]:
    small = system.amplitudes(u) <= below
    if not small.any():
        return frozenset()
    fields = zip(system.model.fields, small, strict=False)
    return staying_zero(system.model, (f.name for f, gone in fields if gone and not f.signed))


def rows_of(system: System, names: Iterable[str]) -> list[int]:
    return sorted(system.model.names.index(name) for name in names)


def all_but(system: System, names: Iterable[str]) -> FloatArray:
    """1 for each unknown, and 0 for these."""
    active = np.ones(system.shape[0])
    active[rows_of(system, names)] = 0
    return active


def removed(system: System, u: State, names: Iterable[str]) -> State:
    rows = rows_of(system, names)
    if not rows:
        return u
    gone = u.copy()
    gone[rows] = 0
    if not np.all(
        np.isfinite(system.amplitudes(system.rhs(0.0, system.with_auxiliaries(0.0, gone))))
    ):
        size = system.amplitudes(u)[rows].max()
        gone[rows] = TRACE * (np.maximum(np.abs(u[rows]) / size, 1e-20) if size else 1)
    return system.with_auxiliaries(0.0, gone)


def without_traces(system: System, u: State) -> State:
    """For reporting: absent means zero."""
    u, rows = u.copy(), rows_of(system, absent_from(system, u))
    u[rows] = 0
    if rows and system.model.auxiliaries:
        u[vanishing_with(system.model, [system.model.names[row] for row in rows])] = 0
    return u
