"""One time step with PETSc TS: implicit, or explicit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.initial import rough_state
from ...fem.kernels.bindings import checked, ffi, handle, library, struct
from ...fem.system import State, System
from ...model.analysis.regularity import JUMPS
from ...model.expression import walk
from ...model.populations import populations
from ...runtime.mpi import largest, total
from ...runtime.options import blaming_options, chosen, configuring
from ...runtime.petsc import PETSc
from ...runtime.shells import identity_matrix, use_shell
from ..core.absence import rows_of

EXPLICIT_TYPES = ("rk", "ssp", "euler")
SLACK = 0.05  # by which an implicit step may be stretched to reach a stop
LARGEST = 1e150  # value of a solution that has not blown up
_NOT_A_NUMBER = 72  # PETSC_ERR_FP
_MOST_REJECTIONS = 60
_SSP: dict[str, object] = {"ts_type": "ssp", "ts_ssp_type": "rk104", "ts_adapt_type": "none"}
_SSP_STAGES = 10
_SSP_REACH = 13.9  # of its stability region along the negative axis
_EULER_REACH = 2.0


@dataclass(frozen=True)
class Workspace:
    """The state followed by the tallies, and a tolerance for each entry."""

    system: System
    values: FloatArray
    atol: FloatArray
    rtol: float
    instant: float  # times that are closer count as the same

    @property
    def shortest(self) -> float:
        """A step this short is accepted, so that a jump can be crossed."""
        return self.instant / 100


class Scheme:
    """A TS under PETSc's own step control. `proposed` is the next step that it would take."""

    def __init__(self, work: Workspace, defaults: dict[str, object], **members: Any) -> None:
        system, ts = work.system, PETSc.TS().create(work.system.comm)
        self.work, self.ts, self.proposed = work, ts, 0.0
        self.sizes, self.judged = np.ones((2, system.shape[0]))
        self.stepping = struct(
            "Stepping", fields=system.fields, rtol=work.rtol, engine=system.engine.struct,
            state=work.values, atol=work.atol, sizes=self.sizes, judged=self.judged, **members,
        )  # fmt: skip
        self._attach()
        state, atol = (
            PETSc.Vec().createWithArray(array, comm=system.comm)
            for array in (work.values, work.atol)
        )
        ts.setSolution(state)
        ts.setTolerances(rtol=work.rtol, atol=atol)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        ts.setMaxTime(1e300)
        ts.setMaxSteps(2**31 - 1)
        ts.setMaxSNESFailures(-1)
        ts.setMaxStepRejections(_MOST_REJECTIONS)
        ts.setErrorIfStepFails(False)
        common = {"ts_adapt_type": "basic", "ts_adapt_dt_min": work.shortest}
        if len(system.space.position) == 2:  # a mean would hide a few nodes that go wrong
            common["ts_adapt_wnormtype"] = "infinity"
        with configuring(ts, "time", **common | defaults):
            ts.setFromOptions()
            ts.setUp()
        # TSSolve would do these two. Steps are taken one by one here.
        ts.viewFromOptions("-ts_view")
        self.is_monitored = any(name.startswith("ts_monitor") for name in chosen("time"))

    def _attach(self) -> None:
        checked(library().attach_explicit(self.stepping, handle(self.ts)))

    def restart(self) -> None:
        self.stepping.stale = True
        self.ts.restartStep()
        self.ts.setConvergedReason(0)

    def step(self, t: float, dt: float) -> float | None:
        """The time reached, with a step of `dt` or shorter. None if no step succeeds."""
        ts = self.ts
        ts.setTime(t)
        ts.setTimeStep(dt)
        if not self._survives(t, ts.step):
            return None
        self.proposed = ts.getTimeStep()
        return ts.getTime() if ts.getConvergedReason() >= 0 else None

    def _survives(self, t: float, call: Callable[[], int | None]) -> bool:
        if self.is_monitored:
            self.ts.monitor(self.ts.getStepNumber(), t, self.ts.getSolution())
        try:
            if status := call():
                raise PETSc.Error(status)
        except PETSc.Error as error:
            if error.ierr == _NOT_A_NUMBER:
                return False
            with blaming_options("time"):
                raise
        finally:
            checked()
        return True


