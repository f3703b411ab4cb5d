"""Locating the zero of a second test function between two nodes of a curve."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....errors import SolveError
from ...core.estimates import Companion
from .locus import Node
from .steady_locus import FINE, SteadyLocus

type Test = Callable[[Node], float]  # changes sign at a special point

_NEAR = 5e-8  # a length along a curve at which a search ends


def located(locus: SteadyLocus, a: Node, b: Node, test: Test) -> Node | None:
    """With its error from a second solution. None if the test has no zero here, or only a pole."""
    ends = test(a), test(b)
    if not ends[0] * ends[1] < 0:
        return None
    usual, locus.accuracy = locus.accuracy, FINE
    try:
        found = _root(locus, a, b, test, 0.0, 1.0)
        if found is None or abs(test(found[0])) > 1e-2 * max(map(abs, ends)):
            return None
        (node, t), other = found, Companion(a.data.point.system).system
        second = _root(locus, locus.on(other, a), locus.on(other, b), test, t - 3e-3, t + 1e-5)
    finally:
        locus.accuracy = usual
    error = locus.plane.relative(node.shares, second[0].shares) if second else 1.0
    # Both solutions stop short of their root, in a mixed layer by the very same amount.
    return replace(node, error=error + locus.plane.relative(node.shares, node.shares + _NEAR))


def _root(
    locus: SteadyLocus, a: Node, b: Node, test: Test, t: float, second: float
) -> tuple[Node, float] | None:
    """By secants from two shares of the step, which keep to a bracket once there is one."""
    values, found = dict[float, float](), None
    for _ in range(14):
        node = None
        with suppress(SolveError):
            node = locus.near(a, b, t) or locus.near(a, b, t := t + 1e-4)
        if node is None or not np.isfinite(value := test(node)):
            return None
        last, before = next(reversed(values.items()), (second, np.nan))
        values[t], found = value, (node, t)
        if len(values) == 1:
            t = second
            continue
        move = value * (last - t) / (value - before) if value != before else 0.0
        if abs(move) * np.linalg.norm(b.place - a.place) < _NEAR:
            break
        beyond = [share - t for share, other in values.items() if other * value < 0]
        room = min(beyond, key=abs, default=np.copysign(2.0, move))
        t += move if 0 < move / room < 1 else room / 2
    return found
