"""Can a population invade, and where does that change."""

from typing import Unpack

import numpy as np

from ..errors import SolveError
from ..fem.sites import GridSites
from ..model.ranges import Range, Vary, one_range
from ..output.result import Result
from ..solvers.accuracy import resolution_of
from ..solvers.crossings import scan
from ..solvers.threshold import Invader, Rarity
from .inquiry import Inquiry, ModelLike, ask, model_of
from .labels import of_field, of_parameter, per_time
from .options import Options


def threshold(
    model: ModelLike, *, invader: str, vary: Vary | None = None, **options: Unpack[Options]
) -> Result:
    """The growth rate of a rare invader; with `vary`, every value at which it changes sign."""
    model, span = model_of(model, options), None
    if vary:
        model, span = one_range(model, vary)
    return ask("threshold", model, options, lambda inquiry: _threshold(inquiry, invader, span))


def _threshold(inquiry: Inquiry, name: str, span: Range | None) -> Result:
    model, data = inquiry.model, inquiry.data
    invader = Invader(model, name, inquiry.settings)
    here = invader.at(model)
    inquiry.warnings += here.warnings
    answer = {
        "invader": name,
        "growth_rate": here.rate,
        "invades": here.rate > 0,
        "forced": model.forced,
    }
    resolution = resolution_of(here.system, here.error)
    if span is None:
        _add_profiles(inquiry, name, here)
        data.add("growth_rate", (), here.rate, units=per_time(model))
        return inquiry.conclude(answer, resolution, {"threshold.csv": {"growth_rate": [here.rate]}})

    remarks: dict[float, tuple[float, list[str]]] = {}

    def rate(value: float) -> float:
        found = invader.at(model.at({span.name: value}))
        remarks[value] = found.error, found.warnings
        return found.rate

    found = scan(rate, span, 13 if model.forced or len(model.domain.axes) == 2 else 41, inquiry.bar)
    for root in found.roots:
        error, warnings = remarks[min(remarks, key=lambda value: abs(value - root))]
        inquiry.warnings += [f"At {span.name} = {root:.6g}: {warning}" for warning in warnings]
        resolution["error_estimate"] = max(error, resolution["error_estimate"])
    values, rates = np.array(list(found.samples)), np.array(list(found.samples.values()))
    answer |= {"vary": span.name, "values": found.roots}
    if not found.roots and not found.failures:
        verdict = "can invade everywhere" if rates.max() > 0 else "cannot invade anywhere"
        answer["message"] = (
            f"No threshold for {span.name} from {span.low:g} to {span.high:g}: {name} {verdict} in it."
        )
    data.reserved += ("growth_rate",)
    axis = data.add(span.name, None, values, **of_parameter(model, span, span.wide))
    data.add("growth_rate", [axis], rates, units=per_time(model))
    trouble = (
        SolveError(f"The search is incomplete. It failed {found.failures[0]}")
        if found.failures
        else None
    )
    return inquiry.conclude(
        answer, resolution, {"threshold.csv": {axis: values, "growth_rate": rates}}, trouble
    )


def _add_profiles(inquiry: Inquiry, name: str, here: Rarity) -> None:
    """The residents' means, and in a column their profiles and the shape of the invader."""
    model, system, data = inquiry.model, here.system, inquiry.data
    data.reserved += ("growth_rate", "invader_shape")
    resident = here.resident * (system.amplitudes(here.resident) > 1e-90)[:, None]
    for field, mean in zip(model.fields, system.means(resident), strict=False):
        data.add(f"{field.name}_mean", (), mean, **of_field(field, "mean"))
    if model.domain.kind == "column":
        sites = GridSites(system)
        data.add(
            "z", None, sites.axes["z"], units=model.domain.unit, long_name="depth", positive="down"
        )
        resident, shape = (
            np.hstack(system.comm.allgather(sites.block(system.with_ghosts(u))))
            for u in (resident, here.shape)
        )
        for field, values in zip(model.fields, resident, strict=False):
            data.add(field.name, ["z"], values, **of_field(field, "field"))
        mine = shape[model.names.index(name)]
        data.add("invader_shape", ["z"], mine / mine.max(), long_name=f"shape of a rare {name}")
