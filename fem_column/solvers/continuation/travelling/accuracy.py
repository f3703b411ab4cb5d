"""A band on a mesh that resolves it, and its error from a second solution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....errors import SolveError
from ....fem.adapt.indicator import error_indicator, refined
from ....fem.mesh.space import Layout
from ...core.error_control import Resolution, Trial, cure, until_accurate
from ...core.estimates import Companion
from ...core.positivity import is_non_negative
from ...core.tolerances import tolerance
from .band import Band
from .corrector import corrected, speed_scale
from .stability.domain import Stability, stability_of
from .stability.sidebands import ORIGIN

# Of the typical rate and speed: what is nearer to zero is held to this, not to itself.
_LEAST_RATE, _LEAST_SPEED = 1e-2, 1e-2
_STANDING = 1e-7  # of the typical speed. The mesh alone pushes a pattern about this fast


@dataclass(frozen=True)
class Measured:
    band: Band
    error: float


def limit_of(band: Band) -> float:
    return tolerance(band.mesh.model)


def speeds_of(band: Band) -> list[float]:
    """For reporting: standing means zero."""
    least = _STANDING * speed_scale(band) * limit_of(band) / 1e-4
    return [float(speed) if abs(speed) > least else 0.0 for speed in band.speeds]


def on_mesh(band: Band, layout: Layout) -> Band:
    if (found := corrected(band.on(layout), iterations=20, grace=6)) is None:
        raise SolveError(f"the bands were lost on a finer mesh. {cure(band.system)}")
    return found


def finer(band: Band, error: float, limit: float) -> Layout | None:
    system = band.system
    gain = 8 * error / limit if error < 1 else 5  # without a second solution, it is a guess
    return refined(system, error_indicator(system, band.u, sizes=band.sizes), gain)


def roughness(band: Band) -> Measured:
    worst = error_indicator(band.system, band.u, sizes=band.sizes).worst
    return Measured(band, worst / (10 if len(band.mesh.space.position) == 2 else 1))


def smooth(band: Band, roughest: float = np.inf) -> Band:
    """Between two second solutions, the error indicator keeps watch."""
    return refined_until(band, roughness, min(limit_of(band) / 2, roughest)).band


def refined_until(first: Band, judge: Callable[[Band], Measured], limit: float) -> Measured:
    def solve(trial: Trial[Measured]) -> tuple[Measured, Resolution | None]:
        found = judge(on_mesh(trial.previous.band, trial.layout) if trial.previous else first)
        layout = finer(found.band, found.error, limit) if found.error > limit else None
        return found, Resolution(layout) if layout else None

    return until_accurate(Resolution(first.mesh.space.layout), solve, trials=5)


def second_solution(band: Band) -> tuple[Companion, Band | None]:
    companion = Companion(band.system)
    return companion, corrected(band.on(companion.system.space.layout), iterations=20, grace=6)


def error_of(band: Band, with_rates: bool = False) -> float:
    """Of the fields, the speeds, the parameters that are free and, `with_rates`, the leading growth
    rates on the domain and of an endless train. It is 1 if there is no second solution."""
    companion, other = second_solution(band)
    if other is None or not is_non_negative(band.system, band.u, band.sizes):
        return 1.0
    floor = np.maximum(np.abs(band.speeds), _LEAST_SPEED * speed_scale(band))
    errors = [
        *companion.difference(band.u, other.u, band.system.scales(band.u)),
        *np.abs(band.speeds - other.speeds) / floor,
        error_of_values(band, other),
    ]
    if with_rates:
        mine, theirs = stability_of(band), Stability(other, detuning=1.37)
        for each in (mine.leading, mine.worst):
            if rate := each.eigenvalue.real:
                at_origin = each.wave == ORIGIN
                second = theirs.of_period.leading if at_origin else theirs.bloch.growth(each.wave)
                errors.append(abs(rate - second) / max(abs(rate), _LEAST_RATE * band.rate))
    return float(max(errors))


def error_of_values(band: Band, other: Band) -> float:
    pairs = zip(band.trains.spans, band.values.values(), other.values.values(), strict=True)
    gaps = (abs(a - b) / max(abs(a), 1e-2 * (span.high - span.low)) for span, a, b in pairs)
    return max(gaps, default=0.0)


def resolved(band: Band, with_rates: bool = True) -> Measured:
    """Refines until the estimate is small."""
    return refined_until(
        smooth(band), lambda b: Measured(b, error_of(b, with_rates)), limit_of(band)
    )
