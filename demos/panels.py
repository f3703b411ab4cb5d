"""Panels that put several results side by side, as the papers do."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataArray

type Panel = Callable[[Axes], None]

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")


def figure_of(
    title: str, panels: Sequence[Panel], across: int = 3, size: tuple[float, float] = (3.8, 3.1)
) -> Figure:
    columns, rows = min(len(panels), across), math.ceil(len(panels) / across)
    cell = max(size[0], 5.6 / columns)
    width, height = columns * cell, rows * size[1] + 0.35
    figure = Figure(figsize=(width, height))
    figure.suptitle(title, y=1 - 0.08 / height, fontsize=11)
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        left, bottom = column * cell + 0.8, (rows - 1 - row) * size[1] + 0.55
        box = (left / width, bottom / height, (cell - 1) / width, (size[1] - 0.9) / height)
        panel(figure.add_axes(box))
    return figure


def label(variable: DataArray) -> str:
    name = "depth" if variable.name == "z" else variable.attrs.get("of", variable.name)
    name = f"mean {name}" if variable.attrs.get("role") == "mean" else name
    unit = variable.attrs.get("units", "1").replace("m2", "m²").replace("m3", "m³")
    return name if unit == "1" else f"{name} ({unit})"


def named(variable: DataArray, name: str, unit: str = "1") -> DataArray:
    return variable.drop_attrs(deep=False).rename(name).assign_attrs(units=unit)


def family(variable: DataArray) -> dict[str, DataArray]:
    """One curve for each value of the first dimension."""
    dim = variable.dims[0]
    return {f"{dim} = {float(curve[dim]):g}": curve for curve in variable}


def lines(
    curves: DataArray | Mapping[str, DataArray],
    title: str = "",
    marks: Sequence[float] = (),
    level: float | None = None,
    **settings: object,
) -> Panel:
    """Depth runs downward. A curve is dashed where its coordinate `stable` is false."""
    if isinstance(curves, DataArray):
        curves = family(curves) if curves.ndim == 2 else {"": curves}

    def panel(axes: Axes) -> None:
        for (name, curve), colour in zip(curves.items(), COLOURS[: len(curves)], strict=True):
            along = curve[curve.dims[0]]
            solid = curve.where(curve.coords.get("stable", True))
            for part, style in ((curve, {"ls": "--", "lw": 0.9}), (solid, {"label": name})):
                pair = (part, along) if along.name == "z" else (along, part)
                axes.plot(*(each.values for each in pair), color=colour, **style)
        if along.name == "z":
            axes.set(xlabel=label(curve), ylabel=label(along), ylim=(float(along.max()), 0))
        else:
            axes.set(xlabel=label(along), ylabel=label(curve), xmargin=0)
        for mark in marks:
            axes.axvline(mark, color="grey", linestyle=":")
        if level is not None:
            axes.axhline(level, color="grey", linestyle=":")
        if any(curves):
            axes.legend(fontsize=8, framealpha=0.7)
        axes.set_title(title, fontsize=10, y=1)
        axes.set(**settings)

    return panel


def shades(variable: DataArray, title: str = "", **settings: object) -> Panel:
    """The first dimension runs to the right, unless it is depth."""
    variable = variable.transpose(..., "z") if "z" in variable.dims else variable

    def panel(axes: Axes) -> None:
        x, y = (variable[dim] for dim in variable.dims)
        shown = axes.pcolormesh(
            x.values, y.values, variable.values.T, shading="gouraud", cmap=colormaps["viridis"]
        )
        axes.set(xlabel=label(x), ylabel=label(y), **settings)
        axes.set_title(title, fontsize=10, y=1)
        if y.name == "z":
            axes.invert_yaxis()
        box, inch = axes.get_position(), 1 / axes.figure.get_figwidth()
        axes.set_position((box.x0, box.y0, box.width - 0.75 * inch, box.height))
        bar = axes.figure.add_axes((box.x1 - 0.67 * inch, box.y0, 0.12 * inch, box.height))
        axes.figure.colorbar(shown, cax=bar, label=label(variable))

    return panel


def dots(points: Sequence[tuple[float, float]], xlabel: str, depth: float) -> Panel:
    """Depths against a parameter, where one value may have several."""

    def panel(axes: Axes) -> None:
        axes.plot(*np.transpose(points), ".", color=COLOURS[0], clip_on=False)
        axes.set(xlabel=xlabel, ylabel="depth (m)", ylim=(depth, 0))

    return panel
