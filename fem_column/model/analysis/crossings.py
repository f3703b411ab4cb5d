"""Where an expression takes a value, as formulas: by undoing its operations one after another."""

from itertools import pairwise
from typing import NamedTuple

from ..expression import ONE, ZERO, Expr, apply, walk


class _Fraction(NamedTuple):
    """(a y + b) / (c y + d), in which only y depends on the variable."""

    y: Expr
    a: Expr = ONE
    b: Expr = ZERO
    c: Expr = ZERO
    d: Expr = ONE


def solutions(expression: Expr, target: Expr, variable: Expr) -> list[Expr] | None:
    """All values of the variable at which the two are equal, and perhaps some more. One that does
    not exist comes out as NaN or infinite. None if there is no formula."""
    if not expression.has(variable):
        return []
    y, a, b, c, d = _as_fraction(expression, variable)
    if a is ZERO and c is ZERO:
        return []
    value = (d * target - b) / (a - c * target)
    if y is variable:
        return [value]
    first, last = y.args[0], y.args[-1]
    if y.op == "mul" and first is last:
        pairs = [(first, apply("sqrt", value)), (first, -apply("sqrt", value))]
    elif y.op in ("min", "max", "where") or (y.op == "mul" and value is ZERO):
        if y.op == "where" and first.has(variable):
            return None
        pairs = [(arg, value) for arg in y.args[-2:]]
    elif y.op == "pow" and not last.has(variable):
        root = apply("pow", value, ONE / last)
        pairs = [(first, root), (first, -root)] if last.value in (2, 4) else [(first, root)]
    elif y.op in ("abs", "exp", "log", "sqrt", "tanh"):
        pairs = [(first, inverse) for inverse in _inverses(y.op, value)]
    else:
        return None
    found = [solutions(part, level, variable) for part, level in pairs]
    if any(each is None for each in found):
        return None
    return list(dict.fromkeys(root for each in found for root in each or ()))


def _inverses(op: str, value: Expr) -> list[Expr]:
    return {
        "abs": [value, -value],
        "exp": [apply("log", value)],
        "log": [apply("exp", value)],
        "sqrt": [value * value],
        "tanh": [apply("log", (ONE + value) / (ONE - value)) / 2],
    }[op]


def _as_fraction(root: Expr, variable: Expr) -> _Fraction:
    """Saturating functions, such as I/(H + I), are of this form."""
    done: dict[Expr, _Fraction] = {}

    def is_innermost(part: Expr) -> bool:
        return part.op not in ("add", "sub", "neg", "mul", "div") or not part.has(variable)

    for part in walk([root], stop=is_innermost):
        if not part.has(variable):
            done[part] = _Fraction(ZERO, ZERO, part)
        elif is_innermost(part):
            done[part] = _Fraction(part)
        else:
            done[part] = _combined(part, done[part.args[0]], done[part.args[-1]])
    return done[root]


def _combined(part: Expr, f: _Fraction, g: _Fraction) -> _Fraction:
    if part.op == "neg":
        return f._replace(a=-f.a, b=-f.b)
    y = g.y if f.y is ZERO else f.y
    if g.y not in (y, ZERO):
        return _Fraction(part)
    if part.op == "div":
        g = _Fraction(g.y, g.c, g.d, g.a, g.b)
    denominator = _product(f.c, f.d, g.c, g.d)
    if part.op in ("mul", "div"):
        numerator = _product(f.a, f.b, g.a, g.b)
    else:
        left, right = _product(f.a, f.b, g.c, g.d), _product(g.a, g.b, f.c, f.d)
        sums = zip(left, right, strict=True) if left and right else ()
        numerator = tuple(apply(part.op, *pair) for pair in sums)
    return _Fraction(y, *numerator, *denominator) if numerator and denominator else _Fraction(part)


def _product(a: Expr, b: Expr, c: Expr, d: Expr) -> tuple[Expr, ...]:
    """(a y + b) (c y + d), or nothing if that is quadratic."""
    return (a * d + b * c, b * d) if ZERO in (a, c) else ()


def switch_points(part: Expr, variable: Expr) -> list[Expr] | None:
    """Of a comparison, `min`, `max` or `abs`."""
    if part.op not in ("lt", "le", "min", "max", "abs"):
        return None
    return solutions(part.args[0] - (ZERO if part.op == "abs" else part.args[1]), ZERO, variable)


def between(low: Expr, point: Expr, high: Expr) -> Expr:
    """The point, or the nearer end. One that does not exist counts as `high`."""
    return apply("where", apply("lt", point, high), _greater(point, low), high)


def _greater(point: Expr, low: Expr) -> Expr:
    return apply("where", apply("lt", low, point), point, low)


def merged(edges: list[Expr], point: Expr) -> list[Expr]:
    """Rising edges with one more among them, wherever it comes to lie."""
    inner = [between(low, point, high) for low, high in pairwise(edges)]
    return [edges[0], *inner, edges[-1]]
