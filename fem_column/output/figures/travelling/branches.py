"""Branches of bands: their peaks and their speed along one parameter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ..bifurcations.diagram import by_stability
from ..common.canvas import GREEN, Summary, numbers, panels, parameter_axis, value_axis, with_role
from ..common.labels import label
from ..common.legends import key
from .kinds import STYLES


def branches(summary: Summary, dataset: Dataset) -> Figure | None:
    if not (summary.get("travelling") and dataset.sizes.get("band")):
        return None
    (parameter,), peaks = with_role(dataset, "parameter"), with_role(dataset, "max")
    figure, made = panels(summary, len(peaks) + 1, (3.8, 3.0))
    entries: dict[str, Any] = {}
    for axes, shown in zip(made, [*peaks, dataset["speed"]], strict=True):
        parameter_axis(axes, parameter)
        entries |= _lines(axes, dataset, parameter, shown)
        entries |= _points(axes, summary, shown.attrs.get("of"))
        value_axis(axes, numbers(shown))
        axes.set_xlim(parameter.attrs["low"], parameter.attrs["high"])
        axes.set_ylabel(label(shown, measure="max" * ("of" in shown.attrs)))
    _name_counts(made, parameter, [*peaks, dataset["speed"]], dataset["bands"])
    key(figure, entries)
    return figure


def _lines(axes: Axes, dataset: Dataset, parameter: DataArray, shown: DataArray) -> dict[str, Any]:
    lines: dict[str, Any] = {}
    numbered = dataset["branch"].values
    for number in np.unique(numbered):
        on = numbered == number
        x, y, rate = parameter.values[on], numbers(shown)[on], dataset["growth_rate"].values[on]
        # One end of a step may be a special point, where the rate is zero; the other end decides.
        lines |= by_stability(axes, x, y, rate[1:] < -rate[:-1])
        endless = dataset["sideband_stable"].values[on].astype(bool)
        if endless.any():
            (lines["stable as a train"],) = axes.plot(
                x, np.where(endless, y, np.nan), color=GREEN, alpha=0.35, linewidth=6, zorder=1
            )
    return dict(sorted(lines.items()))


def _name_counts(made: list[Axes], x: DataArray, shown: list[DataArray], counts: DataArray) -> None:
    """Each count of bands is written once, where its branch is furthest from the others."""
    places = np.nan_to_num([np.column_stack([numbers(x), numbers(y)]) for y in shown])
    scaled = (places - places.min(axis=1)[:, None]) / (np.ptp(places, axis=1)[:, None] + 1e-300)
    for count in np.unique(counts) if np.ptp(counts.values) else ():
        own = counts.values == count
        gaps = np.linalg.norm(scaled[:, :, None] - scaled[:, None, ~own], axis=3).min(axis=2)
        panel, point = np.unravel_index(np.argmax(gaps * own), gaps.shape)
        is_left, is_low = scaled[panel, point] < 0.5
        made[panel].annotate(
            f"{count} band{'s' * int(count > 1)}", tuple(places[panel, point]),
            (7 if is_left else -7, 5 if is_low else -13), textcoords="offset points",
            ha="left" if is_left else "right", fontsize=8,
        )  # fmt: skip


def _points(axes: Axes, summary: Summary, name: str | None) -> dict[str, Any]:
    marks = {}
    for point in summary["points"]:
        marker, shade, text = STYLES[point["kind"]]
        measures = point["fields"] | point.get("pools", {}) | point.get("outputs", {})
        (marks[text],) = axes.plot(
            [point["value"]],
            numbers([measures[name]["max"] if name else point["speed"]]),
            marker,
            color=shade,
            markeredgecolor="white",
            markersize=7,
            zorder=5,
        )
    return marks
