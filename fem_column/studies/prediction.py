"""What a model predicts for measured series, at one trial of its parameters after another."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from ..fem.system import State, System
from ..model.checks import check_model
from ..model.model import Model
from ..runtime.timing import Timer
from ..solvers.core.error_control import Resolution
from ..solvers.core.guards import check_sign
from ..solvers.core.settings import Settings
from ..solvers.core.start import start_of
from ..solvers.periodic.cycle import Cycle
from ..solvers.periodic.orbit import forced_cycle, sequel_of
from ..solvers.sensitivities.scope import differentiable
from ..solvers.sensitivities.steady import steady_sensitivities
from ..solvers.sensitivities.trajectory import Trajectory
from ..solvers.sensitivities.transient import run_sensitivities
from ..solvers.steady.accuracy import Steady
from ..solvers.steady.warm_start import cold_start
from ..solvers.transient.checkpoint import RunState, Unwatched
from ..solvers.transient.events import events_of
from ..solvers.transient.integrator import Integrator
from ..solvers.transient.simulation import simulate
from .observations import Series, observe, observe_slopes, require_inside

# Slopes by finite differences need tighter steps than a run that is only looked at.
_LOOSEST_RTOL = 2e-7


@dataclass(frozen=True)
class _Solution:
    """A trial's predictions, and what it takes to find their slopes."""

    values: dict[str, float]
    series: list[Series]
    predicted: list[FloatArray]
    system: System
    states: dict[float, State]  # at the sampled times
    trajectory: Trajectory | None


class Predictor:
    """Of a steady state, a settled cycle, or a run from the initial data.

    It first solves the given model, which sets `system`, `error` and `warnings`. Trial runs share
    that mesh and tolerance, so that the misfit is a smooth function.
    """

    def __init__(self, model: Model, series: list[Series], settings: Settings, cycle: bool) -> None:
        self.series, self.settings, self.cycle = series, settings, cycle
        times = [each.time for each in series if each.time is not None]
        self.timed = bool(times)
        self._has_events = bool(model.impulses)  # the system of a long run has forgotten some
        rtol = 2e-8 if model.domain.axes else 1e-10
        if not self.timed:
            steady = _steady_state(model, settings)
            self.system, self.error = steady.root.system, steady.error
            self.warnings = steady.warnings
        elif cycle:
            found = _settled_cycle(model, settings)
            self.system, self.error, self.warnings = found.system, found.error, found.warnings
        else:
            moment, self.warnings = _trial_run(model, np.concatenate(times), settings)
            self.system, self.error = moment.system, moment.history.error
            rtol = min(moment.history.rtol, _LOOSEST_RTOL)
        self.rtol = settings.rtol or rtol
        self.resolution = Resolution(self.system.space.layout, self.rtol)
        self._last: _Solution | None = None

    def __call__(self, model: Model, series: list[Series] | None = None) -> list[FloatArray]:
        """A prediction for each value of each series, by default of the measured ones."""
        return self._solution(model, series or self.series).predicted

    def differentiable(self, names: list[str]) -> list[str]:
        """The parameters for which `slopes` may be asked."""
        if self.cycle or self._has_events:
            return []
        observed = [each.expression for each in self.series]
        return differentiable(self.system, self.settings, names, observed)

    def slopes(self, model: Model, scales: dict[str, float]) -> FloatArray | None:
        """Of all predictions, with a row for each of the parameters of which `scales` holds a
        large change. None if the exact sensitivities will not do at these values."""
        solution, names = self._solution(model, self.series), list(scales)
        system, states = solution.system, solution.states
        if len(differentiable(system, self.settings, names, [])) < len(names):
            return None  # a steady state brings its own mesh
        if not self.timed:
            steady = steady_sensitivities(system, states[0.0], names)
            found = None if steady is None else [steady]
        else:
            assert solution.trajectory is not None
            found = run_sensitivities(system, solution.trajectory, scales, list(states))
        if found is None:
            return None
        slopes = [np.empty((len(names), each.value.size)) for each in self.series]
        for (t, u), sensitivities in zip(states.items(), found, strict=True):
            by_name = dict(zip(names, sensitivities, strict=True))
            for each, values in zip(self.series, slopes, strict=True):
                if (rows := np.flatnonzero(_times_of(each) == t)).size:
                    values[:, rows] = observe_slopes(each, rows, system, t, u, by_name)
        return np.hstack(slopes) if all(np.isfinite(each).all() for each in slopes) else None

    def _solution(self, model: Model, series: list[Series]) -> _Solution:
        """The last is kept, since slopes are asked for where a trial has just been accepted."""
        if not (self._last and self._last.values == model.values and self._last.series is series):
            self._last = None  # its system is about to change, even if the solve fails
            self._last = self._solve(model, series)
        return self._last

    def _solve(self, model: Model, series: list[Series]) -> _Solution:
        check_model(model)
        for each in series:  # the depth may be among the fitted parameters
            require_inside(each, model, self.cycle)
        times = [_times_of(each) for each in series]
        if not self.timed:
            root = _steady_state(model, self.settings).root
            found = [observe(s, np.arange(s.value.size), root.system, 0.0, root.u) for s in series]
            return _Solution(model.values, series, found, root.system, {0.0: root.u}, None)
        if self.cycle:
            cycle = _settled_cycle(model, self.settings)
            return self._along(cycle.system, cycle.u, series, [t % cycle.period for t in times])
        self.system.use(model)
        return self._along(self.system, start_of(self.system, self.settings)[0], series, times)

    def _along(
        self, system: System, u: State, series: list[Series], times: list[FloatArray]
    ) -> _Solution:
        visits = np.unique(np.concatenate(times)).tolist()
        end = visits[-1] or 1.0  # the integrator needs a span, even if all is sampled at its start
        events = events_of(system, 0.0, end, periodic=self.cycle)
        integrator = Integrator(system, self.rtol, end, events, self.settings.scheme)
        integrator.start(0.0, u, traces=self.cycle)
        keeps = series is self.series and self.differentiable(list(system.model.varied))
        trajectory, states = Trajectory(integrator) if keeps else None, {}
        predicted = [np.empty(each.value.size) for each in series]
        for t in visits:
            integrator.advance(t, trajectory)
            check_sign(system, t, integrator.u, integrator.peaks, fatal=0.1)
            if trajectory and trajectory.is_whole:
                states[t] = trajectory.states[-1]
            for each, sampled, values in zip(series, times, predicted, strict=True):
                if (rows := np.flatnonzero(sampled == t)).size:
                    values[rows] = observe(each, rows, system, t, integrator.u)
        return _Solution(system.model.values, series, predicted, system, states, trajectory)


def _times_of(series: Series) -> FloatArray:
    return np.zeros(series.value.size) if series.time is None else series.time


def _steady_state(model: Model, settings: Settings) -> Steady:
    sequel = sequel_of(model, settings)
    return sequel.concluding(cold_start(sequel.model, sequel.settings))


def _settled_cycle(model: Model, settings: Settings) -> Cycle:
    sequel = sequel_of(model, settings)
    return sequel.concluding(forced_cycle(sequel.model, sequel.settings, with_multipliers=False))


def _trial_run(model: Model, times: FloatArray, settings: Settings) -> tuple[RunState, list[str]]:
    if times.max() <= 0:
        raise InputError("--data: all values are at t = 0, so they say nothing about rates.")
    return simulate(model, np.union1d([0.0], times), settings, Unwatched(), Timer())
