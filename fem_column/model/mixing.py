"""A mixed layer as the limit of strong mixing: whatever depends on depth is averaged over it.

The average is by Gauss quadrature, on panels that end wherever the integrand switches or peaks.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from .analysis.crossings import merged, solutions, switch_points
from .derivative import derivative
from .expression import NONLOCAL, ONE, ZERO, Expr, X, Z, apply, number, only_where, substitute, walk

# Light fades within the top of a deep layer, so the panels are short there.
_PANELS = (0.0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)
_MOST_BREAKS = 24
# The arguments that bracket the peak of a Gaussian, and the rise of a sigmoid.
_GAUSSIAN, _SIGMOID = (-1.5, -7.0, -24.0), (-9.0, -2.0, 0.0, 2.0, 9.0)


@dataclass(frozen=True)
class Layer:
    """With `refine`, every panel is halved so often, and more are added at the surface."""

    depth: Expr
    area: Expr | None
    refine: int
    is_bounded: bool = True  # False if the model states no depth

    def mean(self, expression: Expr) -> Expr:
        """By volume."""
        if self.area is None or not expression.has(Z):
            return self._by_depth(expression)
        return self._by_depth(self.area * expression) / self._by_depth(self.area)

    def _by_depth(self, expression: Expr) -> Expr:
        if not expression.has(Z):
            return expression
        top = [_PANELS[1] / 4**level for level in range(2 * self.refine, 0, -1)]
        return _integral(expression, self.depth, [0.0, *top, *_PANELS[1:]], 8, 2**self.refine)

    def local(self, root: Expr) -> Expr:
        """With each nonlocal function worked out, as it can be where the fields are uniform."""
        calls = [part for part in walk([root], lambda p: p.op in NONLOCAL) if part.op in NONLOCAL]
        return substitute(root, {call: self._value(call) for call in calls})

    def _value(self, call: Expr) -> Expr:
        args = [self.local(arg) for arg in call.args]
        if not call.value:
            return self._call(call.op, *args)
        mean, size = self.along(call.value, args[0])
        return mean * size if call.op == "integral" else mean

    def along(self, side: str, operand: Expr) -> tuple[Expr, Expr]:
        """The mean along a side, and the size of that side."""
        area = self.area or ONE
        plan = substitute(area, {Z: ZERO})
        if side in ("left", "right"):
            return self._by_depth(operand), self.depth
        if side == "surface" or not operand.has(Z):
            return substitute(operand, {Z: ZERO}), plan
        # Against the deepest point, so that the floor of the bed needs no term of its own.
        deepest = substitute(operand, {Z: self.depth})
        on_slope = self._by_depth(derivative(area, Z) * (deepest - operand)) * self.depth
        return deepest + on_slope / plan, plan

    def _call(self, name: str, operand: Expr, depth: Expr = ZERO) -> Expr:
        match name:
            case "mean":
                return self.mean(operand)
            case "integral":
                return self._by_depth(operand * (self.area or 1.0)) * self.depth
            case "above":
                return depth_integral(operand, self.refine)
            case "below":
                return self._by_depth(operand) * self.depth - depth_integral(operand, self.refine)
            case "at":
                return self._at(operand, depth)
        return derivative(operand, Z if name == "d_dz" else X)

    def _at(self, operand: Expr, depth: Expr) -> Expr:
        """As in a column, it is not finite once a depth that moves has left the water."""
        value = substitute(operand, {Z: depth})
        if value is operand or not (self.is_bounded and depth.uses("time", "unknown")):
            return value
        inside = apply("le", ZERO, depth) * apply("le", depth, self.depth)
        return only_where(inside, value)


def depth_integral(expression: Expr, refine: int = 0) -> Expr:
    """The integral from the surface to z."""
    if not expression.has(Z):
        return expression * Z
    return _integral(expression, Z, [0.0, 0.5, 1.0], 8 + 2 * refine, 1) * Z


def _integral(expression: Expr, depth: Expr, panels: list[float], order: int, parts: int) -> Expr:
    """Over the fractions of the depth, with so many Gauss points in so many parts of each panel."""
    breaks, are_all = _breaks(expression)
    if are_all and (degree := _degree(expression)) < 2 * order:  # few points are then exact
        panels, order, parts = [0.0, 1.0], int(degree) // 2 + 1, 1
    edges = reduce(merged, [point / depth for point in breaks], [number(edge) for edge in panels])
    points, weights = np.polynomial.legendre.leggauss(order)
    shares = (np.arange(parts)[:, None] + (points + 1) / 2).ravel() / parts
    total = ZERO
    for top, bottom in pairwise(edges):
        for share, weight in zip(shares, np.tile(weights / 2 / parts, parts), strict=True):
            z = depth * (top + (bottom - top) * share)
            total += substitute(expression, {Z: z}) * ((bottom - top) * weight)
    return total


def _degree(root: Expr) -> float:
    """As a polynomial in z between its switches. Infinite if it is none."""
    degrees: dict[Expr, float] = {}
    for part in walk([root], stop=lambda part: not part.has(Z)):
        of_args = [degrees[arg] for arg in part.args] if part.has(Z) else []
        if not of_args or part.op in ("lt", "le", "table"):
            degrees[part] = float(part is Z or (part.op == "table" and part.has(Z)))
        elif part.op in ("add", "sub", "neg", "abs", "min", "max", "where"):
            degrees[part] = max(of_args)
        elif part.op == "mul" or (part.op == "div" and not of_args[1]):
            degrees[part] = sum(of_args)
        elif part.op == "pow" and part.args[1].op == "number" and part.args[1].value in (2, 3, 4):
            degrees[part] = of_args[0] * part.args[1].value
        else:
            degrees[part] = np.inf
    return degrees[root]


def _breaks(expression: Expr) -> tuple[list[Expr], bool]:
    """The depths for which there is a formula, and whether those are all. They may move with time
    and with the fields."""
    found, are_all = dict[Expr, None](), True
    for part in (part for part in walk([expression]) if part.has(Z)):
        points = switch_points(part, Z) if part.op in ("lt", "le", "min", "max", "abs") else []
        if part.op == "table":
            points = [number(depth) for depth in part.value.table.depth if depth > 0]
        elif part.op in ("exp", "tanh") and not part.uses("unknown"):
            points = _around_rise(part)
        if points is not None and len(found | dict.fromkeys(points)) <= _MOST_BREAKS:
            found |= dict.fromkeys(points)
        else:
            are_all = False
    return list(found), are_all


def _around_rise(part: Expr) -> list[Expr]:
    """None where the rise is at the surface, as that of light is."""
    (argument,) = part.args
    if substitute(argument, {Z: ZERO}) is ZERO:
        return []
    has_peak = len(solutions(argument, number(-1), Z) or ()) == 2
    levels = _GAUSSIAN if has_peak and part.op == "exp" else _SIGMOID
    return [point for level in levels for point in solutions(argument, number(level), Z) or ()]
