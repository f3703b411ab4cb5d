"""The bifurcation diagram: every branch that is connected to the model's own steady state."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError, SolveError
from ...fem.adapt.indicator import error_indicator, refined
from ...fem.outputs import output_values
from ...model.analysis.events import parameter_stops
from ...model.checks import check_model
from ...model.populations import staying_zero
from ..core.absence import absent_from, rows_of, without_traces
from ..core.error_control import Resolution, Trial, accuracy_warning, cure, until_accurate
from ..core.tolerances import PARAMETER, tolerance
from ..steady.accuracy import Steady, require_autonomous
from ..steady.warm_start import cold_start
from .arclength import Family, Point, point_at
from .bifurcations import Bifurcation, Stretch, error_of_state
from .branch_switching import crossing_branch, distance_to_extinction, extinction_point, invaded
from .step_control import at_edge, cautious_length, found_again, next_point, on_finer_mesh

_MOST_STEPS = 3000


@dataclass(frozen=True)
class Sample:
    value: float
    means: FloatArray  # of the fields and the pools
    outputs: FloatArray  # their means
    leading: complex
    absent: frozenset[str]
    invadable: bool


@dataclass
class Junction:
    """A branch point, with the ways out that are still to be followed: up, down, invaded."""

    at: Bifurcation
    open: set[str]


@dataclass
class Diagram:
    start: Steady
    branches: list[list[Sample]] = field(default_factory=list)
    points: list[tuple[Bifurcation, Sample]] = field(default_factory=list)
    error: float = 0.0
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def diagram_of(family: Family, progress: Callable[[], None]) -> Diagram:
    span, model = family.span, family.model
    middle = model.at({span.name: span.ordinary})
    require_autonomous(middle, "steady states to continue")
    for end in (1e-4, 1 - 1e-4):
        check_model(model.at({span.name: family.value(end)}), ignored=model.names)
    share = span.share(float(np.clip(model.values[span.name], span.low, span.high)), span.wide)
    stops = parameter_stops(model, span.name, span.low, span.high)
    trouble: Exception | None = None
    # On a zero or on a bifurcation no branch has a direction; a little aside it has.
    aside = [share + (0.5 - share) * part + 1e-4 for part in (0.002, 0.1, 1.0)]
    for trial in (share, *aside, 0.02, 0.98):
        here = model.at({span.name: family.value(trial)})
        if family.value(trial) == 0:
            continue
        try:
            steady = cold_start(here, family.settings)
        except (SolveError, InputError) as error:
            trouble = trouble or error
            continue
        system = steady.root.system
        sizes = np.maximum(system.scales(steady.root.u), 1e-3 * system.amplitudes(steady.origin))
        first = point_at(family, system, steady.root.u, trial, sizes)
        found = steady.root.spectrum
        if first and np.all(np.abs(found.eigenvalues.real) > 1e-7 * found.rate):
            diagram = _Explorer(Diagram(steady), stops, progress).explore(first)
            if trouble:
                diagram.warnings.append(
                    f"Started at {span.name} = {first.value:.6g}, because: {trouble}"
                )
            return diagram
    raise trouble or SolveError(
        f"{model.source}: the steady states form a family, not a branch, so none can be followed."
    )


class _Explorer:
    def __init__(self, diagram: Diagram, stops: FloatArray, progress: Callable[[], None]) -> None:
        self.diagram, self.stops, self.progress = diagram, stops, progress
        system = diagram.start.root.system
        self.initial_sizes = system.scales(diagram.start.origin)
        self.usual_sizes = np.maximum(self.initial_sizes, system.amplitudes(diagram.start.root.u))
        self.barred = absent_from(system, diagram.start.origin)
        self.junctions: list[Junction] = []
        self.waiting: deque[Junction] = deque()
        fields = system.model.fields
        vanishing = staying_zero(system.model, system.model.names)
        self.floored = np.ones(system.shape[0], bool)
        self.floored[: len(fields)] = [f.signed or f.name in vanishing for f in fields]
        self.crossings: list[tuple[Point, Point]] = []  # other branch points, and the way in
        self.closed_loop = False

    def explore(self, first: Point) -> Diagram:
        self._follow(first, home=first)
        if not self.closed_loop:
            self._follow(first.reversed())
        while self.waiting and len(self.diagram.branches) < 60:
            junction = self.waiting[0]
            if not junction.open:
                self.waiting.popleft()
                continue
            way, at = min(junction.open), junction.at
            junction.open.remove(way)
            if way != "invaded":
                forward = (at.point.dshare > 0) == (way == "up")
                self._follow(at.point if forward else at.point.reversed(), ignored=at.invader)
            elif start := invaded(at, self.initial_sizes):
                self._follow(start, before=at.point)
            else:
                self._fail(
                    at.point,
                    f"the branch with {', '.join(sorted(at.invader))} could not be entered",
                )
        while self.crossings and len(self.diagram.branches) < 60:
            crossing, before = self.crossings.pop()
            for start in crossing_branch(crossing, before):
                self._follow(start, before=crossing)
        if any(junction.open for junction in self.waiting):
            self._fail(self.waiting[0].at.point, "there are more than 60 branches")
        self.diagram.branches = [branch for branch in self.diagram.branches if len(branch) > 1]
        self.diagram.points.sort(key=lambda pair: pair[1].value)
        return self.diagram

    def _fail(self, point: Point, why: object) -> None:
        self.diagram.failures.append(
            f"stopped at {point.family.span.name} = {point.value:.7g}: {why}."
        )

    def _sample(self, point: Point) -> Sample:
        system, found = point.system, point.spectrum
        u = without_traces(system, point.u)
        invadable = any(each.rate > 0 and not each.group <= self.barred for each in found.invasions)
        return Sample(
            point.value,
            system.means(u)[: system.fields],
            system.by_volume(output_values(system, 0.0, u)),
            complex(np.append(found.eigenvalues, -np.inf)[0]),
            point.absent,
            invadable,
        )

    def _follow(
        self,
        point: Point,
        ignored: frozenset[str] = frozenset(),
        before: Point | None = None,
        home: Point | None = None,
    ) -> None:
        branch = [self._sample(each) for each in (before, point) if each]
        self.diagram.branches.append(branch)
        peaks, length = point.sizes.copy(), 2e-5
        earlier = None
        try:
            for count in range(_MOST_STEPS):
                self.progress()
                amplitudes = point.mesh.scales(point.u)
                peaks = np.maximum(peaks, amplitudes)
                sizes = np.maximum(amplitudes, np.where(self.floored, 0.1, 1e-6) * peaks)
                point = self._resolved(point, verify=count % 8 == 0).normalised(sizes)
                if self._ends(point, peaks, branch):
                    return
                if earlier and earlier.mesh is point.mesh:
                    length = min(length, cautious_length(earlier, point, self.stops))
                point, following, length, found = _accurate_step(point, length, ignored)
                if following is None and at_edge(point):
                    return  # many models are singular right on the end of a range
                if following is None:
                    point, length = found_again(point, 2e-5), 1e-4
                    branch.append(self._sample(point))
                    continue
                for each in found:
                    branch.append(self._sample(each.point))
                    if each.invader:
                        return self._arrive(each, "down" if each.point.dshare > 0 else "up")
                    new = self._record(each)
                    if each.kind == "branch" and not new and before:
                        return  # the rest is known
                    if each.kind == "branch" and new and not point.mesh.space.position:
                        self.crossings.append((each.point, point))
                if home and count > 10 and _passes(point, following, home):
                    self.closed_loop = True
                    return branch.append(self._sample(home))
                branch.append(self._sample(following))
                earlier, point, ignored = point, following, frozenset()
            raise SolveError(f"the branch has not ended after {_MOST_STEPS} steps")
        except SolveError as error:
            self._fail(point, error)

    def _ends(self, point: Point, peaks: FloatArray, branch: list[Sample]) -> bool:
        if (point.share >= 1 and point.dshare > 0) or (point.share <= 0 and point.dshare < 0):
            return True
        amplitudes = point.mesh.amplitudes(point.u)
        if np.max(amplitudes / self.usual_sizes) > 1e3 and abs(point.dshare) < 1e-3:
            where = f"{point.family.span.name} = {point.value:.6g}"
            self.diagram.warnings.append(f"A branch grows without bound near {where}.")
            return True
        _, dying = distance_to_extinction(point)
        left = np.max((amplitudes / peaks)[rows_of(point.mesh, dying)]) if dying else 1.0
        if left < 1e-5 and (at := extinction_point(point, dying)):
            branch.append(self._sample(at.point))
            self._arrive(at, "invaded")
            return True
        return bool(left < 1e-12 and at_edge(point))

    def _resolved(self, point: Point, verify: bool) -> Point:
        """Between two second solutions, the error indicator keeps watch."""
        point, error, field = until_accurate(_resolution_at(point), partial(_judged, point, verify))
        if error > self.diagram.error:
            self.diagram.error = error
            others = [w for w in self.diagram.warnings if "estimated error" not in w]
            self.diagram.warnings = others + accuracy_warning(point.system, error, field)
        return point

    def _record(self, found: Bifurcation) -> bool:
        """False if it was known already."""
        sample = self._sample(found.point)
        if any(
            e.kind == found.kind and _same(seen, sample, found.point)
            for e, seen in self.diagram.points
        ):
            return False
        self.diagram.points.append((found, sample))
        self.diagram.error = max(self.diagram.error, found.error)
        if found.error > PARAMETER:
            self.diagram.warnings.append(
                f"The {found.kind} point at {sample.value:.6g} has an estimated error of "
                f"{found.error:.1e}. {cure(found.point.mesh)}"
            )
        return True

    def _arrive(self, at: Bifurcation, way: str) -> None:
        sample = self._sample(at.point)
        known = [
            j
            for j in self.junctions
            if j.at.invader == at.invader and _same(self._sample(j.at.point), sample, at.point)
        ]
        if not known:
            self._record(at)
            ways = {"up", "down"} if at.invader <= self.barred else {"up", "down", "invaded"}
            known = [Junction(at, ways)]
            self.junctions += known
            self.waiting += known
        known[0].open.discard(way)


type Judged = tuple[Point, float, int]  # with its error, and the field that has it
type Step = tuple[Point, Point | None, float, list[Bifurcation]]


def _resolution_at(point: Point) -> Resolution:
    return Resolution(point.mesh.space.layout)


def _on_mesh_of(trial: Trial[Any], first: Point) -> Point:
    known = trial.previous[0] if trial.previous else first
    return on_finer_mesh(known, trial.layout) if trial.number else known


def _judged(first: Point, verify: bool, trial: Trial[Judged]) -> tuple[Judged, Resolution | None]:
    point = _on_mesh_of(trial, first)
    system = point.system
    rough, limit = error_indicator(system, point.u), tolerance(system.model)
    flat = len(system.space.position) == 2
    error = rough.unseen if flat else rough.worst
    if (verify or trial.number) and error <= limit / 4:
        error = max(error, error_of_state(point))
    needed = error > limit / (1 if flat else 4) and not at_edge(point)
    finer = refined(system, rough, (6 if flat else 80) * error / limit) if needed else None
    return (point, error, rough.field), Resolution(finer) if finer else None


def _accurate_step(first: Point, length: float, ignored: frozenset[str]) -> Step:
    """Its start, its end, the next length, and the bifurcations on it, which choose the mesh."""

    def solve(trial: Trial[Step]) -> tuple[Step, Resolution | None]:
        point = _on_mesh_of(trial, first)
        following, next_length = next_point(point, length)
        found = Stretch(point, following).bifurcations(ignored) if following else []
        finer = None
        if any(each.error > PARAMETER / 5 for each in found):
            finer = refined(point.mesh, error_indicator(point.system, point.u), 2, 1.5)
        return (point, following, next_length, found), Resolution(finer) if finer else None

    return until_accurate(_resolution_at(first), solve)


def _same(a: Sample, b: Sample, near: Point) -> bool:
    span, sizes = near.family.span, near.sizes[: a.means.size]
    error = 3e-4 if near.mesh.space.position else 1e-6  # two branches may have different meshes
    value = abs(a.value - b.value) <= error * abs(a.value) + 1e-8 * (span.high - span.low)
    return a.absent == b.absent and value and bool(np.all(np.abs(a.means - b.means) < 3e-4 * sizes))


def _passes(point: Point, following: Point, home: Point) -> bool:
    """Whether a step goes through the point from which the branch set out."""
    if (point.share - home.share) * (
        following.share - home.share
    ) > 0 or following.share < point.share:
        return False
    a, b, c = (each.mesh.means(each.u) / point.sizes for each in (point, following, home))
    return bool(np.linalg.norm(c - a) <= 1.2 * np.linalg.norm(b - a) + 1e-6)
