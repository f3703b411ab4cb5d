"""The fields of a column against depth, and pools along x; and both against time as well."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from xarray import DataArray, Dataset

from ..common.canvas import (
    ORANGE,
    Summary,
    about,
    colour,
    depth_axis,
    key,
    label,
    limits,
    numbers,
    panels,
    unit_of,
    value_axis,
    with_role,
)  # fmt: skip
from ..common.shading import colour_bar, colours_of, image, line_colours, thinned

PROFILE_SIZE = (2.5, 3.6)
_MOMENTS = 5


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
    frames = np.unique(np.linspace(0, dataset.sizes["time"] - 1, _MOMENTS).round().astype(int))
    time = dataset["time"][frames]
    shades = line_colours(time).to_rgba(time.values)[::-1]
    for axes, field in zip(made, fields, strict=True):
        values = numbers(field.isel(time=frames))
        for row, shade in zip(values, shades, strict=True):
            axes.plot(*_points(field, row), color=shade, linewidth=1.3)
        frame_profile(axes, field, values)
    texts = [f"t = {t:.4g} {unit_of(time)}" for t in time.values]
    key(figure, [(Line2D([], [], color=c), text) for c, text in zip(shades, texts, strict=True)])
    return figure


def profile(axes: Axes, field: DataArray, shade: str) -> None:
    axes.plot(*_points(field, numbers(field)), color=shade, linewidth=1.8)
    frame_profile(axes, field, numbers(field))


def _points(field: DataArray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (field["x"].values, values) if "x" in field.dims else (values, field["z"].values)


def frame_profile(axes: Axes, field: DataArray, values: np.ndarray) -> None:
    if "x" in field.dims:
        axes.set(xlim=limits(field["x"]), xlabel=label(field["x"], "x"), ylabel=label(field))
        value_axis(axes, values)
        about(axes, field, 48)
        return
    depth_axis(axes, field["z"])
    value_axis(axes, values, "x")
    axes.set_xlabel(label(field))
    axes.locator_params(axis="x", nbins=4)
    about(axes, field, 28)


def depth_time(summary: Summary, dataset: Dataset) -> Figure | None:
    fields = column_fields(dataset) + side_pools(dataset)
    if not fields or dataset.sizes.get("time", 0) < 2:
        return None
    figure, made = panels(summary, len(fields), (5.2, 2.4), across=1 + (len(fields) > 3))
    for number, (axes, field) in enumerate(zip(made, fields, strict=True)):
        field = thinned(field, 2000).load().transpose(..., "time")
        colour_bar(axes, image(axes, field, colours_of(field, number, field)), label(field))
        if "x" in field.dims:
            axes.set(ylim=limits(field["x"]), ylabel=label(field["x"], "x"))
        else:
            depth_axis(axes, field["z"] if "node" in dataset.dims else dataset["z"])
        axes.set_xlabel(label(dataset["time"], "time"))
        about(axes, field, 48)
    return figure
