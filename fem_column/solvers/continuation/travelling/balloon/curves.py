"""The curve in two parameters on which a criterion is zero.

The bands form a surface over the parameters. A step goes along the curve within that surface, and
the secant method then finds the zero at right angles to the step.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .....errors import SolveError
from ..accuracy import Measured, smooth
from ..band import Band, Direction
from ..corrector import corrected
from ..criteria import BESIDE, FOLD, Criterion, instabilities, offset_from, onto, verified
from ..stability.domain import stability_of
from ..steps import (
    FAINT,
    MOST_STEPS,
    has_faded,
    is_admissible,
    longest_step,
    passes,
    to_edge,
)

WIDEST = 0.025  # of either range: the most by which a step changes a parameter
_SHORTEST = 1e-5
_BEND = 0.12  # of a step: how far aside the curve may then lie
_PROBE = 1e-4
_VERIFIED = 8  # steps between two second solutions

type Zero = tuple[Band, Criterion]


@dataclass
class Curve:
    """Of stability, only the part that bounds the stable trains. Those lie on its left."""

    kind: str
    zeros: list[Zero]
    ends: list[str] = field(default_factory=list)  # range, onset, loop, corner, or what failed
    corners: list[Zero] = field(default_factory=list)  # where another instability takes over
    least_accurate: Measured | None = None

    @property
    def bounds(self) -> bool:
        return self.zeros[0][1].kind not in ("onset", "fold")


def curve_through(band: Band, criterion: Criterion, progress: Callable[[], None]) -> Curve:
    """Both ways from one of its points."""
    band = _with_gradient(band, criterion)
    uphill, ahead = band.normals
    if np.linalg.det([ahead.dshares, uphill.dshares]) > 0:
        ahead = ahead * -1
    curve = Curve(criterion.name(band), [(band, criterion)])
    for heading in (ahead * -1, ahead):
        curve.zeros.reverse()
        if curve.ends == ["loop"]:
            curve.ends.append("loop")
            break
        try:
            curve.ends.append(_extend(curve, replace(band, normals=(uphill, heading)), progress))
        except SolveError as error:
            curve.ends.append(str(error))
    return curve


def _orthonormal(band: Band, first: Direction, second: Direction) -> tuple[Direction, Direction]:
    first = band.unit(first)
    return first, band.unit(second + first * -band.inner(first, second))


def _solved(guess: Band) -> Band:
    if (found := corrected(guess, iterations=20, grace=6)) is None:
        raise SolveError("the curve has no direction there")
    return found


def _with_gradient(band: Band, criterion: Criterion) -> Band:
    """Its normals then point up the criterion, and along the curve."""
    a, b = _orthonormal(band, *band.tangents)
    band = _solved(replace(band, normals=(a, b)))
    rises = [criterion(_solved(band.shifted(way * _PROBE))) - criterion(band) for way in (a, b)]
    normals = _orthonormal(band, a * rises[0] + b * rises[1], a * -rises[1] + b * rises[0])
    return _solved(replace(band, normals=normals))


def _extend(curve: Curve, band: Band, progress: Callable[[], None]) -> str:
    """Along the second normal. Returns why it ended."""
    first, criterion, length = band, curve.zeros[-1][1], 0.01
    for count in range(MOST_STEPS):
        progress()
        heading = band.normals[1]
        if has_faded(band, heading):
            return "onset"
        if (left := to_edge(band, heading)[0]) < 1e-7:
            return "range"
        length = min(length, longest_step(band, heading, WIDEST))
        while (step := _step(band, criterion, length)) is None:
            if (length := length / 2) < _SHORTEST:
                return _why_stuck(band, criterion, left)
        after, sharper, bend = step
        if curve.bounds and (fold := _fold_beside(after)):
            curve.zeros.append((after, sharper))
            curve.corners.append(fold)
            return "corner"
        if curve.bounds and (other := next(instabilities(after, sharper), None)):
            return _corner(curve, (band, criterion), length, (after, other))
        after = _judged(curve, after, sharper, count % _VERIFIED == 0)
        curve.zeros.append((after, criterion := sharper))
        if count > 5 and passes(band, after, first):
            curve.zeros[-1] = first, criterion
            return "loop"
        # The chord leans half as far as the tangent at its end. Less than that damps a zigzag.
        ahead = after.tangents[1] + after.tangents[0] * (1.7 * bend)
        band = replace(after, normals=_orthonormal(after, ahead, after.tangents[0])[::-1])
        length *= 1.7 if abs(bend) < _BEND / 2.5 else 1
    return f"the curve has not ended after {MOST_STEPS} steps"


def _fold_beside(band: Band) -> Zero | None:
    """Bands that are far apart hardly feel each other, and stay stable right up to their fold."""
    leading = stability_of(band).of_period.eigenvalues[0]
    if leading.imag or leading.real < -0.3 * band.rate or band.amplitude < 5 * FAINT:
        return None
    fold = onto(band, FOLD)
    return (fold, FOLD) if fold and abs(offset_from(fold, band)) < BESIDE else None


def _why_stuck(band: Band, criterion: Criterion, left: float) -> str:
    if left < 1e-3:  # many models are singular right on the end of a range
        return "range"
    if (
        criterion.kind == "peak"
        and np.hypot(criterion.wave[0], criterion.wave[1] * band.wavelength / np.pi) < 0.1
    ):
        return "corner"  # its wave has grown endless, so a curve of long waves goes on
    return "Newton's method does not converge beyond it"


def _step(band: Band, criterion: Criterion, length: float) -> tuple[Band, Criterion, float] | None:
    """Also how far aside the curve lay, against the length."""
    (uphill, heading), (left, edge) = band.normals, to_edge(band, band.normals[1])
    guess = band.shifted(heading * min(length, left))
    start = at_fixed(replace(guess, tangents=band.normals), edge) if left <= length else guess
    length = min(length, left)
    if (zero := settled(start, criterion, max(length, 3 * _PROBE))) is None:
        return None
    after = corrected(replace(zero[0], normals=band.normals)) if start is not guess else zero[0]
    if after is None or not is_admissible(after):
        return None
    bend = band.inner(uphill, guess.towards(after)) / length
    return (after, zero[1], bend) if abs(bend) < _BEND or length < 10 * _SHORTEST else None


def at_fixed(band: Band, index: int) -> Band:
    """A guess whose first normal lies in the surface, and keeps one parameter as it is."""
    a, b = band.tangents
    level = band.unit(a * b.dshares[index] + b * -a.dshares[index])
    return replace(band, normals=(level, band.along(index)))


def settled(guess: Band, criterion: Criterion, reach: float) -> Zero | None:
    """The zero along the first normal, with the wave of a peak on its top."""
    for _ in range(4):
        if (band := onto(guess, criterion, reach)) is None:
            return None
        if (sharper := criterion.sharpened(band)) is None:
            return None
        if sharper is criterion or sharper(band) - criterion(band) < 1e-7 * band.rate:
            return band, sharper
        guess, criterion = band, sharper
    return None


def _judged(curve: Curve, band: Band, criterion: Criterion, verify: bool) -> Band:
    if (finer := smooth(band)) is not band:
        band = onto(finer, criterion) or finer
    if not verify:
        return band
    found, worst = verified(band, criterion), curve.least_accurate
    if worst is None or found.error > worst.error:
        curve.least_accurate = found
    return found.band


def _corner(curve: Curve, start: Zero, length: float, beyond: Zero) -> str:
    """Where the first other instability sets in, by halving the step."""
    (band, criterion), low, high = (
        start,
        0.0,
        min(length, to_edge(start[0], start[0].normals[1])[0]),
    )
    last = None
    for _ in range(7):
        middle = (low + high) / 2
        if (step := _step(band, criterion, middle)) is None:
            break
        if other := next(instabilities(step[0], step[1]), None):
            high, beyond = middle, (step[0], other)
        else:
            low, last = middle, step[:2]
    curve.zeros += [last] if last else []
    curve.corners.append(_fold_beside(beyond[0]) or beyond)
    return "corner"


def onto_own_curve(near: Band, criterion: Criterion) -> Zero:
    """From a corner, which lies only close to the next curve."""
    if (zero := settled(_with_gradient(near, criterion), criterion, 0.05)) is None:
        raise SolveError(f"the {criterion.name(near)} curve could not be entered from a corner")
    return zero
