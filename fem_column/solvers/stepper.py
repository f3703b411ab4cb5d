"""Adaptive time steps on PETSc TS, which end on every time that matters."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from ..fem.engine import address, checked, engine, struct
from ..fem.options import chosen, defaults
from ..fem.parallel import largest, total
from ..fem.stack import PETSc
from ..fem.system import State, System
from ..model.events import Events
from .absence import absent_from, all_but
from .newton import pass_to_shell
from .start import consistent, failure

NO_EVENTS = Events(np.empty(0), np.empty(0))
_EXPLICIT_TYPES = ("rk", "ssp", "euler")
_REDUCE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)

type StepHook = Callable[["Stepper"], bool | None]  # True ends `advance` early


class Stepper:
    """Errors are relative to each field's present size, so a population can fall by a hundred
    orders of magnitude and still come back on the right day.

    `horizon` is the longest time of interest; it sets what counts as the same instant.
    """

    def __init__(
        self,
        system: System,
        rtol: float,
        horizon: float,
        events: Events = NO_EVENTS,
        scheme: str = "auto",
    ) -> None:
        self.system, self.rtol, self.horizon = system, rtol, horizon
        self._instant = 1e-11 * horizon
        self._jumps = np.concatenate([[-np.inf], events.jumps, [np.inf]])
        self._stops = np.append(np.union1d(events.jumps, events.stops), np.inf)
        if chosen("ts_type"):
            scheme = "explicit" if chosen("ts_type") in _EXPLICIT_TYPES else "implicit"
        if scheme == "explicit" and system.algebraic:
            raise InputError(
                f"{system.model.source}: light and fixed values need implicit steps. "
                "Leave out --scheme explicit, or the explicit -ts_type."
            )
        flat = len(system.space.position) == 2
        self._switches = scheme == "auto" and flat and not system.algebraic
        self.explicit = self._switches or scheme == "explicit"
        self._share = 1.0 if flat else 0.1  # of a field's size, below which errors are absolute
        self._signed = np.array(
            [f.signed for f in system.model.fields] + [False] * (system.shape[0] - system.fields)
        )

        length = system.size + len(system.tallies)
        self._data, self._atol = np.zeros(length), np.full(length, 1e300)  # 1e300: not controlled
        self.u: State = self._data[: system.size].reshape(system.shape)
        self._vector, self._atol_vector = (
            PETSc.Vec().createWithArray(array, comm=system.comm)
            for array in (self._data, self._atol)
        )
        self._solvers: dict[bool, tuple[Any, Any]] = {}
        self._fixed_step = float(chosen("ts_dt") or chosen("ts_time_step") or 0)
        self._adapts = chosen("ts_adapt_type") != "none"
        self.t, self.steps = 0.0, 0
        self.used: dict[str, None] = {}  # the schemes, in order

    def start(
        self, t: float, u: State, tallies: FloatArray | None = None, traces: bool = True
    ) -> None:
        """Without `traces`, only exact zeros are absent: a dip may go below any threshold."""
        system = self.system
        self.t, self.u[:] = t, u
        self._data[system.size :] = 0 if tallies is None or system.comm.rank else tallies
        self.sizes = self.peaks = system.amplitudes(u)
        self._active = all_but(
            system, absent_from(system, u) if traces else absent_from(system, u, 0.0)
        )
        self._traces = {
            row: u[row].copy() for row in np.flatnonzero((self._active == 0) & (self.sizes > 0))
        }
        self._restart()

    @property
    def tallies(self) -> FloatArray:
        return np.array(total(self.system.comm, self._data[self.system.size :]))

    def _enter_window(self) -> None:
        """Between two jumps, the coefficients are those of the inside, at both ends too."""
        at = np.searchsorted(self._jumps, self.t + self._instant, side="right")
        self.system.engine.earliest = self._jumps[at - 1] + self._instant / 100
        self.system.engine.latest = self._jumps[at] - self._instant / 100

    def _restart(self) -> None:
        system = self.system
        self._enter_window()
        self._pending_jump = False
        self.u[:] = consistent(system, self.t, self.u)
        self.sizes = system.amplitudes(self.u)
        rates = system.amplitudes(system.rhs(self.t, self.u) * system.mass)
        rates[self._active == 0] = 0
        if not np.all(np.isfinite(rates)):
            raise failure(system, self.t, self.u, "the run cannot start")
        present = self.sizes[: system.fields][self.sizes[: system.fields] > 0]
        pace = np.max(rates / np.where(self.sizes > 0, self.sizes, np.inf))
        span = min(self.horizon, 1 / pace if pace else math.inf)
        # A field that starts from nothing has no size yet. Its first growth stands in.
        unborn = np.where(rates > 0, 1e-3 * span * rates, 1e-9 * present.min(initial=1))
        self._floors = np.where(self.sizes > 0, 0, unborn)
        self._dt = self._fixed_step or max(0.1 * math.sqrt(self.rtol) * span, self._instant / 10)
        self._select(self.explicit)

    def _select(self, explicit: bool) -> None:
        self.explicit = explicit
        if explicit not in self._solvers:
            self._solvers[explicit] = self._create(explicit)
        self._ts, self._stepping = self._solvers[explicit]
        self._handle = address(self._stepping)
        self._stepping.stale = True
        if not explicit:
            self.system.linear.active[:] = self._active
        self._ts.setTime(self.t)
        self._ts.restartStep()
        self._ts.setConvergedReason(0)
        self._since, self._tiny_steps = 0, 0
        self._scale = np.ones(self.system.shape[0]) if explicit else self.system.linear.scale
        self._rescale()
        self.used[self._ts.getType()] = None

    def _create(self, explicit: bool) -> tuple[Any, Any]:
        system, comm = self.system, self.system.comm
        ts = PETSc.TS().create(comm)
        options: dict[str, object] = {
            "ts_adapt_type": "basic",
            "ts_adapt_dt_min": self._instant / 100,
        }
        members: dict[str, Any] = {}
        if explicit or len(system.space.position) == 2:
            options["ts_adapt_wnormtype"] = "infinity"  # a mean hides a few nodes that go unstable
        if explicit:
            options |= {"ts_type": "rk", "ts_rk_type": "3bs"}
        else:
            options |= {"ts_type": "bdf", "ts_bdf_order": 5 if self.rtol < 1e-5 else 3}
            options |= {"ts_adapt_safety": 0.7, "snes_linesearch_type": "basic"}
            members = system.linear.stepping()
            members["mass"] = np.append(system.mass, np.ones(len(system.tallies)))
            if comm.size > 1:
                members["reduce"] = _REDUCE(lambda local: float(largest(comm, local)))
        stepping = struct(
            "Stepping", fields=system.fields, rtol=self.rtol, engine=system.engine,
            state=self._data, atol=self._atol, lagged=chosen("ts_type") in ("", "bdf"), **members,
        )  # fmt: skip
        if explicit:
            checked(engine().attach_explicit(address(stepping), ts.handle))
        else:
            sizes, snes = (self._data.size, None), ts.getSNES()
            placeholder = PETSc.Mat().createConstantDiagonal((sizes, sizes), 1.0, comm=comm)
            pass_to_shell(snes, "shell")
            objects = (ts, snes, snes.getKSP().getPC(), placeholder)
            checked(engine().attach_implicit(address(stepping), *(o.handle for o in objects)))
        ts.setSolution(self._vector)
        ts.setTolerances(rtol=self.rtol, atol=self._atol_vector)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        ts.setMaxTime(1e300)
        ts.setMaxSteps(2**31 - 1)
        ts.setMaxSNESFailures(-1)
        ts.setMaxStepRejections(60)
        ts.setErrorIfStepFails(False)
        with defaults(**options):
            ts.setFromOptions()
            ts.setUp()
        return ts, stepping

    def _rescale(self) -> None:
        self.peaks = np.maximum(self.peaks, self.sizes)
        sizes = np.maximum(self.sizes, self._floors)
        if self._signed.any():  # these pass through zero without dying out
            sizes = np.where(self._signed, np.maximum(sizes, 1e-3 * self.peaks), sizes)
        self._floors[self.sizes > self._floors] = 0
        engine().set_tolerances(self._handle, address(sizes), self._share, address(self._scale))

    def advance(self, target: float, hook: StepHook | None = None) -> None:
        """Step to `target` exactly, unless the hook asks to stop earlier."""
        self._enter_window()
        if not self.explicit:
            self.system.linear.active[:] = self._active
            self._stepping.stale |= self.system.linear.borrowed
            self.system.linear.borrowed = False
        try:
            while self.t < target - self._instant:
                stop = self._stops[
                    np.searchsorted(self._stops, self.t + self._instant, side="right")
                ]
                stop = target if stop > target - self._instant else float(stop)
                if self._pending_jump:
                    self._restart()
                while self.t < stop:
                    self._step(stop)
                    self._pending_jump = self.t + 2 * self._instant > self.system.engine.latest
                    if hook is not None and hook(self):
                        return
            self.t = target
        finally:
            self.system.engine.earliest, self.system.engine.latest = -np.inf, np.inf

    def _step(self, stop: float) -> None:
        ts, remaining = self._ts, stop - self.t
        # Even steps up to the stop: a short last one would upset a multistep method.
        count = math.ceil(remaining / self._dt - (0.05 if self._adapts else 1e-9))
        ts.setTimeStep(remaining / max(count, 1))
        try:
            ts.step()
            done = ts.getConvergedReason() >= 0
        except PETSc.Error as error:
            if error.ierr != 72:  # PETSC_ERR_FP: the error estimate is not a number
                raise
            done = False
        if not self.explicit:
            self.system.linear.raise_pending()
        if not done:
            return self._recover()
        for row, trace in self._traces.items():  # nothing corrects their extrapolation
            self.u[row] = trace
        now = ts.getTime()
        taken, self.t = now - self.t, stop if now > stop - self._instant / 1000 else now
        ts.setTime(self.t)
        if self._adapts:
            self._dt = ts.getTimeStep()
        self.steps, self._since = self.steps + 1, self._since + 1
        self._tiny_steps = self._tiny_steps + 1 if taken < max(self._instant, 1e-11 * self.t) else 0
        if self._since < 20 or self._since % (16 if self.explicit else 3) == 0 or self.t == stop:
            self.sizes = self.system.amplitudes(self.u)
            if not self.sizes.max() < 1e150 or self._tiny_steps > 500:
                raise failure(self.system, self.t, self.u, "the time step collapsed")
            self._rescale()
        if self._switches and self._since % (256 if self.explicit else 16) == 0:
            self._reconsider(taken)
        return None

    def _recover(self) -> None:
        if not (
            self.explicit and self._switches and np.isfinite(self.system.amplitudes(self.u)).all()
        ):
            raise failure(self.system, self.t, self.u, "no time step succeeded")
        self._switches = False
        self._select(explicit=False)

    def _reconsider(self, dt: float) -> None:
        """An implicit step costs as much as some hundred explicit ones. It pays when stability,
        not accuracy, keeps those far shorter than the time in which the solution changes."""
        if self.explicit:
            change = np.max(
                self.system.amplitudes(self.system.rhs(self.t, self.u)) / self.system.scales(self.u)
            )
            self._stable_step = dt
            if change * dt < 2e-4 and self.horizon - self.t > 2000 * dt:
                self._select(explicit=False)
        elif self._since >= 48 and dt < 60 * self._stable_step:
            self._dt = self._stable_step
            self._select(explicit=True)
