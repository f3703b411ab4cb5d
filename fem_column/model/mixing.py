"""A mixed layer as the limit of strong mixing: whatever depends on depth is averaged over it.

The average is by Gauss quadrature, on panels that end wherever the integrand switches or peaks.
"""

from functools import reduce
from itertools import pairwise

import numpy as np

from .analysis.crossings import merged, solutions, switch_points
from .expression import ZERO, Expr, Z, number, substitute, walk

# Light fades within the top of a deep layer, so the panels are short there.
_PANELS = (0.0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)
_MOST_BREAKS = 24
# The arguments that bracket the peak of a Gaussian, and the rise of a sigmoid.
_GAUSSIAN, _SIGMOID = (-1.5, -7.0, -24.0), (-9.0, -2.0, 0.0, 2.0, 9.0)


def depth_mean(expression: Expr, depth: Expr, refine: int = 0) -> Expr:
    """With `refine`, every panel is halved so often, and more are added at the surface."""
    if not expression.has(Z):
        return expression
    top = [_PANELS[1] / 4**level for level in range(2 * refine, 0, -1)]
    return _integral(expression, depth, [0.0, *top, *_PANELS[1:]], refine)


def depth_integral(expression: Expr, refine: int = 0) -> Expr:
    """The integral from the surface to z."""
    return (
        _integral(expression, Z, [0.0, 0.5, 1.0], refine) if expression.has(Z) else expression
    ) * Z


def _integral(expression: Expr, depth: Expr, panels: list[float], refine: int) -> Expr:
    """Over the fractions of the depth."""
    breaks = [point / depth for point in _breaks(expression)]
    edges = reduce(merged, breaks, [number(edge) for edge in panels])
    points, weights = np.polynomial.legendre.leggauss(8)
    count = 2**refine
    shares = (np.arange(count)[:, None] + (points + 1) / 2).ravel() / count
    total = ZERO
    for top, bottom in pairwise(edges):
        for share, weight in zip(shares, np.tile(weights / 2 / count, count), strict=True):
            z = depth * (top + (bottom - top) * share)
            total += substitute(expression, {Z: z}) * ((bottom - top) * weight)
    return total


def _breaks(expression: Expr) -> list[Expr]:
    """The depths for which there is a formula. They may move with time and with the fields."""
    found: dict[Expr, None] = {}
    for part in (part for part in walk([expression]) if part.has(Z) and part.args):
        points = switch_points(part, Z) or []
        if part.op == "table":
            points = [number(depth) for depth in part.value.table.depth if depth > 0]
        elif part.op in ("exp", "tanh") and not part.uses("unknown"):
            points = _around_rise(part)
        if len(found | dict.fromkeys(points)) <= _MOST_BREAKS:
            found |= dict.fromkeys(points)
    return list(found)


def _around_rise(part: Expr) -> list[Expr]:
    """None where the rise is at the surface, as that of light is."""
    (argument,) = part.args
    if substitute(argument, {Z: ZERO}) is ZERO:
        return []
    has_peak = len(solutions(argument, number(-1), Z) or ()) == 2
    levels = _GAUSSIAN if has_peak and part.op == "exp" else _SIGMOID
    return [point for level in levels for point in solutions(argument, number(level), Z) or ()]
