"""Branches of cycles: their extremes in a diagram, their periods and their stability."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ....arrays import FloatArray
from ..common.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    SKY,
    Summary,
    is_spatial,
    log_ticks,
    measure_of,
    numbers,
    panels,
    parameter_axis,
    value_axis,
    with_role,
)
from ..common.labels import label
from ..common.legends import key

_MARKS = {
    "fold": ("s", GREEN, "fold of cycles"),
    "period_doubling": ("^", PINK, "period doubling"),
    "torus": ("P", SKY, "torus point"),
    "homoclinic": ("X", ORANGE, "homoclinic end"),
    "branch": ("d", BLUE, "branch point of cycles"),
    "level": ("v", INK, "level"),
}
_BETWEEN = 8  # points drawn from one cycle to the next
_SHOWN = 1e3  # multipliers beyond this factor from 1 are off the panel


def extremes(axes: Axes, summary: Summary, dataset: Dataset, of: DataArray) -> dict[str, Any]:
    """Of the mean of one field. Returns the lines and the marks by their meaning."""
    entries: dict[str, Any] = {}
    for measure in ("mean_min", "mean_max"):
        if (values := measure_of(dataset, of, f"orbit_{measure}")) is not None:
            entries |= _curves(axes, dataset, numbers(values))
    entries = dict(sorted(entries.items()))
    for point in summary.get("cycle_points", []):
        every = point["fields"] | point.get("pools", {}) | point.get("outputs", {})
        own = every[of.attrs["of"]]
        keys = [point["of"].partition(".")[2]] if "level" in point else ["mean_min", "mean_max"]
        entries |= _mark(axes, point, [own[key] for key in keys])
    return entries | _on_no_branch(axes, dataset, of)


def _on_no_branch(axes: Axes, dataset: Dataset, of: DataArray) -> dict[str, Any]:
    dots = {}
    followed = [each.values for each in with_role(dataset, "orbit_parameter")]
    for parameter in with_role(dataset, "cycle_parameter"):
        loose = ~np.isin(parameter.values, followed)
        for role in ("mean_min", "mean_max") if loose.any() else ():
            extreme = numbers(measure_of(dataset, of, role))
            (dots["extremes of the cycle"],) = axes.plot(
                parameter.values[loose], extreme[loose], "o", color=GREEN, markersize=3
            )
    return dots


def _one(dataset: Dataset, role: str) -> DataArray:
    return with_role(dataset, f"orbit_{role}")[0]


def _curves(axes: Axes, dataset: Dataset, values: FloatArray) -> dict[str, Any]:
    lines = {}
    branches, parameter = _one(dataset, "branch").values, _one(dataset, "parameter").values
    growth = np.log(np.maximum(_one(dataset, "multiplier").values, 1e-300))
    for number in np.unique(branches):
        on = branches == number
        x, y = _smoothed(parameter[on], values[on])
        # One end of a step may be a bifurcation, where the multiplier is 1; the other decides.
        stable = growth[on][1:] < -growth[on][:-1]
        changes = (np.flatnonzero(stable[1:] != stable[:-1]) + 1).tolist()
        for start, stop in zip([0, *changes], [*changes, stable.size], strict=True):
            part, solid = slice(_BETWEEN * start, _BETWEEN * stop + 1), stable[start]
            (lines["stable cycle" if solid else "unstable cycle"],) = axes.plot(
                x[part],
                y[part],
                color=GREEN,
                linestyle="-" if solid else (0, (4, 2.5)),
                linewidth=1.8 if solid else 1.1,
            )
    return lines


def _smoothed(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Monotone cubics along the curve, which show no turn that was not computed."""
    from scipy.interpolate import PchipInterpolator

    both, steps = np.column_stack([x, y]), np.arange(x.size)
    fine = np.arange(_BETWEEN * (x.size - 1) + 1) / _BETWEEN
    if not np.isfinite(both).all():
        return np.interp(fine, steps, x), np.interp(fine, steps, y)
    chords = np.linalg.norm(np.diff(both, axis=0) / (np.ptp(both, axis=0) + 1e-300), axis=1)
    along = np.append(0, np.cumsum(chords + 1e-9))
    return tuple(PchipInterpolator(along, both)(np.interp(fine, steps, along)).T)


def _mark(axes: Axes, point: dict[str, Any], heights: list[float]) -> dict[str, Any]:
    marker, shade, text = _MARKS[point["kind"]]
    (mark,) = axes.plot(
        [point["value"]] * len(heights),
        numbers(heights),
        marker,
        color=shade,
        markeredgecolor=INK,
        markeredgewidth=0.5,
        markersize=5.5,
        zorder=4,
    )
    return {text: mark}


def _along_parameter(axes: Axes, dataset: Dataset) -> None:
    parameter = _one(dataset, "parameter")
    parameter_axis(axes, parameter)
    axes.set_xlim(parameter.attrs["low"], parameter.attrs["high"])


def forced_diagram(summary: Summary, dataset: Dataset) -> Figure | None:
    """The diagram of a model that has no steady states."""
    if not (fields := with_role(dataset, "orbit_mean")):
        return None
    figure, made = panels(summary, len(fields), (3.8, 3.0), note="extremes of the forced cycle")
    entries: dict[str, Any] = {}
    for axes, mean in zip(made, fields, strict=True):
        _along_parameter(axes, dataset)
        entries |= extremes(axes, summary, dataset, mean)
        value_axis(axes, np.concatenate([numbers(line.get_ydata()) for line in axes.lines]))
        axes.set_ylabel(label(mean, measure="mean" * is_spatial(summary)))
    key(figure, entries)
    return figure


def periods(summary: Summary, dataset: Dataset) -> Figure | None:
    """And beside them the largest multiplier."""
    if not with_role(dataset, "orbit_period"):
        return None
    figure, (left, right) = panels(summary, 2, (3.8, 3.0))
    period, points = _one(dataset, "period"), summary.get("cycle_points", [])
    for axes in (left, right):
        _along_parameter(axes, dataset)
    entries = dict(sorted(_curves(left, dataset, numbers(period)).items()))
    for point in points:
        entries |= _mark(left, point, [point["period"]])
    low, high = float(period.min()), float(period.max())
    if high > 20 * low:
        left.set_yscale("log")
        log_ticks(left.yaxis, low, high)
    else:
        value_axis(left, [0.98 * low, 1.02 * high])
    left.set_ylabel(label(period, "period"))

    largest = np.maximum(numbers(_one(dataset, "multiplier")), 1e-300)
    _curves(right, dataset, np.log10(largest))
    right.axhline(0, color=GREY, linewidth=0.7, zorder=1)
    value_axis(right, np.log10(np.clip([*largest, 1.0], 1 / _SHOWN, _SHOWN)))
    right.set_ylabel("log₁₀ |largest multiplier|")
    key(figure, entries)
    return figure
