"""Explicit steps, and the control of their length."""

import numpy as np

from ....arrays import FloatArray
from ....fem.initial import rough_state
from ....fem.kernels.bindings import library
from ....fem.system import State
from ....model.analysis.regularity import JUMPS
from ....model.expression import walk
from ....runtime.mpi import largest, total
from ....runtime.options import chosen
from .scheme import MOST_REJECTIONS, Scheme, Workspace

EXPLICIT_TYPES = ("rk", "ssp", "euler")
_SSP: dict[str, object] = {"ts_type": "ssp", "ts_ssp_type": "rk104", "ts_adapt_type": "none"}
_SSP_STAGES = 10
_SSP_REACH = 13.9  # of its stability region along the negative axis
_EULER_REACH = 2.0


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
        for _ in range(MOST_REJECTIONS):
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
