"""A grid that follows jumps whose depth moves, or is varied, so that each keeps its thin cell.

The grid's own coordinate s is stretched piece by piece into the depth Z(s, t). With the capacity
c = dZ/ds and the speed V = dZ/dt of the nodes, a field obeys

    d(c u)/dt = d/ds (diffusion/c du/ds - (sinking - V) u) + c reaction
"""

from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...model.analysis.crossings import merged, switch_points
from ...model.analysis.regularity import JUMPS
from ...model.derivative import derivative
from ...model.expression import ONE, ZERO, Expr, T, X, Z, apply, evaluate, symbol, walk
from ...model.model import Model
from ..mesh.basis import lobatto_weights
from ..mesh.interval import nodes_of
from ..mesh.space import AROUND_JUMP, Layout

_MOST_JUMPS = 6
_LEAST_GAP = 2e-4  # of the depth, between two jumps or a jump and an end


def jumps_of(model: Model) -> tuple[Expr, ...] | None:
    """The depths of the level jumps in the equations. None if one has no formula."""
    return _jumps(tuple(model.coefficients()))


@lru_cache(maxsize=32)
def _jumps(coefficients: tuple[Expr, ...]) -> tuple[Expr, ...] | None:
    tests = [p for p in walk(coefficients) if p.op in JUMPS and p.has(Z)]
    found = [switch_points(p, Z) for p in tests if not (p.has(X) or p.uses("unknown"))]
    if any(each is None for each in found):
        return None
    depths = tuple(dict.fromkeys(depth for each in found for depth in each or ()))
    return depths if len(depths) <= _MOST_JUMPS else None


def knots_of(model: Model) -> list[Expr]:
    """Where the thin cells are, as rising fractions of the depth. They cannot meet or leave."""
    fractions = [depth / model.domain.extent["z"] for depth in jumps_of(model) or ()]
    knots = reduce(merged, fractions, [ZERO, ONE])
    for k in range(1, len(knots) - 1):
        knots[k] = apply("max", knots[k], knots[k - 1] + _LEAST_GAP)
    for k in range(len(knots) - 2, 0, -1):
        knots[k] = apply("min", knots[k], knots[k + 1] - _LEAST_GAP)
    return knots[1:-1]


def stretched(points: FloatArray, old: FloatArray, new: FloatArray) -> FloatArray:
    """Where points go when the thin cells move from `old` to `new`."""
    before, after = (
        np.concatenate([[0], np.add.outer(k, AROUND_JUMP).ravel(), [1]]) for k in (old, new)
    )
    return np.interp(points, before, after)


class DepthMap:
    """`depth` and `capacity` are expressions in the arrays of `at_nodes`."""

    def __init__(self, model: Model, layout: Layout) -> None:
        self.layout, self.knots = layout, knots_of(model)
        self.moves = any(model.simplified(knot).uses("time") for knot in self.knots)
        self.depth, self.capacity = (
            sum((knot * symbol("position", f"{kind} {k}") for k, knot in enumerate(self.knots)),
                symbol("position", kind))
            for kind in ("hat", "slope")
        )  # fmt: skip
        self.speed = derivative(self.depth, T)

    def at_nodes(self) -> dict[str, FloatArray]:
        """Where two cells meet, a slope is their mean by weight, so that a constant stays one."""
        edges, degree, homes = self.layout.edges["z"], self.layout.degree, self.layout.tracked
        rest = stretched(edges, homes, 0 * homes)
        shapes = {"": rest} | {
            f" {k}": stretched(edges, homes, unit) - rest
            for k, unit in enumerate(np.eye(homes.size))
        }
        nodes = (degree * np.arange(edges.size - 1)[:, None] + np.arange(degree + 1)).ravel()

        def masses(lengths: FloatArray) -> FloatArray:
            return np.bincount(nodes, np.outer(np.diff(lengths), lobatto_weights(degree)).ravel())

        arrays = {}
        for suffix, shape in shapes.items():
            arrays[f"hat{suffix}"] = nodes_of(shape, degree)
            arrays[f"slope{suffix}"] = masses(shape) / masses(edges)
        return arrays

    def knots_at(self, values: dict[str, Any], t: float) -> FloatArray:
        return np.array([evaluate(knot, values | {"t": t}) for knot in self.knots], float)

    def layout_at(self, values: dict[str, Any], t: float) -> Layout:
        edges = stretched(self.layout.edges["z"], self.layout.tracked, self.knots_at(values, t))
        return Layout(self.layout.degree, self.layout.edges | {"z": edges})
