"""The cycle that a model ends up on."""

from typing import Any, Unpack

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..fem.measures.statistics import by_section, measure
from ..output.result import Result
from ..solvers.core.estimates import resolution_of
from ..solvers.periodic.cycle import Cycle, cycle_measures
from ..solvers.periodic.orbit import long_run, sequel_of
from .common.inquiry import Inquiry, ModelLike, ask, model_of
from .common.labels import means_table, undefined_outputs
from .common.options import Options
from .steady import conclude_steady

_OF_BANDS = ("bands", "band_axis", "wavelength", "speed")
_NO_CYCLE = (
    "From its initial data the model settles to a steady state, so there is no cycle to report."
)


def orbit(model: ModelLike, **options: Unpack[Options]) -> Result:
    """The periodic solution that the initial data reach, forced or not, with its multipliers."""
    return ask("orbit", model_of(model, options), options, _orbit)


def _orbit(inquiry: Inquiry) -> Result:
    sequel = sequel_of(inquiry.model, inquiry.settings)
    cycle = sequel.concluding(long_run(sequel.model, sequel.settings))
    if not isinstance(cycle, Cycle):
        return conclude_steady(inquiry, cycle, message=_NO_CYCLE, period=None, multipliers=[])
    inquiry.warnings += cycle.warnings
    times = np.linspace(0, cycle.period, len(cycle.frames))
    measures = _measures(cycle, times)
    inquiry.warnings += undefined_outputs(inquiry.model, measures)
    answer = {
        "period": cycle.period,
        "forced": sequel.model.forced,
        "stable": cycle.stable,
        "multipliers": _multipliers(cycle),
        **by_section(inquiry.model, measures),
    }
    with inquiry.timer.spent_on("output"):
        tables = {"means.csv": _record(inquiry, cycle, times)}
    return inquiry.conclude(answer, resolution_of(cycle.system, cycle.error), tables)


def _multipliers(cycle: Cycle) -> ComplexArray:
    values = cycle.multipliers
    if not cycle.system.model.forced:  # a shift in time gives the same cycle
        values = np.append(values, 1.0)
    return values[np.argsort(-np.abs(values), kind="stable")]


def _measures(cycle: Cycle, times: FloatArray) -> dict[str, dict[str, Any]]:
    """To the measures of the means, adds the extremes over space and time, and the bands."""
    system = cycle.system
    stride = 10 if len(system.model.domain.axes) == 2 else 1  # there, extremes are costly to find
    frames = zip(times[::stride], cycle.frames[::stride], strict=True)
    moments = [measure(system, t, u) for t, u in (*frames, *cycle.at_events)]
    fields = cycle_measures(cycle)
    for name, entry in fields.items():
        history = [moment[name] for moment in moments]
        absent = entry["mean_min"] == entry["mean_max"] == 0  # the frames may hold a trace of it
        entry["min"] = 0.0 if absent else min(entry["mean_min"], *(m["min"] for m in history))
        entry["max"] = 0.0 if absent else max(entry["mean_max"], *(m["max"] for m in history))
        entry |= {key: history[0][key] for key in _OF_BANDS if key in history[0]}
    return fields


def _record(inquiry: Inquiry, cycle: Cycle, times: FloatArray) -> dict[str, Any]:
    """Stores the frames, and returns the table of their means."""
    inquiry.clear()
    recorder = inquiry.recorder()
    recorder.begin(cycle.system)
    for t, u in zip(times, cycle.frames, strict=True):
        recorder.add(t, u)
    recorder.into(inquiry.data)
    return means_table(inquiry.model, times, recorder.means()[1])
