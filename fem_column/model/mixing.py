"""A mixed layer as the limit of strong mixing: whatever depends on depth is averaged over it."""

from itertools import pairwise

import numpy as np

from .expression import ZERO, Expr, Z, substitute

# Light fades within the top of a deep layer, so the panels are short there.
_PANELS = (0.0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)


def depth_mean(expression: Expr, depth: Expr, panels: tuple[float, ...] = _PANELS) -> Expr:
    if not expression.has(Z):
        return expression
    points, weights = np.polynomial.legendre.leggauss(8)
    total = ZERO
    for top, bottom in pairwise(panels):
        for point, weight in zip((points + 1) / 2, weights / 2, strict=True):
            z = depth * (top + (bottom - top) * point)
            total += substitute(expression, {Z: z}) * (weight * (bottom - top))
    return total


def depth_integral(expression: Expr) -> Expr:
    """The integral from the surface to z."""
    return depth_mean(expression, Z, panels=(0.0, 0.5, 1.0)) * Z
