"""A run from start to end, repeated on a finer mesh until its error estimate is small enough."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from ..arrays import FloatArray
from ..errors import SolveError
from ..fem.grading import first_layout
from ..fem.roughness import Roughness, refined, roughness
from ..fem.space import Layout
from ..fem.system import State, System, discretise
from ..fem.transfer import Snapshot, restored
from ..model.events import time_events
from ..model.model import Model
from .accuracy import TAIL, Companion, accuracy_warning
from .clock import Clock
from .settings import Settings, cure, tolerance
from .start import start_of
from .stepper import Stepper
from .trace import Trace, joined, spells_above
from .watch import Unresolved, check_model_limits, check_sign, too_coarse

_RTOL = {0: 1e-9, 1: 1e-7, 2: 1e-4}  # by the number of axes
_MOST_PASSES = 7


@dataclass(frozen=True)
class Ledger:
    """What a run has accumulated, in plain numbers. With the state, it is a checkpoint."""

    rtol: float
    initial: list[float]  # each field's mean at the start
    initial_fixed: list[float]  # the part of it at nodes with a fixed value
    tallies: list[float]
    peaks: list[float]
    undershoot: list[float]
    error: float = 0.0
    error_time: float = 0.0
    error_field: int = 0
    steps: int = 0
    schemes: list[str] = field(default_factory=list)
    blooms: dict[str, list[list[float]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Moment:
    system: System
    t: float
    u: State
    ledger: Ledger


@dataclass(frozen=True)
class Checkpoint:
    t: float
    snapshot: Snapshot
    ledger: Ledger


class Observer(Protocol):
    def begin(self, system: System, resumed: bool) -> None:
        """A pass starts. Unless it resumes, it replaces the frames of any earlier pass."""

    def frame(self, moment: Moment) -> None:
        """An output time has been reached."""

    def progress(self, t: float) -> bool:
        """Called now and then between frames. True, on all ranks alike, asks for a stop."""


def simulate(
    model: Model,
    times: FloatArray,
    settings: Settings,
    observer: Observer,
    clock: Clock,
    checkpoint: Checkpoint | None = None,
    layout: Layout | None = None,
) -> tuple[Moment, list[str]]:
    """The last moment, which is before the end if the observer asked to stop, and warnings."""
    for forcing in model.forcings():
        forcing.require_cover(times[0], times[-1])
    layout = checkpoint.snapshot.layout if checkpoint else layout or first_layout(model)
    rtol = checkpoint.ledger.rtol if checkpoint else settings.rtol or _RTOL[len(model.domain.axes)]
    previous = math.inf
    for attempt in range(_MOST_PASSES):
        with clock.spent_on("setup"):
            system = discretise(model, layout, settings.comm)
            run = _Pass(system, times, settings, rtol, checkpoint, last=attempt == _MOST_PASSES - 1)
        try:
            moment = run.integrate(observer, clock)
        except Unresolved as problem:
            finer = problem.rough and refined(system, problem.rough, run.gain, run.least)
            if not finer or run.last:
                raise
            layout, checkpoint = finer, None
            continue
        error = moment.ledger.error
        # In two dimensions a pass gives up early if it can do better.
        if error <= tolerance(model) or moment.t < times[-1] or run.companion is None:
            break
        finer = refined(system, run.rough, 4 * error / tolerance(model), 1.25 if attempt else 1.0)
        tighter = rtol if settings.rtol else max(rtol / (10 if finer and not attempt else 30), 1e-12)
        hopeless = attempt >= 2 and error > 0.5 * previous
        if hopeless or (finer is None and (tighter == rtol or model.domain.axes)):
            break
        layout, rtol, previous, checkpoint = finer or layout, tighter, error, None
    return moment, _warnings(moment, settings)


def _warnings(moment: Moment, settings: Settings) -> list[str]:
    system, ledger = moment.system, moment.ledger
    found = accuracy_warning(system, ledger.error, ledger.error_field, ledger.error_time)
    if found and settings.rtol:
        found[0] += " A smaller --rtol, or none, may also help."
    found += [
        f"{name} did not stay non-negative: it fell to {-depth:.1e} of its largest value. "
        + cure(system.model, system.space.layout)
        for name, depth in zip(system.model.names, ledger.undershoot, strict=True)
        if depth > tolerance(system.model)
    ]
    return ledger.notes + found


class _Pass:
    """One attempt, on one mesh. In a column or a mixed layer a companion runs beside it."""

    def __init__(
        self,
        system: System,
        times: FloatArray,
        settings: Settings,
        rtol: float,
        checkpoint: Checkpoint | None,
        last: bool,
    ) -> None:
        model = system.model
        self.system, self.last, self.resumed = system, last, checkpoint is not None
        self.gain, self.least = 8.0, 1.0
        if checkpoint is None:
            t, (u, notes) = float(times[0]), start_of(system, settings)
            count, means = system.fields, system.means(u)
            self.ledger = Ledger(
                rtol, means[:count].tolist(), system.means(u * (1 - system.mass))[:count].tolist(),
                [0.0] * len(system.tallies), system.amplitudes(u).tolist(), [0.0] * count, notes=notes,
            )  # fmt: skip
        else:
            t, u, self.ledger = checkpoint.t, np.zeros(system.shape), checkpoint.ledger
            u[: system.fields] = restored(checkpoint.snapshot, system)
        horizon = float(times[-1])
        self.times = times[times > t + 1e-11 * horizon]
        events = time_events(model, float(times[0]), horizon)
        self.stepper = Stepper(system, rtol, horizon, events, settings.scheme)
        self.stepper.start(t, u, np.array(self.ledger.tallies))
        self.stepper.peaks = np.array(self.ledger.peaks)
        self._earlier_steps, self._earlier_error = self.ledger.steps, self.ledger.error
        self.rough = roughness(system, 0 * u)
        self._fading = math.inf if _starts_rough(model, settings) and not self.resumed else 0.0
        self._lowest = np.full(system.shape[0], math.inf)
        self.can_refine = not (last or model.domain.cells or model.domain.kind == "mesh")
        self.trace = Trace(self.stepper) if any(f.bloom for f in model.fields) else None

        self.companion = None
        if len(model.domain.axes) < 2:
            # A poorer companion is cheaper, but overstates the error and cannot hold noise.
            degree, own = system.space.layout.degree, checkpoint is None and not model.noisy
            richer = bool(model.domain.axes) and bool(model.domain.cells or degree < 4 or not own)
            richer = richer or settings.rtol is not None
            self.companion = Companion(system, degree + 1 if richer else max(degree - 1, 1))
            other = self.companion.system
            their_rtol = max(min(rtol / 4, 1e-6), 1e-13) if richer else rtol * 4
            self.shadow = Stepper(other, their_rtol, horizon, events, "implicit")
            self.shadow.start(t, start_of(other, settings)[0] if own else self.companion.carry(self.stepper.u))

    def integrate(self, observer: Observer, clock: Clock) -> Moment:
        stepper, self._observer, self._stopped = self.stepper, observer, False
        with clock.spent_on("output"):
            observer.begin(self.system, self.resumed)
            if not self.resumed:
                observer.frame(self._moment())
        for t in self.times.tolist():
            try:
                stepper.advance(t, self._after_step)
            except Unresolved:
                raise
            except SolveError as error:
                raise self._diagnosed(error) from None
            if stepper.t < t:
                break
            self._inspect(final=t == self.times[-1])
            with clock.spent_on("output"):
                observer.frame(self._moment())
            if self._stopped or observer.progress(t):
                break
        return self._moment()

    def _after_step(self, stepper: Stepper) -> bool:
        if self.trace:
            self.trace(stepper)
        if stepper.steps % 64 == 0:
            self._lowest = np.minimum(self._lowest, np.where(stepper.sizes > 0, stepper.sizes, math.inf))
            check_sign(self.system, stepper.t, stepper.u, stepper.peaks, fatal=0.5)
            check_model_limits(self.system, stepper.t, stepper.u, self._slack)
        large = self.system.space.starts[-1] > 20_000 or not (stepper.explicit or self.companion)
        if large or stepper.steps % 32 == 0:
            self._stopped = self._observer.progress(stepper.t)
        return self._stopped

    @property
    def _slack(self) -> float:
        return max(tolerance(self.system.model), 10 * self.ledger.rtol)

    def _diagnosed(self, error: SolveError) -> SolveError:
        """Under-resolved cells blow up too, and look like a fault of the model."""
        system, stepper = self.system, self.stepper
        rough = roughness(system, stepper.u)
        if rough.worst < 0.05:
            return error
        problem = too_coarse(system, stepper.t, f"{system.model.names[rough.field]} broke down", rough)
        return Unresolved(f"{problem}\nIf no mesh helps: {error}", rough)

    def _inspect(self, final: bool) -> None:
        system, stepper, ledger = self.system, self.stepper, self.ledger
        t, u, limit = stepper.t, stepper.u, tolerance(system.model)
        depth = check_sign(system, t, u, stepper.peaks, fatal=0.5)
        check_model_limits(system, t, u, self._slack)
        signed = [field.signed for field in system.model.fields] + [False] * (len(u) - system.fields)
        sizes = np.maximum(system.scales(u), np.where(signed, 1e-2, 1e-20) * stepper.peaks)
        rough = roughness(system, u, sizes=sizes)
        if self.companion is None:
            error, worst = rough.average, rough.field
            # Noise and patches are rough by nature. Judge the mesh once they have smoothed out.
            fading, self._fading = limit < error < self._fading, min(self._fading, error) * (error > limit)
            if fading and not final:
                return
            self.gain, self.least = max(3 * error / limit, 5), 1.0
        else:
            errors = self._compare(t, sizes, ends=False)
            if final and errors.max() < (ends := self._compare(t, sizes, ends=True)).max() > limit:
                errors, rough = ends, _tail_first(rough, roughness(system, u, TAIL, sizes), errors.max() / ends.max())
            error, worst = float(errors.max()) + self._earlier_error * self.resumed, int(errors.argmax())
            self.gain = 100.0
        self.rough |= rough
        if error > ledger.error:
            ledger = replace(ledger, error=error, error_time=t, error_field=worst)
        self.ledger = replace(ledger, undershoot=np.maximum(ledger.undershoot, depth).tolist())
        hopeless = error > limit if self.companion is None else error > 0.03 and rough.worst > 1e-4
        if hopeless and self.can_refine and refined(system, self.rough, self.gain, self.least):
            raise too_coarse(system, t, f"{system.model.names[worst]} is not resolved", self.rough)

    def _compare(self, t: float, sizes: FloatArray, ends: bool) -> FloatArray:
        assert self.companion is not None
        try:
            if self.shadow.t < t and np.isfinite(self.shadow.sizes).all():
                self.shadow.advance(t, _guard)
        except SolveError:  # then nothing vouches for the result
            self.shadow.sizes = self.shadow.sizes + np.inf
        if self.shadow.t < t:
            return np.ones(self.system.fields)
        return self.companion.difference(self.stepper.u, self.shadow.u, sizes, ends)

    def _moment(self) -> Moment:
        system, stepper, ledger = self.system, self.stepper, self.ledger
        blooms, notes = dict(ledger.blooms), list(ledger.notes)
        if self.trace:
            times, means = self.trace.sampled()
            self.trace.forget()
            for each, values in zip(system.model.fields, means, strict=True):
                if each.bloom is not None:
                    spells = spells_above(times, values, system.model.number(each.bloom))
                    blooms[each.name] = joined(blooms.get(each.name, []), spells)
        for index in np.flatnonzero((self._lowest < 1e-200) & (stepper.sizes > 1e-150)):
            notes.append(f"{system.model.names[index]} fell below 1e-200 and came back; when it did is not reliable.")
        self.ledger = replace(
            ledger,
            tallies=stepper.tallies.tolist(),
            peaks=stepper.peaks.tolist(),
            steps=self._earlier_steps + stepper.steps,
            schemes=list(dict.fromkeys([*ledger.schemes, *stepper.used])),
            blooms=blooms,
            notes=list(dict.fromkeys(notes)),
        )
        return Moment(system, stepper.t, stepper.u, self.ledger)


def _guard(stepper: Stepper) -> None:
    if stepper.steps % 64 == 0:
        check_sign(stepper.system, stepper.t, stepper.u, stepper.peaks, fatal=0.5)


def _tail_first(plain: Roughness, relative: Roughness, share: float) -> Roughness:
    """Where to refine when the end values are what is wrong: the relative roughness, rescaled."""
    factor = plain.worst / share / max(relative.worst, 1e-300)
    return plain | replace(relative, peak={axis: p * factor for axis, p in relative.peak.items()})


def _starts_rough(model: Model, settings: Settings) -> bool:
    from ..fem.grading import has_jump

    return model.noisy or settings.earlier is not None or any(has_jump(f.initial) for f in model.fields)


def budget_of(moment: Moment) -> dict[str, Any]:
    """For each field: the change of its stock, against its reactions and what crossed each side."""
    system, ledger, volume = moment.system, moment.ledger, moment.system.volume
    means, budget = system.means(moment.u), {}
    for index, name in enumerate(system.model.names):
        sides = {s: v * volume for (k, s), v in zip(system.tallies, ledger.tallies, strict=True) if k == index and s}
        if index in system.equations.fixed_by:
            fixed = [t.place for t in system.equations.terms if t.unknown == index and t.operator == "fixed"]
            held = system.means(moment.u * (1 - system.mass))[index] - ledger.initial_fixed[index]
            sides[fixed[0]] += held * volume
        first, last, reaction = (v * volume for v in (ledger.initial[index], means[index], ledger.tallies[index]))
        budget[name] = {
            "initial": first,
            "final": float(last),
            "change": float(last - first),
            "reaction": reaction,
            "boundary": sum(sides.values(), 0.0),
            "sides": sides,
            "residual": float(last - first - reaction - sum(sides.values())),
        }
    return budget
