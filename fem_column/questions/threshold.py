"""Can a population invade, and where does that change."""

from typing import Any, Unpack

import numpy as np

from ..errors import SolveError
from ..fem.output_nodes import TensorOutputNodes
from ..fem.system import State
from ..fem.transfer import at_output_nodes
from ..model.analysis.events import parameter_stops
from ..model.model import Model
from ..model.ranges import Range, Vary
from ..output.result import Result
from ..solvers.core.absence import without_traces
from ..solvers.core.estimates import resolution_of
from ..solvers.core.tolerances import CYCLE, PARAMETER
from ..solvers.stability.invasion import Invader, Invasion
from ..solvers.stability.scan import Scan, scan
from .common.inquiry import Inquiry, ModelLike, ask, model_of
from .common.labels import of_depth, of_field, of_parameter, per_time
from .common.options import Options
from .common.searches import doubts, extent, fineness, incomplete, value_errors
from .continuation.requests import At, one_or_two, values_of


def threshold(
    model: ModelLike,
    *,
    invader: str,
    vary: Vary | None = None,
    at: At | None = None,
    **options: Unpack[Options],
) -> Result:
    """The growth rate of a rare invader; with `vary`, every value at which it changes sign, or
    with two parameters the curves on which it does."""
    model = model_of(model, options)
    model, spans = one_or_two(model, vary) if vary else (model, [])
    values = values_of(at, spans[1] if len(spans) == 2 else None)

    def work(inquiry: Inquiry) -> Result:
        inquiry.begin_after_events(spans)
        rare = Invader(inquiry.model, invader, inquiry.settings)
        inquiry.data.reserved += ("growth_rate", "invader_shape")
        if len(spans) == 2:
            return _curves(inquiry, rare, spans, values)
        return _along(inquiry, rare, spans[0]) if spans else _at_one_value(inquiry, rare)

    return ask("threshold", model, options, work)


def _curves(
    inquiry: Inquiry, invader: Invader, spans: list[Range], values: tuple[float, ...]
) -> Result:
    from .continuation.curves import Rate, zero_curves

    name, resolutions, remarks = invader.name, [], dict[str, str]()

    def rate(model: Model) -> Rate:
        found = invader.at(model)
        resolutions.append(resolution_of(found.system, 0.0))
        where = ", ".join(f"{span.name} = {model.values[span.name]:.6g}" for span in spans)
        for text in found.warnings:  # one of each kind
            remarks.setdefault(text[:20], f"At {where}, and maybe elsewhere: {text}")
        return Rate(found.rate, found.error_of_rate, {})

    def rest() -> tuple[dict[str, Any], dict[str, Any]]:
        if not resolutions:
            raise SolveError(inquiry.warnings[-1])
        try:
            own = rate(inquiry.model).value
        except SolveError:
            own = None
        inquiry.warnings += remarks.values()
        return _verdict(inquiry.model, name, own), max(resolutions, key=lambda r: r["unknowns"])

    regimes = f"{name} dies out", f"{name} invades"
    return zero_curves(inquiry, spans, values, "threshold", rate, regimes, rest)


def _verdict(model: Model, name: str, rate: float | None) -> dict[str, Any]:
    invades = None if rate is None else rate > 0
    answer = {"invader": name, "growth_rate": rate, "invades": invades, "forced": model.forced}
    if rate == -np.inf:
        washed_out = f"Without diffusion, all of {name} is washed out in a finite time."
        answer["message"] = f"An event removes all of {name}." if model.impulses else washed_out
    return answer


def _at_one_value(inquiry: Inquiry, invader: Invader) -> Result:
    model = inquiry.model
    here = invader.at(model)
    inquiry.warnings += here.warnings
    _add_residents(inquiry, invader.name, here)
    inquiry.data.add("growth_rate", (), here.rate, units=per_time(model))
    return inquiry.conclude(
        _verdict(model, invader.name, here.rate),
        resolution_of(here.system, here.error),
        {"threshold.csv": {"growth_rate": [here.rate]}},
    )


