"""What all figures share: panels, their titles, and the choice of scales."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, ScalarFormatter
from xarray import DataArray, Dataset

from ....arrays import FloatArray
from .labels import RAISED, label, literal

type Summary = dict[str, Any]

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
GREEN, BLUE, RED, ORANGE, PINK, SKY = (
    "#009E73", "#0072B2", "#D55E00", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
INK, GREY = "#222222", "#8C8C8C"
_COLOURS = (GREEN, BLUE, RED, PINK, ORANGE, SKY)
_FLAT = 1e-5  # a relative spread below this is the solver's noise


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def heading(axes: Axes, text: str, size: float = 9.5) -> None:
    # Given a height, Matplotlib does not measure the panel again to find one.
    axes.set_title(text, fontsize=size, y=1.0)


def with_role(dataset: Dataset, *roles: str) -> list[DataArray]:
    names = [name for name, each in dataset.variables.items() if each.attrs.get("role") in roles]
    return [dataset[name] for name in names]


def measure_of(dataset: Dataset, variable: DataArray, role: str) -> DataArray | None:
    """Another measure of the same field, if the dataset has it."""
    same = (each for each in with_role(dataset, role) if each.attrs["of"] == variable.attrs["of"])
    return next(same, None)


def is_spatial(summary: Summary) -> bool:
    """A mixed layer has no cells, and its values are not called means."""
    return summary.get("resolution", {}).get("cells", True) is not None


def numbers(values: Any) -> FloatArray:
    """As floats, with gaps for whatever is not finite."""
    values = np.asarray(values, float)
    return np.where(np.isfinite(values), values, np.nan)


def limits(values: Any) -> tuple[float, float]:
    """The range of the values, widened if they are all alike."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    size = float(np.abs(values).max(initial=0))
    if size < 1e-280:  # Matplotlib takes anything smaller for zero
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    # Unevenly, since the middle of a colour map is a step between two of its colours.
    return (low, high) if high - low > _FLAT * size else (low - size / 20, high + size / 19.8)


def titled(summary: Summary, width: float, height: float, note: str = "") -> Figure:
    status = summary.get("status", "done")
    parts = [summary.get("title") or summary.get("model", ""), note]
    text = ": ".join(part for part in parts if part)
    text += "" if status == "done" else f" ({status}, incomplete)"
    lines = textwrap.wrap(text, int(width * 11), max_lines=4, placeholder="…")
    figure = Figure(figsize=(width, height + 0.2 + 0.2 * len(lines)), dpi=130, layout="constrained")
    figure.suptitle("\n".join(map(literal, lines)), fontsize=11)
    return figure


def panels(
    summary: Summary,
    count: int,
    size: tuple[float, float] = (3.4, 2.8),
    across: int = 3,
    note: str = "",
    sharey: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `size` inches, in even rows of at most `across`."""
    rows = math.ceil(count / max(across, math.ceil(math.sqrt(count * size[1] / size[0]))))
    columns = math.ceil(count / rows)
    figure = titled(summary, max(columns * size[0], 4.8), rows * size[1], note)
    grid = figure.add_gridspec(rows, columns)
    made = [styled(figure.add_subplot(grid[divmod(k, columns)])) for k in range(count)]
    for number, axes in enumerate(made):
        if sharey and number % columns:
            axes.tick_params(labelleft=False)
            axes.yaxis.label.set_visible(False)
    return figure, made


def styled(axes: Axes) -> Axes:
    axes.tick_params(labelsize=9)
    for axis in (axes.xaxis, axes.yaxis):
        linear_ticks(axis)
    return axes


def linear_ticks(axis: Axis) -> None:
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_powerlimits((-3, 5))
    axis.set_major_formatter(formatter)
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=3))
    axis.get_offset_text().set_fontsize(9)


def log_ticks(axis: Axis, low: float, high: float) -> None:
    """In plain text, since typesetting exponents takes longer than all the rest of a figure."""

    def power(value: float, _: int) -> str:
        if 0.01 <= value <= 100 or (low > 1e-4 and high < 1e5):
            return f"{value:g}"
        digit, exponent = f"{value:.0e}".split("e")
        return f"{digit}×" * (digit != "1") + "10" + str(int(exponent)).translate(RAISED)

    def minor(value: float, place: int) -> str:
        return power(value, place) if f"{value:.0e}"[0] in "25" else ""

    axis.set_major_formatter(FuncFormatter(power))
    axis.set_minor_formatter(FuncFormatter(minor) if high < 30 * low else NullFormatter())


def parameter_axis(axes: Axes, parameter: DataArray, which: str = "x") -> None:
    axis, values = getattr(axes, f"{which}axis"), numbers(parameter)
    axis.set_label_text(label(parameter))
    if is_log(parameter):
        axes.set(**{f"{which}scale": "log"})
        log_ticks(axis, values.min(), values.max())


def is_log(parameter: DataArray) -> bool:
    values = numbers(parameter)
    return parameter.attrs.get("scale") == "log" and values.size > 0 and bool((values > 0).all())


def depth_axis(axes: Axes, z: DataArray) -> None:
    top, bottom = limits(z)
    axes.set(ylim=(bottom, top), ylabel=label(z, "depth"))


def value_axis(axes: Axes, values: Any, which: str = "y") -> None:
    """Keeps round-off from filling the panel of a constant."""
    low, high = limits(values)
    margin = (high - low) / 20
    axes.set(**{f"{which}lim": (low - margin, high + margin)})


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.7, zorder=1)
