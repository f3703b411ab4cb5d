"""The long-run state against one parameter, or as surfaces over two."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ..bifurcations.diagram import by_stability
from ..common.canvas import (
    Summary,
    colour,
    is_log,
    measure_of,
    numbers,
    panels,
    parameter_axis,
    value_axis,
    with_role,
)
from ..common.labels import label
from ..common.legends import key
from ..common.shading import colour_bar, colours_of, edges_of, line_colours
from ..fields.profiles import PROFILE_SIZE, frame_profile

_MOST_CURVES, _MOST_NAMED = 12, 8


def swept(dataset: Dataset) -> tuple[Dataset, list[DataArray]]:
    """The cases in rising order, and the parameters that take more than one value."""
    names = [each.name for each in with_role(dataset, "parameter")]
    varied = [name for name in names if dataset.sizes[name] > 1] or names[:1]
    dataset = dataset.isel({name: 0 for name in names if name not in varied}).sortby(varied)
    return dataset, [dataset[name] for name in varied]


def curves(summary: Summary, dataset: Dataset) -> Figure | None:
    dataset, parameters = swept(dataset)
    fields = with_role(dataset, "mean", "bloom")
    if len(parameters) != 1 or not fields:
        return None
    figure, made = panels(summary, len(fields), (3.8, 3.0))
    entries: dict[str, Any] = {}
    for number, (axes, field) in enumerate(zip(made, fields, strict=True)):
        parameter_axis(axes, parameters[0])
        entries |= _curve(axes, dataset, parameters[0], field, colour(number)) | entries
        axes.set_ylabel(_quantity(dataset, field))
        axes.margins(x=0)
    if list(entries) != ["stable"]:
        key(figure, entries)
    return figure


def _quantity(dataset: Dataset, field: DataArray) -> str:
    """What varies neither in space nor over a cycle is not called a mean."""
    varies = any(measure_of(dataset, field, role) is not None for role in ("max", "mean_max"))
    return label(field, measure=field.attrs["role"] * (varies or field.attrs["role"] != "mean"))


def _curve(
    axes: Axes, dataset: Dataset, parameter: DataArray, field: DataArray, shade: str
) -> dict[str, Any]:
    x, y, stable = parameter.values, numbers(field), dataset["stable"].values.astype(bool)
    entries = by_stability(axes, x, y, stable[1:] | stable[:-1], shade)
    known = np.pad(np.isfinite(y), 1)
    alone = (x.size <= _MOST_CURVES) | ~(known[:-2] | known[2:])
    axes.plot(x[alone], y[alone], "o", color=shade, markersize=3.5)
    low, high = (measure_of(dataset, field, role) for role in ("mean_min", "mean_max"))
    if field.attrs["role"] == "mean" and low is not None and high is not None:
        band = axes.fill_between(x, numbers(low), numbers(high), color=shade, alpha=0.2, lw=0)
        entries["range over the cycle"] = band
        y = np.concatenate([y, low, high])
    failed = dataset["behaviour"].values == "failed"
    if failed.any():
        (entries["failed"],) = axes.plot(
            x[failed], np.full(failed.sum(), 0.03), "kx", transform=axes.get_xaxis_transform()
        )
    value_axis(axes, y)
    return entries


def profiles(summary: Summary, dataset: Dataset) -> Figure | None:
    dataset, parameters = swept(dataset)
    fields = with_role(dataset, "field")
    if len(parameters) != 1 or not fields:
        return None
    (parameter,) = parameters
    chosen = np.unique(np.linspace(0, parameter.size - 1, _MOST_CURVES).round().astype(int))
    # A few values may be spaced anyhow, so they get colours by rank, and a legend.
    is_few = parameter.size <= _MOST_NAMED
    places = np.arange(parameter.size) if is_few else parameter.values
    shades = line_colours(places, is_log(parameter) and not is_few)
    size = (PROFILE_SIZE[0] + 0.8 * (not is_few) / len(fields), PROFILE_SIZE[1])
    note = f"{chosen.size} of {parameter.size} cases" * (chosen.size < parameter.size)
    figure, made = panels(summary, len(fields), size, 5, note, sharey=True)
    for axes, field in zip(made, fields, strict=True):
        for case, shade in zip(field[chosen], shades.to_rgba(places[chosen]), strict=True):
            axes.plot(numbers(case), case["z"].values, color=shade, linewidth=1.3)
        frame_profile(axes, field, numbers(field[chosen]))
    if is_few:
        names = (f"{value:.7g}" for value in parameter.values)
        key(figure, dict(zip(names, made[0].lines, strict=False)), label(parameter))
    else:
        colour_bar(max(made, key=lambda axes: axes.get_position().x1), shades, label(parameter))
    return figure


def surfaces(summary: Summary, dataset: Dataset) -> Figure | None:
    """Means over two parameters, or profiles over one."""
    dataset, parameters = swept(dataset)
    two = len(parameters) == 2
    fields = with_role(dataset, "mean", "bloom") if two else with_role(dataset, "field")
    if not fields or parameters[0].size < 3 - two:
        return None
    unstable = sum("eigenvalue" in case and not case["stable"] for case in summary.get("cases", ()))
    note = f"{unstable} of these steady states are unstable" * bool(unstable)
    figure, made = panels(summary, len(fields), (4.2, 3.1), note=note)
    for number, (axes, field) in enumerate(zip(made, fields, strict=True)):
        colours = colours_of(field, number, field)
        if two:
            shown = over_grid(axes, parameters, numbers(field), colours)
        else:
            shown = _over_depth(axes, parameters[0], field, colours)
        colour_bar(axes, shown, _quantity(dataset, field) if two else label(field))
    return figure


def over_grid(
    axes: Axes, parameters: list[DataArray], values: np.ndarray, colours: dict[str, Any]
) -> ScalarMappable:
    for which, parameter in zip("xy", parameters, strict=True):
        parameter_axis(axes, parameter, which)
    x, y = (edges_of(parameter, is_log(parameter)) for parameter in parameters)
    return axes.pcolormesh(x, y, values.T, rasterized=True, **colours)


def _over_depth(
    axes: Axes, parameter: DataArray, field: DataArray, colours: dict[str, Any]
) -> ScalarMappable:
    parameter_axis(axes, parameter)
    # The depth of the water may be what varies, and a failed case has none.
    z = np.nan_to_num(np.broadcast_to(field["z"].values, field.shape))
    x = np.broadcast_to(parameter.values[:, None], field.shape)
    shown = axes.pcolormesh(x, z, numbers(field), shading="gouraud", rasterized=True, **colours)
    axes.set(ylim=(z.max(), 0), ylabel=label(field["z"], "depth"), facecolor="#E4DED5")
    return shown
