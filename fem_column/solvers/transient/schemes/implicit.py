"""Implicit steps: BDF, unless the user has chosen another of PETSc's schemes."""

import math
from functools import partial
from typing import Any

import numpy as np

from ....fem.kernels.bindings import checked, ffi, handle, library, struct
from ....model.populations import populations
from ....runtime.options import chosen
from ....runtime.petsc import PETSc
from ....runtime.shells import identity_matrix, use_shell
from ...core.absence import rows_of
from .scheme import Scheme, Workspace

SLACK = 0.05  # by which an implicit step may be stretched to reach a stop
LARGEST = 1e150  # value of a solution that has not blown up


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
            **self._matrix.stepping(exact=not self._lags),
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
