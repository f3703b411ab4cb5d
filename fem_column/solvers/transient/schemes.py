"""The two ways of taking one time step with PETSc TS."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.initial import noise
from ...fem.kernels.bindings import address, checked, engine, struct
from ...fem.system import State, System
from ...runtime.mpi import largest, total
from ...runtime.options import chosen, defaults
from ...runtime.petsc import PETSc
from ..core.newton import pass_to_shell

EXPLICIT_TYPES = ("rk", "ssp", "euler")
_REDUCE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)
_NOT_A_NUMBER = 72  # PETSC_ERR_FP
_MOST_REJECTIONS = 60
_SSP: dict[str, object] = {"ts_type": "ssp", "ts_ssp_type": "rk104", "ts_adapt_type": "none"}
_SSP_REACH = 13.9  # of its stability region along the negative axis


@dataclass(frozen=True)
class Workspace:
    """The state followed by the tallies, and a tolerance for each entry."""

    system: System
    values: FloatArray
    atol: FloatArray
    rtol: float
    shortest: float  # a step this short is accepted, so that a jump can be crossed


class Scheme:
    """A TS under PETSc's own step control. `proposed` is the next step that it would take."""

    explicit: bool

    def __init__(self, work: Workspace, options: dict[str, object], **members: Any) -> None:
        system = work.system
        self.work, self.ts, self.proposed = work, PETSc.TS().create(system.comm), 0.0
        self.stepping = struct(
            "Stepping", fields=system.fields, rtol=work.rtol, engine=system.engine,
            state=work.values, atol=work.atol, **members,
        )  # fmt: skip
        self.handle = address(self.stepping)
        self._attach()
        state, atol = (
            PETSc.Vec().createWithArray(array, comm=system.comm)
            for array in (work.values, work.atol)
        )
        ts = self.ts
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
        with defaults(**common | options):
            ts.setFromOptions()
            ts.setUp()
        self._monitored = PETSc.Options().hasName("ts_monitor")

    def _attach(self) -> None:
        checked(engine().attach_explicit(self.handle, self.ts.handle))

    def restart(self) -> None:
        self.stepping.stale = True
        self.ts.restartStep()
        self.ts.setConvergedReason(0)

    def step(self, t: float, dt: float) -> float | None:
        """The time reached, with a step of `dt` or shorter. None if no step succeeds."""
        ts = self.ts
        ts.setTime(t)
        ts.setTimeStep(dt)
        if self._monitored:
            ts.monitor(ts.getStepNumber(), t, ts.getSolution())
        try:
            ts.step()
        except PETSc.Error as error:
            if error.ierr != _NOT_A_NUMBER:
                raise
            return None
        self.proposed = ts.getTimeStep()
        return ts.getTime() if ts.getConvergedReason() >= 0 else None


class Implicit(Scheme):
    explicit = False

    def __init__(self, work: Workspace) -> None:
        system, comm = work.system, work.system.comm
        self._before = np.empty_like(work.values)
        self._lags = chosen("ts_type") in ("", "bdf")  # other schemes need the very Jacobian
        options: dict[str, object] = {
            "ts_type": "bdf",
            "ts_bdf_order": 5 if work.rtol <= 1e-5 else 4 if work.rtol < 1e-4 else 3,
            "ts_adapt_safety": 0.7,
            "snes_linesearch_type": "basic",
        }
        super().__init__(
            work,
            options,
            mass=np.append(system.mass, np.ones(len(system.tallies))),
            reduce=_REDUCE(lambda local: float(largest(comm, local))) if comm.size > 1 else None,
            **system.linear.stepping(),
        )

    def _attach(self) -> None:
        sizes, snes = (self.work.values.size, None), self.ts.getSNES()
        placeholder = PETSc.Mat().createConstantDiagonal((sizes, sizes), 1.0, self.ts.comm)
        pass_to_shell(snes, "shell")
        objects = (self.ts, snes, snes.getKSP().getPC(), placeholder)
        checked(engine().attach_implicit(self.handle, *(each.handle for each in objects)))

    def restart(self) -> None:
        super().restart()
        # With no history to predict from, old factors would spoil even a constant rate.
        self._taken, self.stepping.lagged = 0.0, False

    def step(self, t: float, dt: float) -> float | None:
        """After far longer steps BDF is only first order, but its error estimate does not know.
        So a step that shrinks that much, at a corner of the solution, starts a new history."""
        work = self.work
        self._before[:] = work.values
        self.stepping.lagged = self._lags and self._taken > 0
        reached = super().step(t, dt)
        if reached is not None and reached - t < self._taken / 8:
            work.values[:] = self._before
            self.restart()
            reached = super().step(t, reached - t)
        work.system.linear.raise_pending()
        self._taken = 0.0 if reached is None else reached - t
        return reached


