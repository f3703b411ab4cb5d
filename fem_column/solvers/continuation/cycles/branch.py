"""Following one branch of cycles to its end."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ...core.absence import rows_of
from ...core.tolerances import CYCLE
from ..records import Wishes
from ..step_control import WIDEST
from .bifurcations import Stretch
from .ends import alternation, distance_to_extinction, homoclinic, oscillation
from .junctions import Junctions
from .measures import CycleSample, lies_on, sample_of
from .point import CyclePoint
from .resolution import Accuracy, error_of, prepared, resolved
from .starts import FIRST_LENGTH, extinction
from .step_control import cautious_length, next_point

_MOST_STEPS = (600, 150)  # by the number of axes
# Steps times unknowns, summed over a row of unstable cycles in a column: a minute of work.
_MOST_UNSTABLE = 2.5e6
_VERIFIED = 10  # one cycle in so many gets a second solution
_GONE = 1e-4  # of its peak on the branch: a population that falls below this is dying out
_DEEPEST = 1e-200  # likewise, of a trough


@dataclass
class Branch:
    """`end` is range, hopf, period_doubling, extinction, homoclinic, known, loop or failure."""

    last: CyclePoint
    samples: list[CycleSample]
    doublings: int  # that lie behind it
    end: str = "failure"
    reason: str = ""
    error: float = 0.0


@dataclass(frozen=True)
class Surroundings:
    junctions: Junctions
    others: list[list[CycleSample]]  # the branches that are known
    progress: Callable[[], None]
    wishes: Wishes
    states: list[tuple[CycleSample, float]]  # at the values wished for, each with its error


def followed(
    first: CyclePoint, origin: CycleSample | None, doublings: int, around: Surroundings
) -> Branch:
    """Without an origin, it may come back to its first cycle, or run into a known branch."""
    branch = Branch(first, [origin] if origin else [], doublings)
    try:
        branch.end = _follow(branch, around, is_loose=origin is None)
    except SolveError as error:
        # Many models are singular right on the end of a range.
        branch.end = "range" if _to_edge(branch.last) < 1e-4 else "failure"
        branch.reason = str(error)
    return branch


def _to_edge(point: CyclePoint) -> float:
    return 1 - point.share if point.tangent.share > 0 else point.share


def _follow(branch: Branch, around: Surroundings, is_loose: bool) -> str:
    accuracy, samples = Accuracy.first(branch.last.mesh), branch.samples
    if (point := resolved(branch.last, accuracy, fixed_share=is_loose)) is None:
        raise SolveError("its first cycle was lost on a finer mesh")
    first, peaks, length, junctions = point, point.sizes, FIRST_LENGTH, around.junctions
    unstable = 0
    for count in range(most := _MOST_STEPS[len(point.mesh.space.position)]):
        around.progress()
        peaks = np.maximum(peaks, amplitudes := point.mesh.scales_from(point.path.peaks))
        point = point.normalised(np.maximum(amplitudes, 0.1 * peaks))
        if count % _VERIFIED == _VERIFIED // 2:
            point, accuracy = _verified(branch, point, accuracy)
        branch.last = point
        samples.append(sample_of(point, junctions.barred))
        if is_loose and count and any(lies_on(samples[-1], other) for other in around.others):
            return "known"
        heads_alike = point.tangent.share * first.tangent.share > 0
        if is_loose and count > 5 and heads_alike and _comes_home(samples):
            samples[-1] = samples[0]
            return "loop"
        if end := _end(branch, peaks, junctions):
            if not branch.error and end != "homoclinic":  # it was too short to be verified
                _verified(branch, point, accuracy)
            return end
        _require_bounds(point, peaks, first.sizes)
        repels = point.mesh.space.position and np.any(np.abs(point.multipliers) > 1)
        unstable = unstable + point.path.steps * point.mesh.size if repels else 0
        if unstable > _MOST_UNSTABLE:
            raise SolveError("it has long been unstable, and each further cycle is costly")
        point = prepared(point, accuracy)
        following, taken, length = next_point(point, length, accuracy)
        if _meets_known(branch, Stretch(point, following, taken), around, is_loose):
            return "known"
        point, length = following, min(length, cautious_length(point, following, taken))
    raise SolveError(f"the branch has not ended after {most} steps")


def _comes_home(samples: list[CycleSample]) -> bool:
    """Only a branch that has turned twice can."""
    ways = np.sign(np.diff([each.value for each in samples]))
    return int(np.count_nonzero(np.diff(ways))) >= 2 and lies_on(samples[0], samples[-2:])


def _meets_known(branch: Branch, stretch: Stretch, around: Surroundings, is_loose: bool) -> bool:
    """Adds the special points of a step, up to one from which on the branch is known."""
    samples, end, junctions = branch.samples, stretch.at(stretch.length), around.junctions
    turns = stretch.start.tangent.share * end.tangent.share < 0
    if turns and (pitchfork := junctions.passed(samples[-1], end)):
        samples.append(pitchfork)
        return True
    special = stretch.bifurcations(around.wishes.levels)
    _keep_states(stretch, around)
    for found in special:
        samples.append(sample_of(found.point, junctions.barred, is_special=not found.level))
        is_new = junctions.record(found, samples, branch.doublings)
        if not (is_new or found.invader or found.level or is_loose):
            return True
    return False


def _keep_states(stretch: Stretch, around: Surroundings) -> None:
    for value in around.wishes.values:
        for point in stretch.passages(around.junctions.family.share(value)):
            sample = replace(sample_of(point, around.junctions.barred), value=value)
            if not any(lies_on(sample, [known, known]) for known, _ in around.states):
                around.states.append((sample, min(error_of(point), 1.0)))


def _verified(branch: Branch, point: CyclePoint, accuracy: Accuracy) -> tuple[CyclePoint, Accuracy]:
    """Between two second solutions, the estimates of the steps and the cells keep watch."""
    error = error_of(point)
    if error < CYCLE / 10 and accuracy.of_cells < CYCLE:
        accuracy = accuracy.times(4)
    elif CYCLE / 2 < error < np.inf and accuracy.of_cells > CYCLE / 100:
        accuracy = accuracy.times(1 / 4)
        point = resolved(point, accuracy, fixed_share=_to_edge(point) < 1e-9, slack=2) or point
    branch.error = max(branch.error, min(error, 1.0))
    return point, accuracy


def _end(branch: Branch, peaks: FloatArray, junctions: Junctions) -> str | None:
    point, samples = branch.last, branch.samples
    if _to_edge(point) < 1e-9:
        return "range"
    for end, shrinking in (("hopf", oscillation), ("period_doubling", alternation)):
        size, distance = shrinking(point)
        is_near = distance < 2 * FIRST_LENGTH and abs(distance * point.tangent.share) < WIDEST / 4
        if size < FIRST_LENGTH and is_near:
            return end
    if found := homoclinic(point, samples):
        junctions.record(found, samples, branch.doublings)
        return "homoclinic"
    left, dying = point.path.peaks / peaks, distance_to_extinction(point)[1]
    is_gone = dying and left[rows_of(point.mesh, dying)].max() < _GONE
    if is_gone and (found := extinction(point, dying)):
        samples.append(sample_of(found.point, junctions.barred, is_special=True))
        junctions.record(replace(found, is_arrival=True), samples, branch.doublings)
        return "extinction"
    return None


def _require_bounds(point: CyclePoint, peaks: FloatArray, usual: FloatArray) -> None:
    equations, names = point.equations, point.mesh.model.names
    troughs = np.where(equations.active, equations.sizes.min(axis=0) / peaks, 1)
    if troughs.min() < _DEEPEST:
        raise SolveError(f"{names[np.argmin(troughs)]} falls below {_DEEPEST:g} of its peak")
    if np.max(point.path.peaks / usual) > 1e4 and abs(point.tangent.share) < 1e-4:
        raise SolveError("the cycle grows without bound")
