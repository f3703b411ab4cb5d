"""Adaptive time steps on PETSc TS, which end on every time that matters."""

import math
from collections.abc import Callable

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError, SolveError
from ...fem.adapt.indicator import error_indicator
from ...fem.kernels.bindings import library
from ...fem.linalg.separable import may_separate
from ...fem.mesh.space import THIN
from ...fem.system import State, System
from ...fem.transfer import remapped
from ...model.analysis.events import NO_EVENTS, Events
from ...runtime.mpi import total
from ...runtime.options import chosen
from ..core.absence import absent_from, all_but
from ..core.error_control import Unresolved, too_coarse
from ..core.guards import Drained
from ..core.start import consistent, failure
from .events import PulseWatch
from .impulses import BadImpulse, applied
from .scales import Scales
from .schemes.explicit import EXPLICIT_TYPES, explicit_scheme
from .schemes.implicit import LARGEST, SLACK, Implicit
from .schemes.scheme import Scheme, Workspace

_UNCONTROLLED = 1e300  # the tolerance of light and tallies, which follow from the fields
_UNWATCHED = 256  # steps in a row, after which Python can notice a signal
_CHOICES = {"ts_type", "ts_bdf_order", "ts_adapt_type"}  # of the user, which are not overruled

type StepHook = Callable[["Integrator"], bool | None]  # True ends `advance` early


class StepLimit(SolveError):
    """The user's own limit on the number of steps."""


