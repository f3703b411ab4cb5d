"""The functions of position in a model, as arrays wherever their plain nodal values will not do."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...model.expression import ONE, Expr, apply, evaluate, substitute, walk
from ...model.model import OPEN_SKY
from ...runtime.mpi import largest
from ..mesh.space import Layout, Space
from .projection import corrections
from .side_cells import cells_along

_PLAIN = ("add", "sub", "neg", "mul")


class Projector:
    """It remembers the last result for each function, since most parameters change none."""

    def __init__(self, space: Space, extent: Mapping[str, Expr]) -> None:
        self.space, self.extent = space, extent
        self._known: dict[tuple[Expr, str | None], tuple[object, FloatArray, bool]] = {}

    def __call__(
        self,
        part: Expr,
        side: str | None,
        values: Mapping[str, Any],
        layout: Layout,
        fractions: Mapping[str, FloatArray],
    ) -> tuple[FloatArray, bool]:
        """At the local nodes, and whether that differs from its plain values anywhere."""
        space, edges = self.space, layout.edges.get("z", np.empty(0))
        lengths = {a: float(evaluate(self.extent.get(a, ONE), values)) for a in space.position}
        key = [values.get(name) for _, name in sorted(part.symbols)], lengths, edges.tobytes()
        if self._known.get((part, side), (None,))[0] != key:
            values = {"t": 0.0, **values}
            place = {axis: along * lengths[axis] for axis, along in fractions.items()}
            plain, cells = (
                evaluate(part, values | place) + np.zeros(space.local),
                space.cells_in(layout, lengths),
            )
            cells = cells_along(space, cells, side) if side else cells
            change = space.summed(corrections(part, values, cells, plain.size, space.starts[-1]))
            # What should cancel to zero must not be left as a round-off below it.
            mended = np.where(np.abs(plain + change) < 1e-14 * np.abs(plain), 0, plain + change)
            self._known[part, side] = key, mended, bool(largest(space.comm, float(change.any())))
        return self._known[part, side][1:]


def functions_of_position(root: Expr) -> list[Expr]:
    """Those in which something could hide."""

    def is_plain(part: Expr) -> bool:
        by_constant = part.op == "div" and not part.args[1].uses("position")
        return part.op in _PLAIN or by_constant or not (part.args and part.uses("position"))

    return [part for part in walk([root]) if not is_plain(part)]


def static_parts(roots: Iterable[Expr]) -> list[Expr]:
    def is_static(part: Expr) -> bool:
        return not (part.uses("time", "unknown", "noise") or part.has(OPEN_SKY))

    return [p for p in walk(roots, stop=is_static) if is_static(p) and functions_of_position(p)]


def blended(root: Expr, arrays: Mapping[Expr, Expr]) -> Expr:
    """A test becomes the fraction in which it holds, and `where` then takes some of each branch."""
    changes = dict(arrays)
    for part in walk([root], stop=arrays.__contains__):
        if part.op == "where" and part not in arrays and part.args[0].uses("position"):
            share, first, second = (substitute(arg, changes) for arg in part.args)
            if share is not part.args[0] and _is_test(part.args[0]):
                mixture = apply(
                    "where", apply("eq", share, ONE), first, second + share * (first - second)
                )
                changes[part] = apply("where", share, mixture, second)
    return substitute(root, changes)


def _is_test(part: Expr) -> bool:
    if part.op in ("mul", "min", "max"):
        return all(map(_is_test, part.args))
    return part.op in ("lt", "le", "eq", "ne")
