"""What a time step must not pass over."""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...fem.adapt.switches import share_at_pulse
from ...fem.nodal.projected_data import blended
from ...fem.system import State, System
from ...model.analysis.events import (
    Events,
    Places,
    data_in,
    impulse_times,
    mixes_time_and_place,
    switch_times,
    time_events,
)
from ...model.analysis.features import lines_through_features
from ...model.expression import ONE, Expr, T, Z, evaluate, substitute
from ...model.model import OPEN_SKY, Model
from ..core.error_control import cure

_FAINT = 1e-6  # of an unknown's size
_MARGIN = 1.5  # on how far a field bulges within a step, as judged from the step before


def events_of(system: System, start: float, end: float, periodic: bool = False) -> Events:
    """Those that are known before the solution is. With `periodic`, they serve one period."""

    def places() -> Places:
        if not system.space.position:
            return {"z": _telling_depths(system.model, end)}
        place = system.place(0.0)
        return {a: np.concatenate(system.comm.allgather(place[a])) for a in system.space.position}

    events = time_events(system.model, start, end, places)
    events = replace(events, impulses=impulse_times(system.model, end, periodic))
    if len(system.space.position) == 2 and system.model.forced and not system.moves:
        events = replace(events, notes=events.notes + _unseen_patches(system, end))
    if not (system.moves and system.depth_map):
        return events
    # Where a grid changes its speed, the rate at each of its nodes jumps.
    turns = switch_times(system.model, system.depth_map.knots, start, end)
    return replace(events, jumps=np.union1d(events.jumps, turns))


def _unseen_patches(system: System, end: float) -> tuple[str, ...]:
    """Data that stand still keep their mass on any mesh. Those that move need a fine one."""
    model, nodal, notes = system.model, system.engine.nodal, []

    def may_hide(part: Expr) -> bool:
        """The nodes see a share of any moving jump, and so the second run shows its error."""
        smooth = substitute(part, dict.fromkeys(nodal.moving_jumps, ONE))
        return mixes_time_and_place(smooth) and not part.has(OPEN_SKY)

    for field in model.fields:
        for part in filter(may_hide, data_in([model.simplified(field.reaction)])):
            masses = np.zeros(2)
            for t in (end * (np.arange(12) + 0.37) / 12).tolist():
                whole = nodal.projected(part, None, model.values | {"t": t})[0]
                seen = evaluate(blended(part, nodal.moving_jumps), system.place(t))
                seen = seen + 0 * system.weights
                masses += system.by_volume(np.abs([seen, whole[: seen.size]]))
            if abs(masses[0] - masses[1]) > 0.3 * masses[1]:
                notes.append(
                    f"Something in the reaction of {field.name} moves and is too small for the "
                    f"mesh, whose nodes see {masses[0] / masses[1]:.0%} of it. {cure(system)}"
                )
    return tuple(notes)


def _telling_depths(model: Model, end: float) -> FloatArray:
    """Of a mixed layer, which has no nodes."""
    parts = [p for p in data_in(model.coefficients(local=True)) if p.has(T) and p.has(Z)]
    lines = [lines_through_features(part, model, "t", end)["z"] for part in parts]
    return np.concatenate([np.linspace(0, model.length("z"), 33), *lines])


class PulseWatch:
    """Searches each step for pulses that the fields set off."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._slope: tuple[State, float] | None = None  # over the last step, and its length

    def forget(self) -> None:
        self._slope = None

    def clear_share(self, t: float, dt: float, before: State, after: State) -> float:
        """1 if the step is good. Else the share of it at which a pulse is under way."""
        rise = after - before
        bulge: FloatArray = 0 * rise
        if self._slope:
            slope, earlier = self._slope
            bulge = _MARGIN * (slope * dt - rise) * dt / (dt + earlier)
            # Round-off about zero, as in the slope of a uniform field, would bulge at every step.
            bulge[np.abs(bulge) < _FAINT * self.system.scales(after)[:, None]] = 0
        share = share_at_pulse(self.system, t, dt, [before, rise, bulge])
        if share == 1:
            self._slope = rise / dt, dt
        return share
