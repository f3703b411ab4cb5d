"""The bifurcation diagram: the branch of the model's own state, and all others that are found."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError, SolveError
from ...model.analysis.events import parameter_stops
from ...model.checks import check_model
from ...model.populations import staying_zero
from ..core.absence import absent_from, rows_of
from ..core.error_control import accuracy_warning, cure
from ..core.tolerances import PARAMETER
from ..steady.accuracy import Steady, require_autonomous
from ..steady.range_edge import with_range_edge
from ..steady.search import Root
from ..steady.warm_start import cold_start
from .arclength import Family, Point, point_at, stepped
from .bifurcations import Bifurcation, Level, Stretch, unstable_modes
from .branch_switching import crossing_branch, distance_to_extinction, extinction_point, invaded
from .other_states import other_states
from .patterns import patterned_starts
from .refinement import accurate_step, resolved
from .samples import Sample, alike, sample_of
from .step_control import at_edge, cautious_length, found_again

_MOST_STEPS, _MOST_BRANCHES = 3000, 60
_MOST_PATTERNS = (0, 6, 3)  # branch points that are left along a pattern, by the number of axes
_PROBES = (0.0731, 0.5173, 0.9413)  # shares of the range at which other states are looked for


@dataclass(frozen=True)
class Wishes:
    values: tuple[float, ...] = ()  # at which every state is kept
    levels: tuple[Level, ...] = ()
    only_stable: bool = False  # whether an unconnected branch must be stable where it is found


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
    states: list[tuple[Point, Sample]] = field(default_factory=list)  # at the values wished for
    patterned: list[int] = field(default_factory=list)  # the numbers of such branches
    error: float = 0.0
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def diagram_of(
    family: Family, progress: Callable[[], None], wishes: Wishes | None = None
) -> Diagram:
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
            diagram = _Explorer(Diagram(steady), stops, progress, wishes or Wishes()).explore(first)
            if trouble:
                diagram.warnings.append(
                    f"Started at {span.name} = {first.value:.6g}, because: {trouble}"
                )
            return diagram
    raise trouble or SolveError(
        f"{model.source}: the steady states form a family, not a branch, so none can be followed."
    )


class _Explorer:
    def __init__(
        self, diagram: Diagram, stops: FloatArray, progress: Callable[[], None], wishes: Wishes
    ) -> None:
        self.diagram, self.stops, self.progress, self.wishes = diagram, stops, progress, wishes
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
        self.patterns_left = _MOST_PATTERNS[len(system.space.position)]
        self.closed_loop = False
        self.probed: dict[float, list[Sample]] = {}  # the known states, by share
        self.reasons = diagram.failures  # for stopping

    def explore(self, first: Point) -> Diagram:
        diagram, family = self.diagram, first.family
        wished = [family.share(value) for value in self.wishes.values]
        self.probed = {share: [] for share in (*_PROBES, *wished)}
        self._explore_from(first)
        self.reasons = []  # the rest is beyond the model's own state, and fails with a warning
        self._enter_patterns()
        for share, known in self.probed.items():
            for other in other_states(
                family, first.mesh, share, known, first.u, self.wishes.only_stable
            ):
                if len(diagram.branches) < _MOST_BRANCHES:
                    self._explore_from(other)
        self._enter_patterns()
        if self.crossings and first.mesh.space.position:
            diagram.warnings.append(
                "Patterns were followed from the least unstable branch points, and not from "
                f"{len(self.crossings)} more. For those, narrow the range."
            )
        diagram.warnings += [f"A branch is incomplete: it {reason}" for reason in self.reasons]
        kept = [number for number, branch in enumerate(diagram.branches) if len(branch) > 1]
        diagram.patterned = [kept.index(number) for number in diagram.patterned if number in kept]
        diagram.branches = [diagram.branches[number] for number in kept]
        diagram.points.sort(key=lambda pair: pair[1].value)
        diagram.states.sort(key=lambda pair: (pair[1].value, pair[1].leading.real))
        return diagram

    def _explore_from(self, first: Point) -> None:
        self.closed_loop = False
        self._follow(first, home=first)
        if not self.closed_loop:
            self._follow(first.reversed())
        self._follow_junctions()
        while self.crossings and not first.mesh.space.position and not self._is_full():
            crossing, before = self.crossings.pop()
            for start in crossing_branch(crossing, before):
                self._follow(start, before=crossing)
            self._follow_junctions()

    def _is_full(self) -> bool:
        return len(self.diagram.branches) >= _MOST_BRANCHES

    def _enter_patterns(self) -> None:
        """The least unstable first, since stable patterns mostly begin there."""
        while self.crossings and self.patterns_left:
            self.patterns_left -= 1
            self.crossings.sort(key=lambda pair: -unstable_modes(pair[0]))
            crossing, first = self.crossings.pop()[0], len(self.diagram.branches)
            if not (starts := patterned_starts(crossing)):
                self._fail(crossing, "no pattern could be entered")
            for start in starts:
                self._follow(start, before=crossing)
            self._follow_junctions()
            self.diagram.patterned += range(first, len(self.diagram.branches))

    def _follow_junctions(self) -> None:
        while self.waiting and not self._is_full():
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
        if any(junction.open for junction in self.waiting):
            self._fail(self.waiting[0].at.point, f"there are more than {_MOST_BRANCHES} branches")
            self.waiting.clear()

    def _fail(self, point: Point, why: object) -> None:
        self.reasons.append(f"stopped at {point.family.span.name} = {point.value:.7g}: {why}.")

    def _sample(self, point: Point) -> Sample:
        found = point.spectrum
        invadable = any(each.rate > 0 and not each.group <= self.barred for each in found.invasions)
        leading = complex(np.append(found.eigenvalues, -np.inf)[0])
        return replace(sample_of(point), leading=leading, invadable=invadable)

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
        earlier, leaving = None, bool(before and before.absent == point.absent)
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
                step = accurate_step(point, length, ignored, self.wishes.levels)
                point, following, length = step.start, step.end, step.next_length
                if following is None and at_edge(point):
                    return  # many models are singular right on the end of a range
                if following is None or step.stretch is None:
                    point, length = found_again(point, 2e-5), 1e-4
                    branch.append(self._sample(point))
                    continue
                self._keep_states(step.stretch)
                # On a mesh that lacks its symmetry, a pitchfork is blurred over the first steps.
                leaving &= _same_place(branch[0], branch[-1], point)
                for each in () if leaving else step.found:
                    if each.kind == "branch" and self._dies_out(each.point, peaks, branch):
                        return
                    branch.append(self._sample(each.point))
                    if each.invader:
                        return self._arrive(each, "down" if each.point.dshare > 0 else "up")
                    new = self._record(each)
                    if each.kind == "branch" and not new and (before or self._is_beyond_own()):
                        self._close_crossing(each.point)
                        return  # the rest is known
                    if each.kind == "branch" and new:
                        self.crossings.append((each.point, point))
                if home and count > 10 and _passes(point, following, home):
                    self.closed_loop = True
                    return branch.append(self._sample(home))
                branch.append(self._sample(following))
                earlier, point, ignored = point, following, frozenset()
            raise SolveError(f"the branch has not ended after {_MOST_STEPS} steps")
        except SolveError as error:
            self._fail(point, error)

    def _dies_out(self, point: Point, peaks: FloatArray, branch: list[Sample]) -> bool:
        """A step that has not foreseen an extinction lands beyond it, with round-off left."""
        dying = absent_from(point.system, point.u, 1e-9 * peaks) - point.absent
        if not (dying and (at := extinction_point(point, dying))):
            return False
        branch.append(self._sample(at.point))
        self._arrive(at, "invaded")
        return True

    def _is_beyond_own(self) -> bool:
        return self.reasons is not self.diagram.failures

    def _close_crossing(self, end: Point) -> None:
        """A pattern that ends on a branch point is not entered from there again."""
        if end.mesh.space.position and abs(end.dshare) < 1e-2:
            here = sample_of(end)
            self.crossings = [
                pair for pair in self.crossings if not _same_place(sample_of(pair[0]), here, end)
            ]

    def _keep_states(self, stretch: Stretch) -> None:
        def passing(share: float) -> list[Point]:
            return list(map(stretch.at, stretch.passages(lambda point: point.share - share)))

        for share, known in self.probed.items():
            known += map(sample_of, passing(share))
        for value in self.wishes.values:
            for near in passing(share := stretch.start.family.share(value)):
                point = self._resolved(near, verify=True)
                point = stepped(point, 0.0, at_share=share) or point
                sample = replace(self._sample(point), value=value)
                if not any(alike(sample, seen, point, 1e-5) for _, seen in self.diagram.states):
                    self.diagram.states.append((point, sample))

    def _ends(self, point: Point, peaks: FloatArray, branch: list[Sample]) -> bool:
        if (point.share >= 1 and point.dshare > 0) or (point.share <= 0 and point.dshare < 0):
            return True
        if patchy := with_range_edge(Root(point.system, point.u, point.spectrum)):
            raise SolveError(
                f"{', '.join(patchy)} covers only part of its habitat, so each node at its edge "
                "is a branch point. Use `sweep`"
            )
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
        point, error, field = resolved(point, verify)
        if error > self.diagram.error:
            self.diagram.error = error
            others = [w for w in self.diagram.warnings if "estimated error" not in w]
            self.diagram.warnings = others + accuracy_warning(point.system, error, field)
        return point

    def _record(self, found: Bifurcation) -> bool:
        """False if it was known already."""
        sample = self._sample(found.point)
        if any(
            (e.kind, e.level) == (found.kind, found.level)
            and _same_place(seen, sample, found.point)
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
            if j.at.invader == at.invader and alike(sample_of(j.at.point), sample, at.point)
        ]
        if not known:
            self._record(at)
            ways = {"up", "down"} if at.invader <= self.barred else {"up", "down", "invaded"}
            known = [Junction(at, ways)]
            self.junctions += known
            self.waiting += known
        known[0].open.discard(way)


def _same_place(a: Sample, b: Sample, near: Point) -> bool:
    """A pattern grows like a root of the distance from its branch point, so its size is vague."""
    return alike(a, replace(b, stds=a.stds), near) and alike(a, b, near, 1e-2)


def _passes(point: Point, following: Point, home: Point) -> bool:
    """Whether a step goes through the point from which the branch set out."""
    if (point.share - home.share) * (
        following.share - home.share
    ) > 0 or following.share < point.share:
        return False
    a, b, c = (each.mesh.means(each.u) / point.sizes for each in (point, following, home))
    return bool(np.linalg.norm(c - a) <= 1.2 * np.linalg.norm(b - a) + 1e-6)
