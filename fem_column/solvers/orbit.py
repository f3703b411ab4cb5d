"""Periodic solutions by shooting, forced or not, with their Floquet multipliers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..errors import InputError, SolveError
from ..fem.grading import first_layout
from ..fem.roughness import Roughness, refined, roughness
from ..fem.system import State, System, discretise
from ..model.events import time_events
from ..model.expression import evaluate, walk
from ..model.model import Model
from .absence import absent_from, all_but, removed
from .accuracy import Companion
from .floquet import floquet_exponent
from .neutral import conserved_totals
from .recurrence import fates
from .settings import Settings, cure, describe
from .settling import Root
from .shooting import Linearised, fixed_point
from .spectrum import groups_of
from .start import start_of
from .steady import Steady, carried, resolved
from .stepper import Stepper
from .trace import Trace, bloom_measures, spells_above
from .watch import Unresolved, broadening, check_model_limits, check_sign, diagnosing

TOLERANCE = 1e-3  # of a cycle
FRAMES = 200


@dataclass(frozen=True)
class Cycle:
    system: System
    u: State  # at time 0
    period: float
    multipliers: ComplexArray  # the largest first, without the 1 that an unforced cycle has
    times: FloatArray  # closely spaced
    means: FloatArray  # a row for each field
    frames: list[State]  # evenly spaced over the period, with both ends
    error: float
    warnings: list[str]

    @property
    def stable(self) -> bool:
        return bool(np.all(np.abs(self.multipliers) < 1 + 1e-3))


def cycle_measures(cycle: Cycle) -> dict[str, dict[str, Any]]:
    """Of each field's mean over the domain: its time mean and its extremes, and its blooms."""
    model, absent, found = cycle.system.model, absent_from(cycle.system, cycle.u), {}
    for field, means in zip(model.fields, cycle.means, strict=True):
        means = means * (field.name not in absent)
        found[field.name] = {
            "mean": float(np.trapezoid(means, cycle.times) / cycle.period),
            "mean_min": float(means.min()),
            "mean_max": float(means.max()),
        }
        if field.bloom is not None:
            level = model.number(field.bloom)
            spells = spells_above(cycle.times, means, level)
            if len(spells) > 1 and spells[0][0] == 0 and spells[-1][1] == cycle.times[-1]:
                spells = [
                    *spells[1:-1],
                    [spells[-1][0], cycle.period + spells[0][1]],
                ]  # over the turn
            found[field.name] |= {"bloom": bloom_measures(level, spells)}
    return found


def forcing_period(model: Model) -> float:
    declared = {forcing.period for forcing in model.forcings() if forcing.timed}
    if model.time.period is None and (len(declared) != 1 or None in declared):
        raise InputError(
            f"{model.source}: time.period: the model depends on time, and a cycle needs the "
            "period of that forcing. Add it under [time], such as period = 365."
        )
    period = model.number(model.time.period) if model.time.period else declared.pop() or 0.0
    for forcing in model.forcings():
        forcing.require_cover(0.0, period)
    parts = walk(
        map(model.simplified, model.coefficients()), stop=lambda part: not part.uses("unknown")
    )
    shares = np.random.default_rng(0).uniform(size=200)
    place = model.values | {"x": 0.37, "z": 0.37}
    for part in (
        p for p in parts if p.uses("time") and not p.uses("unknown") and None not in declared
    ):
        now, later = (evaluate(part, place | {"t": period * (shares + k)}) for k in (0, 1))
        if np.abs(later - now).max() > 1e-6 * np.abs(now).max():
            raise InputError(
                f"{model.source}: time.period: the forcing does not repeat after {period:g}. "
                "Give a period that all of it shares."
            )
    return period


class _Shot:
    """The map over one period. Unforced, it ends where it crosses the plane that it started in."""

    def __init__(self, system: System, period: float, rtol: float) -> None:
        self.system, self.period, self.forced = system, period, system.model.forced
        events = time_events(system.model, 0.0, period)
        self.stepper = Stepper(system, rtol, period, events)
        self.peaks = np.zeros(system.shape[0])

    def flow(self, u: State, span: float) -> State:
        self.stepper.start(0.0, u)
        with diagnosing(self.stepper):
            self.stepper.advance(span)
        return self.stepper.u.copy()

    def anchored(self, u: State) -> State:
        """Prepares for maps near `u`, and drops populations that are on their way out."""
        system = self.system
        self.peaks = np.maximum(self.peaks, system.amplitudes(u))
        if self.forced:
            return removed(system, u, absent_from(system, u, 1e-14 * self.peaks))
        self._u, sizes = u, system.scales(u)[:, None]
        self._normal = system.mass * system.rhs(0.0, u) / sizes / sizes
        for _ in range(8):
            self._image, delay = self._onto_plane(self.flow(u, self.period))
            if not abs(delay) < self.period:
                raise SolveError(f"{system.model.source}: the cycle was lost while shooting.")
            self.period += float(np.clip(delay, -0.1 * self.period, 0.1 * self.period))
            if abs(delay) < 2e-5 * self.period:
                break
        return u

    def _onto_plane(self, end: State) -> tuple[State, float]:
        slope = self.system.mass * self.system.rhs(0.0, end)
        with np.errstate(all="ignore"):
            delay = np.divide(
                self.system.dot(self._normal, self._u - end), self.system.dot(self._normal, slope)
            )
        return end + delay * slope, float(delay)

    def __call__(self, u: State) -> State:
        if self.forced:
            return self.flow(u, self.period)
        return self._image if u is self._u else self._onto_plane(self.flow(u, self.period))[0]

    def solve(self, u: State, tolerance: float) -> Linearised | None:
        def active(u: State) -> FloatArray:
            return all_but(self.system, absent_from(self.system, u))

        return fixed_point(self.system, self, u, active, tolerance, self.anchored)


