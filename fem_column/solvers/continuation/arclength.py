"""Pseudo-arclength steps along a branch of steady states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import FloatArray
from ...fem.linalg.bordered import Border
from ...fem.system import State, System
from ...model.checks import check_model
from ...model.model import Model
from ...model.ranges import Range
from ..core.absence import absent_from, all_but
from ..core.constraints import UNCONSTRAINED, Constraints, constraints_for
from ..core.eigen.spectrum import Spectrum, spectrum
from ..core.newton import Bordering, Problem, Rule, Solution, solve
from ..core.positivity import is_non_negative
from ..core.settings import Settings
from ..core.start import start_of
from ..core.totals import conserved_totals
from ..steady.range_edge import patchy_rows, sessile_rows, with_range_mended

_NUDGE = 1e-7  # of a range, for a slope by its parameter
_MOST_RANGES = 8  # that one corrector tries for a population without transport
_BEYOND = 0.05  # of a range: further out, a parameter may have no meaning


def is_meaningful(shares: FloatArray | float) -> bool:
    return bool(np.all(np.abs(shares - 0.5) < 0.5 + _BEYOND))


def nudge_at(share: float) -> float:
    """For a difference that stays inside the range."""
    return _NUDGE if share < 0.5 else -_NUDGE


@dataclass(frozen=True)
class Family:
    """The models along one parameter. Its `share` runs from 0 to 1 over the range."""

    model: Model
    span: Range
    settings: Settings

    def value(self, share: float) -> float:
        return float(self.span.at(share, self.span.wide))

    def share(self, value: float) -> float:
        return self.span.share(value, self.span.wide)

    @property
    def own_share(self) -> float:
        """Of the model's own value, or of the nearest end."""
        span = self.span
        return self.share(float(np.clip(self.model.values[span.name], span.low, span.high)))

    def at(self, share: float) -> Model:
        return self.model.at({self.span.name: self.value(share)})

    def check_ends(self) -> None:
        for end in (1e-4, 1 - 1e-4):
            check_model(self.at(end), ignored=self.model.names)

    def in_words(self, value: float) -> str:
        return f"{self.span.name} = {value:.7g}"

    def constraints(
        self, system: System, u: State, sizes: FloatArray, active: FloatArray
    ) -> Constraints:
        """The totals of the initial data, and the position of `u` if it can slide."""
        is_closed = len(conserved_totals(system, sizes, active))
        origin = start_of(system, self.settings, noise=False)[0] if is_closed else u
        return constraints_for(system, u, origin, sizes, active)

    def tune(self, system: System, share: float) -> System:
        value = self.value(share)
        if system.model.values != self.model.values | {self.span.name: value}:
            system.use(self.model.at({self.span.name: value}))
        return system


@dataclass(frozen=True)
class Point:
    """A steady state, and the unit direction in which its branch goes on."""

    family: Family
    mesh: System  # shared with other points: `system` is this one's view of it
    u: State
    share: float
    du: State
    dshare: float
    sizes: FloatArray  # of each unknown, for lengths along the branch
    iterations: int = 0
    open_without: frozenset[str] | None = None  # if these are absent, nothing is constrained

    @property
    def system(self) -> System:
        return self.family.tune(self.mesh, self.share)

    @property
    def value(self) -> float:
        return self.family.value(self.share)

    @cached_property
    def absent(self) -> frozenset[str]:
        return absent_from(self.mesh, self.u)

    @cached_property
    def is_patchy(self) -> bool:
        """Whether a population without transport covers only a part of its habitat."""
        return bool(patchy_rows(self.mesh, self.u))

    @cached_property
    def spectrum(self) -> Spectrum:
        count = 6
        while True:
            found = spectrum(self.system, self.u, count)
            if found.resident.size < count or found.resident[count - 3].real < 0 or count > 50:
                return found
            count *= 2

    def row(self, du: State) -> State:
        return self.mesh.mass * du / self.sizes[:, None] / self.sizes[:, None] / self.mesh.fields

    def inner(self, du: State, dshare: float) -> float:
        """With this point's direction."""
        return self.mesh.dot(self.row(self.du), du) + self.dshare * dshare

    def normalised(self, sizes: FloatArray) -> Point:
        point = replace(self, sizes=sizes)
        length = np.sqrt(point.inner(self.du, self.dshare))
        return self.sharing_spectrum(
            replace(point, du=self.du / length, dshare=self.dshare / length)
        )

    def reversed(self) -> Point:
        return self.sharing_spectrum(replace(self, du=-self.du, dshare=-self.dshare))

    def toward(self, other: Point, part: float) -> Point:
        """Interpolated."""
        keys = ("u", "share", "du", "dshare")
        mixed = {key: (1 - part) * getattr(self, key) + part * getattr(other, key) for key in keys}
        return replace(self, **mixed)

    def sharing_spectrum(self, other: Point) -> Point:
        if "spectrum" in self.__dict__:
            other.__dict__["spectrum"] = self.spectrum
        return other


