"""The fields of a slice or a mesh, in the plane."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from xarray import DataArray, Dataset

from ..common.canvas import Summary, depth_axis, limits, numbers, panels, with_role
from ..common.labels import label, unit_of
from ..common.shading import colour_bar, colours_of, image, pixels_of, thinned

_TRUE_ASPECT = 4.0  # a domain that is longer than this for its width is stretched to be seen


def plane_fields(dataset: Dataset) -> list[DataArray]:
    shown = with_role(dataset, "field", "light", "output")
    return [each for each in shown if {"x", "node"} & set(each.dims)]


def frame_of(field: DataArray, frame: int) -> DataArray:
    field = field.isel(time=frame) if "time" in field.dims else field
    return (field if "node" in field.dims else thinned(field)).compute()


def moment(dataset: Dataset, frame: int) -> str:
    if "time" not in dataset.dims:
        return ""
    return f"t = {dataset['time'].values[frame]:.6g} {unit_of(dataset['time'])}"


def maps(summary: Summary, dataset: Dataset) -> Figure | None:
    fields = [frame_of(field, -1) for field in plane_fields(dataset)]
    if not fields:
        return None
    colours = [colours_of(field, number, field) for number, field in enumerate(fields)]
    return planes(summary, dataset, fields, colours, moment(dataset, -1))[0]


def planes(
    summary: Summary,
    dataset: Dataset,
    fields: list[DataArray],
    colours: list[dict[str, Any]],
    note: str,
) -> tuple[Figure, list[Callable[[DataArray], None]]]:
    """The figure, and for each panel a function that shows another frame in it."""
    x, z = dataset["x"], dataset["z"]
    aspect = float(np.ptp(z.values) / np.ptp(x.values))
    true = 1 / _TRUE_ASPECT <= aspect <= _TRUE_ASPECT
    aspect = aspect if true else 2.0 if aspect > 1 else 0.4
    width = min(4.4, 4.4 / aspect, 3.0 / np.sqrt(aspect))
    size = (width + 1.6, width * aspect + 0.8)
    across = 4 if aspect > 1.5 else 3 if aspect > 0.6 else 1 + (len(fields) > 3)
    figure, made = panels(summary, len(fields), size, across, note)
    triangles = _triangles(dataset) if "node" in dataset.dims else None
    updates = []
    for axes, field, shades in zip(made, fields, colours, strict=True):
        shown, update = _plane(axes, field, shades, triangles)
        updates.append(update)
        depth_axis(axes, z)
        axes.set(xlim=limits(x), xlabel=label(x))
        axes.set_box_aspect(aspect)
        colour_bar(axes, shown, label(field))
    return figure, updates


def _triangles(dataset: Dataset) -> Triangulation:
    cells = dataset["cells"].values
    if cells.shape[1] == 4:
        cells = np.vstack([cells[:, [0, 1, 2]], cells[:, [0, 2, 3]]])
    return Triangulation(dataset["x"].values, dataset["z"].values, cells)


def _plane(
    axes: Axes, field: DataArray, colours: dict[str, Any], triangles: Triangulation | None
) -> tuple[ScalarMappable, Callable[[DataArray], None]]:
    if triangles is None:
        picture = image(axes, field, colours)
        return picture, lambda frame: picture.set_array(pixels_of(frame))
    mesh = axes.tripcolor(triangles, numbers(field), shading="gouraud", rasterized=True, **colours)
    axes.set_facecolor("#E4DED5")  # the bed
    return mesh, lambda frame: mesh.set_array(numbers(frame))
