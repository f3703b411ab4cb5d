"""The key `rows` in a grid: finding the place that it names, or asking for one."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from .....arrays import FloatArray
from .....errors import InputError, suggest
from ...cells.names import fold, is_sigma, matches
from ...cells.numbers import plain_number
from ...depth.sigma import SIGMA_CURE
from ...options import Selection, option, toml
from ..layout import grid
from .cf import Variables, texts, unit_of

if TYPE_CHECKING:
    from xarray import Variable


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
    for dims in sorted(distances, key=len):
        names = [name for name, _, _ in distances[dims]]
        total = sum(distance**2 for _, _, distance in distances[dims])
        nearest = _nearest(names, type(value)(dims, total), chosen)
        is_there = np.ones(np.shape(total), bool)
        taken: list[tuple[str, tuple[str, ...]]] = []
        for name, cell, distance in distances[dims]:
            values = variables[name].values
            is_there &= values == values[nearest]
            taken.append((name, (str(values[nearest]),)))
            if distance[nearest] > 1e-6 * abs(plain_number(cell)):
                notes.append(f"{name} = {values[nearest]:g} is taken, the nearest to {cell}.")
        if len(dims) == 1 and is_there.sum() > 1:  # such as the sensors of one mooring
            left += taken
        else:
            chosen |= zip(dims, nearest, strict=True)
    return chosen, tuple(left), notes


def _nearest(names: list[str], distance: Variable, chosen: dict[Hashable, int]) -> tuple[int, ...]:
    """The index of the least distance, among the places that are still open."""
    rest = distance.isel(chosen, missing_dims="ignore")
    if len(names) < sum(size > 1 for size in rest.shape):
        raise InputError(
            f"rows: {' and '.join(names)} alone is a line through the grid, not a place. Add the "
            f"other coordinate, or an index of {' or '.join(map(str, rest.dims))}."
        )
    found = np.unravel_index(np.nanargmin(rest.values), rest.shape)
    index = chosen | dict(zip(rest.dims, map(int, found), strict=True))
    return tuple(index[dim] for dim in distance.dims)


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


def refuse_mesh(
    name: str, variables: Variables, time: str | None, depth: str | None, rows: Selection
) -> None:
    """Unless `rows` names one node. The node nearest to an x alone may lie at any depth."""
    if not depth or "x" not in variables or variables[depth].size < 2:
        return
    nodes = variables[depth].dims
    is_mesh = variables["x"].dims == nodes and not (
        time and set(nodes) <= set(variables[time].dims)
    )
    keys = {key for key, _ in rows}
    if is_mesh and len(nodes) == 1 and not ({"x", depth} <= keys or nodes[0] in keys):
        raise InputError(
            f"'{name}' lies on the nodes of a mesh, which have no one profile. Take its mean "
            f'instead: column = "{name}_mean". Or choose a point, with x and {depth} in `rows`.'
        )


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
    if not depth and (sigma := next(filter(is_sigma, example), None)):
        other = f" If '{sigma}' holds sigma levels, leave it out, and {SIGMA_CURE}."
    elif not (time and depth):
        other = " If one is the time or the depth, name it with `time_column` or `depth_column`."
    else:
        other = ""
    raise InputError(
        f"'{name}' has values at several places: {', '.join(spans)}. Choose one, as with "
        f"{option('rows', example)}.{other}"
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
