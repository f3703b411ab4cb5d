"""What is done to every figure once it is drawn: it says what it hides, and its words fit."""

import re
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ....arrays import FloatArray
from .canvas import heading
from .labels import RAISED
from .visibility import out_of_view, ring_hidden

_MARGINS = (0.75, 0.7)  # inches of a cell's width and height that its labels take
_LETTER = 0.55  # of the font's size


def finished(figure: Figure) -> Figure:
    for axes in figure.axes:
        size = _size_of(axes, figure)
        _power_into_label(axes.xaxis)
        remarks = list(out_of_view(axes))
        if ring_hidden(axes, size):
            remarks.append("○ marks a hidden curve")
        _fit_words(axes, size, "; ".join(remarks))
    return figure


def _power_into_label(axis: Axis) -> None:
    """Under a narrow panel, Matplotlib's own 1e8 runs into the label."""
    formatter = axis.get_major_formatter()
    if not isinstance(formatter, ScalarFormatter) or not axis.get_label_text():
        return
    formatter.set_locs(list(axis.get_majorticklocs()))
    if offset := formatter.get_offset():
        power = int(offset.replace("−", "-").partition("e")[2])
        factor = f"10{str(power).translate(RAISED)}"
        axis.set_major_formatter(lambda value, _: f"{value / 10.0**power:g}".replace("-", "−"))
        name, unit = re.subn(r" \(([^()]*)\)$", rf" ({factor} \1)", axis.get_label_text())
        axis.set_label_text(name if unit else f"{name} ({factor})")


def _size_of(axes: Axes, figure: Figure) -> FloatArray:
    """In points, as the layout will leave it, near enough."""
    inches = figure.get_size_inches()
    if (spec := axes.get_subplotspec()) is None:
        return 72 * inches * axes.get_position().size
    rows, columns = spec.get_geometry()[:2]
    return 72 * np.maximum((inches - (0, 0.5)) / (columns, rows) - _MARGINS, 1)


def _fit_words(axes: Axes, size: FloatArray, remark: str) -> None:
    def wrapped(text: str, points: float, font: float) -> str:
        letters = int((points + 20) / (_LETTER * font))  # it may reach a little beyond the panel
        unit = re.search(r" \(([^()]*)\)$", text)
        if unit and len(unit[0]) <= letters:  # it stays on one line
            text = text[: unit.start(1)] + unit[1].replace(" ", "\0") + ")"
        return textwrap.fill(text, letters, break_on_hyphens=False).replace("\0", " ")

    # A colour bar stands beside its panel, and is as high.
    upright = [axes.yaxis, *(bar.yaxis for bar in axes.child_axes)]
    for axis, length in [(axes.xaxis, size[0]), *((axis, size[1]) for axis in upright)]:
        axis.label.set_text(wrapped(axis.get_label_text(), length, 10))
    if parts := [part for part in (axes.get_title(), remark) if part]:
        font = 8.5 if remark else 9.5
        heading(axes, "\n".join(wrapped(part, size[0], font) for part in parts), font)
