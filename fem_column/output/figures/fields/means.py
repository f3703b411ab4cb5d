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

_UNSEEN = 0.03  # of a panel's height
_DECADES = 4  # a mean that spans more gets a logarithmic axis


def means(summary: Summary, dataset: Dataset) -> Figure | None:
    fields = with_role(dataset, "mean")
    if not fields or "time" not in dataset.dims:
        return None
    finer = [with_steps(dataset, mean) for mean in fields]
    is_sparse = any(each is not mean for each, mean in zip(finer, fields, strict=True))
    figure, made = panels(summary, len(fields), (4.4, 2.4), across=1 + (len(fields) > 3))
    entries: dict[str, Line2D] = {}
    for number, (axes, mean) in enumerate(zip(made, finer, strict=True)):
        entries |= time_course(axes, dataset, mean, colour(number))
        if is_sparse and _of_steps(dataset, mean) is None:  # a line would invent its course
            axes.lines[0].set(linestyle="None", marker="o", markersize=2.5)
            entries["at the output times alone; lower --every for a curve"] = axes.lines[0]
    key(figure, entries)
    return figure


def _of_steps(dataset: Dataset, mean: DataArray) -> DataArray | None:
    for found in with_role(dataset, "step_means"):
        if mean.attrs["of"] in (rows := found.attrs["rows"].split()):
            return found[rows.index(mean.attrs["of"])]
    return None


def missed(dataset: Dataset, mean: DataArray, after: float = 0.0) -> float:
    """How far the run goes beyond the values of the frames before and after, against its range."""
    if (steps := _of_steps(dataset, mean)) is None or mean.size < 2:
        return 0.0
    time, values = numbers(steps[steps.dims[0]]), numbers(steps)
    following = np.searchsorted(mean["time"].values, time).clip(1, mean.size - 1)
    ends = numbers(mean)[[following - 1, following]]
    beyond = np.maximum(values - ends.max(axis=0), ends.min(axis=0) - values)[time > after]
    return float(beyond.max(initial=0) / np.ptp(limits(np.append(values, mean))))


def with_steps(dataset: Dataset, mean: DataArray) -> DataArray:
    """Frames alone can miss a bloom, or make a slow cycle of a fast one."""
    if (steps := _of_steps(dataset, mean)) is None or missed(dataset, mean) < _UNSEEN:
        return mean
    times, order = np.unique(np.append(mean["time"], steps[steps.dims[0]]), return_index=True)
    time = DataArray(times, dims="time", attrs=mean["time"].attrs)
    return DataArray(np.append(mean, steps)[order], {"time": time}, "time", mean.name, mean.attrs)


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