def _multipliers(
    shot: _Shot, near: Linearised, barred: frozenset[str]
) -> tuple[ComplexArray, bool]:
    """Also whether a missing population, other than the barred ones, could invade."""
    system, u = shot.system, near.u
    absent = absent_from(system, u)
    z = system.space.position.get("z", np.zeros(1))[: system.space.owned]
    phases = np.random.default_rng(0).uniform(0, 6, (len(u), 12, 1))
    start = near.mask * np.cos(
        phases + np.arange(12)[:, None] * np.pi * z / max(system.amplitudes(z + 0 * u)[0], 1e-300)
    ).sum(axis=1)
    totals = conserved_totals(system, system.scales(u), all_but(system, absent))
    if len(totals):  # their multipliers are 1 by construction
        rows = [weights[:, None] * near.weights * near.mask for weights in totals]
        gram = [[system.dot(a, b) for b in rows] for a in rows]
        start = start - np.tensordot(
            np.linalg.solve(gram, [system.dot(r, start) for r in rows]), rows, 1
        )
    values = near.multipliers(start)
    if (
        not shot.forced
        and values.size
        and (not system.space.position and values.size == near.mask.sum())
    ):
        values = values[:-1]  # the plane's own normal
    if len(totals):
        values = values[np.abs(values - 1) > 1e-3]
    rates = {
        g: floquet_exponent(system, u, shot.period, g)[0] for g in groups_of(system, u, absent)
    }
    values = np.append(values, np.exp(np.minimum(shot.period * np.array([*rates.values()]), 700)))
    invadable = any(rate > 0 and not group <= barred for group, rate in rates.items())
    return values[np.argsort(-np.abs(values), kind="stable")], invadable


def _rtol(system: System, settings: Settings, rough: bool) -> float:
    return settings.rtol or (1e-10, 2e-8, 1e-7)[len(system.space.position)] * (10 if rough else 1)


def _recorded(shot: _Shot, u: State) -> tuple[Cycle, Roughness]:
    system, stepper = shot.system, shot.stepper
    stepper.start(0.0, u)
    trace, frames, rough = Trace(stepper), [stepper.u.copy()], roughness(system, u)
    for number, t in enumerate(np.linspace(0, shot.period, FRAMES + 1)[1:].tolist()):
        stepper.advance(t, trace)
        frames.append(stepper.u.copy())
        if number % 5 == 0:
            check_sign(system, t, stepper.u, stepper.peaks, fatal=0.1)
            check_model_limits(system, t, stepper.u, TOLERANCE)
            rough |= roughness(system, stepper.u)
    return Cycle(
        system, frames[0], shot.period, np.empty(0, complex), *trace.sampled(), frames, 0.0, []
    ), rough


def _finished(
    shot: _Shot, near: Linearised, settings: Settings, rough_only: bool
) -> tuple[_Shot, Linearised, Cycle]:
    """Refines until one more period, with a higher degree and tighter steps, ends at the same place."""
    for number in range(5):
        system = shot.system
        cycle, rough = _recorded(shot, near.u)
        if len(system.space.position) == 2 or rough_only:
            error = rough.of_statistics if len(system.space.position) == 2 else rough.worst
        else:
            companion = Companion(system, system.space.layout.degree + 1)
            other = _Shot(companion.system, shot.period, max(shot.stepper.rtol / 4, 1e-13))
            end = other.flow(carried(system, near.u, companion.system), shot.period)
            error = float(companion.difference(cycle.frames[-1], end, system.scales(near.u)).max())
        limit = TOLERANCE if len(system.space.position) == 2 or rough_only else TOLERANCE / 3
        finer = (
            refined(system, rough, 10 * error / limit, broadening(number))
            if error > limit
            else None
        )
        if finer is None or number == 4:
            break
        target = discretise(system.model, finer, settings.comm)
        better = _Shot(target, shot.period, settings.rtol or shot.stepper.rtol / 3)
        if (again := better.solve(carried(system, near.u, target), _gap(rough_only))) is None:
            break
        shot, near = better, again
    model, layout = system.model, system.space.layout
    warning = f"The estimated error of the cycle is {error:.1e} on {describe(model, layout)}. {cure(model, layout)}"
    return shot, near, replace(cycle, error=error, warnings=[warning] * (error > TOLERANCE))


