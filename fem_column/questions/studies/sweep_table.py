"""The cases of a sweep as arrays over its grid, and as a table with a row for each."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...model.model import Field, Model, Output
from ...model.ranges import Range
from ...output.data import Data
from ...studies.cases import DEPTHS, Case
from ..common.labels import of_depth, of_field, of_parameter, per_time

type Column = tuple[str, list[Any], dict[str, Any]]  # name, values, attributes

_MEANS = ("mean", "mean_min", "mean_max")
_OF_PROFILES = ("std", "min", "max", "surface", "bottom", "z_max")
_OURS = ("regime", "behaviour", "stable", "growth_rate", "frequency", "period", "failure", "level")


def tabulate(
    data: Data, model: Model, ranges: list[Range], axes: list[FloatArray], cases: list[Case]
) -> dict[str, Any]:
    """Fills the dataset, takes the profiles out of the cases, and returns the table."""
    data.reserved += _OURS
    table = {}
    for each, axis in zip(ranges, axes, strict=True):
        name = data.add(each.name, None, axis, **of_parameter(model, each, each.log))
        table[name] = [case["parameters"][each.name] for case in cases]
    dims, shape = list(table), [axis.size for axis in axes]
    for name, values, attrs in _columns(model, cases):
        if any(value == value and value != "" for value in values):  # not all NaN or blank
            table[data.add(name, dims, np.reshape(values, shape), **attrs)] = values
    if any("profiles" in case for case in cases):
        _add_profiles(data, model, dims, shape, cases)
    return table


def _columns(model: Model, cases: list[Case]) -> Iterator[Column]:
    def column(key: str, missing: Any) -> list[Any]:
        return [case.get(key, missing) for case in cases]

    leading = [pair or [np.nan, np.nan] for pair in column("eigenvalue", None)]
    yield "regime", column("regime", ""), {}
    yield "behaviour", column("behaviour", ""), {}
    yield "stable", column("stable", False), {}
    yield "growth_rate", [real for real, _ in leading], {"units": per_time(model)}
    yield "frequency", [imaginary for _, imaginary in leading], {"units": per_time(model)}
    yield "period", column("period", np.nan), {"units": model.time.unit}
    is_timed = any("period" in case for case in cases)
    for field in model.reported:
        yield from _field_columns(model, field, cases, is_timed)
    yield "failure", column("failure", ""), {}


def _field_columns(
    model: Model, field: Field | Output, cases: list[Case], is_timed: bool
) -> Iterator[Column]:
    section, name = field.section, field.name
    entries = [case[section][name] if case.get(section) else {} for case in cases]
    if is_timed:
        # Among cycles, a steady state is one without any swing.
        entries = [dict.fromkeys(_MEANS, entry.get("mean", np.nan)) | entry for entry in entries]
    has_extent = model.has_profile(field) or (
        isinstance(field, Field) and model.domain.has_extent(field.on)
    )
    keys = _MEANS if is_timed else _MEANS[:1]
    for key in keys + _OF_PROFILES if has_extent else keys:
        attrs = of_field(field, key) | ({"units": model.domain.unit} if key == "z_max" else {})
        yield f"{field.name}_{key}", [entry.get(key, np.nan) for entry in entries], attrs
    if isinstance(field, Field) and field.bloom is not None:
        lengths = [entry.get("bloom", {}).get("total", np.nan) for entry in entries]
        attrs = {"role": "bloom", "of": field.name, "units": model.time.unit}
        yield f"{field.name}_bloom", lengths, attrs


def _add_profiles(
    data: Data, model: Model, dims: list[str], shape: list[int], cases: list[Case]
) -> None:
    blank = np.full((len(model.reported), DEPTHS.size), np.nan)
    profiles = np.array([case.pop("profiles", blank) for case in cases]).swapaxes(0, 1)
    depths = np.array([case.pop("depth", np.nan) for case in cases])
    if np.nanmin(depths) == np.nanmax(depths):
        down = data.add("z", None, DEPTHS * np.nanmax(depths), **of_depth(model))
    else:  # the depth is swept, so each case has its own z
        down, data.attrs["coordinates"] = "level", "z"
        z = np.outer(depths, DEPTHS).reshape(*shape, -1)
        data.add("z", [*dims, down], z, **of_depth(model))
    for field, values in zip(model.reported, profiles, strict=True):
        if model.has_profile(field) or (isinstance(field, Field) and model.domain.is_bed(field.on)):
            values = values.reshape(*shape, -1)
            data.add(field.name, [*dims, down], values, **of_field(field, "field"))
