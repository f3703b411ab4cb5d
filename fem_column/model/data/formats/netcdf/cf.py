"""What the CF conventions say: which variables are the time, the depth and the flags."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from ....reference import METRES_PER_UNIT
from ...cells.names import (
    DECIBARS,
    DECIBARS_PER_UNIT,
    fold,
    is_depth,
    is_height,
    is_sensor_depth,
    is_time,
)
from ..layout import grid

if TYPE_CHECKING:
    from xarray import Variable

type Variables = dict[str, Variable]

_LABELS = ("station", "stn", "site", "series", "platform", "trajectory")
_POSITIONS = ("lat", "lon")
_LEVELS = ("dep", "lev", "pres", "height", "elev", "alt")


def unit_of(variable: Variable) -> str:
    return str(variable.attrs.get("units", "")).strip()


def texts(variable: Variable) -> list[str]:
    cells = loaded(variable).ravel()
    return [(c.decode(errors="replace") if isinstance(c, bytes) else str(c)).strip() for c in cells]


def time_of(variables: Variables) -> str | None:
    """The one that tells most: dates before counts, and a forecast's time before its start."""
    ranks = {}
    for name, variable in variables.items():
        is_dated, is_marked = (
            " since " in fold(unit_of(variable)),
            variable.attrs.get("axis") == "T",
        )
        is_named = variable.ndim < 2 and (is_time(name) or name in ("month", "Times"))
        if is_dated or is_marked or is_named:
            ranks[name] = (variable.size > 1, is_dated, variable.size, is_marked, is_named)
    return max(ranks, key=ranks.__getitem__, default=None)


def depth_of(variables: Variables) -> str | None:
    ranks = {}
    for name, variable in variables.items():
        unit, attrs = fold(unit_of(variable)), variable.attrs
        if str(attrs.get("standard_name")).startswith("sea_floor"):
            continue
        is_marked = "positive" in attrs or attrs.get("axis") == "Z"
        is_named = is_depth(name) or is_sensor_depth(name, unit)
        is_named |= attrs.get("standard_name") == "depth"
        is_length = unit in METRES_PER_UNIT or unit in DECIBARS or (is_named and not unit)
        if str(attrs.get("standard_name")).startswith("sea_water_pressure") and variable.size > 1:
            is_named = is_length = unit in DECIBARS_PER_UNIT
        # A single level needs both: it may be the height of a thermometer, or the bed.
        if is_length and is_marked + is_named >= (1 if variable.size > 1 else 2):
            ranks[name] = (unit not in DECIBARS_PER_UNIT, is_marked, variable.size)
    return max(ranks, key=ranks.__getitem__, default=None)


def is_empty(variable: Variable) -> bool:
    """As the depths in the result of a fit to means are."""
    is_list = variable.ndim == 1 and variable.dtype.kind == "f"
    return is_list and bool(np.isnan(loaded(variable)).all())


def points_up(name: str, depth: Variable) -> bool:
    attrs = depth.attrs
    if "positive" in attrs:
        return str(attrs["positive"]).lower() == "up"
    return is_height(f"{name} {attrs.get('long_name', '')} {attrs.get('standard_name', '')}")


def spread_over_samples(variables: Variables, dims: set[Hashable]) -> Variables:
    """A ragged file states the time or the place once for each profile. Here each row has them."""
    spread = dict(variables)
    # Counts come first, since the profiles that they spread may in turn point to stations.
    for key in sorted(variables, key=lambda key: "sample_dimension" not in variables[key].attrs):
        link = spread[key]
        if link.ndim == 1 and link.attrs.get("sample_dimension") in dims:
            samples, owners = link.attrs["sample_dimension"], link.dims[0]
            counts = np.nan_to_num(loaded(link)).astype(int)
            grid.require_size(1, int(counts.sum()))
            index = np.repeat(np.arange(counts.size), counts)
        elif link.ndim == 1 and "instance_dimension" in link.attrs and link.dims[0] in dims:
            samples, owners = link.dims[0], link.attrs["instance_dimension"]
            index = loaded(link).astype(int)
        else:
            continue
        for name, each in list(spread.items()):
            if each.dims == (owners,):
                spread[name] = type(each)(samples, loaded(each)[index], each.attrs, each.encoding)
    return spread


def loaded(variable: Variable) -> np.ndarray:
    grid.require_size(1, variable.size)
    return variable.values


def labels_of(variables: Variables, value: Variable, time: str | None) -> list[str]:
    """Those that may tell series apart: in a plain list of points, all but measurements."""
    along_time = set(variables[time].dims) if time else set()

    def may_label(name: str, variable: Variable) -> bool:
        if value.ndim == 1:
            return fold(name).startswith(_LABELS + _POSITIONS + _LEVELS) or _is_bare(variable)
        is_fixed = along_time.isdisjoint(
            variable.dims
        )  # a float or a ship moves, and is one series
        return fold(name).startswith(_LABELS + _POSITIONS if is_fixed else _LABELS)

    found = [name for name, each in variables.items() if each.size > 1 and may_label(name, each)]
    # The name of a station says more than its index does.
    return sorted(found, key=lambda name: "instance_dimension" in variables[name].attrs)


def _is_bare(variable: Variable) -> bool:
    """Without a unit, or a length; and neither a flag, nor a quantity of one of our own results."""
    is_explained = variable.attrs.keys() & {"flag_values", "flag_masks", "role"}
    return not is_explained and fold(unit_of(variable)) in ("", "1", *METRES_PER_UNIT)
