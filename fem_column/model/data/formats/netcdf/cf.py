"""What the CF conventions say: which variables are the time, the depth and the flags."""

from __future__ import annotations

import re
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
_PLACES = ("lat", "lon", "dep", "lev", "pres", "height", "elev", "alt")
_ARGO = re.compile("(Argo|OceanSITES) reference table 2", re.IGNORECASE)
_BAD = re.compile("bad|fail")


def unit_of(variable: Variable) -> str:
    return str(variable.attrs.get("units", "")).strip()


def texts(variable: Variable) -> list[str]:
    cells = loaded(variable).ravel()
    return [(c.decode(errors="replace") if isinstance(c, bytes) else str(c)).strip() for c in cells]


def time_of(variables: Variables) -> str | None:
    """The one that tells most: dates before counts, and a forecast's time before its start."""
    ranks = {}
    for name, variable in variables.items():
        is_dated, is_marked = " since " in unit_of(variable), variable.attrs.get("axis") == "T"
        is_named = variable.ndim < 2 and (is_time(name) or name == "month")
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


def flagged_bad(name: str, value: Variable, variables: Variables) -> np.ndarray:
    """Where a variable of flags that belongs to this one has a meaning such as "bad_data"."""
    own = [*str(value.attrs.get("ancillary_variables", "")).split(), f"{name}_QC", f"{name}_qc"]
    is_bad = np.zeros(value.shape, bool)
    for flags in (variables[key] for key in own if key in variables):
        meanings = str(flags.attrs.get("flag_meanings", "")).lower().split()
        codes = np.ravel(flags.attrs.get("flag_values", []))
        if codes.dtype.kind in "SU":  # of flags that are characters
            codes = np.array(re.findall(r"\w", " ".join(codes.astype(str))))
        bad = [code for code, word in zip(codes, meanings, strict=False) if _BAD.search(word)]
        if not meanings and _ARGO.search(str(flags.attrs.get("conventions", ""))):
            bad = [3, 4]
        if bad:
            if flags.dtype.kind not in "iuf":
                flags = flags.copy(data=np.reshape(texts(flags), flags.shape))
            wanted = np.array(bad).astype(str if flags.dtype.kind == "U" else float)
            is_bad |= np.isin(flags.set_dims(value.sizes).transpose(*value.dims).values, wanted)
    return is_bad


def labels_of(variables: Variables, value: Variable) -> list[str]:
    """Those that may tell series apart: in a plain list of points, all but measurements."""
    is_list = value.ndim == 1
    prefixes = _LABELS + _PLACES * is_list
    return [
        name
        for name, variable in variables.items()
        if variable.size > 1
        and (fold(name).startswith(prefixes) or (is_list and _is_bare(variable)))
    ]


def _is_bare(variable: Variable) -> bool:
    """Without a unit, or a length; and neither a flag, nor a quantity of one of our own results."""
    is_explained = variable.attrs.keys() & {"flag_values", "flag_masks", "role"}
    return not is_explained and fold(unit_of(variable)) in ("", "1", *METRES_PER_UNIT)