class _FreeParameter:
    """The share as one more unknown. The root lies on a plane through the guess: across its
    direction, or with `fixed` at its very share."""

    def __init__(self, guess: Point, active: FloatArray, fixed: bool) -> None:
        self.guess, self.active, self.share = guess, active, guess.share
        self.start = np.array([guess.share])
        self.row, self.weight = (0 * guess.u, 1.0) if fixed else (guess.row(guess.du), guess.dshare)
        self._first = None if guess.open_without != guess.absent else UNCONSTRAINED
        self._first = first = self._constraints(guess.system)
        self.is_open = not (first.rows or first.countless or guess.mesh.model.domain.periodic)

    def _constraints(self, system: System) -> Constraints:
        """Finding them is costly. A system that is open stays so along its branch."""
        if self._first is not None and not self._first.rows:
            return self._first
        u = self.guess.u
        return self.guess.family.constraints(system, u, system.scales(u), self.active)

    def use(self, values: FloatArray) -> None:
        self.share = float(values[0])
        self.guess.family.tune(self.guess.mesh, self.share)

    def border(self, u: State, f: State) -> Bordering | None:
        guess, mesh, nudge = self.guess, self.guess.mesh, nudge_at(self.share)
        guess.family.tune(mesh, self.share + nudge)
        slope = np.where(self.active[:, None] > 0, mesh.rhs(0.0, u) - f, 0) / nudge
        gaps_beside = self._constraints(mesh).gaps(mesh, u)
        constraints = self._constraints(guess.family.tune(mesh, self.share))
        gaps = constraints.gaps(mesh, u)
        if gaps.size != gaps_beside.size:  # the constraints change in kind
            return None
        corner = np.zeros((gaps.size + 1, gaps.size + 1))
        corner[:, -1] = *(gaps - gaps_beside) / nudge, self.weight
        own_gap = mesh.dot(self.row, guess.u - u) + self.weight * (guess.share - self.share)
        border = Border([*constraints.rows, self.row], [*constraints.pushes, slope], corner)
        return border, np.append(gaps, own_gap), bool(gaps.size)

    def size_of(self, move: FloatArray) -> float:
        return abs(float(move[0])) if is_meaningful(self.share + move[0]) else np.inf


def _without_round_off(near: Point, u: State) -> State:
    """What is left of a signed field that is zero would be taken for its size."""
    mesh = near.mesh
    signed = np.flatnonzero([field.signed for field in mesh.model.fields])
    if signed.size:
        u = u.copy()
        u[signed[mesh.amplitudes(u)[signed] < 1e-14 * near.sizes[signed]]] = 0
    return u


def _on_its_range(problem: Problem, guess: Point, rule: Rule, length: float) -> Solution | None:
    """The corrector. A population without transport may gain and lose nodes in it."""
    if not (rows := sessile_rows(guess.mesh, guess.u)):
        return solve(problem, guess.u, rule)
    change = length * guess.du
    u, was_wrong = with_range_mended(guess.system, guess.u, rows, change)
    for _ in range(_MOST_RANGES):
        is_slow = was_wrong or guess.is_patchy  # at the edge, a node's two roots are close
        found = solve(problem, u, replace(rule, iterations=40, grace=40) if is_slow else rule)
        if found is None:
            return None
        system = guess.family.tune(guess.mesh, found.extended[0])
        u, was_wrong = with_range_mended(system, found.u, rows, change)
        if not was_wrong:
            return replace(found, u=u, iterations=0 if is_slow else found.iterations)
    return None


def stepped(start: Point, length: float, at_share: float | None = None) -> Point | None:
    """The point a length further on; with `at_share`, the one at that very parameter value."""
    family, mesh = start.family, start.mesh
    share = start.share + length * start.dshare if at_share is None else at_share
    if not is_meaningful(share):
        return None
    guess = replace(start, u=_without_round_off(start, start.u + length * start.du), share=share)
    active = all_but(mesh, guess.absent)
    parameter = _FreeParameter(guess, active, fixed=at_share is not None)
    # A step that does not converge at once is better shortened. One of no length cannot be.
    iterations, grace = (9, 1) if length else (19, 19)
    rule = Rule(iterations=iterations, grace=grace, largest=3.0, floor=1e-3 * start.sizes)
    found = _on_its_range(Problem(mesh, active, extension=parameter), guess, rule, length)
    if found is None or found.linearisation is None:
        return None
    du, dshare = found.linearisation.tangent()
    share, sizes = float(found.extended[0]), np.maximum(mesh.scales(found.u), rule.floor)
    if not is_non_negative(family.tune(mesh, share), found.u, sizes):
        return None
    u = _without_round_off(start, found.u)
    point = Point(family, mesh, u, share, du, dshare, start.sizes, found.iterations)
    point = replace(point, open_without=guess.absent) if parameter.is_open else point
    point = point.normalised(start.sizes)
    return point if start.inner(du, dshare) >= 0 else point.reversed()


def point_at(
    family: Family, system: System, u: State, share: float, sizes: FloatArray
) -> Point | None:
    """A point from a state near a root, heading toward larger values of the parameter."""
    return stepped(Point(family, system, u, share, 0 * u, 1.0, sizes), 0.0, at_share=share)
