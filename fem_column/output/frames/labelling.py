"""Frames as labelled arrays: their coordinates, names and units."""

from collections.abc import Iterator
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.output_nodes import OutputNodes, TensorOutputNodes
from ...model.model import Model
from ...model.reference import units_per_day
from ..data import AXES, Data, Streamed
from .reader import FrameReader

_OF_DATES = {"standard_name": "time", "axis": "T", "calendar": "proleptic_gregorian"}
_CF_UNITS = {1.0: "days", 24.0: "hours", 1440.0: "minutes", 86400.0: "seconds"}


def add_times(data: Data, model: Model, times: FloatArray) -> None:
    # A label such as "days since 2009-07-02" is a unit of dates as it stands.
    labels = _OF_DATES if _is_unit_of_dates(model.time.unit) else {}
    data.add("time", None, times, units=model.time.unit, **AXES["time"], **labels)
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
    variables: list[Any] = [*model.fields, *model.lights]
    dims = ("time",) * len(times) + _add_places(data, nodes, source)
    arrays: list[Any]
    if isinstance(source, Path):
        stored = cache(partial(FrameReader, source))  # only the rank that writes result.nc opens it

        def parts(name: str) -> Iterator[tuple[Any, FloatArray]]:
            for where, part in stored().parts(name, nodes.shape):
                yield (where, part) if times else (where[1:] or ..., part[0])

        arrays = [Streamed(shape, partial(parts, each.name)) for each in variables]
    else:
        whole = np.concatenate(nodes.comm.allgather(source), axis=2)
        arrays = [values.reshape(shape) for values in whole.swapaxes(0, 1)]
    roles = ["field"] * len(model.fields) + ["light"] * len(model.lights)
    for each, role, values in zip(variables, roles, arrays, strict=True):
        labels = {"of": each.name, "units": each.unit, "long_name": each.about}
        data.add(each.name, dims, values, role=role, **labels)


def add_means(data: Data, model: Model, means: FloatArray) -> None:
    for field, row in zip(model.fields, means, strict=True):
        data.add(
            f"{field.name}_mean",
            ("time",) * row.ndim,
            row,
            role="mean",
            of=field.name,
            units=field.unit,
            long_name=field.about,
            bloom_level=None if field.bloom is None else model.number(field.bloom),
        )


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