class Integrator:
    """Errors are relative to each field's present size, so a population can fall by a hundred
    orders of magnitude and still come back on the right day.

    `horizon` is the longest time of interest; it sets what counts as the same instant. With
    `by_node`, a population in a column is held to its size at each depth, which takes more steps.
    """

    def __init__(
        self,
        system: System,
        rtol: float,
        horizon: float,
        events: Events = NO_EVENTS,
        scheme: str = "auto",
        by_node: bool = False,
    ) -> None:
        self.system, self.rtol, self.horizon, self.events = system, rtol, horizon, events
        self._instant = 1e-11 * horizon
        self._jumps = np.concatenate([[-np.inf], events.jumps, [np.inf]])
        self._impulse_times = np.array([*(t for t, _ in events.impulses), np.inf])
        self._stops = np.unique(
            np.concatenate([events.jumps, events.corners, events.stops, self._impulse_times])
        )
        self._watch = PulseWatch(system) if system.pulses.terms else None
        options = chosen("time")
        if "ts_type" in options:
            scheme = "explicit" if options["ts_type"] in EXPLICIT_TYPES else "implicit"
        may_be_explicit = system.engine.completes or not system.algebraic
        if scheme == "explicit" and not may_be_explicit:
            raise InputError(
                f"{system.model.source}: here, light, integrals, slopes and fixed values need "
                "implicit steps. Leave out --scheme explicit, or the explicit -ts_type."
            )
        flat = len(system.space.position) == 2
        # What travels round a periodic column needs short steps anyway, and has no thin layers.
        cheap = flat or bool(system.model.domain.periodic)
        self._switches = scheme == "auto" and cheap and may_be_explicit
        # Of an implicit step, in explicit ones.
        self._dearness = 20 if may_separate(system.engine) else 50 if flat else 4
        self.explicit = self._switches or scheme == "explicit"
        self._may_damp = bool(system.space.position) and not options.keys() & _CHOICES
        self._damped, self._undamped_step = False, 0.0  # damped implicit steps are A-stable
        self._scales = Scales(system, by_node)
        self.by_node = self._scales.by_node
        self._fixed_step = float(options.get("ts_time_step") or 0)
        self._adapts = options.get("ts_adapt_type") != "none"

        length = system.size + len(system.tallies)
        values, atol = np.zeros(length), np.full(length, _UNCONTROLLED)
        self._work = Workspace(system, values, atol, rtol, self._instant)
        self.u: State = values[: system.size].reshape(system.shape)
        self._schemes: dict[tuple[bool, bool], Scheme] = {}
        self._on_jump = False
        self.t, self.steps, self._patience, self._patience_of_order = 0.0, 0, 48, 100
        self.longest = math.inf  # explicit step
        self.used: dict[str, None] = {}  # the names of the schemes, in order

    @property
    def sizes(self) -> FloatArray:
        """The amplitudes, as of a few steps ago at most."""
        return self._scales.amplitude.copy()

    @property
    def peaks(self) -> FloatArray:
        return self._scales.peak.copy()

    @peaks.setter
    def peaks(self, earlier: FloatArray) -> None:
        self._scales.peak[:] = earlier

    def start(
        self, t: float, u: State, tallies: FloatArray | None = None, traces: bool = True
    ) -> None:
        """An event at `t` is still to come.

        Without `traces`, only exact zeros are absent: a dip may go below any threshold.
        """
        system = self.system
        self.t, self.u[:] = t, u
        self._work.values[system.size :] = 0 if tallies is None or system.comm.rank else tallies
        self._scales.amplitude[:] = self.peaks = system.amplitudes(u)
        self._next_impulse = int(np.searchsorted(self._impulse_times, t - self._instant))
        self.added = np.zeros(system.fields)  # to the means, by events
        self.on_impulse: Callable[[State], None] | None = None  # gets the state before
        self._find_absent(absent_from(system, u) if traces else absent_from(system, u, 0.0))
        try:
            self._restart()
        finally:
            self._leave_window()

    def _find_absent(self, absent: frozenset[str]) -> None:
        self._absent, self._active = absent, all_but(self.system, absent)
        self._scales.active[:] = self._active
        held = np.flatnonzero((self._active == 0) & (self.system.amplitudes(self.u) > 0))
        self._traces = {row: self.u[row].copy() for row in held}

    def stops_since(self, t: float) -> int:
        """How many steps had to end where they did, the last included."""
        first, last = np.searchsorted(self._stops, [t + self._instant, self.t - self._instant])
        return int(last - first) + 1

    @property
    def tallies(self) -> FloatArray:
        return np.array(total(self.system.comm, self._work.values[self.system.size :]))

    def advance(self, target: float, hook: StepHook | None = None, stride: int = 1) -> None:
        """Step to `target` exactly, unless the hook asks to stop earlier. It is called whenever
        `steps` is a multiple of `stride`, and may be called between."""
        self._stride = stride if hook else _UNWATCHED
        self._enter_window()
        try:
            self._advance(target, hook)
        except (Unresolved, Drained, StepLimit, BadImpulse):
            raise
        except SolveError as error:
            raise self._diagnosed(error) from None
        finally:
            self._leave_window()

    def _advance(self, target: float, hook: StepHook | None) -> None:
        while self.t < target - self._instant:
            at = np.searchsorted(self._stops, self.t + self._instant, side="right")
            stop = target if self._stops[at] > target - self._instant else float(self._stops[at])
            if self._apply_impulses() or self._on_jump:
                self._restart()
            began = self.t
            while self.t < stop:
                self._step(self._pulse if self.t < self._pulse < stop else stop)
                self._on_jump = self.t + 2 * self._instant > self._next_jump
                if self._on_jump:
                    self._remap(self._next_jump - self._instant / 100, self.t)
                # Not before a step has succeeded: a checkpoint would meet the same event again.
                if hook is not None and self.t > began and hook(self):
                    return
        self.t = target

    def _apply_impulses(self) -> bool:
        """As the run leaves their time, so that whatever ends there sees the state before."""
        if self._impulse_times[self._next_impulse] > self.t + self._instant:
            return False
        system, before = self.system, self.u.copy()
        while self._impulse_times[self._next_impulse] <= self.t + self._instant:
            t, impulse = self.events.impulses[self._next_impulse]
            after = applied(system, impulse, t, self.u)
            self.added += system.means((after - self.u) * system.mass, t)[: system.fields]
            self.u[:], self._next_impulse = after, self._next_impulse + 1
        self._find_absent(self._absent | absent_from(system, self.u, 0.0))
        if self.on_impulse:
            self.on_impulse(before)
        return True

    def _diagnosed(self, error: SolveError) -> SolveError:
        """Under-resolved cells blow up too, and that looks like a fault of the model."""
        system = self.system
        indicator = error_indicator(system, self.u)
        if indicator.worst < 0.05:
            return error
        what = f"{system.model.names[indicator.field]} broke down"
        problem = too_coarse(system, self.t, what, indicator)
        return Unresolved(f"{problem}\nIf no mesh helps: {error}", system, indicator)

    def _enter_window(self) -> None:
        """Between two jumps, the coefficients are those of the inside, at both ends too."""
        at = np.searchsorted(self._jumps, self.t + self._instant, side="right")
        self._next_jump, margin = float(self._jumps[at]), self._instant / 100
        self.system.engine.confine(self._jumps[at - 1] + margin, self._next_jump - margin)

    def _remap(self, old: float, new: float) -> None:
        """A grid leaps if the jump that it follows does. The fields stay where they are."""
        system = self.system
        if system.moves and system.depth_map:
            before, after = (system.depth_map.knots_at(system.model.values, t) for t in (old, new))
            if np.abs(after - before).max() > THIN / 100:
                self.u[:] = remapped(system, self.u, old, new)

    def _leave_window(self) -> None:
        self.system.engine.confine(-np.inf, np.inf)

    def _restart(self) -> None:
        system = self.system
        self._enter_window()
        self._on_jump, self._pulse = False, math.inf
        self._remap(self.t, max(self.t, system.engine.struct.earliest))
        if self._watch:
            self._watch.forget()
        self.u[:] = consistent(system, self.t, self.u)
        self._scales.amplitude[:] = sizes = system.amplitudes(self.u)
        rates = system.amplitudes(system.rhs(self.t, self.u) * system.mass)
        rates[self._active == 0] = 0
        if not np.all(np.isfinite(rates)):
            raise failure(system, self.t, self.u, "the run cannot go on")
        fields = sizes[: system.fields]
        fastest = np.max(rates / np.where(sizes > 0, sizes, np.inf))
        span = min(self.horizon, 1 / fastest if fastest else math.inf)
        # A field that starts from nothing has no size yet. Its first growth stands in.
        unborn = np.where(rates > 0, 1e-3 * span * rates, 1e-9 * fields[fields > 0].min(initial=1))
        self._scales.floor[:] = np.where(sizes > 0, 0, unborn)
        self._dt = self._fixed_step or max(0.1 * math.sqrt(self.rtol) * span, self._instant / 10)
        self._select(self.explicit)

    def _select(self, explicit: bool, damped: bool = False) -> None:
        if (key := (explicit, damped)) not in self._schemes:
            work = self._work
            self._schemes[key] = explicit_scheme(work) if explicit else Implicit(work, damped)
        self.explicit, self._damped, self._scheme = explicit, damped, self._schemes[key]
        self._scheme.restart()
        self._since, self._tiny_steps = 0, 0
        self._most_steps = self._scheme.ts.getMaxSteps()
        self._scales.serve(self._scheme, explicit)
        self.used[self._scheme.ts.getType()] = None

    def _step(self, stop: float) -> None:
        if self.steps >= self._most_steps:
            raise StepLimit(
                f"{self.system.model.source}: stopped at t = {self.t:.6g}, after the "
                f"{self.steps} steps that -ts_max_steps allows. Raise it in PETSC_OPTIONS."
            )
        before = self._work.values.copy() if self._watch else None
        now = self._toward(stop)
        if now is None:
            return self._recover()
        if before is not None and self._passed_pulse(before, now - self.t):
            return None
        self.used[self._scheme.name] = None
        if self.explicit and self.system.algebraic:
            self.system.engine.complete(now, self.u)
        for row, trace in self._traces.items():  # nothing corrects their extrapolation
            self.u[row] = trace
        taken, self.t = now - self.t, stop if now > stop - self._instant / 1000 else now
        if self._adapts and self.t == stop and taken < self._dt / 100:
            # Two stops were close together. Doubling back up from here would magnify round-off.
            self._scheme.restart()
            self._dt /= 8
        elif self._adapts:
            self._dt = self._scheme.proposed
        self.steps, self._since = self.steps + 1, self._since + 1
        self._tiny_steps = self._tiny_steps + 1 if taken < max(self._instant, 1e-11 * now) else 0
        if library().is_time_to_rescale(self._since) or self.t == stop:
            self._scales.amplitude[:] = self.system.amplitudes(self.u)
            if not self._scales.amplitude.max() < LARGEST or self._tiny_steps > 500:
                if self.explicit and self._tiny_steps:
                    return self._recover()
                raise failure(self.system, self.t, self.u, "the time step collapsed")
            self._scales.renew()
        if self._switches and self._since % (48 if self.explicit else 16) == 0:
            self._reconsider(taken / self._scheme.effort)
        if self._may_damp and not self.explicit and self._since % 64 == 63:
            self._reconsider_order(taken, stop)
        return None

    def _toward(self, stop: float) -> float | None:
        """The time that a step reaches. Steps that need no looking at may come before it."""
        scheme, slack = self._scheme, SLACK if self._adapts and not self.explicit else 1e-9
        wanted = min(self._dt, self.longest) if self.explicit and self._adapts else self._dt
        dt = library().even_step(stop - self.t, wanted, slack)
        if not isinstance(scheme, Implicit):
            return scheme.step(self.t, dt)
        scales, most = self._scales.struct, self._unwatched_steps()
        passed, self.t, now = scheme.steps(self.t, dt, stop, scales, self._since, most)
        if passed:
            self.steps, self._since = self.steps + passed, self._since + passed
            self._dt, self._tiny_steps = scheme.earlier_proposal, 0
        return now

    def _unwatched_steps(self) -> int:
        """How many may be taken before `_step` has work to do."""
        since, has_more = self._since, self.system.auxiliaries_vary
        if since < 20 and (has_more or not self._scales.are_plain):  # sizes change fast at first
            return 1
        if self._watch or self._traces or self._scheme.is_monitored or not self._adapts:
            return 1
        return min(
            self._stride - self.steps % self._stride,
            self._most_steps - self.steps,
            16 - since % 16 if self._switches or has_more else _UNWATCHED,
            64 - (since + 1) % 64,
            _UNWATCHED if self._scales.are_plain else 4 - since % 4,
        )

    def _passed_pulse(self, before: FloatArray, dt: float) -> bool:
        """If so, the step is undone, and the next ones end within the pulse."""
        assert self._watch is not None
        if dt < 10 * self._instant or not self._adapts:
            return False
        start = before[: self.system.size].reshape(self.system.shape)
        if (share := self._watch.clear_share(self.t, dt, start, self.u)) == 1:
            return False
        self._work.values[:], self._pulse = before, self.t + max(share * dt, self._instant)
        self._dt = dt / 8
        self._scheme.restart()
        return True

    def _recover(self) -> None:
        finite = np.isfinite(self.system.amplitudes(self.u)).all()
        if not (self.explicit and self._switches and finite):
            raise failure(self.system, self.t, self.u, "no time step succeeded")
        self._switches = False
        self._select(explicit=False)

    def _reconsider(self, dt: float) -> None:
        """Implicit steps pay when stability, not accuracy, keeps explicit ones far shorter than
        the time in which the solution changes."""
        if self.explicit:
            self._stable_step = dt
            is_slow = self._pace() * dt * self._dearness < 0.3 * self.rtol**0.2
            if is_slow and dt > 0.1 * self._scheme.stable and self.horizon > 1000 * dt:
                self._select(explicit=False)
        elif self._since >= self._patience and dt < 0.3 * self._dearness * self._stable_step:
            self._patience *= 2
            self._dt = self._stable_step
            self._select(explicit=True)

    def _reconsider_order(self, dt: float, stop: float) -> None:
        """Above second order, BDF is unstable for waves that hardly decay. In fast sinking through
        calm water, those keep its steps short although the solution stands still."""
        if self._damped:
            if self._dt < self._undamped_step:
                self._patience_of_order *= 2
                self._select(explicit=False)
            return
        is_stuck = self._since > self._patience_of_order and dt < 1.5 * self._undamped_step
        self._undamped_step = dt
        if is_stuck and stop - self.t > 4 * dt and self._pace() * dt < 0.03 * self.rtol ** (1 / 3):
            self._select(explicit=False, damped=True)

    def _pace(self) -> float:
        """The fastest relative change of a field."""
        system = self.system
        rates = system.rhs(self.t, self.u)
        rates *= system.mass
        return float(np.max(system.amplitudes(rates) / system.scales(self.u)))
