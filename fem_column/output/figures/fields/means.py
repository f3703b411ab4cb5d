"""The mean of each field against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ....arrays import FloatArray
from ..common.canvas import (
    GREY,
    Summary,
    about,
    colour,
    label,
    limits,
    log_ticks,
    name_of,
    numbers,
    panels,
    value_axis,
    with_role,
)  # fmt: skip

_DECADES = 4  # a mean that spans more gets a logarithmic axis


def means(summary: Summary, dataset: Dataset) -> Figure | None:
    fields = with_role(dataset, "mean")
    if not fields or "time" not in dataset.dims:
        return None
    figure, made = panels(summary, len(fields), (4.4, 2.4), across=1 + (len(fields) > 3))
    for number, (axes, mean) in enumerate(zip(made, fields, strict=True)):
        time_course(axes, mean, colour(number))
    return figure


def time_course(axes: Axes, mean: DataArray, shade: str) -> None:
    time, values = mean["time"], numbers(mean)
    axes.plot(time.values, values, color=shade, marker="o" if values.size == 1 else "")
    axes.set(xlim=limits(time), xlabel=label(time, "time"))
    axes.set_ylabel(label(mean, f"mean {name_of(mean)}"))
    about(axes, mean, 48)
    level = mean.attrs.get("bloom_level")
    if level is not None:
        line = axes.axhline(level, color=GREY, linestyle=":", linewidth=1.2)
        axes.legend([line], ["bloom level"], fontsize=8, framealpha=0.8)
    mean_axis(axes, values if level is None else np.append(values, level))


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
