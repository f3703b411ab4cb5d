"""For each field: the change of its stock, against its reactions and what crossed each side."""

from typing import Any

from .checkpoint import RunState


def budget_of(moment: RunState) -> dict[str, Any]:
    system, history, volume = moment.system, moment.history, moment.system.volume
    means, held = system.means(moment.u), system.means(moment.u * (1 - system.mass))
    tallies = {
        key: mean * volume for key, mean in zip(system.tallies, history.tallies, strict=True)
    }
    budget = {}
    for index, name in enumerate(system.model.names):
        sides = {side: amount for (k, side), amount in tallies.items() if k == index and side}
        conditions = system.model.fields[index].boundary
        if fixed := [side for side in sides if conditions[side].kind == "value"]:
            # What the fixed nodes themselves have gained came through a side too.
            sides[fixed[0]] += (held[index] - history.initial_fixed[index]) * volume
        first, last = history.initial[index] * volume, float(means[index] * volume)
        reaction, boundary = tallies[index, None], sum(sides.values(), 0.0)
        budget[name] = {
            "initial": first,
            "final": last,
            "change": last - first,
            "reaction": reaction,
            "boundary": boundary,
            "sides": sides,
            "residual": last - first - reaction - boundary,
        }
    return budget
