"""Explicit steps, and the control of their length."""

from typing import Any

import numpy as np

from ....arrays import FloatArray
from ....fem.kernels.bindings import checked, doubles, library
from ....model.analysis.regularity import JUMPS
from ....model.expression import walk
from ....runtime.mpi import largest, total
from ....runtime.options import chosen
from .scheme import MOST_REJECTIONS, Scheme, Workspace
from .stability import FastestMode, advective_rate
from .tableau import STAGES, WIDTH, reach, tableau

EXPLICIT_TYPES = ("rk", "ssp", "euler")
_SSP: dict[str, object] = {"ts_type": "ssp", "ts_ssp_type": "rk104", "ts_adapt_type": "none"}
_SSP_STAGES = 10
_SSP_REACH = 13.9  # of its stability region along the negative axis
_EULER_REACH = 2.0
_MARGIN = 0.85  # of a reach, since the fastest mode is found roughly
_LOOSE = 4e-5  # a tolerance: that of the run which checks a slice
_WORTHWHILE = 1.5  # stable steps of the SSP scheme: for a shorter step, more stages do not pay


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
    scheme of its kind is judged by step doubling.

    Where diffusion still holds the steps back, the stabilised scheme takes longer ones."""

    def __init__(self, work: Workspace, room: FloatArray | None) -> None:
        self._before, self._embedded = np.empty_like(work.values), np.empty_like(work.values)
        system = work.system
        self._fastest = FastestMode(system, (self._before, self._embedded))
        self._stages: Any = None  # room for those of the stabilised scheme
        self._age, self._last_error, self._patience = 0, 0.3, 4
        parts = walk(system.model.coefficients())
        jumps = any(
            p.op in JUMPS and (p.uses("unknown") or (p.uses("time") and p.uses("position")))
            for p in parts
        )
        super().__init__(work, _SSP, embedded=self._embedded, jumps=jumps, room=room)
        options = _SSP | chosen("time")
        self._embeds = all(options[key] == _SSP[key] for key in ("ts_type", "ts_ssp_type"))
        # Fronts and jumps need the SSP scheme, and only it shows its steps to PETSc's monitors.
        needs_ssp = jumps or system.space.layout.upwind or system.moves or self.is_monitored
        is_flat = len(system.space.position) == 2
        self._may_stabilise = is_flat and not (needs_ssp or "ts_type" in chosen("time"))

    def restart(self) -> None:
        super().restart()
        self._fastest.forget()
        self._age, self._due, self._is_stabilised, self._next_try = 0, 0, False, 0

    def _find_limits(self, t: float) -> None:
        """To two digits, so that round-off does not give other ranks other steps."""
        system = self.work.system
        u = self.work.values[: system.size].reshape(system.shape)
        unit = _MARGIN / (self._fastest.rate(t, u) or 1e-300)
        self.stable = float(f"{unit * (_SSP_REACH if self._embeds else _EULER_REACH):.2g}")
        self._longest = self.stable
        if self._is_stabilised:
            # A run and its check must not share their steps, so this follows the tolerance too.
            share = min(self.work.rtol / _LOOSE, 1) ** 0.25
            of_waves = share * WIDTH / max(advective_rate(system, t, u), 1e-300)
            of_stages = self.stable * reach(STAGES[-1]) / _SSP_REACH
            self._longest = max(float(f"{of_waves:.2g}"), self.stable)
            self._longest = min(self._longest, of_stages)
        self._due = self._age + (4 if self._is_stabilised else 16)

    def _stabilised_step(self, t: float, dt: float) -> float:
        needed = dt / self.stable * _SSP_REACH
        stages = next((count for count in STAGES if reach(count) >= needed), STAGES[-1])
        if self._stages is None:  # the two schemes take turns in the same amount of memory
            state = self.ts.getSolution()
            self.ts.reset()
            self.ts.setSolution(state)
            self._stages = doubles(np.empty(3 * self.work.values.size))
        checked(library().stabilised_step(self.stepping, tableau(stages), t, dt, self._stages))
        self.name, self.effort = "rock4", stages / _SSP_STAGES
        return t + dt

    def _two_solutions(self, t: float, dt: float) -> float | None:
        """Takes a step, and leaves a poorer solution in `_embedded`."""
        values, stepping = self.work.values, self.stepping
        self.name, self.effort, self._stages = self.ts.getType(), 1.0, None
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
        """The tallies count from zero meanwhile. Their round-off would outweigh the error of a
        field that has fallen far."""
        tallies = self.work.values[self.work.system.size :]
        so_far, tallies[:] = tallies.copy(), 0
        try:
            return self._controlled_step(t, dt)
        finally:
            tallies += so_far

    def _controlled_step(self, t: float, dt: float) -> float | None:
        if self._age >= self._due:
            self._find_limits(t)
        work, most_growth, dt = self.work, 3.0, min(dt, self._longest)
        self._age += 1
        self._before[:] = work.values
        for _ in range(MOST_REJECTIONS):
            is_long = dt > self.stable
            reached = self._stabilised_step(t, dt) if is_long else self._two_solutions(t, dt)
            error = self._error()
            if error <= 1 or (dt <= work.shortest and error < np.inf):
                self._propose(dt, max(error, 1e-6), most_growth)
                return reached
            work.values[:] = self._before
            dt, most_growth = dt * max(0.85 * error**-0.2, 0.3), 1.0
            if is_long:  # beyond its reach, that scheme fails with a step of any length
                self._fastest.forget()
                self._find_limits(t)
                self._before[:], dt = work.values, min(dt, self._longest)
        return None

    def _propose(self, dt: float, error: float, most_growth: float) -> None:
        # Looking back one step keeps the size from swinging about the stability limit.
        factor = (0.6 / error) ** 0.15 * min(self._last_error / error, 10) ** 0.08
        wanted, self._last_error = dt * min(max(factor, 0.5), most_growth), error
        self.proposed = min(wanted, self._longest)
        if self._is_stabilised and self.proposed < _WORTHWHILE * self.stable:
            self._is_stabilised, self._longest = False, self.stable
            self.proposed, self._patience = min(wanted, self.stable), 2 * self._patience
            self._next_try = self._age + self._patience
        may_try = self._may_stabilise and not self._is_stabilised and self._age >= self._next_try
        if may_try and wanted > _WORTHWHILE * self.stable:
            self._is_stabilised, self.proposed, self._due = True, wanted, self._age
