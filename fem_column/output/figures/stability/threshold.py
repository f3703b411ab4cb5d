"""The growth rate of a rare invader, and the water that it meets."""

import textwrap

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
    numbers,
    panels,
    parameter_axis,
    with_role,
    zero_line,
)
from ..common.labels import amount, glossary_of, label, unit_of
from ..common.legends import key
from ..fields.profiles import PROFILE_SIZE, column_fields, profile


def threshold(summary: Summary, dataset: Dataset) -> Figure | None:
    if "growth_rate" not in dataset:
        return None
    rate, invader = dataset["growth_rate"], glossary_of(dataset).name(summary["invader"])
    if rate.ndim:
        return _along(summary, rate, dataset[rate.dims[0]], invader)
    verdict = "can invade" if rate > 0 else "cannot invade"
    note = f"{invader} {verdict}, growth rate {amount(float(rate), unit_of(rate))}"
    if "invader_shape" in dataset:
        return _in_column(summary, dataset, note, invader)
    return _residents(summary, dataset, note)


def _along(summary: Summary, rate: DataArray, parameter: DataArray, invader: str) -> Figure:
    figure, (axes,) = panels(summary, 1, (5.6, 3.8))
    order = np.argsort(parameter.values)
    x, y = parameter.values[order], numbers(rate)[order]
    parameter_axis(axes, parameter)
    zero_line(axes)
    axes.plot(x, y, color=INK, marker="o" if x.size == 1 else "")
    entries: dict[str, object] = {}
    for side, shade, verdict in ((y > 0, GREEN, "can invade"), (y < 0, BLUE, "cannot invade")):
        if side.any():
            area = axes.fill_between(x, y, where=side, interpolate=True, color=shade, alpha=0.2)
            entries[verdict] = area
    for value in summary.get("values", []):
        (mark,) = axes.plot(value, 0, "o", color=RED, zorder=4)
        entries[f"threshold at {amount(value, unit_of(parameter), 6)}"] = mark
    axes.set_ylabel(label(rate, f"growth rate of {invader} while rare"))
    axes.margins(x=0)
    key(figure, entries)
    return figure


def _in_column(summary: Summary, dataset: Dataset, note: str, invader: str) -> Figure:
    present = [(k, field) for k, field in enumerate(column_fields(dataset)) if field.any()]
    figure, made = panels(summary, len(present) + 1, PROFILE_SIZE, 5, note, sharey=True)
    profile(made[0], dataset["invader_shape"], INK)
    made[0].set_xlabel(f"{invader} while rare, relative to the maximum")
    for axes, (number, field) in zip(made[1:], present, strict=True):
        profile(axes, field, colour(number))
    return figure


def _residents(summary: Summary, dataset: Dataset, note: str) -> Figure:
    fields = with_role(dataset, "mean")
    figure, (axes,) = panels(summary, 1, (6.4, 1.4 + 0.45 * len(fields)), note=note)
    places, values = range(len(fields)), numbers([float(each) for each in fields])
    bars = axes.barh(places, values, height=0.6, color=[colour(k) for k in places])
    axes.bar_label(bars, [f"{value:.4g}" for value in values], padding=3, fontsize=9)
    axes.set_yticks(places, [textwrap.fill(label(each), 28) for each in fields])
    axes.invert_yaxis()
    axes.margins(x=0.18)
    axes.set_xlim(left=np.fmin.reduce(values, initial=0) * 1.2)
    axes.set_xlabel("mean, each in its own unit")
    heading(axes, "the state that the invader meets")
    return figure
