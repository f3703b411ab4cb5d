"""For each field: the change of its stock, against its reactions, its sides and the events."""

from typing import Any

from ...fem.mesh.space import VOLUME
from ...fem.system import System
from ...model.model import Field
from ...runtime.mpi import total
from .checkpoint import RunState


def budget_of(moment: RunState) -> dict[str, Any]:
    system, history = moment.system, moment.history
    means, held = (system.means(u, moment.t) for u in (moment.u, moment.u * (1 - system.mass)))
    tallies = dict(zip(system.tallies, history.tallies, strict=True))
    budget = {}
    for index, field in enumerate(system.model.fields):
        size = _size_of(system, field)
        sides = {side: mean * size for (k, side), mean in tallies.items() if k == index and side}
        if VOLUME in sides:  # the slope of the bed
            sides["bottom"] = sides.pop(VOLUME) + sides.get("bottom", 0.0)
        if fixed := [side for side in sides if field.boundary[side].kind == "value"]:
            # What the fixed nodes themselves have gained came through a side too.
            sides[fixed[0]] += (held[index] - history.initial_fixed[index]) * size
        first, last = history.initial[index] * size, float(means[index] * size)
        reaction, boundary = tallies[index, None] * size, sum(sides.values(), 0.0)
        events = {"events": history.added[index] * size} if history.added else {}
        budget[field.name] = {
            "initial": first,
            "final": last,
            "change": last - first,
            "reaction": reaction,
            "boundary": boundary,
            "sides": sides,
            **events,
            "residual": last - first - reaction - boundary - events.get("events", 0.0),
        }
    return budget


def _size_of(system: System, field: Field) -> float:
    """What turns its mean into its stock."""
    if field.on is None or not system.space.position:
        return system.volume
    return float(total(system.comm, system.nonlocal_values.measure_of(field.on, 0.0).sum()))
