"""Every value of a parameter at which a function changes sign."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError, SolveError
from ...model.ranges import Range

type Progress = Callable[[int, int], None]  # done, of how many
type Between = Callable[[float, float], bool]

ROOT_TOLERANCE = 1e-9
_NUDGE = 2e-3  # of an interval, for a slope
_NARROWEST = 1e-7  # of the range
_MOST_HALVINGS = 40  # within each first interval


@dataclass(frozen=True)
class Scan:
    samples: dict[float, float]  # rising; NaN where the function failed
    roots: list[float]
    slopes: list[float]  # at the roots
    failures: list[str]
    count: int  # of the first samples
    unsettled: list[tuple[float, float]]  # intervals that may still hide roots, rising


class _Function:
    def __init__(self, function: Callable[[float], float], span: Range) -> None:
        self.function, self.span = function, span
        self.samples, self.slopes, self.failures = (
            dict[float, float](),
            dict[float, float](),
            list[str](),
        )

    def __call__(self, point: float) -> float:
        if point not in self.samples:
            try:
                self.samples[point] = self.function(point)
            except SolveError as error:
                self.samples[point] = np.nan
                self.failures.append(f"at {self.span.name} = {point:.6g}: {error}")
        return self.samples[point]

    def slope(self, point: float, interval: float) -> float:
        """NaN where it cannot be had."""
        if point not in self.slopes:
            nudge = _NUDGE * (interval if point < self.span.high else -interval)
            try:
                self.slopes[point] = (self.function(point + nudge) - self(point)) / nudge
            except SolveError:
                self.slopes[point] = np.nan
        return self.slopes[point]


def scan(
    function: Callable[[float], float],
    span: Range,
    count: int,
    stops: FloatArray,
    progress: Progress,
    is_eventful: Between = lambda left, right: False,
) -> Scan:
    """Samples values and slopes, looks closer where they allow for more roots, and finds those.

    `is_eventful` knows of what neither shows, between two points that have been sampled.
    """
    from scipy.optimize import brentq

    f, width = _Function(function, span), span.high - span.low
    first = span.at(np.linspace(0, 1, span.count or count), span.wide).tolist()
    if span.low == 0:  # much happens near zero, and a model may be undefined right on it
        first[1:1] = [first[1] * share for share in (1e-4, 1e-2, 0.1, 0.4)]
    points = np.union1d([span.low, *first[1:-1], span.high], stops).tolist()
    if span.low == 0 and not _is_defined(f, 0.0):
        del points[0]
    for done, (point, interval) in enumerate(zip(points, np.gradient(points), strict=True)):
        if np.isfinite(f(point)):
            f.slope(point, interval)
        progress(done + 1, len(points))
    negligible = 1e-10 * np.nanmax(np.abs([0.0, *f.samples.values()]))

    def is_doubtful(left: float, right: float) -> bool:
        return right - left > _NARROWEST * width and (
            _may_hide_roots(f, left, right, negligible) or is_eventful(left, right)
        )

    unsettled = [each for ends in pairwise(points) for each in _look_closer(*ends, is_doubtful)]
    roots, slopes = [], []
    signed = [(point, value) for point, value in sorted(f.samples.items()) if value != 0]
    for (left, a), (right, b) in pairwise(signed):
        if a * b < 0:
            try:
                roots.append(float(brentq(f, left, right, xtol=1e-14 * width, rtol=ROOT_TOLERANCE)))
                slopes.append(f.slope(roots[-1], right - left))
            except ValueError:  # it met a NaN, and the failure is on record
                f.failures.append(
                    f"a change of sign between {left:.6g} and {right:.6g} was not located."
                )
    samples = dict(sorted(f.samples.items()))
    return Scan(samples, roots, slopes, f.failures, len(points), sorted(unsettled))


def _is_defined(f: _Function, point: float) -> bool:
    try:
        f.samples[point] = f.function(point)
    except (InputError, SolveError):
        return False
    return True


def _look_closer(low: float, high: float, is_doubtful: Between) -> list[tuple[float, float]]:
    """Returns the intervals that are still in doubt when the halvings are used up."""

    def doubtful(*ends: float) -> list[tuple[float, float]]:
        return [pair for pair in pairwise(ends) if is_doubtful(*pair)]

    pending = doubtful(low, high)
    for _ in range(_MOST_HALVINGS):
        if not pending:
            break
        left, right = pending.pop(0)
        pending += doubtful(left, (left + right) / 2, right)
    return pending


def _may_hide_roots(f: _Function, left: float, right: float, negligible: float) -> bool:
    """With the same sign at both ends: if a tangent reaches zero. With opposite signs: unless the
    slopes are those of a curve that falls, or rises, all the way."""
    a, b, width = f(left), f(right), right - left
    if not (np.isfinite(a + b) and max(abs(a), abs(b)) > negligible):
        return False
    first, last = f.slope(left, width) * width, f.slope(right, width) * width
    if a * b > 0:
        heads_for_zero = a * (a + 1.5 * first) < 0 or b * (b - 1.5 * last) < 0
        return heads_for_zero and not _is_monotone(first, last, b - a)
    return bool(a * b < 0 and np.isfinite(first + last) and not _is_monotone(first, last, b - a))


def _is_monotone(first: float, last: float, rise: float) -> bool:
    """The cubic with these slopes, by the rule of Fritsch and Carlson."""
    return all(0 <= slope * rise <= 3 * rise * rise for slope in (first, last)) and rise != 0
