"""How a branch of cycles comes to an end within the range."""

import numpy as np

from ....arrays import FloatArray
from ...core.tolerances import PARAMETER
from ..branch_switching import first_to_vanish
from .bifurcations import CycleBifurcation
from .corrector import corrected
from .location import relative_gap
from .measures import CycleSample
from .point import CyclePoint, Group
from .resolution import finer

_GROWTH = 1.5  # of the period, over which the parameter and the extremes must have stood still


def distance_to_extinction(point: CyclePoint) -> tuple[float, Group]:
    """How far along the tangent the first populations reach zero, and which they are."""
    means, slopes = (
        point.path.widths @ np.vecdot(values[:, -1], point.mesh.row_weights)
        for values in (point.path.values, point.tangent.values)
    )
    return first_to_vanish(point.mesh.model, means, slopes, point.family.absent)


def _shrinking(point: CyclePoint, part: FloatArray, slope: FloatArray) -> tuple[float, float]:
    """The size of a part of the cycle, and how far along the tangent it would vanish."""
    weights = point.weights()
    square, rate = float(np.sum(weights * part * part)), float(np.sum(weights * part * slope))
    return np.sqrt(square), -square / rate if rate < 0 else np.inf


def oscillation(point: CyclePoint) -> tuple[float, float]:
    """Its size and its distance to a Hopf point."""
    if point.family.rounds:
        return np.inf, np.inf
    ends, slopes = point.path.ends, point.tangent.values[:, -1]
    return _shrinking(point, ends - ends.mean(axis=0), slopes - slopes.mean(axis=0))


def alternation(point: CyclePoint) -> tuple[float, float]:
    """By how much the two halves of the cycle differ, and the distance to where they do not."""
    if point.family.rounds % 2:
        return np.inf, np.inf
    # Not the ends of the steps, at which an event would make the two sides differ.
    phases = point.path.edges[:-1] + point.path.widths / 2
    halves = [
        (path.at(phases) - path.at((phases + 0.5) % 1)) / 2
        for path in (point.path, point.path.holding(point.tangent.values))
    ]
    size, distance = _shrinking(point, *halves)
    # A cycle that merely shrinks keeps its shape.
    return (size, distance) if size < 0.25 * oscillation(point)[0] else (np.inf, np.inf)


def homoclinic(point: CyclePoint, branch: list[CycleSample]) -> CycleBifurcation | None:
    """The period grows while the parameter and the extremes stand still. In a canard explosion
    the parameter does so too, but the extremes do not."""
    shorter = [k for k, each in enumerate(branch) if each.period < point.period / _GROWTH]
    if point.family.rounds or not shorter:
        return None
    models, recent = point.family.models, branch[shorter[-1] :]
    shares = [models.span.share(each.value, models.span.wide) for each in recent]
    # If the period grows like 1/distance or faster, no more than twice as much is left to go.
    left = 2 * relative_gap(models, min(shares), max(shares))
    names, fields = point.mesh.model.names, point.mesh.fields
    extremes = [
        [[s.measures[n][k] for n in names] for k in ("mean_min", "mean_max")] for s in recent
    ]
    if left > PARAMETER / 2 or np.any(np.ptp(extremes, axis=0) > 0.02 * point.sizes[:fields]):
        return None
    second = corrected(finer(point), patient=True)
    error = left + relative_gap(models, point.share, second.share) if second else 1.0
    return CycleBifurcation("homoclinic", point, error)
