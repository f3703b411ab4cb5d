"""Rank correlations and Sobol indices, with their confidence intervals."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from xarray import Dataset

from ....arrays import FloatArray
from ..common.canvas import BLUE, GREY, INK, RED, SKY, Summary, heading, numbers, panels
from ..common.labels import glossary_of
from ..common.legends import key


def sensitivity(summary: Summary, dataset: Dataset) -> Figure | None:
    kinds = [name for name in ("prcc", "sobol_total") if name in dataset]
    if not kinds:
        return None
    order = np.argsort(-np.abs(np.nan_to_num(dataset[kinds[0]].values)), kind="stable")
    dataset, places = dataset.isel(parameter=order), np.arange(order.size, dtype=float)
    words = glossary_of(dataset)
    names = [textwrap.fill(words.name(str(name)), 40) for name in dataset["parameter"].values]
    margin = 0.07 * max(len(line) for name in names for line in name.splitlines())  # inches
    row = 0.15 * max(2, *(1 + name.count("\n") for name in names))
    size = (3.6 + margin / len(kinds), 1.2 + row * order.size)
    note = f"sensitivity of {words.measure(summary['of'])}"
    figure, made = panels(summary, len(kinds), size, note=note, sharey=True)
    for axes, kind in zip(made, kinds, strict=True):
        if kind == "prcc":
            shades = np.where(dataset["prcc"] > 0, RED, BLUE).tolist()
            _bars(axes, dataset, "prcc", places, 0.65, shades)
            axes.set(xlim=(-1.05, 1.05), xlabel="partial rank correlation")
        else:
            first = _bars(axes, dataset, "sobol_first", places - 0.19, 0.38, SKY)
            total = _bars(axes, dataset, "sobol_total", places + 0.19, 0.38, BLUE)
            key(figure, {"first-order Sobol index": first, "total Sobol index": total})
            axes.set_xlabel("Sobol index")
        axes.axvline(0, color=GREY, linewidth=0.7)
        axes.set_yticks(places, names)
        axes.set_ylim(order.size - 0.4, -0.6)
        heading(axes, "with 95% confidence intervals")
    return figure


def _bars(
    axes: Axes, dataset: Dataset, name: str, places: FloatArray, height: float, shade: object
) -> BarContainer:
    low, high = (numbers(dataset[f"{name}_{end}"]) for end in ("low", "high"))
    axes.hlines(places, low, high, color=INK, linewidth=1.1, zorder=3)
    return axes.barh(places, numbers(dataset[name]), height, color=shade)
