"""Test functions that change sign where something happens to the bands, and their zeros."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ...core.estimates import ROUND_OFF, Companion
from ...core.tolerances import PARAMETER
from .accuracy import Measured, error_of_values, on_mesh, refined_until
from .band import Band
from .corrector import corrected
from .stability.bloch import Wave
from .stability.domain import stability_of
from .stability.sidebands import NO_DISTURBANCE, ORIGIN, Disturbance
from .steps import signature
from .uniform import wave_growth

_CLOSE = 1e-7  # along a branch
_PROBE = 1e-4  # likewise, for a slope
BESIDE = 5e-5  # of a range: an edge of the stable trains that is nearer to a fold counts as on it
_MOST_HALVINGS = 14
_MERGED = 1 / 100  # of the shortest sideband: a longer wave cannot be told from a shift


@dataclass(frozen=True)
class Criterion:
    """What the kinds measure. Those of stability are positive on the unstable side.

    onset             the growth of `count` waves on a uniform state
    fold              how the parameters change along the tangents
    value             the last parameter's share, less `level`
    eckhaus, zigzag   minus the diffusivity of the phase
    period            the leading growth rate within one period
    wave, peak        the growth of a wave that is fixed, or that moves to where it is largest
    """

    kind: str
    wave: Wave = ORIGIN  # along the axis, as a share of the shortest sideband
    count: int = 0
    level: float = 0.0

    def __call__(self, band: Band) -> float:
        if self.kind == "onset":
            return wave_growth(band, self.count)
        if self.kind == "fold":
            return float(np.linalg.det([each.dshares for each in band.tangents]))
        if self.kind == "value":
            return float(band.shares[-1] - self.level)
        if self.kind in ("eckhaus", "zigzag"):
            return -stability_of(band).diffusion[self.kind]
        return self.disturbance(band).eigenvalue.real

    def disturbance(self, band: Band) -> Disturbance:
        stability = stability_of(band)
        if self.kind == "period":
            return Disturbance(ORIGIN, complex(stability.of_period.eigenvalues[0]))
        if self.kind not in ("wave", "peak"):
            return NO_DISTURBANCE
        wave = self.wave[0] * stability.shortest, self.wave[1]
        return Disturbance(wave, complex(stability.bloch.eigenvalues(wave)[0]))

    def sharpened(self, band: Band) -> Criterion | None:
        """With the wave of a peak on its top. None if the peak has merged with the shift."""
        if self.kind != "peak":
            return self
        stability = stability_of(band)
        top = stability.top_near(self.disturbance(band).wave)
        is_apart = np.hypot(*top.wave) > _MERGED * stability.shortest
        return of_wave("peak", band, top) if is_apart else None

    def name(self, band: Band) -> str:
        if self.kind == "peak":
            return "transverse" if self.wave[1] else "sideband"
        if self.kind not in ("period", "wave"):
            return self.kind
        turns = abs(self.disturbance(band).eigenvalue.imag) > 1e-5 * band.rate
        return "hopf" if turns else "branch"


FOLD = Criterion("fold")


def of_wave(kind: str, band: Band, disturbance: Disturbance) -> Criterion:
    along, across = disturbance.wave
    if disturbance.wave == ORIGIN:
        return Criterion("period")
    return Criterion(kind, (along / stability_of(band).shortest, across))


def instabilities(band: Band, own: Criterion | None = None) -> Iterator[Criterion]:
    """Of an endless train, the cheap tests first. The band may lie on the zero of its `own`."""
    stability = stability_of(band)
    kind, least = (own.kind, 1e-6 * band.rate) if own else ("", stability.zero)
    for name, value in stability.diffusion.items():
        if value < 0 and name != kind:
            yield Criterion(name)
    if kind != "period" and not stability.of_period.stable:
        yield Criterion("period")
    for peak in stability.peaks:
        if peak.eigenvalue.real > max(least, stability.zero):
            yield of_wave("peak", band, peak)


def onto(guess: Band, criterion: Criterion, reach: float = 0.05) -> Band | None:
    """The zero along the first tangent, by the secant method."""
    if (band := corrected(guess)) is None:
        return None
    value, step, gone = criterion(band), _PROBE, 0.0
    for _ in range(12):
        if not abs(gone := gone + step) < reach:
            return None
        if (after := corrected(band.shifted(band.tangents[0] * step))) is None:
            return None
        rise = criterion(after) - value
        band, value = after, value + rise
        if not rise or abs(step := -value * step / rise) < _CLOSE:
            return band if rise else None
    return None


def between(a: Band, b: Band, share: float) -> Band:
    """On the step from `a` to `b`, a share of the way back."""
    start = a if a.mesh is b.mesh else on_mesh(a, b.mesh.space.layout)
    if (found := corrected(b.shifted(b.towards(start) * share), iterations=20, grace=6)) is None:
        raise SolveError("a special point could not be located")
    return found


def zero_between(a: Band, b: Band, criterion: Criterion) -> tuple[Band, Criterion] | None:
    """On the step from `a` to `b`. None if the sign is the same, or changes at a pole."""
    from scipy.optimize import brentq

    @cache
    def at(share: float) -> Band:
        return (a if share else b) if share in (0, 1) else between(a, b, share)

    band = None
    for _ in range(4):  # a peak moves as its zero is approached
        ends = criterion(a), criterion(b)
        if ends[0] * ends[1] > 0:
            break
        share = brentq(lambda s, test=criterion: test(at(s)), 0, 1, xtol=1e-6, disp=False)
        band = at(share) if share < 1 else between(a, b, share)
        if abs(criterion(band)) > min(map(abs, ends)) / 2 + 1e-3 * max(map(abs, ends)):
            return None
        sharper = criterion.sharpened(band) or criterion
        if sharper(band) - criterion(band) < 1e-7 * band.rate:
            break
        criterion = sharper
    return (band, criterion) if band else None


def course_of(fold: Band) -> FloatArray:
    """Of a fold's curve in two parameters. Every tangent moves them along it, if at all."""
    along = max((each.dshares for each in fold.tangents), key=lambda way: float(way @ way))
    return along / np.linalg.norm(along)


