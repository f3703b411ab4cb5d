"""The observations, as dots, beside the fitted model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from xarray import Dataset

from ....arrays import FloatArray
from ..common.canvas import GREEN, GREY, INK, Summary, depth_axis, heading, numbers, panels
from ..common.labels import glossary_of, label, literal, with_unit
from ..common.legends import key
from ..common.shading import colour_bar, line_colours


def fit(summary: Summary, dataset: Dataset) -> Figure | None:
    if not dataset.sizes.get("observation"):
        return None
    names = list(dict.fromkeys(dataset["series"].values))
    words = glossary_of(dataset)
    figure, made = panels(summary, 2 * len(names), (4.6, 3.4), across=2)
    fitted = [words.value(name, value, sign=":") for name, value in summary["fitted"].items()]
    key(figure, dict.fromkeys(fitted, Patch(visible=False)), "fitted")
    for name, left, right in zip(names, made[::2], made[1::2], strict=True):
        series = dataset.isel(
            observation=dataset["series"].values == name,
            curve=dataset["curve_series"].values == name,
        )
        misfit = summary["series"][name]
        expression = misfit["expression"].strip()
        # Of anything but a plain name, only what the data file says is known.
        as_stated = with_unit(literal(name), misfit.get("unit", ""))
        shown = words.label(expression) if expression in words.units else as_stated
        heading(left, literal(f"dots: {name}; lines: {expression}"))
        if series["depth"].notnull().any():
            _profiles(left, series, shown)
        else:
            _time_series(left, series, shown)
        _agreement(right, numbers(series["observed"]), numbers(series["predicted"]), shown)
        heading(right, f"root mean square error {float(numbers(misfit['rmse'])):.3g}")
    return figure


def _time_label(series: Dataset) -> str:
    start = series.attrs.get("start", "").removesuffix(" 00:00:00")
    return label(series["time"], f"time since {start}" if start else "time")


def _time_series(axes: Axes, series: Dataset, name: str) -> None:
    observed, curve = numbers(series["observed"]), numbers(series["curve_predicted"])
    if series["time"].notnull().any():
        axes.plot(series["curve_time"].values, curve, color=GREEN)
        axes.plot(series["time"].values, observed, "o", color=INK, markersize=3.5)
        axes.set_xlabel(_time_label(series))
    else:  # repeated measurements of a steady state
        axes.axhline(curve[0], color=GREEN)
        axes.plot(np.arange(observed.size) + 1, observed, "o", color=INK, markersize=3.5)
        axes.set_xlabel("observation")
    axes.set_ylabel(name)


def _profiles(axes: Axes, series: Dataset, name: str) -> None:
    times, curve_times = series["time"].values, series["curve_time"].values
    depths, curve = series["curve_depth"].values, numbers(series["curve_predicted"])
    observed = numbers(series["observed"])
    if np.isnan(times).all():
        axes.plot(curve, depths, color=GREEN)
        axes.plot(observed, series["depth"].values, "o", color=INK, markersize=3.5)
    else:
        shades = line_colours(times)
        for time in np.unique(curve_times):  # of many visits, only some have a curve
            shade, line, dots = shades.to_rgba(time), curve_times == time, times == time
            axes.plot(curve[line], depths[line], color=shade, linewidth=1.2)
            axes.plot(observed[dots], series["depth"].values[dots], "o", color=shade, markersize=3)
        if (drawn := np.unique(curve_times).size) < (visits := np.unique(times).size):
            heading(axes, f"{axes.get_title()}; {drawn} of {visits} times")
        colour_bar(axes, shades, _time_label(series))
    depth_axis(axes, series["curve_depth"])
    axes.set_xlabel(name)


def _agreement(axes: Axes, observed: FloatArray, predicted: FloatArray, name: str) -> None:
    ends = [np.nanmin(observed), np.nanmax(observed)]
    axes.plot(ends, ends, color=GREY, linewidth=0.8)
    axes.plot(observed, predicted, "o", color=INK, markersize=3.5, alpha=0.7)
    axes.set(xlabel=f"observed {name}", ylabel=f"fitted {name}")
