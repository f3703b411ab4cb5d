"""Growth and speed of waves against their wavenumber, and the neutral curve."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ..common.canvas import (
    INK,
    RED,
    Summary,
    heading,
    is_log,
    numbers,
    panels,
    parameter_axis,
    value_axis,
    zero_line,
)
from ..common.labels import amount, label, unit_of
from ..common.shading import colour_bar, colour_map, edges_of


def dispersion(summary: Summary, dataset: Dataset) -> Figure | None:
    if "wavenumber" not in dataset.dims:
        return None
    figure, made = panels(summary, 2 + ("growth_map" in dataset), (3.9, 3.2))
    k, fastest = dataset["wavenumber"], summary.get("fastest", summary)
    # Where the uniform state oscillates, the speed of long waves has no bound.
    relevant = (k > k.max() / 8) & (dataset["growth_rate"] >= dataset["growth_rate"].median())
    for axes, name in zip(made, ("growth_rate", "phase_speed"), strict=False):
        zero_line(axes)
        axes.plot(k.values, numbers(dataset[name]), color=INK)
        axes.set_ylabel(label(dataset[name], name.replace("_", " ")))
        shown = dataset[name] if name == "growth_rate" else dataset[name].where(relevant)
        value_axis(axes, np.append(shown, [0, numbers(fastest.get(name))]))
        if fastest.get("wavenumber"):
            axes.plot(fastest["wavenumber"], numbers(fastest[name]), "o", color=RED)
    if fastest.get("wavenumber"):
        heading(made[0], f"fastest growth at wavenumber {fastest['wavenumber']:.4g}")
    if "growth_map" in dataset:
        _neutral_curve(made[2], summary, dataset["growth_map"])
    for axes in made:
        axes.set(xlim=(0, float(k.max())), xlabel=label(k, "wavenumber"))
    return figure


def _neutral_curve(axes: Axes, summary: Summary, growth: DataArray) -> None:
    parameter, k, values = growth[growth.dims[0]], growth["wavenumber"].values, numbers(growth)
    known = values[np.isfinite(values)]
    # Short waves decay so fast that their rates would leave no colour for the growing ones.
    reach = known.max(initial=0) or np.abs(known).max(initial=0) or 1.0
    parameter_axis(axes, parameter, "y")
    shown = axes.pcolormesh(
        edges_of(k),
        edges_of(parameter, is_log(parameter)),
        values,
        cmap=colour_map("balance"),
        norm=Normalize(-1.3 * reach, 1.3 * reach),
        rasterized=True,
    )
    colour_bar(axes, shown, label(growth, "growth rate"), extend="min")
    if known.min(initial=0) < 0 < known.max(initial=0):
        axes.contour(k, parameter.values, values, [0], colors=INK, linewidths=1.4)
    if summary.get("value") is None:
        heading(axes, "no onset in this range")
        return
    axes.plot(summary["wavenumber"], summary["value"], "o", color=RED, markeredgecolor="white")
    onset = amount(summary["value"], unit_of(parameter))
    heading(axes, f"onset at {onset}, wavenumber {summary['wavenumber']:.4g}")
