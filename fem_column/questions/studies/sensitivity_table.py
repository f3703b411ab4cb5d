"""The indices of a sensitivity study, and its cases, as arrays and tables."""

from typing import Any

import numpy as np

from ...model.model import Model
from ...model.ranges import Range
from ...output.data import Data
from ...studies.cases import Case
from ..common.labels import of_parameter
from .sensitivity_request import Target


def tabulate_indices(data: Data, names: list[str], answer: dict[str, Any]) -> dict[str, Any]:
    """A row for each parameter: every index with the ends of its interval."""
    found = {}
    if answer["prcc"]:
        found["prcc"] = [(answer["prcc"][n], *answer["prcc_intervals"][n]) for n in names]
    if answer["sobol"]:
        entries = [answer["sobol"][name] for name in names]
        for order in ("first", "total"):
            found[f"sobol_{order}"] = [(e[order], *e[f"{order}_interval"]) for e in entries]
    table: dict[str, Any] = {data.add("parameter", None, names): names}
    for index, rows in found.items():
        for suffix, column in zip(("", "_low", "_high"), np.array(rows).T, strict=True):
            table[data.add(index + suffix, ["parameter"], column)] = column
    return table


def tabulate_cases(
    data: Data, model: Model, ranges: list[Range], target: Target, cases: list[Case]
) -> dict[str, Any]:
    data.reserved += ("case", "design", "output", "regime", "failure")
    table = {}

    def add(name: str, values: list[Any], **attrs: Any) -> None:
        table[data.add(name, ["case"], values, **attrs)] = values

    add("design", [case["design"] for case in cases])
    for each in ranges:
        values = [case["parameters"][each.name] for case in cases]
        add(each.name, values, **of_parameter(model, each, each.log))
    units = model.domain.unit if target.measure == "z_max" else target.field.unit
    add("output", [case["output"] for case in cases], long_name=str(target), units=units)
    add("regime", [case["regime"] for case in cases])
    return table | {"failure": [case.get("failure", "") for case in cases]}
