"""Attributes that tell figures and readers what a variable is."""

import json
import math
from typing import Any

from ...arrays import FloatArray
from ...model.model import Field, Light, Model, Output, Parameter
from ...model.ranges import Range
from ...output.data import AXES, plain_unit


def of_parameter(model: Model, span: Range, log: bool) -> dict[str, Any]:
    entry = model.parameters[span.name]
    return {
        "role": "parameter",
        "of": span.name,
        "units": entry.unit,
        "long_name": entry.about,
        "scale": "log" if log else "linear",
    }


def of_field(field: Field | Output, role: str) -> dict[str, Any]:
    return {"role": role, "of": field.name, "units": field.unit, "long_name": field.about}


def glossary(model: Model) -> str:
    """As JSON, for the names that a summary uses and that have no array to describe them."""
    named: dict[str, Parameter | Field | Output | Light] = {**model.parameters}
    named |= {each.name: each for each in (*model.reported, *model.lights)}
    entries = {name: {"about": each.about, "unit": each.unit} for name, each in named.items()}
    for light in model.lights:
        entries[light.name]["about"] = light.about or "light"
    return json.dumps(entries)


def of_depth(model: Model) -> dict[str, Any]:
    return {"units": model.domain.unit, **AXES["z"]}


def per_time(model: Model) -> str:
    return f"1/{plain_unit(model.time.unit)}"


def means_table(model: Model, times: FloatArray, means: FloatArray) -> dict[str, Any]:
    """`means` has a row for each field, pool and output."""
    names = [each.name for each in model.reported]
    return {"time_" if "time" in names else "time": times, **dict(zip(names, means, strict=True))}


def undefined_output(model: Model, output: Output) -> str:
    moves = any(depth.uses("time", "unknown") for depth in model.depths_of_at())
    astray = ", or for a depth of at() that has left the water" if moves else ""
    return (
        f"outputs.{output.name} is not finite everywhere, so it has no mean. Look for a division "
        f"by zero, as by a population that is absent{astray}."
    )


def undefined_outputs(model: Model, measures: dict[str, dict[str, Any]]) -> list[str]:
    return [
        undefined_output(model, output)
        for output in model.outputs
        if not math.isfinite(measures[output.name]["mean"])
    ]
