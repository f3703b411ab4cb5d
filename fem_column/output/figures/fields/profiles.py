"""The fields of a column against depth, and pools along x."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from xarray import DataArray, Dataset

from ..common.canvas import (
    ORANGE,
    Summary,
    colour,
    depth_axis,
    limits,
    numbers,
    panels,
    value_axis,
    with_role,
)
from ..common.labels import label
from ..common.legends import key
from ..common.shading import line_colours
from ..common.time_axis import changes

PROFILE_SIZE = (2.5, 3.6)
_MOMENTS = 5
_MOST_FRAMES = 1600


def column_fields(dataset: Dataset) -> list[DataArray]:
    fields = with_role(dataset, "field", "pool", "light", "output")
    return [each for each in fields if set(each.dims) - {"time"} == {"z"}]


def side_pools(dataset: Dataset) -> list[DataArray]:
    """Those along x. On a mesh, each is along the axis in which its side reaches further."""
    found = []
    for pool in with_role(dataset, "pool"):
        if "node" in pool.dims:
            is_on = np.isfinite(pool.isel(time=0, missing_dims="ignore").values)
            pool = pool.isel(node=np.flatnonzero(is_on))
            axis = max("xz", key=lambda name: np.ptp(pool[name].values))
            found.append(pool.swap_dims(node=axis).sortby(axis))
        elif "x" in pool.dims:
            found.append(pool)
    return found


def profiles(summary: Summary, dataset: Dataset) -> Figure | None:
    along_sides = side_pools(dataset)
    fields = column_fields(dataset) + along_sides
    if not fields:
        return None
    size, across = ((4.4, 2.8), 2) if along_sides else (PROFILE_SIZE, 5)
    figure, made = panels(summary, len(fields), size, across, sharey=not along_sides)
    if "time" not in dataset.dims:
        for number, (axes, field) in enumerate(zip(made, fields, strict=True)):
            profile(axes, field, ORANGE if field.attrs["role"] == "light" else colour(number))
        return figure
    frames = _moments(fields)
    frames = frames[:-1] if summary.get("period") else frames  # a cycle ends as it began
    time = dataset["time"][frames]
    shades = line_colours([0, 1]).to_rgba(np.linspace(0, 1, frames.size))[::-1]
    for axes, field in zip(made, fields, strict=True):
        values = numbers(field.isel(time=frames))
        for row, shade in zip(values, shades, strict=True):
            axes.plot(*_points(field, row), color=shade, linewidth=1.3)
        frame_profile(axes, field, values)
    lines = {t: Line2D([], [], color=c) for t, c in zip(_shortest(time), shades, strict=True)}
    key(figure, lines, label(time, "time"))
    return figure


def _shortest(times: DataArray) -> list[str]:
    """With enough decimals to tell them apart, and to three digits at least."""
    gap = np.diff(times).min(initial=float(times.max()) / 100) or 1.0
    decimals = max(0, math.ceil(-math.log10(gap) - 1e-9))
    return [f"{round(t, decimals):.10g}" for t in times.values.tolist()]


def scanned_frames(count: int) -> np.ndarray:
    """All frames, or so many that the start is still seen and a huge file is not read whole."""
    even, early = np.linspace(0, count - 1, _MOST_FRAMES), np.geomspace(1, count, _MOST_FRAMES // 4)
    return np.union1d(even.round(), early.round() - 1).astype(int)


def _moments(fields: list[DataArray]) -> np.ndarray:
    """Frames with as much change between each two. At even times, those of a run that settles
    would all lie under the last."""
    frames = scanned_frames(fields[0].sizes["time"])
    if frames.size <= _MOMENTS:
        return frames
    steps = np.sum([changes(numbers(field.isel(time=frames))) for field in fields], axis=0)
    progress = np.append(0, np.cumsum(steps)) if steps.any() else frames
    inner = np.searchsorted(progress, np.linspace(0, progress[-1], _MOMENTS)[1:-1])
    return np.unique(frames[[0, *inner, -1]])


def profile(axes: Axes, field: DataArray, shade: str) -> None:
    axes.plot(*_points(field, numbers(field)), color=shade, linewidth=1.8)
    frame_profile(axes, field, numbers(field))


def _points(field: DataArray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (field["x"].values, values) if "x" in field.dims else (values, field["z"].values)


def frame_profile(axes: Axes, field: DataArray, values: np.ndarray) -> None:
    if "x" in field.dims:
        axes.set(xlim=limits(field["x"]), xlabel=label(field["x"]), ylabel=label(field))
        value_axis(axes, values)
        return
    depth_axis(axes, field["z"])
    value_axis(axes, values, "x")
    axes.set_xlabel(label(field))
    axes.locator_params(axis="x", nbins=4)
