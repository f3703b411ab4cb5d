"""Following every branch of steady states that can be reached or found from a first one."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...model.analysis.events import parameter_stops
from ...model.populations import staying_zero
from ..core.absence import absent_from, rows_of
from .arclength import Point, stepped
from .bifurcations import Bifurcation, Stretch, unstable_modes
from .branch_switching import crossing_branch, distance_to_extinction, extinction_point, invaded
from .other_states import other_states
from .patterns import patterned_starts
from .records import Diagram, Wishes
from .refinement import Step, accurate_step, resolved
from .samples import Sample, alike, lies_on, same_place, sample_of
from .step_control import at_edge, cautious_length, found_again

_MOST_STEPS, _MOST_BRANCHES = 3000, 60
_MOST_CROSSINGS = (_MOST_BRANCHES, 6, 3)  # that are entered, by the number of axes
_PROBES = (0.0731, 0.5173, 0.9413)  # shares of the range at which other states are looked for
_TURNING = 1e-2  # the parameter's part in the direction of a pattern that is at its branch point


@dataclass
class Junction:
    """Where a population invades, with the ways out that are still open: up, down, invaded."""

    at: Bifurcation
    open: set[str]


@dataclass(frozen=True)
class Crossing:
    """Any other branch point."""

    at: Point
    along: Point  # the same, with the direction of the branch that led to it
    before: Point  # on the branch that led to it


class Explorer:
    def __init__(
        self, diagram: Diagram, first: Point, wishes: Wishes, progress: Callable[[], None]
    ) -> None:
        self.diagram, self.first, self.wishes, self.progress = diagram, first, wishes, progress
        family, start, system = first.family, diagram.start, first.mesh
        self.axes, span = len(system.space.position), family.span
        self.stops = parameter_stops(family.model, span.name, span.low, span.high)
        self.initial_sizes = system.scales(start.origin)
        self.usual_sizes = np.maximum(self.initial_sizes, system.amplitudes(start.root.u))
        self.floors = _floors(first)
        self.junctions: list[Junction] = []
        self.waiting: deque[Junction] = deque()
        self.crossings: list[Crossing] = []
        self.crossings_left = _MOST_CROSSINGS[self.axes]
        shares = (*_PROBES, *map(family.share, wishes.values))
        self.probed: dict[float, list[Sample]] = {share: [] for share in shares}  # known states
        self.is_own = True  # while it follows the model's own state and its invaders
        self.stalls: list[tuple[Point, Sample, str]] = []  # failures that may be at a pitchfork

    def explore(self) -> None:
        first, stable = self.first, self.wishes.only_stable
        self._both_ways(first)
        self.is_own = False
        self._enter_crossings()
        for share, known in self.probed.items():
            for other in other_states(first.family, first.mesh, share, known, first.u, stable):
                if not self._is_full():
                    self._both_ways(other)
                    self._enter_crossings()
        if self.crossings:
            self.diagram.warnings.append(
                f"{'Patterns' if self.axes else 'Branches'} were followed from the least unstable "
                f"branch points, and not from {len(self.crossings)} more. For those, narrow the "
                "range."
            )
        self._excuse_stalls()
        self.diagram.put_in_order()

    def _excuse_stalls(self) -> None:
        """On a mesh that lacks its symmetry, a pattern cannot be followed right into its pitchfork.
        It is complete if that point has been found on the other branch, and entered from there."""
        diagram, unentered = self.diagram, [each.at for each in self.crossings]
        entered = [
            place
            for each, place in diagram.points
            if each.kind == "branch" and not any(each.point is at for at in unentered)
        ]
        for point, end, reason in self.stalls:
            if any(same_place(place, end, point) for place in entered):
                diagram.failures.remove(reason)

    def _is_full(self) -> bool:
        return len(self.diagram.branches) >= _MOST_BRANCHES

    def _fail(self, point: Point, why: object) -> None:
        reason = f"stopped at {point.family.in_words(point.value)}: {why}."
        if self.is_own:
            self.diagram.failures.append(reason)
        else:
            self.diagram.warnings.append(f"A branch is incomplete: it {reason}")

    def _both_ways(self, first: Point) -> None:
        if not self._follow(first, home=first):
            self._follow(first.reversed())
        self._enter_junctions()

    def _enter_crossings(self) -> None:
        """The least unstable first, since stable patterns mostly begin there."""
        branches = self.diagram.branches
        while self.crossings and self.crossings_left and not self._is_full():
            self.crossings_left -= 1
            self.crossings.sort(key=lambda each: -unstable_modes(each.at))
            crossing, count = self.crossings.pop(), len(branches)
            at = crossing.at
            starts = (
                patterned_starts(crossing.along)
                if self.axes
                else crossing_branch(at, crossing.before)
            )
            if not starts:
                self._fail(at, f"no {'pattern' if self.axes else 'other branch'} could be entered")
            for start in starts:
                self._follow(start, before=at)
            self._enter_junctions()
            self.diagram.patterned += range(count, len(branches)) if self.axes else ()

    def _enter_junctions(self) -> None:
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
                names = ", ".join(sorted(at.invader))
                self._fail(at.point, f"the branch with {names} could not be entered")
        if any(junction.open for junction in self.waiting):
            self._fail(self.waiting[0].at.point, f"there are more than {_MOST_BRANCHES} branches")
            self.waiting.clear()

    def _follow(
        self,
        point: Point,
        ignored: frozenset[str] = frozenset(),  # the invader at whose branch point it starts
        before: Point | None = None,  # the branch point that it has left
        home: Point | None = None,
    ) -> bool:
        """Adds one branch. Returns whether that has come back `home`."""
        sample = self.diagram.sample
        self.diagram.branches.append(branch := [sample(each) for each in (before, point) if each])
        peaks, length = point.sizes.copy(), 2e-5
        earlier, leaving = None, bool(before and before.absent == point.absent)
        try:
            for count in range(_MOST_STEPS):
                self.progress()
                amplitudes = point.mesh.scales(point.u)
                peaks = np.maximum(peaks, amplitudes)
                sizes = np.maximum(amplitudes, self.floors * peaks)
                point = self._resolved(point, verify=count % 8 == 0).normalised(sizes)
                if self._ends(point, peaks):
                    return False
                if earlier and earlier.mesh is point.mesh:
                    length = min(length, cautious_length(earlier, point, self.stops))
                step = accurate_step(point, length, ignored, self.wishes.levels)
                point, following, length = step.start, step.end, step.next_length
                if following is None and at_edge(point):
                    return False  # many models are singular right on the end of a range
                if following is None or step.stretch is None:
                    point, length = found_again(point, 2e-5), 1e-4
                    branch.append(sample(point))
                    continue
                self._keep_states(step.stretch)
                # On a mesh that lacks its symmetry, a pitchfork is blurred over the first steps.
                leaving &= same_place(branch[0], branch[-1], point)
                for found in () if leaving else step.found:
                    if self._ends_on(found, step, peaks, may_join=bool(before) or not self.is_own):
                        return False
                if home and count > 10 and _passes(point, following, home):
                    branch.append(sample(home))
                    return True
                branch.append(sample(following))
                earlier, point, ignored = point, following, frozenset()
            raise SolveError(f"the branch has not ended after {_MOST_STEPS} steps")
        except SolveError as error:
            self._fail(point, error)
            has_come_far = not same_place(branch[0], branch[-1], point)
            if self.is_own and self.axes and has_come_far and abs(point.dshare) < _TURNING:
                self.stalls.append((point, branch[-1], self.diagram.failures[-1]))
            return False

    def _resolved(self, point: Point, verify: bool) -> Point:
        point, error, row = resolved(point, verify)
        self.diagram.add_error(point, error, row)
        return point

    def _keep_states(self, stretch: Stretch) -> None:
        def passing(share: float) -> list[Point]:
            return list(map(stretch.at, stretch.passages(lambda point: point.share - share)))

        for share, known in self.probed.items():
            known += map(sample_of, passing(share))
        for value in self.wishes.values:
            for near in passing(share := stretch.start.family.share(value)):
                point = self._resolved(near, verify=True)
                self.diagram.add_state(stepped(point, 0.0, at_share=share) or point, value)

    def _ends(self, point: Point, peaks: FloatArray) -> bool:
        if (point.share >= 1 and point.dshare > 0) or (point.share <= 0 and point.dshare < 0):
            return True
        amplitudes = point.mesh.amplitudes(point.u)
        if np.max(amplitudes / self.usual_sizes) > 1e3 and abs(point.dshare) < 1e-3:
            where = f"{point.family.span.name} = {point.value:.6g}"
            self.diagram.warnings.append(f"A branch grows without bound near {where}.")
            return True
        _, dying = distance_to_extinction(point)
        left = np.max((amplitudes / peaks)[rows_of(point.mesh, dying)]) if dying else 1.0
        return bool(
            left < 1e-5 and (self._dies_out(point, dying) or (left < 1e-12 and at_edge(point)))
        )

    def _ends_on(self, found: Bifurcation, step: Step, peaks: FloatArray, may_join: bool) -> bool:
        """Records a special point. With `may_join`, a branch can end on a known crossing."""
        at, before = found.point, step.start
        if found.kind == "branch":
            # A step that has not foreseen an extinction lands beyond it, with round-off left.
            dying = absent_from(at.system, at.u, 1e-9 * peaks) - at.absent
            if dying and self._dies_out(at, dying):
                return True
        if found.invader:
            self._arrive(found, "down" if at.dshare > 0 else "up")
            return True
        self.diagram.branches[-1].append(self.diagram.sample(at))
        is_new = self.diagram.add_point(found)
        if found.kind == "branch" and is_new:
            # Right on the point, the tangent holds any amount of the critical mode.
            along = replace(at, du=before.du, dshare=before.dshare).normalised(at.sizes)
            self.crossings.append(Crossing(at, along, before))
        elif found.kind == "branch" and may_join and self._joins(at, step.end):
            self._close_crossing(at)
            return True
        return False

    def _joins(self, at: Point, beyond: Point | None) -> bool:
        """Whether nothing is new beyond a known branch point. In a pitchfork, a branch turns into
        its own mirror image. Others may have ended on the point, and left this one unknown."""
        if beyond is None or abs(at.dshare) < _TURNING:
            return True
        sample = sample_of(beyond)
        return any(lies_on(sample, branch, beyond) for branch in self.diagram.branches[:-1])

    def _dies_out(self, near: Point, dying: frozenset[str]) -> bool:
        if at := extinction_point(near, dying):
            self._arrive(at, "invaded")
        return at is not None

    def _arrive(self, at: Bifurcation, way: str) -> None:
        """Ends the present branch on a junction, which it has reached by this way."""
        self.diagram.branches[-1].append(sample := self.diagram.sample(at.point))
        for known in self.junctions:
            if known.at.invader == at.invader and alike(
                sample_of(known.at.point), sample, at.point
            ):
                return known.open.discard(way)
        self.diagram.add_point(at)
        ways = {"up", "down"} if at.invader <= self.diagram.barred else {"up", "down", "invaded"}
        self.junctions.append(junction := Junction(at, ways - {way}))
        self.waiting.append(junction)

    def _close_crossing(self, end: Point) -> None:
        """A pattern that ends on a branch point is not entered from there again."""
        if self.axes and abs(end.dshare) < _TURNING:
            here = sample_of(end)
            self.crossings = [
                c for c in self.crossings if not same_place(sample_of(c.at), here, end)
            ]


def _floors(point: Point) -> FloatArray:
    """The least size of each unknown, as a share of its peak. What can vanish has a high one."""
    model, floors = point.system.model, np.full(len(point.u), 0.1)
    vanishing = staying_zero(model, model.names)
    floors[: len(model.fields)] = [
        0.1 if field.signed or field.name in vanishing else 1e-6 for field in model.fields
    ]
    return floors


def _passes(point: Point, following: Point, home: Point) -> bool:
    """Whether a step goes through the point from which the branch set out."""
    if not point.share <= home.share <= following.share:
        return False
    a, b, c = (each.mesh.means(each.u) / point.sizes for each in (point, following, home))
    return bool(np.linalg.norm(c - a) <= 1.2 * np.linalg.norm(b - a) + 1e-6)
