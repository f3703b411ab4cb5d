"""The growth of waves on an endless train of bands."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ....arrays import BoolArray
from ..common.canvas import BLUE, RED, Summary, heading, panels, with_role, zero_line
from ..common.labels import label


def sidebands(summary: Summary, dataset: Dataset) -> Figure | None:
    if "sideband" not in summary:
        return None
    along, across, growth = (
        with_role(dataset, f"sideband_{name}")[0]
        for name in ("wavenumber", "wavenumber_across", "growth_rate")
    )
    worst, is_flat = summary["sideband"], bool(across.values.any())
    note = f"an endless train is {'stable' if worst['stable'] else 'unstable'}"
    figure, made = panels(summary, 1 + is_flat, (4.2, 3.2), note=note)
    _line(made[0], along, growth, across.values == 0, "wavenumber along the axis")
    heading(made[0], "waves that squeeze the bands")
    if is_flat:
        through = worst["wavenumber"] if worst["wavenumber_across"] else 0.0
        _line(made[1], across, growth, along.values == through, "wavenumber across it")
        heading(made[1], "waves that bend them" + f" (along: {through:.3g})" * bool(through))
    if worst["growth_rate"] > 0:
        where = worst["wavenumber_across"] or worst["wavenumber"]
        axes = made[bool(worst["wavenumber_across"])]
        axes.plot(where, worst["growth_rate"], "o", color=RED, markeredgecolor="white", zorder=5)
    return figure


def _line(axes: Axes, waves: DataArray, growth: DataArray, shown: BoolArray, name: str) -> None:
    order = np.argsort(waves.values[shown])
    k, rates = waves.values[shown][order], growth.values[shown][order]
    zero_line(axes)
    axes.plot(k, rates, color=BLUE, linewidth=1.8)
    axes.set(xlabel=label(waves, name), ylabel=label(growth, "growth rate"))
    axes.margins(x=0)
    if rates.min() < -5 * (top := rates.max()) and top > 1e-6 * -rates.min():
        axes.set_ylim(-5 * top, 1.5 * top)  # or the decay of short waves would hide the growth
