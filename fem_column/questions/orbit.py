"""The cycle that a model ends up on."""

from typing import Unpack

import numpy as np

from ..fem.measures import measure
from ..output.result import Result
from ..solvers.accuracy import resolution_of
from ..solvers.orbit import Cycle, cycle_measures, long_run
from .inquiry import Inquiry, ModelLike, ask, model_of
from .options import Options
from .steady import conclude_steady


def orbit(model: ModelLike, **options: Unpack[Options]) -> Result:
    """The periodic solution that the initial data reach, forced or not, with its multipliers."""
    return ask("orbit", model_of(model, options), options, _orbit)


def _orbit(inquiry: Inquiry) -> Result:
    model = inquiry.model
    cycle = long_run(model, inquiry.settings)
    if not isinstance(cycle, Cycle):
        message = "From its initial data the model settles to a steady state, so there is no cycle to report."
        return conclude_steady(inquiry, cycle, message=message, period=None, multipliers=[])
    system, fields = cycle.system, cycle_measures(cycle)
    times = np.linspace(0, cycle.period, len(cycle.frames))
    moments = [
        measure(system, t, u)
        for t, u in list(zip(times, cycle.frames, strict=True))[
            :: 1 + (len(system.space.position) == 2) * 9
        ]
    ]
    for name, entry in fields.items():
        found = [moment[name] for moment in moments]
        present = entry["mean_max"] != 0 or entry["mean_min"] != 0
        entry["min"] = min(entry["mean_min"], *(each["min"] * present for each in found))
        entry["max"] = max(entry["mean_max"], *(each["max"] * present for each in found))
        entry |= {
            key: found[0][key]
            for key in ("bands", "band_axis", "wavelength", "speed")
            if key in found[0]
        }
    inquiry.warnings += cycle.warnings
    with inquiry.clock.spent_on("output"):
        inquiry.clear()
        recorder = inquiry.recorder()
        recorder.begin(system)
        for t, u in zip(times, cycle.frames, strict=True):
            recorder.add(t, u)
        recorder.into(inquiry.data)
    # Shifting an unforced cycle in time gives the same cycle: that is a multiplier of 1.
    multipliers = np.append(cycle.multipliers, [1.0] * (not model.forced))
    answer = {
        "period": cycle.period,
        "forced": model.forced,
        "stable": cycle.stable,
        "multipliers": multipliers[np.argsort(-np.abs(multipliers), kind="stable")],
        "fields": fields,
    }
    table = {
        "time" + "_" * ("time" in model.names): times,
        **dict(zip(model.names, recorder.means()[1], strict=True)),
    }
    return inquiry.conclude(answer, resolution_of(system, cycle.error), {"means.csv": table})
