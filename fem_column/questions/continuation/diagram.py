"""The bifurcation diagram."""

from typing import Any

import numpy as np

from ...errors import SolveError
from ...fem.measures.statistics import by_section, measure
from ...model.model import Model
from ...model.ranges import Range
from ...output.data import Data
from ...output.result import Result
from ...solvers.continuation.arclength import Family
from ...solvers.continuation.bifurcations import Bifurcation
from ...solvers.continuation.diagram import diagram_of
from ...solvers.continuation.lyapunov import direction_of
from ...solvers.continuation.records import Diagram, Wishes
from ...solvers.continuation.step_control import WIDEST
from ...solvers.core.absence import without_traces
from ...solvers.core.estimates import ROUND_OFF, resolution_of
from ..common.inquiry import Inquiry
from ..common.labels import of_field, of_parameter, per_time
from ..common.searches import extent
from .cycles import OF_CYCLES, add_cycles
from .entries import in_order, level_entries, means_of, state_entries, tabulate_states

_OURS = ("point", "branch", "stable", "growth_rate", "frequency", "state")


def along_one(inquiry: Inquiry, span: Range, wishes: Wishes, with_cycles: bool) -> Result:
    model, data = inquiry.model, inquiry.data
    family = Family(model, span, inquiry.settings)
    diagram = diagram_of(family, inquiry.bar, wishes)
    inquiry.warnings += diagram.warnings
    answer: dict[str, Any] = {
        "vary": span.name,
        "points": _points(model, diagram),
        "branches": len(diagram.branches),
        "patterned_branches": diagram.patterned,
    }
    data.reserved += _OURS + OF_CYCLES
    tables = {"branches.csv": _tabulate_branches(data, model, span, diagram)}
    if wishes.values:
        answer["states"] = _states(model, diagram)
        keys = ("mean", "std", "min", "max") if model.domain.axes else ("mean",)
        tables["states.csv"] = tabulate_states(data, model, span, answer["states"], keys)
    if with_cycles:
        add_cycles(inquiry, family, diagram, answer, tables)
    trouble = None
    if diagram.failures:
        stops = " It ".join(dict.fromkeys(diagram.failures))
        trouble = SolveError(f"{model.source}: the diagram is incomplete: it {stops}")
    elif not diagram.points:
        answer["message"] = (
            f"No bifurcation for {extent(span)}. Steps were at most {WIDEST:.0%} of that range, "
            "and shorter wherever a growth rate headed for zero. For a finer search, narrow it. "
            "With --at, states that lie on no such branch are looked for at more values."
        )
    resolution = resolution_of(diagram.start.root.system, diagram.error)
    return inquiry.conclude(answer, resolution, tables, trouble)


def _points(model: Model, diagram: Diagram) -> list[dict[str, Any]]:
    return [
        {
            "kind": found.kind,
            "value": sample.value,
            "error_estimate": max(found.error, ROUND_OFF),
            "frequency": found.frequency,
            "invader": in_order(model, found.invader),
            **level_entries(found.level),
            **_direction(found),
            **state_entries(model, sample),
        }
        for found, sample in diagram.points
    ]


def _direction(found: Bifurcation) -> dict[str, Any]:
    if found.kind != "hopf":
        return {}
    direction = direction_of(found.point, found.frequency)
    return {"lyapunov": direction.lyapunov, "criticality": direction.criticality}


def _states(model: Model, diagram: Diagram) -> list[dict[str, Any]]:
    return [
        {
            "value": sample.value,
            "stable": point.spectrum.stable,
            "eigenvalue": sample.leading,
            "absent": in_order(model, sample.absent),
            **by_section(model, measure(point.system, 0.0, without_traces(point.system, point.u))),
        }
        for point, sample in diagram.states
    ]


def _tabulate_branches(data: Data, model: Model, span: Range, diagram: Diagram) -> dict[str, Any]:
    table = {}

    def add(name: str, values: Any, **attrs: Any) -> None:
        table[data.add(name, ["point"], values, **attrs)] = values

    samples = [sample for branch in diagram.branches for sample in branch]
    add("branch", np.array([k for k, branch in enumerate(diagram.branches) for _ in branch], int))
    attrs = of_parameter(model, span, span.wide) | {"low": span.low, "high": span.high}
    add(span.name, [sample.value for sample in samples], **attrs)
    measured = [means_of(model, sample) for sample in samples]
    for field in model.reported:
        means = np.array([each[field.name]["mean"] for each in measured])
        add(f"{field.name}_mean", means, **of_field(field, "mean"))
    for row, field in enumerate(model.reported) if model.domain.axes else ():
        add(f"{field.name}_std", [each.stds[row] for each in samples], **of_field(field, "std"))
    leading, units = np.array([sample.leading for sample in samples], complex), per_time(model)
    add("stable", leading.real < 0)
    add("growth_rate", leading.real, units=units, long_name="real part of the leading eigenvalue")
    add("frequency", np.abs(leading.imag), units=units, long_name="its imaginary part")
    return table
