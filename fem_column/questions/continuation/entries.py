"""Points of branches and curves as a summary has them."""

from typing import Any

from ...fem.measures.statistics import by_section
from ...model.model import Model
from ...model.ranges import Range
from ...output.data import Data
from ...output.summary import reported
from ...solvers.continuation.bifurcations import Level
from ...solvers.continuation.samples import Sample


def means_of(model: Model, sample: Sample) -> dict[str, dict[str, Any]]:
    pairs = zip(model.reported, [*sample.means, *sample.outputs], strict=True)
    return {each.name: {"mean": mean} for each, mean in pairs}


def state_entries(model: Model, sample: Sample) -> dict[str, Any]:
    means = means_of(model, sample)
    for entry, std in zip(means.values(), sample.stds, strict=True):
        entry |= {"std": std} if model.domain.axes else {}
    return {"absent": in_order(model, sample.absent), **by_section(model, means)}


def in_order(model: Model, names: frozenset[str]) -> list[str]:
    return sorted(names, key=model.names.index)


def level_entries(level: Level | None) -> dict[str, Any]:
    return {"of": f"{level.name}.{level.measure}", "level": level.value} if level else {}


def tabulate_states(
    data: Data, model: Model, span: Range, states: list[dict[str, Any]], keys: tuple[str, ...]
) -> dict[str, Any]:
    heading = span.name + "_" * (span.name in data.reserved)
    table = {
        heading: [each["value"] for each in states],
        "stable": [each["stable"] for each in states],
    }
    units = {heading: model.parameters[span.name].unit}
    for field in model.reported:
        for key in keys:
            table[f"{field.name}_{key}"] = [reported(each)[field.name][key] for each in states]
            units[f"{field.name}_{key}"] = field.unit
    for name, values in table.items() if states else ():
        data.add(f"state_{name}", ["state"], values, units=units.get(name))
    return table
