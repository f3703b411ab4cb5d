"""The cycles of a bifurcation diagram."""

from typing import Any

from ...fem.measures.statistics import by_section
from ...model.model import Model
from ...model.ranges import Range
from ...output.data import Data
from ...solvers.continuation.arclength import Family
from ...solvers.continuation.cycles import cycles_of
from ...solvers.continuation.diagram import Diagram
from ...solvers.periodic.cycle import cycle_measures
from ..common.inquiry import Inquiry
from ..common.labels import of_field, of_parameter

OF_CYCLES = ("cycle", "period")


def add_cycles(
    inquiry: Inquiry,
    family: Family,
    diagram: Diagram,
    answer: dict[str, Any],
    tables: dict[str, Any],
) -> None:
    model = inquiry.model
    cycles, notes = cycles_of(family, diagram, inquiry.bar)
    inquiry.warnings += notes
    answer["cycles"] = [
        {"value": value, "period": cycle.period, **by_section(model, cycle_measures(cycle))}
        for value, cycle in cycles.items()
    ]
    tables["cycles.csv"] = _tabulate_cycles(inquiry.data, model, family.span, answer["cycles"])


def _tabulate_cycles(
    data: Data, model: Model, span: Range, cycles: list[dict[str, Any]]
) -> dict[str, Any]:
    table = {}

    def add(name: str, values: list[float], heading: str | None = None, **attrs: Any) -> None:
        table[heading or name] = values
        if values:  # NetCDF takes a dimension without length for an unlimited one
            data.add(name, ["cycle"], values, **attrs)

    attrs = of_parameter(model, span, span.wide) | {"role": "cycle_parameter"}
    heading = span.name + "_" * (span.name in data.reserved)
    add(f"cycle_{span.name}", [cycle["value"] for cycle in cycles], heading, **attrs)
    add("period", [cycle["period"] for cycle in cycles], units=model.time.unit)
    for field in model.reported:
        for key in ("mean_min", "mean_max"):
            extremes = [cycle[field.section][field.name][key] for cycle in cycles]
            add(f"{field.name}_{key}", extremes, **of_field(field, key))
    return table
