"""Curves that a panel does not show: beyond its limits, off its log scale, or under others."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from ....arrays import FloatArray

_SLACK = 0.005  # of a panel. So little beyond a limit is within the width of a line
_CELL = 0.55  # points. Curves in neighbouring cells cannot be told apart
_COVERED = 0.8  # of a curve's length. Where less is, the eye can follow it in and out
_SHORTEST = 15.0  # points
_RING_GAP = 40.0  # points
_MOST_SAMPLES = 20_000
_MOST_RINGS = 12


def curves_of(axes: Axes) -> list[Line2D]:
    """From the lowest to the uppermost. Lines across the whole panel are guides."""
    drawn = (line for line in axes.lines if line.get_transform() is axes.transData)
    return sorted(drawn, key=Line2D.get_zorder)


def out_of_view(axes: Axes) -> Iterator[str]:
    """A remark for each way in which the curves leave the panel."""
    if not (curves := curves_of(axes)):
        return
    points = np.vstack([np.asarray(line.get_xydata()) for line in curves])
    points = points[~np.isnan(points).any(axis=1)]
    for axis, values in zip((axes.xaxis, axes.yaxis), points.T, strict=True):
        if axis.get_scale() == "log" and (values <= 0).any():
            yield f"{'values ≤ 0 are' if values.min() < 0 else 'zero is'} off the log scale"
            values = values[values > 0]
        if not values.size:
            continue
        ends = np.array([values.min(), values.max()])
        scaled = axis.get_transform().transform
        low, high = scaled(np.sort(axis.get_view_interval()))
        beyond = np.abs((scaled(ends) - low) / (high - low) - 0.5) > 0.5 + _SLACK
        if beyond.any():
            reached = " and ".join(dict.fromkeys(f"{end:.3g}" for end in ends[beyond]))
            yield f"off the scale, to {reached}"


def ring_hidden(axes: Axes, size: FloatArray) -> bool:
    """Puts rings of its colour on each curve that lies under others, and says if there was one.

    `size` is that of the panel, in points.
    """
    lines = [line for line in curves_of(axes) if line.get_linestyle() != "None"]
    if len(set(map(_look, lines))) < 2:
        return False
    paths = {line: _samples(axes, line, size) for line in lines}
    hidden = {}
    for line, path in paths.items():
        covers = [paths[other] for other in lines if _can_hide(other, line, lines)]
        is_long = len(path) * _CELL > _SHORTEST
        if covers and is_long and _share_near(path, np.vstack(covers)) > _COVERED:
            hidden[line] = path
    for number, (line, path) in enumerate(hidden.items()):
        count = int(np.clip(len(path) * _CELL / _RING_GAP, 1, _MOST_RINGS))
        # Staggered, or the rings would hide one another.
        shares = (np.arange(count) + (number + 0.5) / len(hidden)) / count
        places = path[(shares * len(path)).astype(int)] / size
        x, y = (axes.transScale + axes.transLimits).inverted().transform(places).T
        axes.scatter(x, y, 14, "white", edgecolors=[line.get_color()], linewidths=1, zorder=3.5)
    return bool(hidden)


def _look(line: Line2D) -> tuple[object, object]:
    return to_rgba(line.get_color(), line.get_alpha()), line.get_linestyle()


def _can_hide(cover: Line2D, line: Line2D, order: list[Line2D]) -> bool:
    """Curves that look alike mean the same. A wide one shows on both sides of a narrow one."""
    if _look(cover) == _look(line) or line.get_linewidth() > 2 * cover.get_linewidth():
        return False
    is_solid = cover.get_linestyle() == "-"
    if _look(cover)[0] == _look(line)[0]:
        return is_solid
    return order.index(cover) > order.index(line) and (is_solid or line.get_linestyle() != "-")


def _samples(axes: Axes, line: Line2D, size: FloatArray) -> FloatArray:
    """Evenly along the part that is in view, in points from the panel's corner."""
    axes.viewLim  # noqa: B018 (reading the limits brings them up to date)
    with np.errstate(all="ignore"):
        nodes = (axes.transScale + axes.transLimits).transform(line.get_xydata())
    nodes = np.clip(nodes, -1, 2) * size
    lengths = np.nan_to_num(np.hypot(*np.diff(nodes, axis=0).T))  # a gap has none
    along = np.append(0, np.cumsum(lengths))
    if not along[-1]:
        return np.empty((0, 2))
    even = np.linspace(0, along[-1], min(int(along[-1] / _CELL) + 2, _MOST_SAMPLES))
    points = np.column_stack([np.interp(even, along, each) for each in nodes.T])
    return points[(np.abs(points / size - 0.5) < 0.5 + _SLACK).all(axis=1)]


def _share_near(points: FloatArray, others: FloatArray) -> float:
    """Of the points that have one of the others in their own cell, or in the next."""
    row = 1 << 16

    def cells(places: FloatArray) -> np.ndarray:
        return np.floor(places / _CELL).astype(int) @ [row, 1]

    around = np.add.outer([-row, 0, row], [-1, 0, 1]).ravel()
    few = points[:: 1 + len(points) // 100]
    return float(np.isin(cells(few)[:, None] + around, cells(others)).any(axis=1).mean())
