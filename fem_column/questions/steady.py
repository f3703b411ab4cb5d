"""Where a model settles."""

from typing import Any, Unpack

import numpy as np

from ..fem.measures.statistics import by_section, measure
from ..fem.output_nodes import TensorOutputNodes
from ..fem.system import State, System
from ..fem.transfer import shown
from ..model.populations import populations
from ..output.result import Result
from ..solvers.core.absence import absent_from, without_traces
from ..solvers.core.estimates import resolution_of
from ..solvers.periodic.orbit import sequel_of
from ..solvers.steady.accuracy import Steady, find_steady, require_autonomous
from ..solvers.transient.last_event import with_repeating_events
from .common.inquiry import Inquiry, ModelLike, ask, model_of
from .common.labels import undefined_outputs
from .common.options import Options


def steady(model: ModelLike, *, travelling: bool = False, **options: Unpack[Options]) -> Result:
    """The steady state that belongs to the initial data, stable or not, with its eigenvalues.

    With `travelling`, it is the pattern that is steady in a frame moving along a periodic axis.
    """

    def work(inquiry: Inquiry) -> Result:
        if travelling:
            return _travelling(inquiry)
        require_autonomous(with_repeating_events(inquiry.model), "steady state")
        sequel = sequel_of(inquiry.model, inquiry.settings)
        found = find_steady(sequel.model, sequel.settings, timer=inquiry.timer)
        return conclude_steady(inquiry, sequel.concluding(found))

    return ask("steady", model_of(model, options), options, work)


def _travelling(inquiry: Inquiry) -> Result:
    from .continuation.travelling_state import find_band

    require_autonomous(inquiry.model, "travelling band")
    band, error, answer, sidebands = find_band(inquiry)
    system, u = band.tiled()
    state, tables = _recorded(inquiry, system, u)
    for entry in state["fields"].values():  # in place of the estimate from one Fourier mode
        if entry["speed"] is not None and band.trains.frame.copies.keys() == {answer["axis"]}:
            entry["speed"] = answer["speed"]
    tables["sidebands.csv"] = sidebands
    return inquiry.conclude(answer | state, resolution_of(system, error), tables)


def conclude_steady(inquiry: Inquiry, found: Steady, **more: Any) -> Result:
    root = found.root
    inquiry.warnings += found.warnings
    state, tables = _recorded(inquiry, root.system, root.u)
    stability = {"stable": root.spectrum.stable, "eigenvalues": root.spectrum.eigenvalues}
    return inquiry.conclude(
        more | state | stability,
        resolution_of(root.system, found.error, error_of_extremes=found.error_of_extremes),
        tables,
    )


def _recorded(
    inquiry: Inquiry, system: System, root: State
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Stores a state. Returns its part of the summary, and its tables."""
    model, u = inquiry.model, without_traces(system, root)
    fields, absent = measure(system, 0.0, u), absent_from(system, u)
    for field in model.fields:
        if field.bloom is not None:
            level, mean = model.number(field.bloom), fields[field.name]["mean"]
            fields[field.name]["bloom"] = {"level": level, "above": mean > level}
    inquiry.warnings += undefined_outputs(model, fields)
    with inquiry.timer.spent_on("output"):
        inquiry.clear()
        recorder = inquiry.recorder()
        recorder.begin(system)
        recorder.add(0.0, root)
        recorder.into(inquiry.data, timed=False)
        tables = {"means.csv": {name: [entry["mean"]] for name, entry in fields.items()}}
        if model.domain.kind == "column" and inquiry.command == "steady":
            tables["profiles.csv"] = _profiles(system, u, recorder.names)
    # The system's model lacks the events that are past, which may have brought a population in.
    persisting = [name for name in populations(system.model) if name not in absent]
    return {**by_section(model, fields), "persisting": persisting}, tables


def _profiles(system: System, u: State, names: list[str]) -> dict[str, Any]:
    nodes = TensorOutputNodes(system)
    values = np.hstack(system.comm.allgather(shown(nodes, 0.0, u)))
    return {"z": nodes.axes["z"], **dict(zip(names, values, strict=True))}
