"""The cycles of a bifurcation diagram, and the diagram of a forced model."""

from typing import Any

import numpy as np

from ...fem.measures.statistics import by_section
from ...model.model import Model
from ...model.ranges import Range
from ...output.data import Data
from ...output.result import Result
from ...solvers.continuation.arclength import Family
from ...solvers.continuation.cycles.diagram import forced_cycles, free_cycles
from ...solvers.continuation.cycles.explorer import CycleDiagram
from ...solvers.continuation.cycles.measures import CycleSample
from ...solvers.continuation.records import Diagram, Wishes
from ...solvers.continuation.step_control import WIDEST
from ...solvers.core.estimates import resolution_of
from ...solvers.transient.last_event import with_repeating_events
from ..common.inquiry import Inquiry
from ..common.labels import of_field, of_parameter
from ..common.searches import extent
from .entries import in_order, level_entries, tabulate_states

_MEANS = ("mean", "mean_min", "mean_max")
_OF_BRANCHES = ("orbit", "orbit_branch", "orbit_period", "orbit_stable", "orbit_multiplier")
OF_CYCLES = ("cycle", "period", *_OF_BRANCHES)


def is_forced(model: Model, span: Range) -> bool:
    """Whether it has forced cycles to continue in place of steady states."""
    return with_repeating_events(model.at({span.name: span.ordinary})).forced


def add_cycles(
    inquiry: Inquiry,
    family: Family,
    diagram: Diagram,
    answer: dict[str, Any],
    tables: dict[str, Any],
) -> None:
    _report(inquiry, family.span, free_cycles(family, diagram, inquiry.bar), answer, tables)


def along_forced(inquiry: Inquiry, span: Range, wishes: Wishes) -> Result:
    model, data = inquiry.model, inquiry.data
    diagram = forced_cycles(Family(model, span, inquiry.settings), inquiry.bar, wishes)
    answer: dict[str, Any] = {"vary": span.name, "forced": True, "points": [], "branches": 0}
    tables: dict[str, Any] = {}
    data.reserved += (*OF_CYCLES, "state", "stable")
    _report(inquiry, span, diagram, answer, tables)
    answer["points"] = [each for each in answer["cycle_points"] if each["kind"] == "level"]
    if wishes.values:
        answer["states"] = [_on_branch(model, sample) for sample, _ in diagram.states]
        tables["states.csv"] = tabulate_states(data, model, span, answer["states"], _MEANS)
    if not diagram.points:
        answer["message"] = (
            f"No bifurcation was found on the forced cycle for {extent(span)}. Steps were at most "
            f"{WIDEST:.0%} of that range, and shorter wherever a multiplier headed for the unit "
            "circle."
        )
    error = max([diagram.error, *(found.error for found, _ in diagram.points)])
    return inquiry.conclude(answer, resolution_of(diagram.system, error), tables)


def _report(
    inquiry: Inquiry,
    span: Range,
    diagram: CycleDiagram,
    answer: dict[str, Any],
    tables: dict[str, Any],
) -> None:
    model, data = inquiry.model, inquiry.data
    inquiry.warnings += diagram.warnings
    on_branches = [sample for branch in diagram.branches for sample in branch]
    attracting = {id(each): each for each in on_branches if each.attracts}  # a loop has one twice
    cycles = sorted([*attracting.values(), *diagram.loose], key=lambda each: each.value)
    answer["cycles"] = [_described(model, each) for each in cycles]
    answer["cycle_branches"] = [
        [_on_branch(model, each) for each in branch] for branch in diagram.branches
    ]
    answer["cycle_points"] = [
        {"kind": found.kind}
        | _described(
            model,
            sample,
            error_estimate=found.error,
            angle=abs(float(np.angle(found.multiplier))) if found.kind == "torus" else None,
            invader=in_order(model, found.invader),
            absent=in_order(model, sample.absent),
            **level_entries(found.level),
        )
        for found, sample in diagram.points
    ]
    if diagram.branches:
        answer["cycle_resolution"] = resolution_of(diagram.system, diagram.error)
    tables["cycles.csv"] = _tabulate_cycles(data, model, span, cycles)
    tables["cycle_branches.csv"] = _tabulate_branches(data, model, span, diagram.branches)
    keys = ("kind", "value", "period", "error_estimate")
    tables["cycle_points.csv"] = {key: [p[key] for p in answer["cycle_points"]] for key in keys}
    if diagram.points:
        for key, values in tables["cycle_points.csv"].items():
            units = {"value": model.parameters[span.name].unit, "period": model.time.unit}
            about = f"{key.replace('_', ' ')} of each bifurcation of cycles"
            data.add(
                f"cycle_point_{key}", ["cycle_point"], values, long_name=about, units=units.get(key)
            )


def _described(model: Model, sample: CycleSample, **more: Any) -> dict[str, Any]:
    return {
        "value": sample.value,
        "period": sample.period,
        **more,
        **by_section(model, sample.measures),
    }


def _on_branch(model: Model, sample: CycleSample) -> dict[str, Any]:
    absent = in_order(model, sample.absent)
    return _described(model, sample, stable=sample.stable, multiplier=sample.largest, absent=absent)


def _tabulate_cycles(
    data: Data, model: Model, span: Range, cycles: list[CycleSample]
) -> dict[str, Any]:
    table = {}

    def add(name: str, values: list[float], heading: str | None = None, **attrs: Any) -> None:
        table[heading or name] = values
        if values:  # NetCDF takes a dimension without length for an unlimited one
            data.add(name, ["cycle"], values, **attrs)

    attrs = of_parameter(model, span, span.wide) | {"role": "cycle_parameter"}
    heading = span.name + "_" * (span.name in data.reserved)
    add(f"cycle_{span.name}", [cycle.value for cycle in cycles], heading, **attrs)
    add("period", [cycle.period for cycle in cycles], units=model.time.unit)
    for field in model.reported:
        for key in ("mean_min", "mean_max"):
            extremes = [cycle.measures[field.name][key] for cycle in cycles]
            add(f"{field.name}_{key}", extremes, **of_field(field, key))
    return table


def _tabulate_branches(
    data: Data, model: Model, span: Range, branches: list[list[CycleSample]]
) -> dict[str, Any]:
    """The variables are the columns with `orbit_` before their names."""
    table: dict[str, Any] = {}
    samples = [sample for branch in branches for sample in branch]

    def add(name: str, values: list[Any], role: str, **attrs: Any) -> None:
        while name in table:
            name += "_"
        table[name] = values
        if values:
            data.add(f"orbit_{name}", ["orbit"], values, **attrs | {"role": f"orbit_{role}"})

    add(
        "branch",
        [k for k, branch in enumerate(branches) for _ in branch],
        "branch",
        long_name="branch of cycles",
    )
    name = span.name + "_" * (f"orbit_{span.name}" in _OF_BRANCHES)
    attrs = of_parameter(model, span, span.wide) | {"low": span.low, "high": span.high}
    del attrs["role"]
    add(name, [each.value for each in samples], "parameter", **attrs)
    add(
        "period",
        [each.period for each in samples],
        "period",
        units=model.time.unit,
        long_name="period",
    )
    add("stable", [each.stable for each in samples], "stable", long_name="whether it is stable")
    about = "modulus of the largest Floquet multiplier"
    add("multiplier", [each.largest for each in samples], "multiplier", long_name=about)
    for field in model.reported:
        for key in _MEANS:
            add(
                f"{field.name}_{key}",
                [each.measures[field.name][key] for each in samples],
                **of_field(field, key),
            )
    return table
