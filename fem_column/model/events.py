"""The times at which a step must end, and the depths at which a cell must end."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from ..limits import TIME_EVENTS
from .checks import sample
from .expression import Expr, T, evaluate, walk
from .model import Model

_JUMPS = ("lt", "le", "floor", "where")
_CORNERS = ("min", "max", "abs", "sin", "cos", "table")


@dataclass(frozen=True)
class Events:
    jumps: FloatArray  # a coefficient is discontinuous here
    stops: FloatArray  # it has a corner, or has changed enough that a step must look


@np.errstate(all="ignore")  # a coefficient may have poles
def time_events(model: Model, start: float, end: float) -> Events:
    """Found from the forcing itself, since a solver at rest has no reason to look."""
    if not model.forced:
        return Events(np.empty(0), np.empty(0))
    roots = [model.simplified(part) for part in model.coefficients() if part.uses("time")]
    parts = [part for part in walk(roots) if part.uses("time") and not part.uses("unknown")]
    margin = 1e-9 * (end - start)
    jumps, stops, times = _scan(model, parts, T, np.linspace(start - margin, end + margin, 4001))
    stops += [p.value.table.time for p in parts if p.op == "table" and p.args[0] is T]

    inputs = [arg for part in walk(roots) if part.uses("unknown") for arg in part.args]
    outermost = set(roots + inputs)
    place = model.values | _probes(model)
    for part in parts:
        # A narrow pulse such as exp(-((t - 200)/0.01)^2) shows only in its argument.
        if part.op in ("exp", "tanh", "div") and not part.uses("position"):
            inner = evaluate(part.args[-1], place | {"t": times}) + 0 * times
            times = np.union1d(times, _around_turns(times, inner, part.op == "tanh"))
    for part in (part for part in parts if part in outermost and part.op not in _JUMPS):
        values = evaluate(part, place | {"t": times}) + 0 * times
        stops += [_after_each_quarter(times, row) for row in values.reshape(-1, times.size)]
    # A switch on the first or last instant counts too: the run must stay on its inner side.
    return _between(jumps, stops, start - margin, end + margin)


def position_events(model: Model, roots: list[Expr], axis: Expr, length: float) -> Events:
    """Fixed depths (or distances) at which an expression jumps, or has a corner."""
    parts = [part for part in walk(roots) if part.has(axis) and part.op not in ("sin", "cos")]
    jumps, corners, _ = _scan(model, parts, axis, np.linspace(0, length, 2001))
    corners += [part.value.table.depth for part in parts if part.op == "table"]
    return _between(jumps, corners, 1e-5 * length, (1 - 1e-5) * length)


def _between(jumps: list[FloatArray], stops: list[FloatArray], low: float, high: float) -> Events:
    found = [np.unique(np.concatenate([[], *group])) for group in (jumps, stops)]
    return Events(*(group[(group > low) & (group < high)] for group in found))


def _probes(model: Model) -> dict[str, Any]:
    place = sample(model, points=5)
    return {axis: np.asarray(place[axis])[..., None] for axis in ("x", "z")}


def _scan(
    model: Model, parts: list[Expr], variable: Expr, points: FloatArray
) -> tuple[list[FloatArray], list[FloatArray], FloatArray]:
    """Where each part changes branch. Inner parts come first, and sharpen the search of outer."""
    jumps: list[FloatArray] = []
    corners: list[FloatArray] = []
    for part in parts:
        others = {symbol for symbol in part.symbols if symbol[0] != "parameter"}
        if part.op == "table" and part.args[0] is variable:
            knots = part.value.table.time
            points = np.union1d(points, knots[(knots > points[0]) & (knots < points[-1])])
        elif part.op in (*_JUMPS[:3], *_CORNERS) and (
            others == {(variable.op, variable.value)} or (part.op == "table" and variable is T)
        ):
            before, after = _changes(_branch(part, model, variable.value), points, model.source)
            (jumps if part.op in _JUMPS else corners).append(after)
            points = np.unique(np.concatenate([points, before, after]))
    return jumps, corners, points


def _branch(part: Expr, model: Model, name: str) -> Callable[[FloatArray], FloatArray]:
    """A function that is constant as long as the part stays on one smooth, monotone branch."""

    def branch(points: FloatArray) -> FloatArray:
        place = {**model.values, name: points}
        if part.op in _JUMPS:
            return np.nan_to_num(evaluate(part, place) + 0 * points)
        first = evaluate(part.args[0], place) + 0 * points
        if part.op == "table":
            return 1.0 * np.searchsorted(part.value.table.time, first, side="right")
        if part.op in ("sin", "cos"):
            return np.nan_to_num(np.floor(first / (np.pi / 2)))
        return 1.0 * (first < (0 if part.op == "abs" else evaluate(part.args[1], place)))

    return branch


def _changes(
    branch: Callable[[FloatArray], FloatArray], points: FloatArray, source: str
) -> tuple[FloatArray, FloatArray]:
    """Brackets every change of branch, by bisecting all of them at once."""
    values = branch(points)
    low, high, at_low, at_high = points[:-1], points[1:], values[:-1], values[1:]
    expected = np.abs(np.diff(values)).sum()  # branches are numbered in order
    width = 4e-15 * np.abs(points).max()
    while True:
        differ = at_low != at_high
        low, high, at_low, at_high = low[differ], high[differ], at_low[differ], at_high[differ]
        if max(low.size, expected) > TIME_EVENTS:
            raise InputError(
                f"{source}: the forcing switches more than {TIME_EVENTS:,} times. "
                "Check its period, or shorten the run."
            )
        if np.all(high - low <= width):
            return low, high
        middle = (low + high) / 2
        at_middle = branch(middle)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        at_low, at_high = np.concatenate([at_low, at_middle]), np.concatenate([at_middle, at_high])


def _around_turns(times: FloatArray, values: FloatArray, crossings: bool) -> FloatArray:
    """Times that close in on each turning point of a function, or on each of its zeros."""
    signs = np.sign(values if crossings else np.diff(values))
    at = np.flatnonzero(signs[:-1] * signs[1:] < 0)[:200]
    if not crossings and not at.size:  # a turn midway between two samples leaves a level step
        at = np.flatnonzero(signs[:-2] * signs[2:] < 0)[:200]
    last = times.size - 1
    spans = zip(times[at], times[np.minimum(at + 3, last)], strict=True)
    return np.concatenate([[], *(np.linspace(low, high, 600) for low, high in spans)])


def _after_each_quarter(times: FloatArray, values: FloatArray) -> FloatArray:
    """The times by which a coefficient has moved through another quarter of its range."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return np.empty(0)
    quarters = np.floor(np.cumsum(np.abs(np.diff(values))) / (0.2501 * np.ptp(values)))
    return times[1:][np.diff(quarters, prepend=0) > 0]
