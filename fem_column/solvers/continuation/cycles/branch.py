"""Following one branch of cycles to its end."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ...core.absence import rows_of
from ...core.tolerances import CYCLE
from .bifurcations import CycleBifurcation, Stretch
from .ends import alternation, distance_to_extinction, homoclinic, oscillation
from .measures import CycleSample, sample_of
from .point import CyclePoint, Group
from .resolution import Accuracy, error_of, resolved, with_better_steps
from .starts import FIRST_LENGTH, extinction
from .step_control import cautious_length, next_point

_MOST_STEPS = (600, 150)  # by the number of axes
_VERIFIED = 10  # one cycle in so many gets a second solution
_GONE = 1e-4  # of its peak on the branch: a population that falls below this is dying out
_DEEPEST = 1e-200  # likewise, of a trough


@dataclass
class Branch:
    """`end` is one of range, hopf, halving, extinction, homoclinic, known, loop, and failure."""

    last: CyclePoint
    samples: list[CycleSample] = field(default_factory=list)
    end: str = "failure"
    reason: str = ""
    error: float = 0.0


@dataclass(frozen=True)
class Observer:
    barred: Group  # the populations that the initial data lack
    record: Callable[[CycleBifurcation, CycleSample], bool]  # False if it was known already
    crossing: Callable[[CycleSample, CycleSample], CycleSample | None]  # a known one in between
    progress: Callable[[], None]


def followed(
    first: CyclePoint, origin: CycleSample | None, observer: Observer, closes: bool = False
) -> Branch:
    """With `closes`, the branch may come back to its first cycle."""
    branch = Branch(first, [origin] if origin else [])
    try:
        branch.end = _follow(branch, observer, closes)
    except SolveError as error:
        # Many models are singular right on the end of a range.
        at_edge = abs(float(branch.last.tangent.share > 0) - branch.last.share) < 1e-4
        branch.end, branch.reason = "range" if at_edge else "failure", str(error)
    return branch


def _follow(branch: Branch, observer: Observer, closes: bool) -> str:
    accuracy, samples = Accuracy.first(branch.last.mesh), branch.samples
    if (point := resolved(branch.last, accuracy, fixed_share=closes)) is None:
        raise SolveError("its first cycle was lost on a finer mesh")
    peaks = usual = point.sizes
    length, home = FIRST_LENGTH, len(samples)
    for count in range(most := _MOST_STEPS[len(point.mesh.space.position)]):
        observer.progress()
        peaks = np.maximum(peaks, amplitudes := point.mesh.scales_from(point.path.peaks))
        point = point.normalised(np.maximum(amplitudes, 0.1 * peaks))
        if count % _VERIFIED == _VERIFIED // 2:
            point, accuracy = _verified(branch, point, accuracy)
        branch.last = point
        samples.append(sample_of(point, observer.barred))
        if closes and count > 5 and lies_on(samples[home], samples[-2:]):
            samples[-1] = samples[home]
            return "loop"
        if end := _end(branch, peaks, usual, observer):
            if not branch.error and end != "homoclinic":  # it was too short to be verified
                _verified(branch, point, accuracy)
            return end
        point = with_better_steps(point, accuracy)
        following, taken, length = next_point(point, length, accuracy)
        if point.tangent.share * following.tangent.share < 0:
            # It turns at a pitchfork too, beyond which it would be its own mirror image.
            if met := observer.crossing(samples[-1], sample_of(following, observer.barred)):
                samples.append(met)
                return "known"
        for found in Stretch(point, following, taken).bifurcations():
            samples.append(sample_of(found.point, observer.barred, is_special=True))
            if not observer.record(found, samples[-1]) and not (found.invader or closes):
                return "known"
        point, length = following, min(length, cautious_length(point, following, taken))
    raise SolveError(f"the branch has not ended after {most} steps")


def _verified(branch: Branch, point: CyclePoint, accuracy: Accuracy) -> tuple[CyclePoint, Accuracy]:
    """Between two second solutions, the estimates of the steps and the cells keep watch."""
    error = error_of(point)
    if error < CYCLE / 10 and accuracy.of_cells < CYCLE:
        accuracy = accuracy.times(4)
    elif CYCLE / 2 < error < np.inf and accuracy.of_cells > CYCLE / 100:
        accuracy = accuracy.times(1 / 4)
        if better := resolved(point, accuracy, fixed_share=point.share in (0, 1), slack=2):
            point = better
    branch.error = max(branch.error, min(error, 1.0))
    return point, accuracy


def _end(branch: Branch, peaks: FloatArray, usual: FloatArray, observer: Observer) -> str | None:
    point = branch.last
    if (
        abs(float(point.tangent.share > 0) - point.share) < 1e-9
        or not -1e-9 < point.share < 1 + 1e-9
    ):
        return "range"
    for end, (size, distance) in (("hopf", oscillation(point)), ("halving", alternation(point))):
        if size < FIRST_LENGTH and distance < 2 * FIRST_LENGTH:
            if abs(distance * point.tangent.share) < 0.005:
                return end
    found = homoclinic(point, branch.samples)
    if found:
        observer.record(found, branch.samples[-1])
        return "homoclinic"
    left, dying = point.path.peaks / peaks, distance_to_extinction(point)[1]
    if dying and left[rows_of(point.mesh, dying)].max() < _GONE:
        if found := extinction(point, dying):
            branch.samples.append(sample_of(found.point, observer.barred, is_special=True))
            observer.record(replace(found, is_arrival=True), branch.samples[-1])
            return "extinction"
    _require_bounds(point, peaks, usual)
    return None


def _require_bounds(point: CyclePoint, peaks: FloatArray, usual: FloatArray) -> None:
    equations, names = point.equations, point.mesh.model.names
    troughs = np.where(equations.active, equations.sizes.min(axis=0) / peaks, 1)
    if troughs.min() < _DEEPEST:
        raise SolveError(f"{names[np.argmin(troughs)]} falls below {_DEEPEST:g} of its peak")
    if np.max(point.path.peaks / usual) > 1e4 and abs(point.tangent.share) < 1e-4:
        raise SolveError("the cycle grows without bound")


def _signature(sample: CycleSample) -> FloatArray:
    """A row for the period and for each field: three numbers that tell cycles apart."""
    keys = ("mean", "mean_min", "mean_max")
    rows = [[each[key] for key in keys] for each in sample.measures.values()]
    return np.nan_to_num([[sample.period] * 3, *rows])


def lies_on(sample: CycleSample, branch: list[CycleSample], tolerance: float = 5e-3) -> bool:
    """Whether it is one of the cycles between two neighbours of a branch."""
    mine = _signature(sample)
    sizes = np.abs(mine).max(axis=1, keepdims=True) + 1e-9 * np.abs(mine[1:]).max() + 1e-300
    for a, b in zip(branch, branch[1:], strict=False):
        if (a.value - sample.value) * (b.value - sample.value) > 0:
            continue
        first, second = _signature(a), _signature(b)
        room = tolerance * sizes + 0.7 * np.abs(second - first)
        is_between = np.all(np.abs(mine - (first + second) / 2) <= room)
        if is_between and sample.absent == a.absent & b.absent:
            return True
    return False
