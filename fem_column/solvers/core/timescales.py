"""The time scales of a system near a state."""

from statistics import median
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...fem.system import State, System
from ...model.expression import evaluate
from ...runtime.mpi import largest

_TRANSPORT: WeakKeyDictionary[System, tuple[object, float]] = WeakKeyDictionary()


class Timescales(NamedTuple):
    growth: float  # the largest of the local reactions
    frequency: float  # likewise
    typical: float  # a positive rate


def timescales_of(system: System, u: State) -> Timescales:
    blocks = system.reaction_jacobians(0.0, u)
    local = np.linalg.eigvals(np.where(np.isfinite(blocks), blocks, 0))
    sizes = np.abs(local)
    typical = median(sizes[sizes > 1e-9 * sizes.max()].tolist() or [0.0])
    if _TRANSPORT.get(system, (None,))[0] is not system.model:
        _TRANSPORT[system] = system.model, _transport_rate(system, u)
    typical = max(float(typical), _TRANSPORT[system][1]) or 1.0
    return Timescales(float(local.real.max()), float(local.imag.max()), typical)


def _transport_rate(system: System, u: State) -> float:
    """The slowest at which anything crosses the domain. At a threshold, reactions have none."""
    span = np.sqrt(system.volume) if system.model.domain.kind == "mesh" else 1.0
    place, rates = system.place(0.0, u), []
    for axis in system.model.domain.axes:
        length = span * system.length(axis)
        for field in system.model.fields:
            spread, speed = (
                largest(system.comm, np.abs(evaluate(part[axis], place)).max(initial=0))
                for part in (field.diffusion, field.velocity)
            )
            rates.append(spread / length**2 + speed / length)
    found = np.array(rates)
    return float(found[found > 0].min()) if np.any(found > 0) else 0.0
