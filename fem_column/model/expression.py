"""Expressions as a graph in which equal parts are one object, so nothing is computed twice."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "abs": np.abs,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
    "lt": lambda a, b: 1.0 * np.less(a, b),
    "le": lambda a, b: 1.0 * np.less_equal(a, b),
    "eq": lambda a, b: 1.0 * np.equal(a, b),
    "ne": lambda a, b: 1.0 * np.not_equal(a, b),
    "where": lambda test, a, b: np.where(np.not_equal(test, 0), a, b),
}

# Leaves that take their value from outside. An unknown is a field, a pool, an optical depth or an
# auxiliary unknown.
SYMBOLS = ("parameter", "time", "position", "unknown", "noise", "equilibrium")
# Functions that need more than the values at one point. `auxiliary` turns them into unknowns.
SLOPES = ("d_dx", "d_dz")
TOTALS = ("mean", "integral")  # the value of their node is the side that they are along, if any
NONLOCAL = (*TOTALS, "above", "below", "at", *SLOPES)


class Expr:
    """One node of the graph. Build it with `number`, `symbol`, `apply` or arithmetic."""

    __slots__ = ("__weakref__", "args", "op", "symbols", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any
    symbols: frozenset[tuple[str, str]]  # (kind, name) of every symbol below this node

    def uses(self, *kinds: str) -> bool:
        return any(kind in kinds for kind, _ in self.symbols)

    def has(self, leaf: Expr) -> bool:
        return (leaf.op, leaf.value) in self.symbols

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)


_NODES: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    found = _NODES.get((op, args, value))
    if found is None:
        found = Expr()
        found.op, found.args, found.value = op, args, value
        own = [(op, value)] if op in SYMBOLS else [("unknown", f":{op}")] * (op in NONLOCAL)
        found.symbols = frozenset(own).union(*(arg.symbols for arg in args))
        _NODES[op, args, value] = found
    return found


def number(value: float) -> Expr:
    return node("number", value=float(value))


def symbol(kind: str, name: str) -> Expr:
    return node(kind, value=name)


ZERO, ONE = number(0), number(1)
T, X, Z = symbol("time", "t"), symbol("position", "x"), symbol("position", "z")


def apply(op: str, *operands: Expr | float) -> Expr:
    """An operation, with numbers folded and zeros and ones dropped."""
    args = tuple(arg if isinstance(arg, Expr) else number(arg) for arg in operands)
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            value = float(OPERATIONS[op](*(arg.value for arg in args)))
        if math.isfinite(value):
            return number(value)
    first, last = args[0], args[-1]
    if op in ("add", "sub") and last is ZERO:
        return first
    if op in ("add", "sub") and first is ZERO:
        return last if op == "add" else -last
    if op in ("mul", "div", "pow") and last is ONE:
        return first
    if (op == "mul" and ZERO in args) or (op == "div" and first is ZERO):
        return ZERO
    if op == "mul" and first is ONE:
        return last
    if op == "pow" and last is ZERO:
        return ONE
    if op == "where" and (first.op == "number" or args[1] is last):
        return last if first is ZERO else args[1]
    return node(op, args)


def modulo(a: Expr, b: Expr) -> Expr:
    return a - b * apply("floor", a / b)


def only_where(condition: Expr, value: Expr) -> Expr:
    """Elsewhere it is not finite."""
    return apply("where", condition, value, apply("log", condition - 1))


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Each node once, after its arguments. Nothing below a node that satisfies `stop`."""
    order: dict[Expr, None] = {}
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        current, expanded = pending.pop()
        if current in order:
            continue
        if expanded or (stop is not None and stop(current)):
            order[current] = None
        else:
            pending.append((current, True))
            pending.extend((arg, False) for arg in reversed(current.args))
    return list(order)


def substitute(root: Expr, changes: Mapping[Expr, Expr]) -> Expr:
    done = dict(changes)
    for current in walk([root], stop=changes.__contains__):
        if current in done:
            continue
        args = tuple(done[arg] for arg in current.args)
        if args == current.args:
            done[current] = current
        elif current.op in OPERATIONS:
            done[current] = apply(current.op, *args)
        else:
            done[current] = node(current.op, args, current.value)
    return done[root]


@lru_cache(maxsize=2048)
def _parts_of(root: Expr) -> list[Expr]:
    return walk([root])


def evaluate(root: Expr, values: Mapping[str, Any]) -> Any:
    """The value for numbers or arrays given by name. It is NaN where undefined: check it."""
    if root.op == "number":
        return root.value
    if root.op == "parameter":
        return values[root.value]
    done: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for current in _parts_of(root):
            args = [done[arg] for arg in current.args]
            if current.op == "number":
                done[current] = current.value
            elif current.op == "equilibrium":  # its guess, until a solver knows better
                done[current] = values.get(current.value, args[0])
            elif current.op == "table":
                done[current] = current.value.table.at(*args)
            elif current.op == "table_rate":
                done[current] = _rate_of(current.value.table, *args)
            elif current.op in SYMBOLS:
                done[current] = values[current.value]
            else:
                done[current] = OPERATIONS[current.op](*args)
    return done[root]


def _rate_of(table: Any, t: Any, z: Any) -> Any:
    """The slope in time between two rows, and zero beyond the ends."""
    after = np.searchsorted(table.time, t, side="right")
    early, late = (
        table.time[np.maximum(after - 1, 0)],
        table.time[np.minimum(after, table.time.size - 1)],
    )
    return (table.at(late, z) - table.at(early, z)) / np.where(late > early, late - early, 1)
