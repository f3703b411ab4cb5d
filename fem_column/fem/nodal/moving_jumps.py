"""Jumps that move through a mesh which does not follow them, such as the edge of a drifting patch.

Its value at a node would switch the node's whole share of the water at once. The fraction of that
share which the edge has passed keeps the mass, and is continuous in time.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ...arrays import FloatArray
from ...model.derivative import derivative
from ...model.expression import ZERO, Expr, apply, symbol, walk
from ..mesh.space import Space
from ..mesh.tensor import TensorSpace


def moving_tests(roots: Iterable[Expr]) -> list[Expr]:
    return [
        part
        for part in walk(roots)
        if part.op in ("lt", "le")
        and part.uses("time")
        and part.uses("position")
        and not part.uses("unknown")
    ]


def share_arrays(space: Space) -> dict[str, FloatArray]:
    """Along each axis, the width of each node's share, and the way from the node to its middle."""
    found: dict[str, FloatArray] = {}
    for axis in space.position:
        if isinstance(space, TensorSpace):
            width, offset = _along_line(space, axis)
        else:
            width, offset = space.spacing(axis), np.zeros(space.local)
        found |= {f"share width {axis}": width, f"share offset {axis}": offset}
    return found


def _along_line(space: TensorSpace, axis: str) -> list[FloatArray]:
    line = space.lines[axis]
    middles = np.cumsum(line.weights) - line.weights / 2 - line.periodic * line.weights[0] / 2
    return [
        space.by_row(values) if axis == "z" else np.tile(values, space.local // space.width)
        for values in (line.weights, middles - line.points[: line.size])
    ]


def passed_fraction(test: Expr, lengths: Mapping[str, Expr]) -> Expr:
    """The tested difference is taken as uniform, with the mean and variance that it has within
    the share. That is exact for an edge along an axis, and unbiased for a curved one."""
    margin = test.args[1] - test.args[0]
    middle, bend, squares = margin, ZERO, ZERO
    for axis, length in lengths.items():
        width, offset = (symbol("position", f"share {w} {axis}") for w in ("width", "offset"))
        slope = derivative(margin, symbol("position", axis)) * length
        curvature = derivative(slope, symbol("position", axis)) * length
        middle = middle + slope * offset
        bend = bend + curvature * (width * width / 24 + offset * offset / 2)
        squares = squares + (slope * width) * (slope * width)
    spread = apply("sqrt", squares)
    # A distance has no finite curvature at its centre.
    shift = _between(-0.25, bend / spread, 0.25)
    fraction = _between(0, middle / spread + shift + 0.5, 1)
    return apply("where", apply("lt", ZERO, spread), fraction, test)


def _between(low: float, value: Expr, high: float) -> Expr:
    return apply("min", apply("max", value, low), high)
