"""Keeping the mesh fine enough along a branch, for its states and for its special points."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...fem.adapt.indicator import error_indicator, refined
from ..core.error_control import Resolution, Trial, until_accurate
from ..core.tolerances import PARAMETER, tolerance
from .arclength import Point, stepped
from .bifurcations import Bifurcation, Level, Stretch, error_of_state, unstable_modes
from .step_control import at_edge, next_point, on_finer_mesh

type Judged = tuple[Point, float, int]  # with its error, and the field that has it


@dataclass(frozen=True)
class Step:
    start: Point
    end: Point | None
    next_length: float
    stretch: Stretch | None
    found: list[Bifurcation]


def resolved(point: Point, verify: bool) -> Judged:
    """Without `verify` there is no second solution, and the error indicator keeps watch."""
    return until_accurate(Resolution(point.mesh.space.layout), partial(_judged, point, verify))


def _on_mesh_of(trial: Trial[Any], known: Point) -> Point:
    """Where a finer mesh moves a bifurcation from just ahead to just behind, it goes back."""
    if not trial.number:
        return known
    point = on_finer_mesh(known, trial.layout)
    if _stability(point) == _stability(known):
        return point
    behind = (stepped(point, -length) for length in (1e-4, 1e-3, 1e-2))
    return next((each for each in behind if each and _stability(each) == _stability(known)), point)


def _stability(point: Point) -> tuple[int, list[bool]]:
    return unstable_modes(point), [each.rate > 0 for each in point.spectrum.invasions]


def _judged(first: Point, verify: bool, trial: Trial[Judged]) -> tuple[Judged, Resolution | None]:
    point = _on_mesh_of(trial, trial.previous[0] if trial.previous else first)
    system = point.system
    sizes = np.maximum(system.scales(point.u), 1e-12 * point.sizes)  # a zero has round-off
    rough, limit = error_indicator(system, point.u, sizes=sizes), tolerance(system.model)
    flat = len(system.space.position) == 2
    error = rough.unseen if flat or point.is_patchy else rough.worst
    if (verify or trial.number) and error <= limit / 4:
        error = max(error, error_of_state(point))
    needed = error > limit / (1 if flat else 4) and not at_edge(point)
    finer = refined(system, rough, (6 if flat else 80) * error / limit) if needed else None
    return (point, error, rough.field), Resolution(finer) if finer else None


def accurate_step(
    first: Point, length: float, ignored: frozenset[str], levels: tuple[Level, ...]
) -> Step:
    """The special points on it choose the mesh."""

    def solve(trial: Trial[Step]) -> tuple[Step, Resolution | None]:
        point = _on_mesh_of(trial, trial.previous.start if trial.previous else first)
        following, next_length = next_point(point, length)
        stretch = Stretch(point, following) if following else None
        found, finer = stretch.bifurcations(ignored, levels) if stretch else [], None
        if any(each.error > PARAMETER / 5 for each in found):
            finer = refined(point.mesh, error_indicator(point.system, point.u), 2, 1.5)
        step = Step(point, following, next_length, stretch, found)
        return step, Resolution(finer) if finer else None

    return until_accurate(Resolution(first.mesh.space.layout), solve)
