"""Exact second and third derivatives of F along given directions, on one rank.

Where a field moves a kink, as in Liebig's minimum, they hold a delta function. It is spread over
about a cell, and so counts in the difference from a second solution.
"""

from functools import lru_cache
from itertools import compress, product
from typing import Any

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..model.derivative import smooth_derivative
from ..model.expression import ZERO, Expr, apply, evaluate, number, symbol, walk
from .kernels.equations import Contribution
from .mesh.space import THIN
from .system import State, System


class HigherDerivatives:
    """At one state. They are seldom needed, so they are evaluated on the graph and not compiled."""

    def __init__(self, system: System, u: State, active: State) -> None:
        self.system, self.u = system, u
        self.unknowns = tuple(compress(system.model.unknowns, active))
        self.parts = list(system.equations.contributions(lambda _: True, _is_mean))

    def __call__(self, *directions: ComplexArray) -> ComplexArray:
        system, equations = self.system, self.system.equations
        flat = np.zeros(system.size + len(system.tallies), complex)
        for part in self.parts:
            if self._is_zero(part, len(directions)):
                continue
            np.add.at(flat, part.operator.rows, self._of_term(part, directions))
        found = flat[: system.size].reshape(system.shape)
        if equations.capacity is not None:
            system.rhs(0.0, self.u)
            carried = slice(equations.carried)
            found[carried] /= np.where(system.mass[carried], equations.capacity, 1)
        for row, mean in zip(
            equations.averaged, flat[::-1][: len(equations.averaged)][::-1], strict=True
        ):
            found[row] += mean * (1 - system.mass[row])
        return found

    def _is_zero(self, part: Contribution, order: int) -> bool:
        """As those of plain transport are."""
        term = part.term
        coupled = term.coefficient is not None and term.coefficient.uses("unknown")
        return not coupled and _along(term.source, self.unknowns, tuple(range(order))) is ZERO

    def _of_term(self, part: Contribution, directions: tuple[ComplexArray, ...]) -> Any:
        term, operator = part.term, part.operator
        values, zeros = self._values(part, directions), np.zeros(part.patch.results.shape[1])

        def along(root: Expr, chosen: tuple[bool, ...]) -> Any:
            numbers = tuple(compress(range(len(chosen)), chosen))
            found = _along(root, self.unknowns, numbers)
            for gap in _switches(found):
                at_nodes = evaluate(gap, values) + zeros
                values[_width(gap).value] = self._widths(at_nodes)
            return evaluate(found, values) + zeros

        if term.coefficient is None:
            return operator.values * along(term.source, (True,) * len(directions))[operator.columns]
        return operator.values * sum(
            along(term.source, chosen)[operator.columns]
            * along(term.coefficient, tuple(not each for each in chosen))[operator.via]
            for chosen in product((False, True), repeat=len(directions))
        )

    def _widths(self, gap: FloatArray) -> Any:
        """At each node, half the range of the gap in the nearest cell in which it changes sign."""
        space = self.system.space
        if not space.position or gap.size != space.local:  # on a side
            return np.inf
        low, high = gap[space.cells].min(axis=1), gap[space.cells].max(axis=1)
        places = np.array(list(space.position.values()))
        is_thick = np.ptp(places[:, space.cells], axis=2).min(axis=0) > 8 * THIN  # not a jump's
        crossed = (low * high <= 0) & (high - low > 1e-6 * np.ptp(gap)) & is_thick
        if not crossed.any():
            return np.inf
        centres = places[:, space.cells[crossed]].mean(axis=2)
        nearest = np.linalg.norm(places[:, :, None] - centres[:, None], axis=0).argmin(axis=1)
        return (high - low)[crossed][nearest] / 2

    def _values(self, part: Contribution, directions: tuple[ComplexArray, ...]) -> dict[str, Any]:
        system, patch = self.system, part.patch
        nodes = patch.side.nodes if patch.side else slice(None)
        places = patch.places(system.space.position | system.engine.nodal.arrays)
        values: dict[str, Any] = {**system.model.values, "t": 0.0}
        values |= zip(patch.loop.places, places, strict=True)
        for row, unknown in enumerate(system.model.unknowns):
            values[unknown.value] = self.u[row, nodes]
            values |= {_change(unknown, k).value: v[row, nodes] for k, v in enumerate(directions)}
        return values


def _is_mean(term: Any) -> bool:
    return bool(term.operator == "mean")


def _change(unknown: Expr, direction: int) -> Expr:
    return symbol("parameter", f"{unknown.value}:{direction}")


def _width(gap: Expr) -> Expr:
    return symbol("parameter", f"width:{id(gap)}")


def _delta(gap: Expr) -> Expr:
    """A Gaussian without a second moment, so that its error is of fourth order."""
    scaled = gap / _width(gap)
    square = scaled * scaled
    return apply("exp", -square) * (number(1.5) - square) / (_width(gap) * np.sqrt(np.pi))


@lru_cache(maxsize=1024)
def _switches(root: Expr) -> list[Expr]:
    return [part for part in walk([root]) if root.has(_width(part))]


@lru_cache(maxsize=1024)
def _along(root: Expr, unknowns: tuple[Expr, ...], directions: tuple[int, ...]) -> Expr:
    if not directions or root is ZERO:
        return root
    changes = {unknown: _change(unknown, directions[-1]) for unknown in unknowns}
    return smooth_derivative(_along(root, unknowns, directions[:-1]), changes, _delta)
