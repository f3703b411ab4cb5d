"""What goes into a model: its forcing and its initial profiles."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....arrays import FloatArray
from ..common.canvas import BLUE, GREEN, INK, heading, limits, numbers, panels, value_axis
from ..common.finish import finished
from ..common.labels import literal, phrase, with_unit
from ..common.shading import colour_bar, colour_map

_MOST_INK = 12_000  # square points


@dataclass(frozen=True)
class Input:
    """A quantity over time, over depth, or over both. `measured` holds the rows of its file."""

    name: str  # its description, if it has one
    unit: str
    source: str
    time: FloatArray | None
    depth: FloatArray | None
    values: FloatArray  # (time, depth); or (place, depth) for profiles that differ across
    measured: tuple[FloatArray | None, FloatArray | None, FloatArray] | None = None

    @property
    def label(self) -> str:
        return with_unit(phrase(self.name), self.unit)


def draw_inputs(title: str, inputs: list[Input], time_label: str, depth_label: str) -> Figure:
    figure, made = panels({"title": title}, len(inputs), (4.2, 3.0), note="inputs")
    for axes, each in zip(made, inputs, strict=True):
        heading(axes, literal(each.source))
        if each.depth is None:
            _series(axes, each)
        elif each.time is None:
            _profile(axes, each)
        else:
            _section(axes, each)
        if each.time is not None:
            axes.set(xlabel=literal(time_label), xlim=limits(each.time))
        if each.depth is not None:
            axes.set(ylabel=literal(depth_label), ylim=limits(each.depth)[::-1])
    return finished(figure)


def _dots(axes: Axes, across: FloatArray | None, up: FloatArray | None, size: float) -> None:
    """Unless there are so many that they would hide what lies under them."""
    if across is not None and up is not None and across.size * size**2 <= _MOST_INK:
        axes.plot(across, up, "o", color=INK, markersize=size, mec="white", mew=0.3)


def _during(each: Input, rows: FloatArray | None) -> tuple[FloatArray | None, FloatArray | None]:
    """The times and entries of the rows within the run. Most files are longer than that."""
    times = each.measured[0] if each.measured else None
    if times is None or rows is None or each.time is None:
        return None, None
    within = (times >= each.time[0]) & (times <= each.time[-1])
    return times[within], rows[within]


def _series(axes: Axes, each: Input) -> None:
    axes.plot(numbers(each.time), numbers(each.values[:, 0]), color=BLUE, linewidth=1.1)
    if each.measured:
        _dots(axes, *_during(each, each.measured[2]), 4)
    value_axis(axes, each.values)
    axes.set_ylabel(each.label)


def _profile(axes: Axes, each: Input) -> None:
    axes.plot(numbers(each.values.T), numbers(each.depth), color=GREEN, linewidth=1.2)
    if each.measured:
        _dots(axes, each.measured[2], each.measured[1], 4)
    value_axis(axes, each.values, "x")
    axes.set_xlabel(each.label)


def _section(axes: Axes, each: Input) -> None:
    low, high = limits(each.values)
    shown = axes.pcolormesh(
        numbers(each.time),
        numbers(each.depth),
        np.transpose(numbers(each.values)),
        cmap=colour_map("thermal"),
        vmin=low,
        vmax=high,
    )
    colour_bar(axes, shown, each.label)
    if each.measured:
        _dots(axes, *_during(each, each.measured[1]), 2)
