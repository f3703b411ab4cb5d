"""The moments in a forced cycle at which a step must end."""

from dataclasses import dataclass

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ....fem.mesh.space import THIN
from ....fem.system import System
from ....model.analysis.events import data_in
from ....model.model import Impulse, Model
from ...transient.events import events_of

INSTANT = 1e-9  # of the period


@dataclass(frozen=True)
class Schedule:
    """In phases from 0 to 1."""

    breaks: FloatArray  # both ends, and where the forcing jumps or bends, or an event happens
    stops: FloatArray  # between two of all these, no peak of the forcing hides
    impulses: tuple[tuple[float, Impulse], ...] = ()
    rounds: int = 1  # of the forcing


UNFORCED = Schedule(np.array([0.0, 1.0]), np.empty(0))


def schedule_of(system: System, period: float, rounds: int) -> Schedule:
    """For a cycle that lasts some `rounds` of the forcing."""
    events = events_of(system, 0.0, period, periodic=True)
    _require_no_leap(system, events.jumps, period)

    def repeated(times: FloatArray) -> FloatArray:
        return (times / period + np.arange(rounds)[:, None]).ravel() / rounds

    due = [(t, impulse) for t, impulse in events.impulses if t < period * (1 - INSTANT)]
    times = np.concatenate([[0.0], events.jumps, events.corners, [t for t, _ in due]])
    impulses = [((t / period + k) / rounds, each) for k in range(rounds) for t, each in due]
    breaks, stops = distinct(repeated(times)), distinct(repeated(events.stops))
    return Schedule(breaks, stops, tuple(impulses), rounds)


def distinct(phases: FloatArray) -> FloatArray:
    """In order, with both ends."""
    inner = np.sort(phases[(phases > INSTANT) & (phases < 1 - INSTANT)])
    return np.concatenate([[0.0], inner[np.diff(inner, prepend=0) > INSTANT], [1.0]])


def sets_times(model: Model, name: str) -> bool:
    """Whether this parameter may change the schedule."""
    parts = [part for part in data_in(model.coefficients(local=True)) if part.uses("time")]
    parts += [part for each in model.impulses for part in (*each.times, each.every) if part]
    parts += [part for part in (model.time.period, *model.domain.extent.values()) if part]
    return any(("parameter", name) in part.symbols for part in parts)


def _require_no_leap(system: System, jumps: FloatArray, period: float) -> None:
    if not (system.moves and system.depth_map):
        return
    for t in jumps.tolist():
        before, after = (
            system.depth_map.knots_at(system.model.values, t + side * INSTANT * period / 1000)
            for side in (-1, 1)
        )
        if np.abs(after - before).max() > THIN / 100:
            raise SolveError(f"a depth at which the equations switch leaps at t = {t:.6g}")
