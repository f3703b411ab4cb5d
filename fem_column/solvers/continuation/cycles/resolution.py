"""Keeping the steps and the mesh of a cycle fine enough, and measuring what error is left."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from ....errors import SolveError
from ....fem.adapt.indicator import ErrorIndicator, error_indicator, refined
from ....fem.system import System
from ....fem.transfer import mover
from ...core.estimates import Companion
from ...core.tolerances import CYCLE, INVASION_STEPS
from ...periodic.boundary_value.time_mesh import equidistributed, halved
from .corrector import corrected
from .measures import mean_series
from .point import CyclePoint

# Of the embedded method in one step, by the number of axes. The method itself does far better.
_OF_A_STEP = (2e-5, 1e-3)
_SLACK = 12  # by which one step may exceed that, and its root for one cell
_MOMENTS = 12  # at which the mesh is judged


@dataclass(frozen=True)
class Accuracy:
    """What a branch asks of the error estimates of its steps and its cells."""

    of_steps: float
    of_cells: float = CYCLE

    @staticmethod
    def first(system: System) -> "Accuracy":
        return Accuracy(_OF_A_STEP[len(system.space.position)])

    def times(self, factor: float) -> "Accuracy":
        return Accuracy(factor * self.of_steps, factor * self.of_cells)


def _with_better_steps(point: CyclePoint, accuracy: Accuracy) -> CyclePoint:
    """The point itself if its steps are about right."""
    if not point.errors.size:
        return point
    excess = point.errors / accuracy.of_steps
    edges = equidistributed(point.path.edges, excess, point.schedule)
    is_right = excess.max() < 2 and edges.size > 0.85 * point.path.edges.size
    return point if is_right else point.on(edges).normalised()


def roughness(point: CyclePoint) -> ErrorIndicator:
    """Against the peaks, unless a population is rare: then it is all that the next bloom has."""
    system, equations = point.system, point.equations
    sizes = np.where(equations.vanishing, equations.sizes, equations.sizes.max(axis=0))
    steps = np.unique(np.linspace(0, point.path.steps - 1, _MOMENTS).astype(int))
    each = (
        error_indicator(system, point.path.ends[k], sizes=sizes[k], t=equations.times[k, -1])
        for k in steps
    )
    return reduce(or_, each)


def on_mesh(point: CyclePoint, target: System) -> CyclePoint:
    move = mover(point.system, target)

    def carried(values: np.ndarray) -> np.ndarray:
        if not target.space.position:
            return values
        return move(values.reshape(-1, values.shape[-1])).reshape(*values.shape[:3], -1)

    path = point.path.holding(np.ascontiguousarray(carried(point.path.values)))
    tangent = replace(point.tangent, values=np.ascontiguousarray(carried(point.tangent.values)))
    return replace(point, mesh=target, path=path, tangent=tangent, known_rates={})


def prepared(point: CyclePoint, accuracy: Accuracy) -> CyclePoint:
    """With the steps and the cells that the next cycle should have."""
    return _with_better_cells(_with_better_steps(point, accuracy), accuracy, 1.0)


def _with_better_cells(point: CyclePoint, accuracy: Accuracy, slack: float) -> CyclePoint:
    if not point.mesh.space.position:
        return point
    rough = roughness(point)
    excess = rough.worst / accuracy.of_cells
    layout = refined(point.system, rough, 4 * excess) if excess > slack else None
    return on_mesh(point, point.system.on(layout)).normalised() if layout else point


def resolved(
    point: CyclePoint, accuracy: Accuracy, fixed_share: bool = False, slack: float = _SLACK
) -> CyclePoint | None:
    """Solved again until its steps and its mesh will do. None if it is lost on the way."""
    for _ in range(8):
        is_coarse = point.errors.max() > slack * accuracy.of_steps
        guess = _with_better_steps(point, accuracy) if is_coarse else point
        if (guess := _with_better_cells(guess, accuracy, np.sqrt(slack))) is point:
            return point
        if (found := corrected(guess, fixed_share, patient=True)) is None:
            return None
        point = replace(found, effort=point.effort)
    raise SolveError("no time steps resolve the cycle")


def finer(point: CyclePoint) -> CyclePoint:
    """A guess in steps of half the length, and with one degree more."""
    rtol = (point.run_rtol or INVASION_STEPS[len(point.mesh.space.position)]) / 8
    point = replace(point.on(halved(point.path.edges)), run_rtol=rtol)
    return on_mesh(point, Companion(point.system).system)


def error_of(point: CyclePoint) -> float:
    """Of the period, the parameter and the measures of the means, against a second solution. It
    is infinite if there is none."""
    if (second := corrected(finer(point), patient=True)) is None:
        return np.inf
    mine, theirs = _measures(point), _measures(second)
    sizes = np.abs(theirs).max(axis=0)
    sizes[: point.mesh.fields] = np.maximum(sizes[: point.mesh.fields], _least_sizes(point))
    gaps = np.abs(mine - theirs) / np.where(sizes > 0, sizes, 1)
    of_period = abs(second.period / point.period - 1)
    return float(max(np.nanmax(gaps), of_period, abs(second.share - point.share)))


def _least_sizes(point: CyclePoint) -> np.ndarray:
    """The mean of a signed field may cancel. One that is on its way out counts as it did."""
    signed = [field.signed for field in point.mesh.model.fields]
    return np.where(signed, 1, 1e-2) * point.sizes[: point.mesh.fields]


def _measures(point: CyclePoint) -> np.ndarray:
    phases, means = mean_series(point, outputs=False)
    return np.array([means.min(axis=1), means.max(axis=1), np.trapezoid(means, phases)])