class Implicit(Scheme):
    def __init__(self, work: Workspace, damped: bool) -> None:
        system, options = work.system, chosen("time")
        self._matrix = system.matrix
        by_residual = bool(options.keys() & {"snes_rtol", "snes_atol", "snes_stol"})
        # Other schemes, and a test of the residual, need the very Jacobian.
        self._lags = options.get("ts_type", "bdf") == "bdf" and not by_residual
        order = 5 if work.rtol <= 1e-5 else 4 if work.rtol < 1e-4 else 3
        defaults: dict[str, object] = {
            "ts_type": "bdf",
            "ts_bdf_order": 2 if damped else order,
            "ts_adapt_safety": 0.7,
            "snes_linesearch_type": "basic",
        }
        shared = system.comm.size > 1
        super().__init__(
            work,
            defaults,
            mass=np.append(system.mass, np.ones(len(system.tallies))),
            per_rank=PETSc.Vec().createMPI((1, None), comm=system.comm) if shared else None,
            by_residual=by_residual,
            room=np.empty_like(work.values),
            **self._matrix.stepping(),
        )
        rows = rows_of(system, populations(system.model))
        self._march = struct(
            "March", ts=self.ts, instant=work.instant, shortest=work.shortest, slack=SLACK,
            largest=LARGEST, may_lag=self._lags, population_count=len(rows),
            populations=np.array(rows), before=np.empty_like(work.values),
            weights=np.broadcast_to(system.row_weights, system.shape)[rows],
        )  # fmt: skip

    def _attach(self) -> None:
        snes, placeholder = self.ts.getSNES(), identity_matrix(self.work.values.size, self.ts.comm)
        if self._lags and all(name.startswith("ts_") for name in chosen("time")):
            snes.setType("shell")
            pc = ffi().NULL
        else:
            pc = handle(use_shell(snes, "shell"))
        handles = handle(self.ts), handle(snes), pc, handle(placeholder)
        checked(library().attach_implicit(self.stepping, *handles))

    def restart(self) -> None:
        checked(library().forget_history(self.stepping, self._march))

    def steps(
        self, t: float, dt: float, stop: float, scales: Any, since: int, most: int
    ) -> tuple[int, float, float | None]:
        """Up to `most`, in `c/steps.c`. Returns how many came before the last, when that began, and
        the time that it reached. `since` counts the steps of this scheme so far."""
        if self._matrix.holder is not self.stepping:  # another solver has used it meanwhile
            self._matrix.holder, self.stepping.stale = self.stepping, True
        march = self._march
        march.t = t
        call = partial(
            library().implicit_steps, self.stepping, march, scales, dt, stop, since, most
        )
        has_ended = self._survives(t, call) and math.isfinite(march.reached)
        self.proposed, self.earlier_proposal = march.proposed, march.earlier_proposal
        return march.passed, march.t, march.reached if has_ended else None


def explicit_scheme(work: Workspace) -> Scheme:
    """PETSc controls the steps of its Runge-Kutta pairs, and steps that the user has fixed."""
    options, room = chosen("time"), np.zeros(work.values.size) if work.system.algebraic else None
    if options.get("ts_type") == "rk":
        return Scheme(work, {}, room=room)
    has_step = "ts_type" in options and "ts_time_step" in options
    if has_step or options.get("ts_adapt_type") == "none":
        return Scheme(work, _SSP, room=room)
    return Explicit(work, room)


