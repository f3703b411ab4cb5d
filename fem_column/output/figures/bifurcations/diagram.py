"""The bifurcation diagram: stable states solid, unstable ones dashed."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ....arrays import BoolArray, FloatArray
from ...summary import reported
from ..common.canvas import (
    BLUE,
    INK,
    ORANGE,
    RED,
    Summary,
    is_spatial,
    numbers,
    panels,
    parameter_axis,
    value_axis,
    with_role,
)
from ..common.labels import Glossary, glossary_of, label
from ..common.legends import key
from .cycle_branches import extremes, forced_diagram

_MARKS = {"fold": ("s", ORANGE, "fold"), "hopf": ("o", RED, "Hopf")}
_MARKS["branch"] = ("D", BLUE, "branch point")
_MARKS["level"] = ("v", INK, "level")


def diagram(summary: Summary, dataset: Dataset) -> Figure | None:
    fields = with_role(dataset, "mean")
    if not dataset.sizes.get("point"):
        return forced_diagram(summary, dataset)
    (parameter,) = with_role(dataset, "parameter")
    fields += with_role(dataset, "std") if summary.get("patterned_branches") else []
    figure, made = panels(summary, len(fields), (3.8, 3.0))
    entries: dict[str, Any] = {}
    for axes, mean in zip(made, fields, strict=True):
        parameter_axis(axes, parameter)
        entries |= _branches(axes, dataset, parameter, mean)
        entries |= extremes(axes, summary, dataset, mean) if mean.attrs["role"] == "mean" else {}
        entries |= _points(axes, summary, mean, glossary_of(dataset))
        value_axis(axes, np.concatenate([numbers(line.get_ydata()) for line in axes.lines]))
        axes.set_xlim(parameter.attrs.get("low"), parameter.attrs.get("high"))
        axes.set_ylabel(label(mean, measure=mean.attrs["role"] if is_spatial(summary) else ""))
    key(figure, entries)
    return figure


def by_stability(
    axes: Axes, x: FloatArray, y: FloatArray, stable: BoolArray, shade: Any = INK
) -> dict[str, Any]:
    """`stable` holds for each step between two samples. Returns the lines by their meaning."""
    lines, changes = {}, np.flatnonzero(stable[1:] != stable[:-1]) + 1
    for start, stop in zip([0, *changes], [*changes, stable.size], strict=True):
        solid = bool(stable[start]) if stable.size else True
        (lines["stable" if solid else "unstable"],) = axes.plot(
            x[start : stop + 1],
            y[start : stop + 1],
            color=shade,
            linestyle="-" if solid else (0, (4, 2.5)),
            linewidth=1.8 if solid else 1.1,
            marker="" if stable.size else "o",
            gapcolor="white",  # or two dashed lines in one place could pass for a solid one
            zorder=2 if solid else 1.9,
        )
    return lines


def _branches(
    axes: Axes, dataset: Dataset, parameter: DataArray, mean: DataArray
) -> dict[str, Any]:
    lines: dict[str, Any] = {}
    branches = dataset["branch"].values
    for number in np.unique(branches):
        on = branches == number
        # One end of a step may be a bifurcation, where the rate is zero; the other end decides.
        rate = dataset["growth_rate"].values[on]
        lines |= by_stability(axes, parameter.values[on], numbers(mean)[on], rate[1:] < -rate[:-1])
    return dict(sorted(lines.items()))


def _points(axes: Axes, summary: Summary, mean: DataArray, words: Glossary) -> dict[str, Any]:
    marks = {}
    for point in summary.get("points", []):
        marker, shade, text = _MARKS[point["kind"]]
        text = words.value(point["of"], point["level"], 6) if "level" in point else text
        hollow = point.get("criticality") == "subcritical"
        is_fold = point["kind"] == "fold"  # it must show around a Hopf point right beside it
        (marks[text + ", subcritical" * hollow],) = axes.plot(
            [point["value"]],
            numbers([reported(point)[mean.attrs["of"]][mean.attrs["role"]]]),
            marker,
            color="white" if hollow else shade,
            markeredgecolor=shade if hollow else "white",
            markersize=9 if is_fold else 7,
            zorder=4.9 if is_fold else 5,
        )
    return marks
