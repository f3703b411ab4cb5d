"""What the CF conventions say: which variables are the time, the depth and the place."""

from __future__ import annotations

import re
from calendar import monthrange
from collections.abc import Hashable, Mapping
from datetime import UTC, datetime, timedelta, timezone
from typing import TYPE_CHECKING, Any

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError, suggest
from ...reference import METRES_PER_UNIT
from ..names import DECIBARS, fold, is_depth, is_sensor_depth, is_time, matches
from ..numbers import plain_number
from ..options import Selection, option, toml
from . import grid

if TYPE_CHECKING:
    from xarray import Variable

type Variables = dict[str, Variable]

_SINCE = re.compile(r"\s*(\w+) since +(\d+)-(\d+)(.*)")
_STATED_ZONE = re.compile(r":\d+(?:\.\d*)? ?(?:Z|UTC|[-+]\d[\d:]*)$")
_LABELS = ("station", "site", "series")


def unit_of(variable: Variable) -> str:
    return str(variable.attrs.get("units", "")).strip()


def texts(variable: Variable) -> list[str]:
    grid.require_size(1, variable.size)
    cells = variable.values.ravel()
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
        is_marked = "positive" in attrs or attrs.get("axis") == "Z"
        is_named = is_depth(name) or is_sensor_depth(name, unit)
        is_named |= attrs.get("standard_name") == "depth"
        is_length = unit in METRES_PER_UNIT or unit in DECIBARS or (is_named and not unit)
        # A single level needs both: it may be the height of a thermometer, or the bed.
        if is_length and is_marked + is_named >= (1 if variable.size > 1 else 2):
            ranks[name] = (unit not in DECIBARS, is_marked, variable.size)
    return max(ranks, key=ranks.__getitem__, default=None)


def labels_of(variables: Variables) -> list[str]:
    """Those that tell the series of a ragged file apart."""
    return [
        name
        for name, variable in variables.items()
        if variable.size > 1 and fold(name).startswith(_LABELS)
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
        elif len(cells) > 1 or (distance := _distance(name, variables[name], cells[0])) is None:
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
    if not named:
        return str(dim), [0, size - 1]
    ends = variables[named[0]].squeeze()[[0, -1]]
    return named[0], [*map(float, texts(ends))] if ends.dtype.kind in "iuf" else texts(ends)


def zone_of_times(time: Variable, attrs: Mapping[Hashable, Any]) -> timezone | None:
    """UTC, which `moments` converts to. Our own results are on their model's unnamed clock."""
    is_ours = {"command", "time_unit", "format"} <= attrs.keys()
    return None if is_ours and not _STATED_ZONE.search(unit_of(time)) else UTC


def moments(numbers: FloatArray, attrs: Mapping[Any, Any]) -> tuple[list[str], str, list[str]]:
    """Cells of dates, or of days of the year for a climatology; their unit; and notes."""
    import cftime

    unit, calendar = str(attrs["units"]), str(attrs.get("calendar", "standard")).lower()
    distinct, places = np.unique(numbers[~np.isnan(numbers)], return_inverse=True)
    match = _SINCE.fullmatch(unit)
    try:
        if match and match[1].startswith("month") and calendar != "360_day":
            # Whole months of the calendar: each is a twelfth of a year of 360 days.
            unit, calendar = f"months since {match[2]}-{match[3]}-01", "360_day"
        is_year_zero = match is not None and int(match[2]) == 0
        dates = cftime.num2date(distinct, unit, calendar, has_year_zero=is_year_zero or None)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"the times, in '{unit}', cannot be read ({str(error)[:80]}). State their unit, as "
            f"in {option('time_unit', unit.split()[0], 'days since 2009-07-02')}."
        ) from None
    notes = []
    if dates.size and dates[0].year < 1000:
        first, length = dates[0].year, 360 if calendar == "360_day" else 365
        days = [(d.year - first) * length + d.dayofyr - 1 + _seconds(d) / 86400 for d in dates]
        cells, unit = [f"{1 + day * 365 / length:.12f}" for day in days], "day of the year"
    else:
        cells, unit = [_real(date, calendar).isoformat(" ") for date in dates], ""
        if attrs.get("calendar") == "360_day":
            notes.append("the months of its calendar, of 30 days each, are fitted to real months.")
    every = np.full(numbers.size, "", object)
    every[~np.isnan(numbers)] = np.array(cells, object)[places]
    return every.tolist(), unit, notes


def _seconds(date: Any) -> float:
    return 3600 * date.hour + 60 * date.minute + date.second + date.microsecond / 1e6


def _real(date: Any, calendar: str) -> datetime:
    """The same day of the same month; or, if the real month has other days, the same share."""
    elapsed = timedelta(date.day - 1, _seconds(date))
    start = datetime(date.year, date.month, 1)
    if calendar == "360_day" or (calendar in ("all_leap", "366_day") and date.month == 2):
        elapsed *= monthrange(date.year, date.month)[1] / date.daysinmonth
    return start + elapsed