def _gap(rough: bool) -> float:
    return 1e-5 if rough else 1e-6


def _on_good_mesh[T](model: Model, settings: Settings, search: Callable[[System, State], T]) -> T:
    layout = first_layout(model)
    for number in range(8):
        system = discretise(model, layout, settings.comm)
        try:
            return search(system, start_of(system, settings)[0])
        except Unresolved as problem:
            finer = problem.rough and refined(system, problem.rough, 30, broadening(number))
            if not finer or number == 7:
                raise
            layout = finer
    raise AssertionError("unreachable")


def forced_cycle(model: Model, settings: Settings, with_multipliers: bool = True) -> Cycle:
    period = forcing_period(model)

    def search(system: System, origin: State) -> Cycle:
        barred, u, fallback = absent_from(system, origin), origin, None
        shot = _Shot(system, period, _rtol(system, settings, not with_multipliers))
        for periods in (4, 20, 100, 500):
            for _ in range(periods):  # let the initial data choose the cycle
                before, u = u, shot(shot.anchored(u))
                check_sign(system, period, u, shot.stepper.peaks, fatal=0.1)
                if np.max(system.amplitudes(u - before) / system.scales(u)) < 1e-2:
                    break
            peaks = shot.peaks
            near = shot.solve(u, _gap(False))
            if near is None:
                shot.peaks = peaks
                continue
            final, near, cycle = _finished(shot, near, settings, not with_multipliers)
            if (
                not with_multipliers
                and absent_from(system, near.u) <= barred
                and final is shot
                and np.allclose(near.u, u, rtol=1e-2)
            ):
                return cycle
            values, invadable = _multipliers(final, near, barred)
            cycle = replace(cycle, multipliers=values)
            if not invadable:
                return cycle
            fallback = cycle
        raise SolveError(
            f"{model.source}: no solution with the period {period:g} was found"
            + (" in which every population that can grow is present" if fallback else "")
            + ". The response may have a longer period or be chaotic; look at it with `run`."
        )

    return _on_good_mesh(model, settings, search)


def free_cycle(
    system: System, origin: State, settings: Settings, rough: bool = False
) -> Cycle | Root:
    """The cycle that attracts `origin`, or the steady state if that does."""
    barred, unstable = absent_from(system, origin), None
    try:
        for fate in fates(system, origin):
            if isinstance(fate, Root):
                return fate
            shot = _Shot(system, fate.period, _rtol(system, settings, rough))
            try:
                near = shot.solve(fate.u, _gap(rough))
            except Unresolved:
                raise
            except SolveError:  # a wild Newton step; the transient will come closer
                continue
            if near is None or not _goes_round(shot, near, fate.u):
                continue
            shot, near = _primitive(shot, near, _gap(rough))
            shot, near, cycle = _finished(shot, near, settings, rough)
            if rough and shot.system is system and near.norm(near.relative(near.u - fate.u)) < 1e-3:
                return cycle  # the transient itself has converged to it
            values, invadable = _multipliers(shot, near, barred)
            cycle = replace(cycle, multipliers=values)
            own = values[np.abs(values) > 1 + 1e-3].size <= sum(
                g <= barred
                for g in groups_of(shot.system, near.u, absent_from(shot.system, near.u))
            )
            if own and not invadable:
                return cycle
            unstable = unstable or cycle
    except SolveError as error:
        if unstable is None or isinstance(error, Unresolved):
            raise
        return replace(unstable, warnings=[*unstable.warnings, f"This cycle is unstable. {error}"])
    raise AssertionError("unreachable")


def _primitive(shot: _Shot, near: Linearised, gap: float) -> tuple[_Shot, Linearised]:
    """The transient may only have come close enough after several rounds."""
    stepper, gaps = shot.stepper, {}
    stepper.start(0.0, near.u)
    for rounds in range(30, 1, -1):
        stepper.advance(shot.period / rounds)
        gaps[rounds] = near.norm(near.relative(stepper.u - near.u))
    for rounds in (each for each, miss in gaps.items() if miss < 0.01 * max(gaps.values())):
        shorter = _Shot(shot.system, shot.period / rounds, stepper.rtol)
        if gaps[rounds] < 1e-3 and (found := shorter.solve(near.u, gap)):
            return shorter, found
    return shot, near


def _goes_round(shot: _Shot, near: Linearised, guess: State) -> bool:
    """Shooting from a damped oscillation converges to its centre, which is a fixed point too."""
    speeds = [near.norm(near.relative(shot.system.rhs(0.0, u))) for u in (near.u, guess)]
    return speeds[0] > 0.2 * speeds[1] and speeds[0] * shot.period > 1e-3


def long_run(model: Model, settings: Settings, rough: bool = False) -> Cycle | Steady:
    """What the initial data end up doing."""
    if model.forced:
        return forced_cycle(model, settings, with_multipliers=not rough)

    def search(system: System, origin: State) -> Cycle | Steady:
        fate = free_cycle(system, origin, settings, rough)
        return resolved(fate, origin, settings, []) if isinstance(fate, Root) else fate

    return _on_good_mesh(model, settings, search)
