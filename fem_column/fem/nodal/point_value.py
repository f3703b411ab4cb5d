"""The weight that makes an integral over depth the value at one depth.

It is an expression, so that the depth may be a parameter, or move, and still have exact slopes.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.expression import ONE, ZERO, Expr, apply, substitute, symbol, walk
from ..mesh.basis import lobatto
from ..mesh.tensor import TensorSpace
from .depth_map import DepthMap


class Delta:
    """`arrays` are what its expressions use, at the local nodes."""

    def __init__(self, grid: TensorSpace, depth_map: DepthMap | None) -> None:
        self._grid, self._along, self.arrays = grid, grid.lines["z"], dict[str, FloatArray]()
        self._degree, degree, rows = grid.layout.degree, grid.layout.degree, np.arange(grid.height)
        fraction = depth_map.depth if depth_map else symbol("position", "fraction")
        by_row = depth_map.at_nodes() if depth_map else {"fraction": self._along.points}

        def at_rows(label: str, others: IntArray) -> Expr:
            leaves = [part for part in walk([fraction]) if part.op == "position"]
            moved = {p: self._array(f"{p.value} {label}", by_row[p.value][others]) for p in leaves}
            return substitute(fraction, moved)

        # A vertex also ends the cell above. The bottom one starts a cell that holds only its depth.
        first, last = rows - rows % degree, self._along.points.size - 1
        is_vertex = (rows % degree == 0) & ((rows > 0) | self._along.periodic)
        end = np.where(rows > 0, rows, last)
        top = at_rows("top", first)
        bottom = at_rows("bottom", np.minimum(first + degree, last))
        self._own = top, bottom + self._array("is last", 1.0 * (rows == last))
        self._above = at_rows("above", np.maximum(end - degree, 0)), at_rows("end", end)
        self._is_vertex = self._array("is vertex", 1.0 * is_vertex)
        self._within = self._array("within cell", lobatto(degree)[rows % degree])
        self._mass = self._array("row weight", self._along.weights)
        self._mass *= depth_map.capacity if depth_map else ONE

    def _array(self, name: str, by_row: FloatArray) -> Expr:
        self.arrays[name] = self._grid.by_row(by_row)
        return symbol("position", name)

    def at(self, fraction: Expr) -> Expr:
        """For each unit of the fraction of the depth. It is not finite outside the water."""
        inside = apply("le", ZERO, fraction) * apply("le", fraction, ONE)
        if self._along.periodic:
            fraction = fraction * apply("lt", fraction, ONE)
        own = _in_cell(fraction, *self._own, lambda share: self._basis(share, self._within))
        above = _in_cell(fraction, *self._above, lambda share: self._basis(share, ONE))
        weight = (own + self._is_vertex * above) / self._mass
        return apply("where", inside, weight, apply("log", inside - 1))

    def _basis(self, share: Expr, node: Expr) -> Expr:
        """Lagrange's polynomial of the node."""
        product = ONE
        for other in lobatto(self._degree).tolist():
            is_other = apply("lt", 1e-6, apply("abs", node - other))  # DOLFINx has round-off
            product *= apply("where", is_other, (share - other) / (node - other), ONE)
        return product


def _in_cell(fraction: Expr, top: Expr, bottom: Expr, basis: Callable[[Expr], Expr]) -> Expr:
    holds = apply("le", top, fraction) * apply("lt", fraction, bottom)
    return apply("where", holds, basis((fraction - top) / (bottom - top)), ZERO)
