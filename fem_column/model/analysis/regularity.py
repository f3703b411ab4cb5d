"""Can an expression hide anything in a box?

It is *regular* there if each of its functions stays on one branch, and sees too short a range of
its argument to make a narrow peak. The values at a few points of the box then show all of it.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..expression import Expr, walk
from .intervals import Bounds, Box, branches_taken, enclosures, has_knot, magnitudes

JUMPS = ("lt", "le", "floor")
CORNERS = ("min", "max", "abs", "table")

# The widest range of its argument in which a function is regular.
_WIDEST = {"exp": 3.0, "tanh": 1.5, "sin": 1.6, "cos": 1.6, "tan": 0.8}
_LARGEST_RATIO = 4.0  # within the range of a divisor
_POLYNOMIAL = 4  # no power up to this makes a peak by itself
_FLAT = 1e-9  # of a function's largest value: a variation that counts as none


def may_switch(part: Expr, bounds: dict[Expr, Bounds]) -> Any:
    """Whether one of JUMPS or CORNERS can change its branch within the box."""
    (a, b), (c, d) = bounds[part.args[0]], bounds[part.args[-1]]
    if part.op in JUMPS:
        return np.less(*bounds[part])
    if part.op == "table":
        table = part.value.table
        return has_knot(table.time, (a, b)) | has_knot(table.depth, (c, d))
    return np.less(a, 0) & (b > 0) if part.op == "abs" else np.less(a, d) & (c < b)


def _may_peak(part: Expr, bounds: dict[Expr, Bounds]) -> Any:
    first, last = bounds[part.args[0]], bounds[part.args[-1]]
    if part.op in _WIDEST:
        return np.greater(first[1] - first[0], _WIDEST[part.op])
    least, most = magnitudes(last if part.op == "div" else first)
    if part.op == "div":
        return most > _LARGEST_RATIO * least
    if last[0] is last[1] and np.all((last[0] >= 0) & (last[0] <= _POLYNOMIAL)):
        return np.False_
    least, most = magnitudes(bounds[part])
    return most > _LARGEST_RATIO**2 * least


class Regularity:
    """Judges boxes for some expressions. It learns how large each of their functions gets, so that
    the far tails of a peak come to count as flat.

    `located` says which switches are known to lie between boxes, and need no looking for.
    """

    def __init__(
        self, roots: Iterable[Expr], located: Callable[[Expr], bool] = lambda _: False
    ) -> None:
        self.roots, self._located = list(roots), located
        self.order = walk(self.roots)
        self._largest = {p: 0.0 for p in self.order if p.op in (*_WIDEST, "div", "pow", "table")}

    @np.errstate(all="ignore")
    def __call__(self, box: Box, count: int) -> tuple[Any, dict[Expr, Bounds]]:
        """Which of the `count` boxes are irregular, and the bounds of every part."""
        bounds, irregular = enclosures(self.order, box), dict[Expr, Any]()
        for part in self.order:
            low, high = bounds[part]
            if low is high or not part.args:
                irregular[part] = np.False_
                continue
            flat = 0.0
            if part in self._largest:
                reached = magnitudes((low, high))[0]
                top = float(np.max(reached, where=np.isfinite(reached), initial=0))
                self._largest[part] = max(self._largest[part], top)
                flat = _FLAT * self._largest[part]
            inherited = _inherited(part, bounds, [irregular[arg] for arg in part.args])
            irregular[part] = (high - low > flat) & (inherited | self._by_itself(part, bounds))
        found = np.zeros(count, bool)
        for root in self.roots:
            found |= irregular[root]
        return found, bounds

    def _by_itself(self, part: Expr, bounds: dict[Expr, Bounds]) -> Any:
        if part.op in (*JUMPS, *CORNERS):
            return np.False_ if self._located(part) else may_switch(part, bounds)
        return _may_peak(part, bounds) if part in self._largest else np.False_


def _inherited(part: Expr, bounds: dict[Expr, Bounds], of_args: list[Any]) -> Any:
    """Only from the branches that can be taken."""
    if part.op == "where":
        holds, fails = branches_taken(bounds[part.args[0]])
        return of_args[0] | (holds & of_args[1]) | (fails & of_args[2])
    if part.op in ("min", "max"):
        (a, b), (c, d) = (bounds[arg] for arg in part.args[:: 1 if part.op == "min" else -1])
        return (of_args[0] & np.less_equal(a, d)) | (of_args[1] & np.less_equal(c, b))
    return of_args[0] | of_args[-1]
