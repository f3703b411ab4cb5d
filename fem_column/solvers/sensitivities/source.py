"""dF/dp, the source of the sensitivity equations M s' = J s + dF/dp."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...arrays import FloatArray
from ...fem.kernels.engine import Engine
from ...fem.kernels.terms import Term, terms_of
from ...fem.nodal.nodal_model import NodalModel
from ...fem.system import State, System
from ...model.derivative import derivative
from ...model.expression import ZERO, Expr, symbol


class ParameterSlopes:
    """At the system's present values. What is compiled is the derivative along any direction
    among the parameters, so that one library serves them all."""

    def __init__(self, system: System, names: list[str]) -> None:
        self._shape, self._size = (len(names), *system.shape), system.size
        self._rates = np.empty((len(names), system.size + len(system.tallies)))
        self.engines: list[Engine] = []
        for name in names:
            direction = {_component(other): float(other == name) for other in names}
            nodal = NodalModel(system.model.at(direction), system.space)
            terms = _differentiated(tuple(terms_of(nodal)), tuple(names))
            self.engines.append(Engine(nodal, terms=terms))

    def __call__(self, t: float, u: State) -> FloatArray:
        """A state for each parameter. They last until the next call."""
        for engine, rates in zip(self.engines, self._rates, strict=True):
            engine.rates(t, u, rates)
        return self._rates[:, : self._size].reshape(self._shape)


def _component(name: str) -> str:
    return f"direction:{name}"


@lru_cache(maxsize=8)
def _differentiated(terms: tuple[Term, ...], names: tuple[str, ...]) -> tuple[Term, ...]:
    return tuple(part for term in terms for part in _product_rule(term, names))


def _product_rule(term: Term, names: tuple[str, ...]) -> Iterator[Term]:
    """A term is linear in its source and in its coefficient."""
    source = _directional(term.source, names)
    # Even without a slope, these lay out the rows and the tallies.
    if source is not ZERO or term.operator == "reaction" or term.side:
        yield replace(term, source=source)
    if term.coefficient and (coefficient := _directional(term.coefficient, names)) is not ZERO:
        yield replace(term, coefficient=coefficient)


def _directional(root: Expr, names: tuple[str, ...]) -> Expr:
    return sum(
        (
            derivative(root, symbol("parameter", name)) * symbol("parameter", _component(name))
            for name in names
        ),
        ZERO,
    )
