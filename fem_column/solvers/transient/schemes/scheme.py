"""What all schemes share: a PETSc TS on the state of a run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....arrays import FloatArray
from ....fem.kernels.bindings import checked, handle, library, struct
from ....fem.system import System
from ....runtime.options import blaming_options, chosen, configuring
from ....runtime.petsc import PETSc

_NOT_A_NUMBER = 72  # PETSC_ERR_FP
MOST_REJECTIONS = 60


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
        ts.setMaxStepRejections(MOST_REJECTIONS)
        ts.setErrorIfStepFails(False)
        common = {"ts_adapt_type": "basic", "ts_adapt_dt_min": work.shortest}
        if len(system.space.position) == 2:  # a mean would hide a few nodes that go wrong
            common["ts_adapt_wnormtype"] = "infinity"
        with configuring(ts, "time", **common | defaults):
            ts.setFromOptions()
            ts.setUp()
        # TSSolve would do these two. Steps are taken one by one here.
        ts.viewFromOptions("-ts_view")
        self.stable = 0.0  # the longest usual step that is stable, where that is known
        self.name, self.effort = ts.getType(), 1.0  # of the last step; the second in usual steps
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
