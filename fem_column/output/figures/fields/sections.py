"""The fields of a column over depth and time, and pools over x and time."""

import numpy as np
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ..common.canvas import Summary, depth_axis, limits, numbers, panels, with_role
from ..common.labels import amount, label, unit_of
from ..common.shading import colour_bar, colours_of, despite_spike, image, thinned
from ..common.time_axis import changes, stretch_axis, stretch_of
from .means import missed
from .profiles import column_fields, scanned_frames, side_pools

_JUMP = 0.2  # of a field's range. What changes more from one frame to the next was not seen


def _with_early(dataset: Dataset, field: DataArray) -> DataArray:
    """The frames, and the states that a run has kept between the first of them."""
    found = with_role(dataset, "early")
    if not found or field.dims != ("time", "z"):
        return field.load()
    early = found[0][found[0].attrs["rows"].split().index(field.attrs["of"])]
    times, order = np.unique(np.append(field["time"], early[early.dims[0]]), return_index=True)
    values = np.vstack([field.values, early.values])[order]
    return DataArray(values, {"time": times, "z": field["z"]}, field.dims, field.name, field.attrs)


def depth_time(summary: Summary, dataset: Dataset) -> Figure | None:
    fields = column_fields(dataset) + side_pools(dataset)
    if not fields or dataset.sizes.get("time", 0) < 2:
        return None
    frames = scanned_frames(dataset.sizes["time"])
    fields = [thinned(_with_early(dataset, field.isel(time=frames)), 2000) for field in fields]
    time, steps = numbers(fields[0]["time"]), [changes(numbers(field)) for field in fields]
    stretch, time_label, note = stretch_of(time, steps), label(dataset["time"], "time"), ""
    gap = amount(float(dataset["time"][1] - dataset["time"][0]), unit_of(dataset["time"]))
    if stretch is not None:
        time_label += f", stretched up to {stretch.knee:g}"
        if max(each[0] for each in steps) > _JUMP:
            note = f"frames {gap} apart miss the fast start; lower --every"
    if any(missed(dataset, mean, time[-1] / 10) > _JUMP for mean in with_role(dataset, "mean")):
        note = f"frames {gap} apart miss fast changes, and may show false ones; lower --every"
    figure, made = panels(summary, len(fields), (5.2, 2.3), 1 + (len(fields) > 3), note)
    for number, (axes, field) in enumerate(zip(made, fields, strict=True)):
        field = field.transpose(..., "time")
        peaks = np.interp(np.linspace(time[0], time[-1]), time, numbers(field).max(axis=0))
        colours = despite_spike(colours_of(field, number, field), peaks)
        if stretch is None:
            shown = image(axes, field, colours)
        else:  # drawn in scaled time, since Matplotlib is slow to bend an image
            shown = image(axes, field.assign_coords(time=stretch.scaled(time)), colours)
            shown.set_transform(axes.transLimits + axes.transAxes)
            stretch_axis(axes, stretch)
        colour_bar(axes, shown, label(field))
        if "x" in field.dims:
            axes.set(ylim=limits(field["x"]), ylabel=label(field["x"]))
        else:
            depth_axis(axes, field["z"] if "node" in dataset.dims else dataset["z"])
        axes.set_xlabel(time_label)
    return figure
