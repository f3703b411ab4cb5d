"""A steady state on a mesh that resolves it, with its stability and an error estimate."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError, SolveError
from ...fem.adapt.first_mesh import first_layout
from ...fem.adapt.indicator import ErrorIndicator, error_indicator, refined
from ...fem.adapt.switches import switching_reactions
from ...fem.magnitudes import Magnitudes
from ...fem.mesh.space import Layout
from ...fem.outputs import advice_on_switch
from ...fem.system import State, System
from ...model.derivative import derivative
from ...model.model import Model
from ...runtime.timing import Timer
from ..core.absence import absent_from
from ..core.eigen.scaling import is_ill_conditioned
from ..core.eigen.spectrum import Spectrum, spectrum
from ..core.error_control import (
    Resolution,
    Trial,
    accuracy_warning,
    cure,
    extremes_warning,
    mesh_in_words,
    piling_up,
    until_accurate,
)
from ..core.estimates import Companion, finer_layout, needs_third, own_share
from ..core.guards import check_model_limits
from ..core.positivity import undershoot
from ..core.roots import root_near
from ..core.settings import Settings
from ..core.start import from_initial_data, start_of, starts_level, transferred
from ..core.tolerances import EXTREMES, TAIL, tolerance
from .range_edge import with_range_edge
from .search import Root, settle

_MANY_NODES = 20_000


@dataclass(frozen=True)
class Steady:
    root: Root
    origin: State  # the initial data on the same mesh
    error: float
    warnings: list[str]
    tails: float  # the error indicator of small values with which that error was reached
    error_of_extremes: float | None = None  # in two dimensions
    error_of_rates: float = np.inf  # absolute


def require_autonomous(model: Model, question: str) -> None:
    # One that does not repeat comes first: without it, the question may apply to the cycle.
    for impulse in sorted(model.impulses, key=lambda each: each.every is not None):
        other = "`orbit` for its cycle" if impulse.every else "`run` or `sweep`"
        raise InputError(
            f"{model.source}: events.{impulse.name} changes the state at given times, so the model "
            f"has no {question}{'' if impulse.every else ' of its own'}. Use {other}, or switch "
            f"the event off with --set 'events.{impulse.name}.at=[]'."
        )
    if model.forced:
        raise InputError(
            f"{model.source}: the model depends on time, so it has no {question}. Use `orbit` for "
            "its forced cycle or `run`, or switch the forcing off with --set."
        )


def find_steady(model: Model, settings: Settings, timer: Timer | None = None) -> Steady:
    """Noise in the initial data is left out: it would only choose among patterns at random."""
    require_autonomous(model, "steady state")
    timer, level = timer or Timer(), starts_level(model, settings)

    def search(system: System, origin: State, notes: list[str]) -> Steady:
        root = _settled(system, origin, settings)
        if system.space.layout.upwind and not root.spectrum.resident.size:  # the fronts have left
            root, origin = on_mesh(root, first_layout(model), settings)
        if level:  # the state needs no cells across, but its stability does
            root = resolved(root, origin, settings, []).root
            layout, count = root.system.space.layout, min(first_layout(model).edges["x"].size, 7)
            wide = replace(layout, edges=layout.edges | {"x": np.linspace(0, 1, count)})
            root, origin = on_mesh(root, wide, settings)
        return resolved(root, origin, settings, notes)

    return from_initial_data(model, settings, search, timer, noise=False)


def _settled(system: System, origin: State, settings: Settings) -> Root:
    """The run only chooses the state, so in a large slice it is first tried with fewer nodes."""
    layout = system.space.layout
    if system.space.starts[-1] > _MANY_NODES and len(layout.edges) == 2 and layout.degree > 2:
        with suppress(SolveError):
            rough = system.on(layout.with_degree(2))
            chosen = settle(rough, start_of(rough, settings, noise=False)[0])
            return _carried(chosen, system, origin)
    return settle(system, origin)


def resolved(root: Root, origin: State, settings: Settings, notes: list[str]) -> Steady:
    """Refines until the estimate is small. It covers the fields and the leading eigenvalue."""

    def solve(trial: Trial[Steady]) -> tuple[Steady, Resolution | None]:
        known = trial.previous.root if trial.previous else root
        here, start = on_mesh(known, trial.layout, settings) if trial.number else (root, origin)
        found = _assess(here, settings, trial)
        is_noise = _is_round_off(found, trial.previous)
        warnings = _accuracy_warning(here, found, is_noise)
        warnings += extremes_warning(here.system, found.of_extremes) + _remarks(here)
        tails = error_indicator(here.system, here.u, TAIL).worst
        steady = Steady(
            here, start, found.error, notes + warnings, tails, found.of_extremes, found.of_rates
        )
        finer = None if is_noise or _is_out_of_reach(steady, trial.previous) else found.finer
        return steady, Resolution(finer) if finer else None

    found = until_accurate(Resolution(root.system.space.layout), solve)
    if found.error > 1 and (cause := piling_up(root.system.model)):  # refining only makes it worse
        raise SolveError(f"{root.system.model.source}: there is no steady profile. {cause}")
    check_model_limits(found.root.system, 0.0, found.root.u, tolerance(root.system.model))
    return found


def _is_out_of_reach(now: Steady, before: Steady | None) -> bool:
    """Across a slanted jump errors fall slowly. An answer with a warning beats none for hours."""
    system = now.root.system
    nodes, excess = system.space.starts[-1], now.error / tolerance(system.model)
    if before is None or nodes < _MANY_NODES or not system.space.layout.edges:
        return False
    growth = max(nodes / before.root.system.space.starts[-1], 1.1)
    order = max(np.log(before.error / now.error) / np.log(growth), 0.5) if before.error < 1 else 1
    return bool(nodes * excess ** (1 / order) > 5 * _MANY_NODES)


def on_mesh(root: Root, layout: Layout, settings: Settings) -> tuple[Root, State]:
    """Also the initial data there."""
    system = root.system.on(layout)
    origin = start_of(system, settings, noise=False)[0]
    return _carried(root, system, origin), origin


def _carried(root: Root, system: System, origin: State) -> Root:
    guess, barred = transferred(root.system, root.u, system), absent_from(system, origin)
    u = None if root.in_family else root_near(system, guess, origin, 0.5 * system.scales(guess))
    found = None if u is None else Root(system, u, spectrum(system, u))
    if found is None or len(found.invaders(barred)) > len(root.invaders(barred)):
        return settle(system, origin)
    return found


@dataclass(frozen=True)
class _Assessment:
    error: float
    field: int  # that has it
    finer: Layout | None  # a better mesh, if one is needed and allowed
    of_extremes: float | None = None
    of_rates: float = np.inf  # the absolute error of the leading growth rates
    of_fields: float = np.inf  # relative, like `error`, which also covers those rates


def _accuracy_warning(root: Root, found: _Assessment, is_noise: bool) -> list[str]:
    system, model = root.system, root.system.model
    if found.error <= max(tolerance(model), 10 * found.of_fields):
        advice = advice_on_switch(model.reported[found.field])
        return accuracy_warning(system, found.error, found.field, advice=advice)
    advice = cure(system, found.error / tolerance(model))
    if is_noise or is_ill_conditioned(system, root.u):
        advice = (
            "Where sinking or drift outruns diffusion so far, that rate is ill-conditioned, and "
            "may be further off still. More cells help little; more diffusion does."
        )
    return [
        f"The estimated error of the leading growth rate is {found.error:.1e} on "
        f"{mesh_in_words(system)}. The fields are good to {found.of_fields:.0e}. {advice}"
    ]


def _is_round_off(now: _Assessment, before: Steady | None) -> bool:
    """Whether the eigenvalues get worse on meshes that are ample for the fields."""
    if before is None or switching_reactions(before.root.system.model):
        return False
    has_grown = before.error_of_rates < now.of_rates < np.inf
    return has_grown and now.error > 1000 * now.of_fields


class _Differences(NamedTuple):
    profile: FloatArray  # by field
    summary: FloatArray
    drift: float  # of the leading growth rates
    of_rates: float  # the same, absolute
    extremes: float | None  # in two dimensions

    @property
    def worst(self) -> float:
        return float(max(*self.profile, *self.summary, self.drift))

    @property
    def field(self) -> int:
        return int(np.maximum(self.profile, self.summary).argmax())

    def times(self, share: float) -> "_Differences":
        return _Differences._make(each if each is None else share * each for each in self)


def _assess(root: Root, settings: Settings, trial: Trial[Steady]) -> _Assessment:
    system, limit = root.system, tolerance(root.system.model)
    rough, flat = error_indicator(system, root.u), len(system.space.position) == 2
    if rough.unseen == 1:  # a second solution may miss it just the same
        return _Assessment(1.0, rough.field, refined(system, rough, 300))
    plainly_coarse = rough.worst > limit / 3 and not (flat or trial.last)
    if plainly_coarse and (finer := refined(system, rough, 10 * rough.worst / limit)):
        return _Assessment(rough.worst, rough.field, finer)
    if (gaps := _measured(root, settings)) is None:
        return _Assessment(1.0, rough.field, refined(system, rough, 30, 1.5))
    error = max(gaps.worst, rough.unseen)
    excess = max(error / limit, (gaps.extremes or 0) / EXTREMES)
    finer = None if excess <= (1 if flat else 0.5) else _finer(root, rough, gaps, trial.number)
    of_fields = max(*gaps.profile, *gaps.summary, rough.unseen)
    return _Assessment(error, gaps.field, finer, gaps.extremes, gaps.of_rates, of_fields)


def _measured(root: Root, settings: Settings) -> _Differences | None:
    """A poorer companion mostly overstates the error. A third says by how much."""
    system, companion = root.system, Companion(root.system)
    gaps = _differences(root, companion, settings)
    if gaps is None or not (companion.poorer and needs_third(system, gaps.worst)):
        return gaps
    further = _differences(root, Companion(system, poorer=2), settings)
    return gaps.times(own_share(system, gaps.worst, further.worst)) if further else gaps


def _finer(root: Root, rough: ErrorIndicator, gaps: _Differences, failures: int) -> Layout | None:
    """Cells go where the state is rough, or its tails, or its eigenvectors: as each has erred."""
    system, limit = root.system, tolerance(root.system.model)
    of_profile, least = float(gaps.profile.max()), 1.3 if failures > 1 else 1.0
    if gaps.drift > limit / 2:  # an eigenvector may need cells where the state itself is flat
        modes = [root.spectrum.mode, *(each.shape for each in root.spectrum.invasions)]
        of_modes = reduce(or_, (error_indicator(system, mode) for mode in modes))
        # The Jacobian jumps at a kink of the reactions, which only the state itself shows.
        blamed = max(of_profile, gaps.drift) if switching_reactions(system.model) else of_profile
        rough = rough.scaled_to(blamed) | of_modes.scaled_to(gaps.drift)
        if len(system.space.position) < 2:
            least = max(least, min((6 * gaps.drift / limit) ** (1 / 6), 2.5))
    error = max(of_profile, gaps.drift, limit * (gaps.extremes or 0) / EXTREMES)
    tails = error_indicator(system, root.u, TAIL), float(gaps.summary.max())
    return finer_layout(system, (rough, error), tails, least)


def _differences(root: Root, companion: Companion, settings: Settings) -> _Differences | None:
    if (theirs := _second_solution(root, companion.system, settings)) is None:
        return None
    system, pair = root.system, (root.u, theirs.u, root.system.scales(root.u))
    mine = root.spectrum
    if with_range_edge(root):  # no mesh would settle that eigenvalue
        mine = replace(mine, resident=mine.resident[:0])
    drift = _drift(mine, theirs.spectrum, _least_rate(root))
    if system.space.layout.edges.get("x", np.empty(0)).size == 2 and not system.model.domain.cells:
        drift = 0.0, np.inf  # a level slice gets its cells across, and its eigenvalues, later
    return _Differences(
        companion.difference(*pair),
        companion.summary_difference(*pair),
        *drift,
        companion.of_extremes(*pair) if companion.by_statistics else None,
    )


def _second_solution(root: Root, other: System, settings: Settings) -> Root | None:
    """From a start beside the first, and with other shifts for the eigenvalues."""
    origin, guess = (
        start_of(other, settings, noise=False)[0],
        transferred(root.system, root.u, other),
    )
    try:
        if root.in_family:
            return settle(other, origin, rtol=1e-8)
        u = root_near(other, guess * (1 + 1e-7), origin, other.scales(guess))
        return None if u is None else Root(other, u, spectrum(other, u, detuning=1.37))
    except SolveError:  # then nothing vouches for the first
        return None


def _least_rate(root: Root) -> float:
    """A rate near zero is held to a share of a typical one, since its sign may be all that counts.
    On a threshold no reaction need have one, but the growth and loss that cancel there do."""
    system, rates = root.system, [root.spectrum.rate]
    if absent := [name for each in root.spectrum.invasions for name in each.group]:
        sizes = Magnitudes(system.model, system.engine.nodal, system.scales(root.u))
        fields = [field for field in system.model.fields if field.name in absent]
        rates += [sizes.of(derivative(field.reaction, field.symbol)) for field in fields]
    return (1e-1 if len(system.space.position) == 2 else 1e-3) * max(rates)


def _drift(mine: Spectrum, other: Spectrum, floor: float) -> tuple[float, float]:
    """The difference of the leading growth rates: relative, and absolute."""
    pairs = [(a.rate, b.rate) for a, b in zip(mine.invasions, other.invasions, strict=False)]
    pairs += zip(mine.resident[:1].real, other.resident[:1].real, strict=False)
    pairs = [pair for pair in pairs if pair != (-np.inf, -np.inf)]
    relative = max((abs(a - b) / max(abs(b), floor) for a, b in pairs), default=0.0)
    return relative, max((abs(a - b) for a, b in pairs), default=0.0)


def _remarks(root: Root) -> list[str]:
    system, found = root.system, root.spectrum
    depths = undershoot(system, root.u, system.scales(root.u))
    remarks = [
        f"{name} is negative in places, down to {-depth:.1e} of its largest value. " + cure(system)
        for name, depth in zip(system.model.names, depths, strict=True)
        if depth > tolerance(system.model)
    ]
    remarks += [
        f"The growth rate failed its check: {each.doubt}. {cure(system)}"
        for each in found.invasions
        if each.doubt
    ]
    if names := with_range_edge(root):
        remarks.append(
            f"{', '.join(names)} has no transport and lives in only a part of its habitat. "
            "Disturbances at the edge of its range die away ever more slowly, so the eigenvalues "
            "just below zero belong to the mesh."
        )
    elif abs(found.leading) < found.zero:
        remarks.append(
            "The leading eigenvalue is zero, so `stable` says little: this state is on a "
            "threshold, or one of a family from which the initial data choose."
        )
    return remarks