def offset_from(fold: Band, band: Band) -> float:
    """In shares. With two parameters, it is positive on the left of the fold's course."""
    move = band.shares - fold.shares
    return float(np.linalg.det([course_of(fold), move]) if move.size == 2 else move[0])


def beside_fold(fold: Band) -> tuple[Band | None, Criterion | None]:
    """The train that lies `BESIDE` a fold, on the side that is stable within one period, and its
    first instability. Any nearer, the mode of the fold cannot be told from a shift."""
    way = fold.unit(fold.tangents[0])
    for length in (0.01, -0.01):
        if (trial := corrected(fold.shifted(way * length))) is None:
            continue
        length *= min(np.sqrt(BESIDE / (abs(offset_from(fold, trial)) + 1e-300)), 5)
        band = corrected(fold.shifted(way * length))
        if band and stability_of(band).of_period.stable:
            return band, next(instabilities(band), None)
    return None, Criterion("period")


def verdict_change(a: Band, b: Band) -> tuple[Band, Criterion]:
    """Where an endless train, stable at one end of a step, first becomes unstable. That may be
    on a fold, as far as can be told."""
    forward = stability_of(a).endless
    if (fold := zero_between(a, b, FOLD)) and beside_fold(fold[0])[1] is None:
        return fold
    origin, tests = signature(a if forward else b), list(instabilities(b if forward else a))
    for _ in range(_MOST_HALVINGS):
        zeros = [zero for test in tests if (zero := zero_between(a, b, test))]
        if zeros:
            band, own = min(zeros, key=lambda zero: np.linalg.norm(signature(zero[0]) - origin))
            if not (others := list(instabilities(band, own))):
                return band, own
        else:  # as when a pole beside a fold hides the zero
            others = list(instabilities(band := between(a, b, 0.5)))
        a, b = (a, band) if bool(others) == forward else (band, b)
        tests = others or tests
    raise SolveError("the change in the sidebands could not be located")


def verified(band: Band, criterion: Criterion) -> Measured:
    """On a mesh that makes the parameters accurate. Their error is how far the zero moves with
    another degree."""
    known = band.mesh

    def judge(band: Band) -> Measured:
        if band.mesh is not known:
            band = onto(band, criterion) or band
        other = onto(band.on(Companion(band.system).system.space.layout), criterion)
        return Measured(band, max(error_of_values(band, other), ROUND_OFF) if other else 1.0)

    return refined_until(band, judge, PARAMETER / 2)


@dataclass(frozen=True)
class Special:
    kind: str
    band: Band
    error: float  # of the parameters, relative
    disturbance: Disturbance
    changes: tuple[str, ...] = ()  # "stable" on the domain, and "sideband"


def special(band: Band, criterion: Criterion) -> Special:
    found = verified(band, criterion)
    band = found.band
    return Special(criterion.name(band), band, found.error, criterion.disturbance(band))


def with_change(point: Special, verdict: str) -> Special:
    return replace(point, changes=(*point.changes, verdict))
