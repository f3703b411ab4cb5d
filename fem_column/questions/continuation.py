"""The bifurcation diagram."""

from typing import Any, Unpack

import numpy as np

from ..errors import SolveError
from ..model.ranges import Range, Vary, one_range
from ..output.result import Result
from ..solvers.accuracy import resolution_of
from ..solvers.arclength import Family
from ..solvers.continuation import Diagram, diagram_of
from ..solvers.cycles import cycles_of
from ..solvers.orbit import cycle_measures
from .inquiry import Inquiry, ModelLike, ask, model_of
from .labels import of_field, of_parameter, per_time
from .options import Options


def continuation(
    model: ModelLike, *, vary: Vary, cycles: bool = False, **options: Unpack[Options]
) -> Result:
    """The branches of steady states along a parameter, with their folds, Hopf and branch points."""
    model, span = one_range(model_of(model, options), vary)
    return ask("continue", model, options, lambda inquiry: _continue(inquiry, span, cycles))


def _continue(inquiry: Inquiry, span: Range, with_cycles: bool) -> Result:
    model = inquiry.model
    family = Family(model, span, inquiry.settings)
    diagram = diagram_of(family, inquiry.bar)
    inquiry.warnings += diagram.warnings
    inquiry.data.reserved += (
        "point",
        "branch",
        "stable",
        "growth_rate",
        "frequency",
        "cycle",
        "period",
    )
    points = [
        {
            "kind": found.kind,
            "value": sample.value,
            "frequency": found.frequency,
            "invader": sorted(found.invader, key=model.names.index),
            "absent": sorted(sample.absent, key=model.names.index),
            "fields": {
                name: {"mean": mean} for name, mean in zip(model.names, sample.means, strict=True)
            },
        }
        for found, sample in diagram.points
    ]
    answer: dict[str, Any] = {
        "vary": span.name,
        "points": points,
        "branches": len(diagram.branches),
    }
    if not points and not diagram.failures:
        answer["message"] = f"No bifurcation for {span.name} from {span.low:g} to {span.high:g}."
    tables = {"branches.csv": _branches(inquiry, span, diagram)}
    if with_cycles:
        found, notes = cycles_of(family, diagram, inquiry.bar)
        inquiry.warnings += notes
        answer["cycles"] = [
            {"value": v, "period": c.period, "fields": cycle_measures(c)} for v, c in found.items()
        ]
        tables["cycles.csv"] = _cycles(inquiry, span, answer["cycles"])
    trouble = (
        SolveError(
            f"{model.source}: the diagram is incomplete: it " + " It ".join(diagram.failures)
        )
        if diagram.failures
        else None
    )
    return inquiry.conclude(
        answer, resolution_of(diagram.start.root.system, diagram.error), tables, trouble
    )


def _branches(inquiry: Inquiry, span: Range, diagram: Diagram) -> dict[str, Any]:
    model, data = inquiry.model, inquiry.data
    samples = [sample for branch in diagram.branches for sample in branch]
    leading = np.array([sample.leading for sample in samples], complex)
    numbers = np.array([k for k, branch in enumerate(diagram.branches) for _ in branch], int)
    means = np.reshape([sample.means for sample in samples], (-1, len(model.fields))).T
    names = [
        data.add("branch", ["point"], numbers),
        data.add(
            span.name,
            ["point"],
            [s.value for s in samples],
            **of_parameter(model, span, span.wide),
            low=span.low,
            high=span.high,
        ),
        *(
            data.add(f"{f.name}_mean", ["point"], row, **of_field(f, "mean"))
            for f, row in zip(model.fields, means, strict=True)
        ),
        data.add("stable", ["point"], leading.real < 0),
        data.add(
            "growth_rate",
            ["point"],
            leading.real,
            units=per_time(model),
            long_name="real part of the leading eigenvalue",
        ),
        data.add(
            "frequency",
            ["point"],
            np.abs(leading.imag),
            units=per_time(model),
            long_name="its imaginary part",
        ),
    ]
    return {name: data.variables[name].values for name in names}


def _cycles(inquiry: Inquiry, span: Range, cycles: list[dict[str, Any]]) -> dict[str, Any]:
    model, data = inquiry.model, inquiry.data
    columns = {
        span.name: [each["value"] for each in cycles],
        "period": [each["period"] for each in cycles],
    }
    if cycles:
        data.add(
            f"cycle_{span.name}",
            ["cycle"],
            columns[span.name],
            **of_parameter(model, span, span.wide) | {"role": "cycle_parameter"},
        )
        data.add("period", ["cycle"], columns["period"], units=model.time.unit)
    for field in model.fields:
        for key in ("mean_min", "mean_max"):
            column = columns[f"{field.name}_{key}"] = [
                each["fields"][field.name][key] for each in cycles
            ]
            if cycles:
                data.add(f"{field.name}_{key}", ["cycle"], column, **of_field(field, key))
    return columns
