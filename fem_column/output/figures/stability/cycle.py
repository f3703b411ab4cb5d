"""One period of a cycle: its time course, its phase plane and its multipliers."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from xarray import DataArray, Dataset

from ..common.canvas import INK, Summary, colour, heading, numbers, panels, with_role
from ..common.labels import unit_of
from ..common.legends import key
from ..fields.means import mean_axis, mean_label, time_course
from .spectrum import multipliers


def cycle(summary: Summary, dataset: Dataset) -> Figure | None:
    fields = with_role(dataset, "mean")
    if not summary.get("period") or "time" not in dataset.dims:
        return None
    note = f"period {summary['period']:.6g} {unit_of(dataset['time'])}".replace(" ", "\xa0")
    count = len(fields) + (len(fields) > 1) + 1
    figure, made = panels(summary, count, (3.6, 2.8), across=3, note=note)
    entries: dict[str, Line2D] = {}
    for number, mean in enumerate(fields):
        entries |= time_course(made[number], dataset, mean, colour(number))
    if len(fields) > 1:
        ranks = [(f.attrs["of"] in summary.get("outputs", ()), -_swing(f)) for f in fields]
        first, second = sorted(sorted(range(len(fields)), key=ranks.__getitem__)[:2])
        entries["time 0"] = _phase_plane(made[-2], dataset, fields[first], fields[second])
    multipliers(made[-1], summary)
    key(figure, entries)
    return figure


def _swing(mean: DataArray) -> float:
    size = float(abs(mean).max())
    return float(mean.max() - mean.min()) / size if size > 0 else 0.0


def _phase_plane(axes: Axes, dataset: Dataset, across: DataArray, up: DataArray) -> Line2D:
    """Returns the mark at its start."""
    x, y = numbers(across), numbers(up)
    axes.plot(x, y, color=INK)
    (start,) = axes.plot(x[:1], y[:1], "o", color=INK, markerfacecolor="white")
    for which, mean in (("x", across), ("y", up)):
        axes.set(**{f"{which}label": mean_label(dataset, mean)})
        mean_axis(axes, numbers(mean), which)
    heading(axes, "phase plane")
    return start
