"""Interval arithmetic: bounds on an expression that hold all over a box, for many boxes at once."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..expression import OPERATIONS, SYMBOLS, Expr

type Bounds = tuple[Any, Any]  # the lowest and the highest value; one object where they are equal
type Box = Mapping[str, Any]  # for each symbol its bounds, or its one value


@np.errstate(all="ignore")
def enclosures(order: Sequence[Expr], box: Box) -> dict[Expr, Bounds]:
    """Of each part of a `walk`. They are NaN where the part is undefined."""
    found: dict[Expr, Bounds] = {}
    for part in order:
        args = [found[arg] for arg in part.args]
        if part.op == "number":
            found[part] = part.value, part.value
        elif part.op == "equilibrium" and part.value not in box:
            found[part] = args[0]
        elif part.op in SYMBOLS:
            given = box[part.value]
            found[part] = given if isinstance(given, tuple) else (given, given)
        elif part.op == "table":
            found[part] = _table(part.value.table, *args)
        elif all(low is high for low, high in args):
            value = OPERATIONS[part.op](*(low for low, _ in args))
            found[part] = value, value
        elif part.op == "mul" and part.args[0] is part.args[1]:
            found[part] = _power(args[0], (2.0, 2.0))
        else:
            found[part] = _operation(part.op, args)
    return found


def _operation(op: str, args: list[Bounds]) -> Bounds:
    (a, b), (c, d) = args[0], args[-1]
    match op:
        case "add" | "min" | "max":
            return OPERATIONS[op](a, c), OPERATIONS[op](b, d)
        case "sub":
            return a - d, b - c
        case "neg":
            return -b, -a
        case "mul":
            return _hull(a * c, a * d, b * c, b * d)
        case "div":
            quotients = (np.divide(top, bottom) for top in (a, b) for bottom in (c, d))
            return _unbounded_where((c < 0) & (d > 0), _hull(*quotients))
        case "pow":
            return _power(*args)
        case "exp" | "tanh" | "floor":
            return OPERATIONS[op](a), OPERATIONS[op](b)
        case "log" | "sqrt":
            return OPERATIONS[op](np.maximum(a, 0)), OPERATIONS[op](b)
        case "abs":
            return magnitudes((a, b))
        case "sin" | "cos":
            return _wave(op, a, b)
        case "tan":
            return _unbounded_where(_reaches(a, b, np.pi / 2, np.pi), (np.tan(a), np.tan(b)))
        case "lt" | "le":
            return OPERATIONS[op](b, c), OPERATIONS[op](a, d)
        case "eq" | "ne":
            always, sometimes = 1.0 * ((a == d) & (b == c)), 1.0 * ((a <= d) & (c <= b))
            return (always, sometimes) if op == "eq" else (1 - sometimes, 1 - always)
    assert op == "where", op
    return _choice(*args)


def _hull(*values: Any) -> Bounds:
    """Zero times infinity is left out."""
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _unbounded_where(pole: Any, bounds: Bounds) -> Bounds:
    return np.where(pole, -np.inf, bounds[0]), np.where(pole, np.inf, bounds[1])


def magnitudes(bounds: Bounds) -> Bounds:
    low, high = bounds
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    (a, b), (c, d) = base, exponent
    whole = (c == d) & (np.floor(c) == c)
    a = np.where(whole, a, np.maximum(a, 0))
    nearest_zero = np.clip(0.0, a, b)
    bounds = _hull(*(np.power(x, n) for x in (a, nearest_zero, b) for n in (c, d)))
    return _unbounded_where((a < 0) & (b > 0) & (c < 0), bounds)


def _reaches(low: Any, high: Any, phase: float, period: float) -> Any:
    return np.floor((high - phase) / period) >= np.ceil((low - phase) / period)


def _wave(op: str, low: Any, high: Any) -> Bounds:
    crest = np.pi / 2 if op == "sin" else 0.0
    least, most = _hull(OPERATIONS[op](low), OPERATIONS[op](high))
    return (
        np.where(_reaches(low, high, crest + np.pi, 2 * np.pi), -1.0, least),
        np.where(_reaches(low, high, crest, 2 * np.pi), 1.0, most),
    )


def branches_taken(test: Bounds) -> tuple[Any, Any]:
    """Whether `where` may take its first branch, and whether its second."""
    low, high = test
    return np.not_equal(low, 0) | np.not_equal(high, 0), np.less_equal(low, 0) & (high >= 0)


def _choice(test: Bounds, first: Bounds, second: Bounds) -> Bounds:
    holds, fails = branches_taken(test)
    return _hull(*(np.where(holds, x, np.nan) for x in first),
                 *(np.where(fails, x, np.nan) for x in second))  # fmt: skip


def has_knot(axis: Any, bounds: Bounds) -> Any:
    """Whether a row or a column of a table lies strictly inside."""
    return np.searchsorted(axis, bounds[0], "right") < np.searchsorted(axis, bounds[1], "left")


def _table(table: Any, time: Bounds, depth: Bounds) -> Bounds:
    if time[0] is time[1] and depth[0] is depth[1]:
        value = table.at(time[0], depth[0])
        return value, value
    low, high = _hull(*(table.at(t, z) for t in time for z in depth))
    bends = has_knot(table.time, time) | has_knot(table.depth, depth)
    if not np.any(bends):
        return low, high
    return np.where(bends, table.value.min(), low), np.where(bends, table.value.max(), high)