class ChosenExplicit(Scheme):
    """Whatever -ts_type asks for, or fixed steps."""

    explicit = True

    def __init__(self, work: Workspace) -> None:
        super().__init__(work, {} if chosen("ts_type") == "rk" else _SSP)


class Explicit(Scheme):
    """Ketcheson's ten-stage, fourth-order SSP scheme. Diffusion limits explicit steps, and this
    one is stable 1.7 times further for each evaluation than the usual pairs. PETSc has no error
    estimate for it, so a third-order solution is summed from its stages on the side."""

    explicit = True

    def __init__(self, work: Workspace) -> None:
        self._before, self._last_error = np.empty_like(work.values), 0.3
        self._embedded = np.empty_like(work.values)
        self._mode: State | None = None
        self._stable, self._age = np.inf, 0
        super().__init__(work, _SSP, embedded=self._embedded)

    def restart(self) -> None:
        super().restart()
        self._age = 0

    def _stable_step(self, t: float) -> float:
        """From the fastest mode, by power iteration. Error control alone would let that mode grow
        up to the tolerance, and a field at rest would come out speckled."""
        system = self.work.system
        u = self.work.values[: system.size].reshape(system.shape)
        sizes, here, radius = system.scales(u)[:, None], system.rhs(t, u), 0.0
        mode = self._mode if self._mode is not None and self._age else None
        for _ in range(2 if mode is not None else 20):
            if mode is None:
                mode = np.array([noise(system, str(k), 0) for k in range(len(u))])
            mode = mode / np.sqrt(system.dot(mode, mode))
            mode = (system.rhs(t, u + 1e-7 * sizes * mode) - here) / (1e-7 * sizes)
            radius = np.sqrt(system.dot(mode, mode))
            if not 0 < radius < np.inf:
                self._mode = None
                return np.inf
        self._mode = mode
        # To two digits, so that round-off does not give other ranks other steps.
        return float(f"{0.85 * _SSP_REACH / radius:.2g}")

    def _error(self) -> float:
        """At single nodes the estimate is mostly of stiff parts, which do not build up, and gets
        a wider tolerance. In the means it does build up."""
        work, system = self.work, self.work.system
        nodal = largest(system.comm, engine().embedded_error(self.handle))
        reactions = slice(system.size, system.size + system.fields)
        means = total(system.comm, work.values[reactions] - self._embedded[reactions])
        tolerances = work.atol[: system.size : system.shape[1]][: system.fields]
        allowance = max(min(100, 2e-3 / work.rtol), 1)
        error = max(nodal / allowance, float(np.max(np.abs(means) / tolerances)))
        return error if np.isfinite(error) else np.inf

    def step(self, t: float, dt: float) -> float | None:
        if self._age % 16 == 0:
            self._stable = self._stable_step(t)
        work, most, dt = self.work, 3.0, min(dt, self._stable)
        self._age += 1
        self._before[:] = work.values
        for _ in range(_MOST_REJECTIONS):
            self.stepping.stage, self.stepping.dt = 0, dt
            reached = super().step(t, dt)
            error = self._error()
            if error <= 1 or (dt <= work.shortest and error < np.inf):
                # Looking back one step keeps the size from swinging about the stability limit.
                error, last = max(error, 1e-6), self._last_error
                factor = (0.6 / error) ** 0.15 * min(last / error, 10) ** 0.08
                self.proposed = min(dt * min(max(factor, 0.5), most), self._stable)
                self._last_error = error
                return reached
            work.values[:] = self._before
            dt, most = dt * max(0.85 * error**-0.2, 0.3), 1.0
        return None
