"""The mean of each field against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from xarray import DataArray, Dataset

from ....arrays import FloatArray
from ..common.canvas import (
    GREY,
    Summary,
    colour,
    limits,
    log_ticks,
    numbers,
    panels,
    value_axis,
    with_role,
)
from ..common.labels import label
from ..common.legends import key

_DECADES = 4  # a mean that spans more gets a logarithmic axis


def means(summary: Summary, dataset: Dataset) -> Figure | None:
    fields = with_role(dataset, "mean")
    if not fields or "time" not in dataset.dims:
        return None
    figure, made = panels(summary, len(fields), (4.4, 2.4), across=1 + (len(fields) > 3))
    entries: dict[str, Line2D] = {}
    for number, (axes, mean) in enumerate(zip(made, fields, strict=True)):
        entries |= time_course(axes, dataset, mean, colour(number))
    key(figure, entries)
    return figure


def mean_label(dataset: Dataset, mean: DataArray) -> str:
    """What is one number anyway is not called a mean."""
    own = dataset.variables.get(mean.attrs["of"])
    return label(mean, measure="" if own is not None and own.dims == mean.dims else "mean")


def time_course(axes: Axes, dataset: Dataset, mean: DataArray, shade: str) -> dict[str, Line2D]:
    """Returns what the legend has to explain."""
    time, values = mean["time"], numbers(mean)
    axes.plot(time.values, values, color=shade, marker="o" if values.size == 1 else "")
    axes.set(xlim=limits(time), xlabel=label(time, "time"))
    axes.set_ylabel(mean_label(dataset, mean))
    level = mean.attrs.get("bloom_level")
    mean_axis(axes, values if level is None else np.append(values, level))
    if level is None:
        return {}
    return {"bloom level": axes.axhline(level, color=GREY, linestyle=":", linewidth=1.2)}


def mean_axis(axes: Axes, values: FloatArray, which: str = "y") -> None:
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    # A start from zero does not rule out a logarithmic axis, but later zeros do.
    if positive.size and (values[1:] > 0).all() and positive.min() < positive.max() / 10**_DECADES:
        low, high = max(positive.min(), 1e-300), max(positive.max(), 1e-295)
        margin = 10 ** min((np.log10(high) - np.log10(low)) / 20, 3)
        axes.set(**{f"{which}lim": (low / margin, high * margin)})
        axes.set(**{f"{which}scale": "log"})
        log_ticks(getattr(axes, f"{which}axis"), low, high)
    else:
        value_axis(axes, values, which)
