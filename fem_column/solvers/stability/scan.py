"""Every value of a parameter at which a function changes sign."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...errors import InputError, SolveError
from ...model.ranges import Range

type Progress = Callable[[int, int], None]  # done, of how many


@dataclass(frozen=True)
class Scan:
    samples: dict[float, float]  # rising; NaN where the function failed
    roots: list[float]
    failures: list[str]


def scan(function: Callable[[float], float], span: Range, count: int, progress: Progress) -> Scan:
    """Samples the range, looks closer where the curve turns near zero, and then finds the roots."""
    from scipy.optimize import brentq, minimize_scalar

    samples: dict[float, float] = {}
    failures, width = list[str](), span.high - span.low

    def value_at(point: float) -> float:
        if point not in samples:
            try:
                samples[point] = function(point)
            except SolveError as error:
                samples[point] = np.nan
                failures.append(f"at {span.name} = {point:.6g}: {error}")
        return samples[point]

    count = span.count or count
    points = span.at(np.linspace(0, 1, count), span.wide).tolist()
    if span.low == 0:  # much happens near zero, and a model may be undefined right on it
        points[1:1] = [points[1] * share for share in (1e-4, 1e-2, 0.1, 0.4)]
    for done, point in enumerate(points):
        try:
            value_at(point)
        except InputError:
            if point != 0 or done:
                raise
        if done == 0 == point and failures:
            del samples[point], failures[0]
        progress(done + 1, len(points))

    triples = zip(*(list(samples.items())[shift:] for shift in range(3)), strict=False)
    for (left, a), (_, b), (right, c) in list(triples):
        if (
            a * b > 0
            and b * c > 0
            and abs(b) < min(abs(a), abs(c))
            and abs(b) < 2 * abs(a + c - 2 * b)
        ):
            minimize_scalar(
                lambda point, b=b: np.nan_to_num(np.sign(b) * value_at(point), nan=np.inf),
                bounds=(left, right), method="bounded", options={"xatol": 1e-3 * (right - left)},
            )  # fmt: skip

    roots = []
    signed = [(point, value) for point, value in sorted(samples.items()) if value != 0]
    for (left, a), (right, b) in pairwise(signed):
        if a * b < 0:
            try:
                roots.append(float(brentq(value_at, left, right, xtol=1e-14 * width, rtol=1e-9)))
            except ValueError:  # it met a NaN, and the failure is on record
                failures.append(
                    f"a change of sign between {left:.6g} and {right:.6g} was not located."
                )
    return Scan(dict(sorted(samples.items())), roots, failures)
