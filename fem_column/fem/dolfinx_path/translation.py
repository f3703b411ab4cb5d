"""The expressions of a model in UFL."""

import operator
from collections.abc import Callable, Mapping

from ...model.expression import ZERO, Expr, X, Z, walk
from ..mesh.forms import UFL, ufl

_COMPARISONS = {"lt": ufl.lt, "le": ufl.le, "eq": ufl.eq, "ne": ufl.ne}


def _choice(test: UFL, first: UFL, second: UFL) -> UFL:
    """As a sum, since FFCx fails on one conditional whose branches hold different unknowns."""
    return ufl.conditional(test, first, 0) + ufl.conditional(test, 0, second)


# Kinks are conditionals, so that each takes the slope of its active branch.
_OPERATIONS: dict[str, Callable[..., UFL]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "exp": ufl.exp,
    "log": ufl.ln,
    "sin": ufl.sin,
    "cos": ufl.cos,
    "tan": ufl.tan,
    "tanh": ufl.tanh,
    "abs": lambda a: ufl.conditional(ufl.lt(a, 0), -a, a),
    "min": lambda a, b: _choice(ufl.lt(a, b), a, b),
    "max": lambda a, b: _choice(ufl.lt(b, a), a, b),
    "where": lambda test, a, b: _choice(ufl.ne(test, 0), a, b),
}


def is_beyond_ufl(part: Expr) -> bool:
    """Such a part is given to the form as data. None of them has a slope by the state."""
    is_nodal = part.op == "position" and part not in (X, Z)
    return is_nodal or part.op in ("table", "floor") or (part.op == "div" and part.args[1] is ZERO)


class Translation:
    def __init__(self, given: Mapping[Expr, UFL]) -> None:
        """`given` holds every symbol, and every part that is beyond UFL."""
        self._done = dict(given)

    def __call__(self, expression: Expr) -> UFL:
        done = self._done
        for part in walk([expression], stop=done.__contains__):
            if part not in done:
                done[part] = ufl.as_ufl(_translated(part, [done[arg] for arg in part.args]))
        return done[expression]


def _translated(part: Expr, args: list[UFL]) -> UFL:
    if part.op == "number":
        return part.value
    if part.op in _COMPARISONS:
        return ufl.conditional(_COMPARISONS[part.op](*args), 1.0, 0.0)
    if part.op in ("sqrt", "pow"):
        return _power(part, *args)
    return _OPERATIONS[part.op](*args)


def _power(part: Expr, base: UFL, exponent: UFL = 0.5) -> UFL:
    power = ufl.sqrt(base) if part.op == "sqrt" else base**exponent
    if part.op == "pow" and part.args[1].op == "number" and part.args[1].value.is_integer():
        return base ** int(part.args[1].value)
    # The root of max(u, 0) has slope 0 for u <= 0, where the chain rule says 0/0.
    is_flat = ufl.And(ufl.eq(base, 0), ufl.And(ufl.gt(exponent, 0), ufl.ne(exponent, 1)))
    return ufl.conditional(is_flat, 0.0, power) if part.uses("unknown") else power
