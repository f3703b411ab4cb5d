"""The bifurcation diagram."""

from typing import Any

import numpy as np

from ...errors import SolveError
from ...fem.measures.statistics import by_section
from ...model.model import Model
from ...model.ranges import Range
from ...output.data import Data
from ...output.result import Result
from ...solvers.continuation.arclength import Family
from ...solvers.continuation.diagram import Diagram, Sample, diagram_of
from ...solvers.continuation.step_control import WIDEST
from ...solvers.core.estimates import resolution_of
from ..common.inquiry import Inquiry
from ..common.labels import of_field, of_parameter, per_time
from ..common.searches import extent
from .cycles import OF_CYCLES, add_cycles

_OURS = ("point", "branch", "stable", "growth_rate", "frequency")


def along_one(inquiry: Inquiry, span: Range, with_cycles: bool) -> Result:
    model, data = inquiry.model, inquiry.data
    family = Family(model, span, inquiry.settings)
    diagram = diagram_of(family, inquiry.bar)
    inquiry.warnings += diagram.warnings
    answer: dict[str, Any] = {
        "vary": span.name,
        "points": _points(model, diagram),
        "branches": len(diagram.branches),
    }
    data.reserved += _OURS + OF_CYCLES
    tables = {"branches.csv": _tabulate_branches(data, model, span, diagram)}
    if with_cycles:
        add_cycles(inquiry, family, diagram, answer, tables)
    trouble = None
    if diagram.failures:
        stops = " It ".join(diagram.failures)
        trouble = SolveError(f"{model.source}: the diagram is incomplete: it {stops}")
    elif not diagram.points:
        answer["message"] = (
            f"No bifurcation for {extent(span)}. Steps were at most {WIDEST:.0%} of that range, "
            "and shorter wherever a growth rate headed for zero. For a finer search, narrow it."
        )
    resolution = resolution_of(diagram.start.root.system, diagram.error)
    return inquiry.conclude(answer, resolution, tables, trouble)


def _means(model: Model, sample: Sample) -> dict[str, dict[str, Any]]:
    pairs = zip(model.reported, [*sample.means, *sample.outputs], strict=True)
    return {each.name: {"mean": mean} for each, mean in pairs}


def _points(model: Model, diagram: Diagram) -> list[dict[str, Any]]:
    return [
        {
            "kind": found.kind,
            "value": sample.value,
            "frequency": found.frequency,
            "invader": sorted(found.invader, key=model.names.index),
            "absent": sorted(sample.absent, key=model.names.index),
            **by_section(model, _means(model, sample)),
        }
        for found, sample in diagram.points
    ]


def _tabulate_branches(data: Data, model: Model, span: Range, diagram: Diagram) -> dict[str, Any]:
    table = {}

    def add(name: str, values: Any, **attrs: Any) -> None:
        table[data.add(name, ["point"], values, **attrs)] = values

    samples = [sample for branch in diagram.branches for sample in branch]
    add("branch", np.array([k for k, branch in enumerate(diagram.branches) for _ in branch], int))
    attrs = of_parameter(model, span, span.wide) | {"low": span.low, "high": span.high}
    add(span.name, [sample.value for sample in samples], **attrs)
    measured = [_means(model, sample) for sample in samples]
    for field in model.reported:
        means = np.array([each[field.name]["mean"] for each in measured])
        add(f"{field.name}_mean", means, **of_field(field, "mean"))
    leading, units = np.array([sample.leading for sample in samples], complex), per_time(model)
    add("stable", leading.real < 0)
    add("growth_rate", leading.real, units=units, long_name="real part of the leading eigenvalue")
    add("frequency", np.abs(leading.imag), units=units, long_name="its imaginary part")
    return table
