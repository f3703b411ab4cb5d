"""Frames as labelled arrays: their coordinates, names and units."""

from collections.abc import Iterator
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.output_nodes import OutputNodes, TensorOutputNodes
from ...model.model import SIDES, Model, Output
from ...model.reference import units_per_day
from ..data import AXES, Data, Streamed, of_elapsed_time
from .reader import FrameReader
from .writer import variables_of

_OF_DATES = {"standard_name": "time", "axis": "T", "calendar": "proleptic_gregorian"}
_CF_UNITS = {1.0: "days", 24.0: "hours", 1440.0: "minutes", 86400.0: "seconds"}


def add_times(data: Data, model: Model, times: FloatArray) -> None:
    # A label such as "days since 2009-07-02" is a unit of dates as it stands.
    labels = _OF_DATES if _is_unit_of_dates(model.time.unit) else {}
    data.add("time", None, times, **of_elapsed_time(model.time.unit) | labels)
    add_dates(data, model, "time", times)


def _is_unit_of_dates(label: str) -> bool:
    unit, _, moment = label.partition(" since ")
    try:
        datetime.fromisoformat(moment.removesuffix(" UTC"))
    except ValueError:
        return False
    return f"{unit.removesuffix('s')}s" in _CF_UNITS.values()


def add_dates(data: Data, model: Model, dim: str, times: FloatArray) -> None:
    """The same times as real dates, if the model has a start and a known unit."""
    start, per_day = model.time.start, units_per_day(model.time.unit)
    if start is None or per_day is None or not np.isfinite(times).all():
        return
    counts = times if per_day in _CF_UNITS else times / per_day
    units = f"{_CF_UNITS.get(per_day, 'days')} since {start.isoformat(' ')}"
    # CF allows a variable one axis of time.
    labels = _OF_DATES | ({"axis": ""} if _is_unit_of_dates(model.time.unit) else {})
    data.coordinates.append(data.add("date", [dim], counts, units=units, **labels))


def add_fields(
    data: Data, nodes: OutputNodes, source: Path | FloatArray, times: tuple[int, ...]
) -> None:
    """`source` is a result folder, or this rank's block of each frame.

    `times` holds the number of frames, or nothing for a state that has no time.
    """
    model, shape = nodes.system.model, times + nodes.shape
    places, variables = _add_places(data, nodes, source), variables_of(model)
    arrays: list[Any]
    if isinstance(source, Path):
        stored = cache(partial(FrameReader, source))  # only the rank that writes result.nc opens it

        def parts(name: str) -> Iterator[tuple[Any, FloatArray]]:
            for where, part in stored().parts(name, nodes.shape):
                yield (where, part) if times else (where[1:] or ..., part[0])

        arrays = [Streamed(shape, partial(parts, name)) for name in variables]
    else:
        whole = np.concatenate(nodes.comm.allgather(source), axis=2)
        arrays = [values.reshape(shape) for values in whole.swapaxes(0, 1)]
    sides = _nodes_of_pools(nodes)
    for (name, labels), values in zip(variables.items(), arrays, strict=True):
        kept = _places_of(model, name)
        values = _only_at(values, sides[name]) if name in sides else values
        if kept is not None:
            dims = ("time",) * len(times) + tuple(dim for dim in places if dim not in kept)
            picks = (slice(None),) * len(times) + tuple(kept.get(d, slice(None)) for d in places)
            data.add(name, dims, _picked(values, picks) if kept else values, of=name, **labels)


def _nodes_of_pools(nodes: OutputNodes) -> dict[str, FloatArray]:
    """On a mesh: 1 at the nodes of each pool's side."""
    system, model = nodes.system, nodes.system.model
    if model.domain.kind != "mesh" or not model.pools:
        return {}
    blocks = nodes.comm.allgather(nodes.block(system.with_ghosts(system.mass)))
    return {pool.name: np.hstack(blocks)[model.names.index(pool.name)] for pool in model.pools}


def _only_at(values: Any, marked: FloatArray) -> Any:
    """Off its side a pool holds its mean, which would pass for a value there."""
    if not isinstance(values, Streamed):
        return np.where(marked, values, np.nan)

    def parts() -> Iterator[tuple[Any, FloatArray]]:
        for where, part in values.parts():
            yield where, np.where(marked[where[-1]], part, np.nan)

    return Streamed(values.shape, parts)


def _places_of(model: Model, name: str) -> dict[str, int] | None:
    """The index along each dimension that a pool or an output lacks. None if it is one number."""
    found = next((each for each in model.reported if each.name == name), None)
    if isinstance(found, Output):
        return None if found.is_uniform else {}
    if found is None or found.on is None:
        return {}
    if not model.domain.has_extent(found.on):
        return None
    if model.domain.kind != "slice":
        return {}
    axis, direction = SIDES[found.on]
    return {axis: 0 if direction < 0 else -1}


def _picked(values: Any, picks: tuple[Any, ...]) -> Any:
    """One row or one column of a slice."""
    if not isinstance(values, Streamed):
        return values[picks]
    *times, height, width = values.shape
    rows, columns = picks[-2:]

    def parts() -> Iterator[tuple[Any, FloatArray]]:
        for (*moments, band), part in values.parts():
            if isinstance(rows, slice):
                yield (*moments, band), part[..., columns]
            elif band.start <= rows % height < band.stop:
                yield tuple(moments) or ..., part[..., rows % height - band.start, :]

    return Streamed((*times, height if isinstance(rows, slice) else width), parts)


def add_means(data: Data, model: Model, means: FloatArray) -> None:
    """A pool or an output that is one number also gets that under its own name."""
    variables = variables_of(model)
    for each, row in zip(model.reported, means, strict=True):
        dims, labels = ("time",) * row.ndim, variables[each.name] | {"of": each.name}
        if _places_of(model, each.name) is None:
            data.add(each.name, dims, row, **labels)
        bloom = None if isinstance(each, Output) else each.bloom
        level = None if bloom is None else model.number(bloom)
        data.add(f"{each.name}_mean", dims, row, **labels | {"role": "mean"}, bloom_level=level)


def _add_places(data: Data, nodes: OutputNodes, source: Path | FloatArray) -> tuple[str, ...]:
    """Returns the dimensions of a field."""
    unit, comm = nodes.system.model.domain.unit, nodes.comm
    if isinstance(nodes, TensorOutputNodes):
        for axis, along in nodes.axes.items():
            data.add(axis, None, along, units=unit, **AXES[axis])
        return tuple(nodes.axes)
    if not isinstance(source, Path):
        points = np.hstack(comm.allgather(nodes.points())).T
        cells = np.vstack(comm.allgather(nodes.sub_cells()[2]))
    elif comm.rank == 0:
        points, cells = FrameReader(source).mesh()
    else:
        return ("node",)
    for axis, along in zip("xz", points.T, strict=True):
        data.coordinates.append(data.add(axis, ["node"], along, units=unit, **AXES[axis]))
    data.add("cells", ["cell", "corner"], cells, long_name="the nodes of each cell")
    return ("node",)
