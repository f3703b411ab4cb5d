"""The growth rate of a rare invader, and the water that it meets."""

import numpy as np
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ..common.canvas import (
    BLUE,
    GREEN,
    INK,
    RED,
    Summary,
    colour,
    heading,
    key,
    label,
    literal,
    name_of,
    numbers,
    panels,
    parameter_axis,
    unit_of,
    with_role,
    zero_line,
)  # fmt: skip
from ..fields.profiles import PROFILE_SIZE, column_fields, profile


def threshold(summary: Summary, dataset: Dataset) -> Figure | None:
    if "growth_rate" not in dataset:
        return None
    rate = dataset["growth_rate"]
    if rate.ndim:
        return _along(summary, rate, dataset[rate.dims[0]])
    verdict = "invades" if rate > 0 else "cannot invade"
    note = f"{summary['invader']} {verdict}, growth rate {float(rate):.4g} {unit_of(rate)}"
    if "invader_shape" in dataset:
        return _in_column(summary, dataset, note)
    return _residents(summary, dataset, note)


def _along(summary: Summary, rate: DataArray, parameter: DataArray) -> Figure:
    figure, (axes,) = panels(summary, 1, (5.6, 3.8))
    order, invader = np.argsort(parameter.values), literal(summary["invader"])
    x, y = parameter.values[order], numbers(rate)[order]
    parameter_axis(axes, parameter)
    zero_line(axes)
    axes.plot(x, y, color=INK, marker="o" if x.size == 1 else "")
    entries: list[tuple[object, str]] = []
    for side, shade, verdict in ((y > 0, GREEN, "invades"), (y < 0, BLUE, "dies out")):
        if side.any():
            area = axes.fill_between(x, y, where=side, interpolate=True, color=shade, alpha=0.2)
            entries.append((area, f"{invader} {verdict}"))
    for value in summary.get("values", []):
        (mark,) = axes.plot(value, 0, "o", color=RED, zorder=4)
        entries.append((mark, f"{name_of(parameter)} = {value:.6g}"))
    axes.set_ylabel(label(rate, f"growth rate of a rare {invader}"))
    axes.margins(x=0)
    key(figure, entries, across=3)
    return figure


def _in_column(summary: Summary, dataset: Dataset, note: str) -> Figure:
    present = [(k, field) for k, field in enumerate(column_fields(dataset)) if field.any()]
    figure, made = panels(summary, len(present) + 1, PROFILE_SIZE, 5, note, sharey=True)
    profile(made[0], dataset["invader_shape"], INK)
    made[0].set_xlabel(f"{literal(summary['invader'])} / its maximum")
    for axes, (number, field) in zip(made[1:], present, strict=True):
        profile(axes, field, colour(number))
    return figure


def _residents(summary: Summary, dataset: Dataset, note: str) -> Figure:
    fields = with_role(dataset, "mean")
    figure, (axes,) = panels(summary, 1, (5.6, 1.4 + 0.4 * len(fields)), note=note)
    places, values = range(len(fields)), numbers([float(each) for each in fields])
    bars = axes.barh(places, values, height=0.6, color=[colour(k) for k in places])
    axes.bar_label(bars, [f"{value:.4g}" for value in values], padding=3, fontsize=9)
    axes.set_yticks(places, [label(each) for each in fields])
    axes.invert_yaxis()
    axes.margins(x=0.18)
    axes.set_xlim(left=np.fmin.reduce(values, initial=0) * 1.2)
    axes.set_xlabel("mean")
    heading(axes, "the state that the invader meets")
    return figure
