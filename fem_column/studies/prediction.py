"""What a model predicts for measured series, at one trial of its parameters after another."""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from ..fem.system import State, System
from ..model.checks import check_model
from ..model.events import time_events
from ..model.model import Model
from ..runtime.timing import Timer
from ..solvers.core.error_control import Resolution
from ..solvers.core.guards import check_sign
from ..solvers.core.settings import Settings
from ..solvers.core.start import start_of
from ..solvers.periodic.orbit import forced_cycle
from ..solvers.steady.warm_start import cold_start
from ..solvers.transient.checkpoint import RunState
from ..solvers.transient.integrator import Integrator
from ..solvers.transient.simulation import simulate
from .observations import Series, observe, require_inside

# Slopes by finite differences need tighter steps than a run that is only looked at.
_LOOSEST_RTOL = 2e-7


class Predictor:
    """Of a steady state, a settled cycle, or a run from the initial data.

    It first solves the given model, which sets `system`, `error` and `warnings`. Trial runs share
    that mesh and tolerance, so that the misfit is a smooth function.
    """

    def __init__(self, model: Model, series: list[Series], settings: Settings, cycle: bool) -> None:
        self.series, self.settings, self.cycle = series, settings, cycle
        times = [each.time for each in series if each.time is not None]
        self.timed = bool(times)
        rtol = 2e-8 if model.domain.axes else 1e-10
        if not self.timed:
            steady = cold_start(model, settings)
            self.system, self.error = steady.root.system, steady.error
            self.warnings = steady.warnings
        elif cycle:
            found = forced_cycle(model, settings, with_multipliers=False)
            self.system, self.error, self.warnings = found.system, found.error, found.warnings
        else:
            moment, self.warnings = _trial_run(model, np.concatenate(times), settings)
            self.system, self.error = moment.system, moment.history.error
            rtol = min(moment.history.rtol, _LOOSEST_RTOL)
        self.rtol = settings.rtol or rtol
        self.resolution = Resolution(self.system.space.layout, self.rtol)

    def __call__(self, model: Model, series: list[Series] | None = None) -> list[FloatArray]:
        """A prediction for each value of each series, by default of the measured ones."""
        series = series or self.series
        check_model(model)
        for each in series:  # the depth may be among the fitted parameters
            require_inside(each, model, self.cycle)
        times = [each.time for each in series if each.time is not None]
        if not self.timed:
            root = cold_start(model, self.settings).root
            return [observe(s, np.arange(s.value.size), root.system, 0.0, root.u) for s in series]
        if self.cycle:
            cycle = forced_cycle(model, self.settings, with_multipliers=False)
            return self._along(cycle.system, cycle.u, series, [t % cycle.period for t in times])
        self.system.use(model)
        return self._along(self.system, start_of(self.system, self.settings)[0], series, times)

    def _along(
        self, system: System, u: State, series: list[Series], times: list[FloatArray]
    ) -> list[FloatArray]:
        visits = np.unique(np.concatenate(times)).tolist()
        end = visits[-1] or 1.0  # the integrator needs a span, even if all is sampled at its start
        events = time_events(system.model, 0.0, end)
        integrator = Integrator(system, self.rtol, end, events, self.settings.scheme)
        integrator.start(0.0, u, traces=self.cycle)
        predicted = [np.empty(each.value.size) for each in series]
        for t in visits:
            integrator.advance(t)
            check_sign(system, t, integrator.u, integrator.peaks, fatal=0.1)
            for each, sampled, values in zip(series, times, predicted, strict=True):
                if (rows := np.flatnonzero(sampled == t)).size:
                    values[rows] = observe(each, rows, system, t, integrator.u)
        return predicted


def _trial_run(model: Model, times: FloatArray, settings: Settings) -> tuple[RunState, list[str]]:
    if times.max() <= 0:
        raise InputError("--data: all values are at t = 0, so they say nothing about rates.")
    return simulate(model, np.union1d([0.0], times), settings, _Unwatched(), Timer())


class _Unwatched:
    """An observer that keeps nothing and never asks for a stop."""

    def begin(self, system: System, resumed: bool, present: Callable[[], RunState]) -> None: ...

    def frame(self, moment: RunState) -> None: ...

    def progress(self, t: float) -> bool:
        return False