class Explicit(Scheme):
    """Ketcheson's ten-stage, fourth-order SSP scheme. Diffusion limits explicit steps, and this
    one is stable 1.7 times further for each evaluation than the usual pairs. PETSc has no error
    estimate for it, so a third-order solution is summed from its stages on the side. Any other
    scheme of its kind is judged by step doubling."""

    def __init__(self, work: Workspace, room: FloatArray | None) -> None:
        self._before, self._embedded = np.empty_like(work.values), np.empty_like(work.values)
        self._mode: State | None = None
        self._stable, self._age, self._last_error = np.inf, 0, 0.3
        parts = walk(work.system.model.coefficients())
        jumps = any(
            p.op in JUMPS and (p.uses("unknown") or (p.uses("time") and p.uses("position")))
            for p in parts
        )
        super().__init__(work, _SSP, embedded=self._embedded, jumps=jumps, room=room)
        options = _SSP | chosen("time")
        self._embeds = all(options[key] == _SSP[key] for key in ("ts_type", "ts_ssp_type"))

    def restart(self) -> None:
        super().restart()
        self._age = 0

    def _stable_step(self, t: float) -> float:
        """From the fastest mode, by power iteration. Error control alone would let that mode grow
        up to the tolerance, and a field at rest would come out speckled."""
        system = self.work.system
        # The room of a step is free before it, and a large slice has none to spare.
        u, here, nearby = (
            each[: system.size].reshape(system.shape)
            for each in (self.work.values, self._before, self._embedded)
        )
        nudge, here[:] = 1e-7 * system.scales(u)[:, None], system.field_rates(t, u)
        known = self._mode if self._age else None
        mode = rough_state(system).copy() if known is None else known
        self._mode, radius = None, np.sqrt(system.dot(mode, mode))
        for _ in range(20 if known is None else 2):
            np.multiply(mode, nudge / radius, out=nearby)
            nearby += u
            np.subtract(system.field_rates(t, nearby), here, out=mode)
            mode /= nudge
            if not 0 < (radius := np.sqrt(system.dot(mode, mode))) < np.inf:
                return np.inf
        self._mode = mode
        reach = _SSP_REACH if self._embeds else _EULER_REACH
        # To two digits, so that round-off does not give other ranks other steps.
        return float(f"{0.85 * reach / radius:.2g}")

    def _two_solutions(self, t: float, dt: float) -> float | None:
        """Takes a step, and leaves a poorer solution in `_embedded`."""
        values, stepping = self.work.values, self.stepping
        if self._embeds:
            stepping.stage, stepping.dt = 0, dt
            reached = super().step(t, dt)
            if stepping.stage == _SSP_STAGES or reached is None:
                return reached
            self._embeds, values[:] = False, self._before  # this PETSc takes other stages
        stepping.stage = _SSP_STAGES  # none is summed
        super().step(t, dt)
        self._embedded[:], values[:] = values, self._before
        super().step(t, dt / 2)
        return super().step(t + dt / 2, dt / 2)

    def _error(self) -> float:
        """At single nodes the estimate is mostly of stiff parts, which do not build up, and gets
        a wider tolerance. In the means it does build up."""
        work, system = self.work, self.work.system
        nodal = largest(system.comm, library().embedded_error(self.stepping))
        reactions = slice(system.size, system.size + system.fields)
        means = total(system.comm, work.values[reactions] - self._embedded[reactions])
        tolerances = work.atol[: system.size : max(system.shape[1], 1)][: system.fields]
        in_means = np.max(np.abs(means) / tolerances) if system.size else 0.0
        allowance = max(min(100, 2e-3 / work.rtol), 1)
        error = max(nodal / allowance, float(largest(system.comm, in_means)))
        return error if np.isfinite(error) else np.inf

    def step(self, t: float, dt: float) -> float | None:
        if self._age % 16 == 0:
            self._stable = self._stable_step(t)
        work, most_growth, dt = self.work, 3.0, min(dt, self._stable)
        self._age += 1
        self._before[:] = work.values
        for _ in range(_MOST_REJECTIONS):
            reached = self._two_solutions(t, dt)
            error = self._error()
            if error <= 1 or (dt <= work.shortest and error < np.inf):
                # Looking back one step keeps the size from swinging about the stability limit.
                error, last = max(error, 1e-6), self._last_error
                factor = (0.6 / error) ** 0.15 * min(last / error, 10) ** 0.08
                self.proposed = min(dt * min(max(factor, 0.5), most_growth), self._stable)
                self._last_error = error
                return reached
            work.values[:] = self._before
            dt, most_growth = dt * max(0.85 * error**-0.2, 0.3), 1.0
        return None
