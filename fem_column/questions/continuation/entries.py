"""Points of branches and curves as a summary has them."""

from typing import Any

from ...fem.measures.statistics import by_section
from ...model.model import Model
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
