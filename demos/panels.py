"""Panels that put several results side by side, as the papers do.

They stand on fem-column's own canvas, so labels, legends and hidden curves follow its rules.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from words import described, legend_of
from xarray import DataArray

from fem_column import Result
from fem_column.output.figures.common import canvas, labels
from fem_column.output.figures.common.finish import finished
from fem_column.output.figures.common.legends import key, side_key
from fem_column.output.figures.common.shading import colour_bar

type Panel = Callable[[Axes], None]  # whatever it gives a label gets into a legend

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_LEGEND_WIDTH = 1.7  # inches


def figure_of(
    title: str,
    panels: Sequence[Panel],
    words: labels.Glossary,
    across: int = 3,
    size: tuple[float, float] = (3.8, 3.1),
) -> Figure:
    """One legend if the panels agree on it, or else one beside each."""
    columns = min(len(panels), across)
    rows, width = -(-len(panels) // across), max(columns * size[0], 5.6)
    figure = canvas.titled({"title": described(title, words)}, width, rows * size[1])
    grid, legends = figure.add_gridspec(rows, columns), {}
    for number, panel in enumerate(panels):
        panel(axes := canvas.styled(figure.add_subplot(grid[divmod(number, columns)])))
        canvas.heading(axes, described(axes.get_title(), words))
        handles, texts = axes.get_legend_handles_labels()
        if handles:
            heading, texts = legend_of(texts, words)
            legends[axes] = dict(zip(texts, handles, strict=True)), heading
    kinds = {(tuple(entries), heading) for entries, heading in legends.values()}
    if len(kinds) == 1:
        key(figure, *next(iter(legends.values())))
    elif kinds:
        with_legends = {axes.get_subplotspec().colspan.start for axes in legends}
        figure.set_figwidth(width + _LEGEND_WIDTH * len(with_legends))
        for axes, legend in legends.items():
            side_key(axes, *legend)
    return finished(figure)


def label(variable: DataArray) -> str:
    if "of" in variable.attrs:
        return labels.label(variable, measure="mean" * (variable.attrs.get("role") == "mean"))
    return labels.label(variable, labels.name_of(variable).replace("_", " "))


def named(variable: DataArray, description: str, unit: str = "1") -> DataArray:
    return variable.drop_attrs(deep=False).assign_attrs(long_name=description, units=unit)


def traced(result: Result, kind: str, along: str, of: str) -> list[DataArray]:
    """The curves of one kind in a result over two parameters, as one of them against the other."""
    data, found = result.to_xarray(), []
    for curve in (each["parameters"] for each in result.curves if each["kind"] == kind):
        axis = {along: (along, curve[along], data[along].attrs)}
        found.append(DataArray(curve[of], axis, attrs=data[of].attrs).sortby(along))
    return found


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
            stable = np.broadcast_to(curve.coords.get("stable", True), curve.shape).astype(bool)
            dashed = np.convolve(~stable, [1, 1, 1])[1:-1] > 0  # it reaches the solid part
            for shown, style in ((dashed, {"ls": "--", "lw": 0.9}), (stable, {"label": name})):
                pair = along.values, np.where(shown, curve, np.nan)
                axes.plot(*(pair[::-1] if along.name == "z" else pair), color=colour, **style)
        if along.name == "z":
            axes.set(xlabel=label(curve), ylabel=label(along), ylim=(float(along.max()), 0))
        else:
            axes.set(xlabel=label(along), ylabel=label(curve), xmargin=0)
        for mark in marks:
            axes.axvline(mark, color="grey", linestyle=":")
        if level is not None:
            axes.axhline(level, color="grey", linestyle=":")
        canvas.heading(axes, title)
        axes.set(**settings)

    return panel


def shades(
    variable: DataArray, title: str = "", contours: int | Sequence[float] = 0, **settings: object
) -> Panel:
    """The first dimension runs to the right, unless it is depth. `contours`: a count, or levels."""
    variable = variable.transpose(..., "z") if "z" in variable.dims else variable

    def panel(axes: Axes) -> None:
        x, y = (variable[dim] for dim in variable.dims)
        shown = axes.pcolormesh(
            x.values, y.values, variable.values.T, shading="gouraud", cmap=colormaps["viridis"]
        )
        if contours:
            _contours(axes, variable, contours)
        axes.set(xlabel=label(x), ylabel=label(y), **settings)
        canvas.heading(axes, title)
        if y.name == "z":
            axes.invert_yaxis()
        colour_bar(axes, shown, label(variable))

    return panel


def _contours(axes: Axes, variable: DataArray, levels: int | Sequence[float]) -> None:
    if isinstance(levels, int):  # a contour at the edge of a plateau of zeros would be ragged
        levels = MaxNLocator(levels, prune="both").tick_values(variable.min(), variable.max())
    x, y = (variable[dim].values for dim in variable.dims)
    drawn = axes.contour(x, y, variable.values.T, levels, colors="white", linewidths=0.8)
    for text in axes.clabel(drawn, fmt="%g", fontsize=8):
        text.set_path_effects([withStroke(linewidth=1.6, foreground="#333333")])


def dots(points: Sequence[tuple[float, float]], xlabel: str, depth: float) -> Panel:
    """Depths against a parameter, where one value may have several."""

    def panel(axes: Axes) -> None:
        axes.plot(*np.transpose(points), ".", color=COLOURS[0], clip_on=False, in_layout=False)
        axes.set(xlabel=xlabel, ylabel="depth (m)", ylim=(depth, 0))

    return panel
