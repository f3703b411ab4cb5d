"""The value at which a test changes sign on a branch of cycles, with its error."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....errors import SolveError
from ...core.estimates import ROUND_OFF
from ...core.tolerances import PARAMETER
from ...periodic.boundary_value.time_mesh import rescheduled
from ..arclength import Family
from .corrector import TooLarge, corrected, stepped
from .point import CyclePoint
from .resolution import finer
from .updates import moved_along

type Test = Callable[[CyclePoint], float]  # changes sign at the bifurcation

_NEAR = 2e-5  # a length along the branch from which a root is extrapolated


def relative_gap(family: Family, a: float, b: float) -> float:
    """Between the parameter's values at two shares of its range."""
    first, second = family.value(a), family.value(b)
    return abs(first - second) / size_of(family, first)


def size_of(family: Family, value: float) -> float:
    """What the error of a value is measured against. On a linear scale it may be zero itself."""
    span = family.span
    return abs(value) if span.wide else max(abs(value), 1e-2 * (span.high - span.low))


def sharpened(
    near: CyclePoint, test: Test, slope: float, erratic: bool = False
) -> tuple[CyclePoint, float]:
    """The root of a test, and how far its value moves at a finer resolution in time and space.
    The cycle keeps the resolution of its branch, and takes the finer value and period.

    Where errors fall erratically, the two last moves count.
    """
    if (first := _root(near, test, slope)) is None:
        return near, 1.0
    root, slope, _ = first
    best, error, earlier = root, 1.0, float(erratic)
    for _ in range(2 if near.mesh.space.position else 3):
        found = None
        with suppress(TooLarge):  # the error stays as it was measured last
            found = _root(finer(best), test, slope)
        if found is None:
            break
        gap = relative_gap(near.family.models, found[0].share, best.share)
        best, error, earlier = found[0], max(gap + found[2], earlier, ROUND_OFF), erratic * gap
        if error <= PARAMETER:
            break
    return _placed(root, best.share, best.period), error


def interpolated(around: list[CyclePoint], test: Test) -> tuple[CyclePoint, float]:
    """The same from four cycles, two on either side. Where branches cross, the least error of the
    steps parts them, and so no cycle near the root can be trusted."""

    def root(points: list[CyclePoint]) -> np.ndarray:
        """The weight of each point, by Lagrange's formula in the test."""
        tests = np.array([test(each) for each in points])
        return np.linalg.solve(
            np.vander(tests / np.abs(tests).max(), increasing=True).T, np.eye(tests.size)[0]
        )

    def share(points: list[CyclePoint]) -> float:
        return float(root(points) @ [each.share for each in points])

    near, models = around[1], around[1].family.models
    found = [corrected(finer(each), exact=True, patient=True) for each in around]
    best, error = around, 1.0
    if len(seconds := [each for each in found if each]) == len(around):
        gaps = (
            relative_gap(models, share(seconds), share(other)) for other in (around, seconds[1:])
        )
        best, error = seconds, max(sum(gaps), ROUND_OFF)
    values = np.tensordot(root(around), [each.path.values for each in around], 1)
    multipliers = near.multipliers.copy()
    multipliers[np.argmin(np.abs(multipliers - 1))] = 1
    floquet = replace(near.floquet, multipliers=multipliers)
    near = replace(near, path=near.path.holding(values), floquet=floquet, known_rates={})
    return _placed(near, share(best), float(root(best) @ [each.period for each in best])), error


def at_share(near: CyclePoint, share: float) -> CyclePoint:
    found = corrected(_placed(near, share, near.period), fixed_share=True, exact=True, patient=True)
    if found is None:
        raise SolveError("the cycle at a value of --at was not found")
    return found


def _placed(root: CyclePoint, share: float, period: float) -> CyclePoint:
    period, schedule = root.family.timing(root.mesh, share, period)
    path = replace(root.path, edges=rescheduled(root.path.edges, root.schedule, schedule))
    return replace(root, share=share, period=period, schedule=schedule, path=path)


def _root(guess: CyclePoint, test: Test, slope: float) -> tuple[CyclePoint, float, float] | None:
    """By secants. Also the last slope, and the relative error of stopping where they did."""
    point = corrected(guess, exact=True, patient=True)
    if point is None:
        return None
    move = -test(point) / slope

    def reach(at: CyclePoint) -> float:
        """At a fold the value hardly changes, and a column's solves are dear."""
        lean = max(abs(at.tangent.share), 0.02) if at.mesh.space.position else 1.0
        return _NEAR / lean

    for _ in range(8):
        if is_near := abs(test(point)) < 5e-3 and abs(move) < reach(point):
            break
        move = float(np.clip(move, -0.1, 0.1))
        if (following := stepped(point, move, exact=True)) is None:
            break
        slope = (test(following) - test(point)) / move or slope
        point, move = following, -test(following) / slope
    if (root := moved_along(point, point.tangent.times(move))) is None:
        return None
    left = relative_gap(point.family.models, root.share, point.share)
    return root, slope, left * (0.1 if is_near else 1)
