"""What the CF conventions say: which variables are the time, the depth and the place."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError, suggest
from ...reference import METRES_PER_UNIT
from ..cells.names import (
    DECIBARS,
    DECIBARS_PER_UNIT,
    fold,
    is_depth,
    is_height,
    is_sensor_depth,
    is_time,
    matches,
)
from ..cells.numbers import plain_number
from ..options import Selection, option, toml
from .layout import grid

if TYPE_CHECKING:
    from xarray import Variable

type Variables = dict[str, Variable]

_LABELS = ("station", "site", "series", "platform", "trajectory")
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
    """Those that tell series apart; in a plain list of points, their places too."""
    prefixes = _LABELS + _PLACES * (value.ndim == 1)
    return [
        name
        for name, variable in variables.items()
        if variable.size > 1 and fold(name).startswith(prefixes)
    ]


def choose_place(
    variables: Variables, value: Variable, rows: Selection
) -> tuple[dict[Hashable, int], Selection, list[str]]:
    """An index for each dimension that `rows` settles; the rest of `rows`; and notes."""
    chosen: dict[Hashable, int] = {}
    distances: dict[tuple[Hashable, ...], list[tuple[str, str, FloatArray]]] = {}
    left, notes = [], []
    for wanted, cells in rows:
        names = list(variables) + [str(dim) for dim in value.dims if dim not in variables]
        if not (found := matches(wanted, names)):
            raise InputError(f"rows: there is no coordinate '{wanted}'. {suggest(wanted, names)}")
        name = names[found[0]]
        if name not in variables:
            chosen[name] = _counted(name, cells, value.sizes[name])
        elif len(cells) > 1 or (value.ndim == 1 and variables[name].ndim):
            left.append((name, cells))  # in a plain list of points, these are rows
        elif (distance := _distance(name, variables[name], cells[0])) is None:
            left.append((name, cells))
        else:
            dims = variables[name].dims  # those of a curvilinear grid count together
            distances.setdefault(dims, []).append((name, cells[0], distance))
    for dims, parts in distances.items():
        total = sum(distance**2 for _, _, distance in parts)
        nearest = np.unravel_index(np.nanargmin(total), np.shape(total))
        chosen |= zip(dims, map(int, nearest), strict=True)
        for name, cell, distance in parts:
            if distance[nearest] > 1e-6 * abs(plain_number(cell)):
                taken = variables[name].values[nearest]
                notes.append(f"{name} = {taken:g} is taken, the nearest to {cell}.")
    return chosen, tuple(left), notes


def _counted(name: str, cells: tuple[str, ...], size: int) -> int:
    if len(cells) > 1 or not cells[0].isdecimal() or int(cells[0]) >= size:
        raise InputError(
            f"rows: '{name}' has no coordinates. Give one number from 0 to {size - 1}."
        )
    return int(cells[0])


def _distance(name: str, variable: Variable, cell: str) -> FloatArray | None:
    """Of each place from the one wanted. None if several have that label: they are rows."""
    grid.require_size(1, variable.size)
    if variable.dtype.kind not in "iuf":
        labels = texts(variable)
        same = np.array([fold(label) == fold(cell) for label in labels]).reshape(variable.shape)
        if not same.any():
            hint = suggest(cell, list(dict.fromkeys(labels))[:30])
            raise InputError(f"rows: no {name} is '{cell}'. {hint}")
        return None if same.sum() > 1 else 1.0 - same
    values = np.asarray(variable.values, float)
    distance = np.abs(values - plain_number(cell))
    if "east" in unit_of(variable).lower() or fold(name).startswith(("lon", "nav_lon")):
        distance = np.abs((distance + 180) % 360 - 180)
    reach = 0.0  # a number of a station has no neighbours
    if variable.dtype.kind == "f":
        steps = [np.abs(np.diff(values, axis=axis)) for axis in range(values.ndim)]
        reach = max((np.nanmax(step) for step in steps if step.size), default=1.0)
    if not np.any(distance <= reach):
        span = f"{np.nanmin(values):g} to {np.nanmax(values):g}"
        raise InputError(f"rows: the file has no {name} = {cell}. It has {span}.")
    is_ragged = values.ndim == 1 and np.sum(distance == 0) > 1 and variable.dtype.kind != "f"
    return None if is_ragged else distance


def require_one_place(
    name: str,
    value: Variable,
    variables: Variables,
    time: str | None,
    depth: str | None,
    rows: Selection,
) -> None:
    def spanned(axis: str | None) -> list[Hashable]:
        return [dim for dim in variables[axis].dims if value.sizes[dim] > 1] if axis else []

    vertical = [dim for dim in spanned(depth) if dim not in spanned(time)][:1]
    if "x" in variables and depth and vertical and vertical == spanned("x"):
        raise InputError(
            f"'{name}' lies on the nodes of a mesh, which have no one profile. "
            f'Take its mean instead: column = "{name}_mean".'
        )
    places = [
        d for d, size in value.sizes.items() if size > 1 and d not in spanned(time) + vertical
    ]
    if not places:
        return
    example: dict[str, Any] = {key: cells[0] for key, cells in rows}
    spans = []
    for dim in places:
        key, ends = _ends(
            dim, value.sizes[dim], [k for k in variables if spanned(k) == [dim]], variables
        )
        example[key] = ends[0]
        spans.append(f"{key} from {toml(ends[0])} to {toml(ends[1])}")
    axes = " If one is the time or the depth, name it with `time_column` or `depth_column`."
    raise InputError(
        f"'{name}' has values at several places: {', '.join(spans)}. Choose one, as with "
        f"{option('rows', example)}.{axes * (not time or not depth)}"
    )


def _ends(
    dim: Hashable, size: int, along: list[str], variables: Variables
) -> tuple[str, list[Any]]:
    """What names the places along a dimension, with the first and the last."""
    named = [key for key in along if key == dim or variables[key].dtype.kind not in "iuf"]
    named.sort(key=lambda key: len(set(texts(variables[key]))) < size)  # some labels recur
    if not named:
        return str(dim), [0, size - 1]
    ends = variables[named[0]].squeeze()[[0, -1]]
    return named[0], [*map(float, texts(ends))] if ends.dtype.kind in "iuf" else texts(ends)