def _along(inquiry: Inquiry, invader: Invader, span: Range) -> Result:
    model, data = inquiry.model, inquiry.data
    solved: dict[float, tuple[dict[str, Any], list[str], float]] = {}  # and the rate's error
    watched: dict[float, Invasion] = {}

    def is_eventful(left: float, right: float) -> bool:
        return {left, right} <= watched.keys() and watched[left].has_pulse_toward(watched[right])

    def rate_at(value: float) -> float:
        found = invader.at(model.at({span.name: value}))
        if found.system.pulses.terms and not model.forced:
            watched[value] = found
        solved[value] = (
            resolution_of(found.system, found.error),
            found.warnings,
            found.error_of_rate,
        )
        return found.rate

    own = model.values[span.name]
    try:
        rate = rate_at(own)
        inquiry.warnings += solved[own][1]
    except SolveError as error:  # the range may lie elsewhere, so the search is still of use
        rate = None
        inquiry.warnings.append(f"There is no growth rate at {span.name} = {own:.6g}: {error}")

    costly = model.forced or len(model.domain.axes) == 2
    stops = parameter_stops(model, span.name, span.low, span.high)
    found = scan(rate_at, span, 9 if costly else 29, stops, inquiry.bar, is_eventful)
    if not solved:
        raise SolveError(f"The search failed everywhere, first {found.failures[0]}")
    inquiry.warnings += doubts(found, span)
    nearest = [solved[min(solved, key=lambda at: abs(at - value))] for value in (own, *found.roots)]
    resolutions = [resolution for resolution, _, _ in nearest]
    errors = value_errors(found, span, [error for _, _, error in nearest[1:]])
    for value, shift, (resolution, warnings, _) in zip(
        found.roots, errors, nearest[1:], strict=True
    ):
        resolution["error_estimate"] = max(resolution["error_estimate"], shift)
        if shift > (CYCLE if costly else PARAMETER):
            flat = "The growth rate changes so slowly that this value has an estimated error of"
            warnings = [*warnings, f"{flat} {shift:.1e}."]
        inquiry.warnings += [f"At {span.name} = {value:.6g}: {text}" for text in warnings]
    answer = _verdict(model, invader.name, rate) | _crossings(invader.name, span, found)
    values, rates = list(found.samples), list(found.samples.values())
    axis = data.add(span.name, None, values, **of_parameter(model, span, span.wide))
    data.add("growth_rate", [axis], rates, units=per_time(model))
    return inquiry.conclude(
        answer,
        max(resolutions, key=lambda resolution: resolution["error_estimate"]),
        {"threshold.csv": {axis: values, "growth_rate": rates}},
        incomplete(found),
    )


def _crossings(name: str, span: Range, found: Scan) -> dict[str, Any]:
    answer: dict[str, Any] = {"vary": span.name, "values": found.roots}
    if not found.roots and not found.failures:
        invades = max(found.samples.values()) > 0
        verdict = "can invade everywhere" if invades else "cannot invade anywhere"
        answer["message"] = (
            f"No threshold for {extent(span)}: {name} {verdict} in it. {fineness(found)}"
        )
    return answer


def _add_residents(inquiry: Inquiry, name: str, here: Invasion) -> None:
    """Their means, and in a column their profiles and the shape of the invader."""
    model, system, data = inquiry.model, here.system, inquiry.data
    resident = without_traces(system, here.resident)
    for field, mean in zip(model.fields, system.means(resident), strict=False):
        data.add(f"{field.name}_mean", (), mean, **of_field(field, "mean"))
    if model.domain.kind != "column":
        return
    nodes = TensorOutputNodes(system)

    def profiles(u: State) -> State:
        return np.hstack(
            system.comm.allgather(nodes.block(system.with_ghosts(at_output_nodes(system, 0.0, u))))
        )

    data.add("z", None, nodes.axes["z"], **of_depth(model))
    for field, values in zip(model.fields, profiles(resident), strict=False):
        if not field.on or model.domain.has_extent(field.on):
            data.add(field.name, ["z"], values, **of_field(field, "field"))
    row = model.names.index(name)
    if not (on := model.fields[row].on) or model.domain.has_extent(on):
        shape = profiles(here.shape)[row]
        data.add("invader_shape", ["z"], shape / shape.max(), long_name=f"shape of a rare {name}")
