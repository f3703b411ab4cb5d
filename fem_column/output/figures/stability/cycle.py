"""One period of a cycle: its time course, its phase plane and its multipliers."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import DataArray, Dataset

from ..common.canvas import (
    INK,
    Summary,
    colour,
    heading,
    label,
    name_of,
    numbers,
    panels,
    unit_of,
    with_role,
)  # fmt: skip
from ..fields.means import mean_axis, time_course
from .spectrum import multipliers


def cycle(summary: Summary, dataset: Dataset) -> Figure | None:
    fields = with_role(dataset, "mean")
    if not summary.get("period") or "time" not in dataset.dims:
        return None
    note = f"period {summary['period']:.6g} {unit_of(dataset['time'])}"
    count = len(fields) + (len(fields) > 1) + 1
    figure, made = panels(summary, count, (3.6, 2.8), across=3, note=note)
    for number, mean in enumerate(fields):
        time_course(made[number], mean, colour(number))
    if len(fields) > 1:
        first, second = sorted(sorted(range(len(fields)), key=lambda k: -_swing(fields[k]))[:2])
        _phase_plane(made[-2], fields[first], fields[second])
    multipliers(made[-1], summary)
    return figure


def _swing(mean: DataArray) -> float:
    size = float(abs(mean).max())
    return float(mean.max() - mean.min()) / size if size > 0 else 0.0


def _phase_plane(axes: Axes, across: DataArray, up: DataArray) -> None:
    x, y = numbers(across), numbers(up)
    axes.plot(x, y, color=INK)
    (start,) = axes.plot(x[:1], y[:1], "o", color=INK, markerfacecolor="white")
    axes.legend([start], ["t = 0"], fontsize=8, frameon=False)
    for which, mean in (("x", across), ("y", up)):
        axes.set(**{f"{which}label": label(mean, f"mean {name_of(mean)}")})
        mean_axis(axes, numbers(mean), which)
    heading(axes, "phase plane")
