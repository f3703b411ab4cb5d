"""Panels spread over a figure, with each text measured once.

Matplotlib's constrained layout gives much the same, and serves whatever a user adds to a figure.
But it works out the ticks of each axis a dozen times, which takes longer than the drawing.
"""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, ScaledTranslation

from ....arrays import FloatArray

_PAD = 4 / 72  # inches around each panel with its labels


def arrange(figure: Figure, renderer: RendererBase) -> None:
    """Of a figure from `panels`. Its layout then stays as it is."""
    figure.set_layout_engine("none")
    pad, (width, height) = _PAD * figure.dpi, figure.bbox.size
    bottom = max((key.get_window_extent(renderer).y1 for key in figure.legends), default=0)
    top = height
    for title in figure.texts:
        title.set_y(1 - pad / height)
        top = title.get_window_extent(renderer).y0 - pad
    specs = [spec for axes in figure.axes if (spec := axes.get_subplotspec())]
    rows, columns = specs[0].get_geometry()[:2]
    cells = [(spec.rowspan.start, spec.colspan.start) for spec in specs]
    # A fixed aspect makes the ticks depend on the panel's shape.
    for _ in range(1 + any(axes.get_aspect() != "auto" for axes in figure.axes)):
        margins = np.zeros((rows, columns, 4))
        for axes, cell in zip(figure.axes, cells, strict=True):
            margins[cell] = _margins(axes, renderer) + pad
        lefts, across = _shared_out(width, *margins.max(axis=0)[:, [0, 2]].T)
        bottoms, up = _shared_out(top - bottom, *margins.max(axis=1)[::-1, [1, 3]].T)
        for axes, (row, column) in zip(figure.axes, cells, strict=True):
            box = Bbox.from_bounds(lefts[column], bottom + bottoms[-1 - row], across, up)
            axes.set_position(box.transformed(figure.transFigure.inverted()))


def _shared_out(length: float, before: FloatArray, after: FloatArray) -> tuple[FloatArray, float]:
    """The starts and the length of equal panels with these margins."""
    each = max((length - before.sum() - after.sum()) / before.size, length / before.size / 10)
    return np.cumsum(before + each + after) - after - each, each


def _margins(axes: Axes, renderer: RendererBase) -> FloatArray:
    """How far the labels reach beyond the left, the bottom, the right and the top."""
    whole = Bbox.union(list(_boxes(axes, renderer)))
    return np.abs(whole.get_points() - axes.bbox.get_points()).ravel()


def _boxes(axes: Axes, renderer: RendererBase) -> Iterator[Bbox]:
    locator: Any = axes.get_axes_locator()
    axes.apply_aspect(locator(axes, renderer) if locator else None)
    yield axes.bbox
    yield _labelled(axes, axes.xaxis, 1, renderer)
    yield _labelled(axes, axes.yaxis, 0, renderer)
    if axes.get_title():  # moving the panel would not make a long one fit
        yield Bbox([axes.bbox.p0, (axes.bbox.x1, axes.title.get_window_extent(renderer).y1)])
    if legend := axes.get_legend():
        yield legend.get_window_extent(renderer)
    for bar in axes.child_axes:
        yield from _boxes(cast(Axes, bar), renderer)


def _labelled(axes: Axes, axis: Axis, outward: int, renderer: RendererBase) -> Bbox:
    """The panel with the texts of one axis, whose label is put beside its numbers for good.
    `outward` is the coordinate in which they lie beside the panel."""
    texts = axis.get_majorticklabels()
    texts += axis.get_minorticklabels() if axis.get_scale() == "log" else []
    low, high = sorted(axis.get_view_interval())
    slack = 1e-10 * (high - low) * (axis.get_scale() != "log")
    shown = [t for t in texts if low - slack <= t.get_position()[1 - outward] <= high + slack]
    box = Bbox.union([axes.bbox, *(t.get_window_extent(renderer) for t in shown if t.get_text())])
    dpi, far = axes.figure.dpi, int(axis.get_label_position() in ("right", "top"))
    corners, sign = box.get_points().copy(), 2 * far - 1
    if axis.label.get_visible() and axis.label.get_text():
        corners[far, outward] += sign * axis.labelpad * dpi / 72
        place, shift = [0.5, 0.5], [0.0, 0.0]
        place[outward] = far
        shift[outward] = (corners - axes.bbox.get_points())[far, outward] / dpi
        beside = ScaledTranslation(shift[0], shift[1], axes.figure.dpi_scale_trans)
        axis.set_label_coords(place[0], place[1], axes.transAxes + beside)
        corners[far, outward] = axis.label.get_window_extent(renderer).get_points()[far, outward]
    if axis.get_major_formatter().get_offset():  # a power of ten, which Matplotlib places
        return Bbox.union(
            [Bbox(corners), axis.get_tightbbox(renderer, for_layout_only=True) or box]
        )
    return Bbox(corners)
