"""The weight that makes an integral over depth the value at one depth.

It is an expression, so that the depth may be a parameter, or move, and still have exact slopes.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.expression import ONE, ZERO, Expr, apply, number, only_where, substitute, symbol, walk
from ...model.meshes.outline import ROUND_OFF
from ..mesh.basis import lobatto
from ..mesh.segments import segments_of
from ..mesh.tensor import TensorSpace
from .depth_map import DepthMap

if TYPE_CHECKING:  # it loads DOLFINx
    from ..mesh.unstructured import UnstructuredSpace

# Over the depth: how hard an unknown that is constant in depth is drawn to the value at a level.
# A strong penalty bends it in the cells at that level. A weak one gives way to the smoothing
# along x that skewed cells bring, and to round-off.
_PENALTY_ON_GRID, _PENALTY_ON_QUADRILATERALS, _PENALTY_ON_TRIANGLES = 1e-4, 0.1, 3.0


class GridDelta:
    """`arrays` are what its expressions use, at the local nodes."""

    def __init__(self, grid: TensorSpace, depth_map: DepthMap | None, length: Expr) -> None:
        self._length, self.penalty = length, number(_PENALTY_ON_GRID) / length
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

    def at(self, depth: Expr) -> Expr:
        fraction = depth / self._length
        inside = apply("le", ZERO, fraction) * apply("le", fraction, ONE)
        if self._along.periodic:
            fraction = fraction * apply("lt", fraction, ONE)
        own = _in_cell(fraction, *self._own, partial(_basis, self._degree, self._within))
        above = _in_cell(fraction, *self._above, partial(_basis, self._degree, ONE))
        return only_where(inside, (own + self._is_vertex * above) / self._mass) / self._length


class MeshDelta:
    """The same on a mesh file. Its integral over depth is only about 1, and varies along x."""

    def __init__(self, mesh: "UnstructuredSpace") -> None:
        self._degree, self._reach, segments = (
            mesh.layout.degree,
            mesh.sky.common_depths,
            segments_of(mesh),
        )
        self.arrays, self._segments = dict[str, FloatArray](), list[dict[str, Expr]]()
        for k in range(len(segments.top)):
            self.arrays |= {f"segment {k} {key}": rows[k] for key, rows in vars(segments).items()}
            self._segments.append(
                {key: symbol("position", f"segment {k} {key}") for key in vars(segments)}
            )
        self._height = mesh.height
        self.penalty = number(
            (_PENALTY_ON_TRIANGLES if mesh.triangles else _PENALTY_ON_QUADRILATERALS) / mesh.height
        )

    def at(self, depth: Expr) -> Expr:
        (top, bottom), slack = self._reach, ROUND_OFF * self._height
        inside = apply("le", top - slack, depth) * apply("le", depth, bottom + slack)
        # No segment begins on the bed, and a level surface is level only to round-off.
        depth = apply("max", top + slack, apply("min", depth, bottom - slack))
        parts = (
            _in_cell(depth, each["top"], each["bottom"], partial(self._weight, each))
            for each in self._segments
        )
        return only_where(inside, sum(parts, ZERO))

    def _weight(self, segment: dict[str, Expr], share: Expr) -> Expr:
        width = (ONE - share) * segment["at_top"] + share * segment["at_bottom"]
        return width * _basis(self._degree, segment["within"], share)


def _basis(degree: int, node: Expr, share: Expr) -> Expr:
    """Lagrange's polynomial of the node."""
    product = ONE
    for other in lobatto(degree).tolist():
        is_other = apply("lt", 1e-6, apply("abs", node - other))  # DOLFINx has round-off
        product *= apply("where", is_other, (share - other) / (node - other), ONE)
    return product


def _in_cell(depth: Expr, top: Expr, bottom: Expr, basis: Callable[[Expr], Expr]) -> Expr:
    holds = apply("le", top, depth) * apply("lt", depth, bottom)
    return apply("where", holds, basis((depth - top) / (bottom - top)), ZERO)
