"""Attributes that tell figures and readers what a variable is."""

from typing import Any

from ...model.model import Field, Model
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


def of_field(field: Field, role: str) -> dict[str, Any]:
    return {"role": role, "of": field.name, "units": field.unit, "long_name": field.about}


def of_depth(model: Model) -> dict[str, Any]:
    return {"units": model.domain.unit, **AXES["z"]}


def per_time(model: Model) -> str:
    return f"1/{plain_unit(model.time.unit)}"
