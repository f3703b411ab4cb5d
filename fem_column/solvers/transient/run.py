"""A run on one mesh, from one output time to the next, with its guards and its error."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray
from ...fem.adapt.indicator import error_indicator, refined
from ...fem.magnitudes import Magnitudes
from ...fem.system import State, System
from ...fem.transfer import restored
from ...model.analysis.events import data_in, mixes_time_and_place
from ...model.populations import populations
from ...runtime.mpi import largest
from ...runtime.timing import Timer
from ..core.absence import rows_of
from ..core.error_control import Unresolved, too_coarse
from ..core.guards import check_model_limits, check_sign
from ..core.settings import Settings
from ..core.start import start_of
from ..core.tolerances import EXTREMES, of_each_step, tolerance
from .checkpoint import Checkpoint, History, Observer, RunState, Unwatched
from .events import events_of
from .integrator import Integrator
from .means import MeanSeries, joined, spells_above
from .run_error import Passage, SecondRun

_SHOWN, _START = 4, 400  # every so many steps are shown to the observer; after these, half as many
_FAINT = 1e-2  # of the size that a field has had, or may get


@dataclass(frozen=True)
class Plan:
    times: FloatArray  # of the outputs, from the very beginning
    rtol: float
    checkpoint: Checkpoint | None
    is_profile: bool  # the solution varies with depth at most
    patience: float  # the error up to which it goes on, though a finer mesh would be needed
    is_pilot: bool  # once it is known to be inaccurate, it only looks for the mesh
    by_node: bool  # an earlier try went far wrong, which thin tails that grow back can cause


class Run:
    def __init__(self, system: System, plan: Plan, settings: Settings) -> None:
        model, horizon = system.model, float(plan.times[-1])
        self.system, self.plan, self.resumed = system, plan, plan.checkpoint is not None
        t, u, self.history = _beginning(system, plan, settings)
        self._earlier_steps = self.history.steps
        self._awaited = [k for k, mean in enumerate(self.history.initial) if not mean]

        # A level slice is graded like a column, with cells too short for explicit steps.
        level = plan.is_profile and len(model.domain.axes) == 2 and settings.scheme == "auto"
        events = events_of(system, float(plan.times[0]), horizon)
        self.history = replace(self.history, notes=[*self.history.notes, *events.notes])
        rtol = of_each_step(plan.rtol) if settings.rtol else plan.rtol
        self.integrator = Integrator(
            system, rtol, horizon, events, "implicit" if level else settings.scheme, plan.by_node
        )
        self.integrator.start(t, u, np.array(self.history.tallies), traces=False)
        self.integrator.peaks = np.array(self.history.peaks)
        self.integrator.added += self.history.added or 0

        self.estimator = SecondRun(self.integrator, settings, self.resumed, self._expected)
        self.indicator = error_indicator(system, 0 * u)  # the worst so far
        self._gain, self._populations = 8.0, rows_of(system, populations(model))
        # Forcing that travels needs cells all along its way, not only where it is at the outputs.
        self._samples_steps = plan.is_profile and any(
            map(mixes_time_and_place, data_in(model.coefficients(local=True)))
        )
        self.thinnest = 1.0  # the least that a population has been anywhere, against its size
        self._lowest = np.full(system.shape[0], math.inf)  # of each unknown's size
        self._means = MeanSeries(self.integrator) if any(f.bloom for f in model.fields) else None
        self._first_sample = float(plan.times[1])
        if self._means:  # a bloom's date depends on all that comes before it
            self._samples_steps, self._first_sample = True, min(self._first_sample, horizon / 10)

    def integrate(self, observer: Observer, timer: Timer) -> RunState:
        """To the end, or until the observer asks for a stop."""
        self._observer, self._stopped = observer, False
        self._is_shown = not isinstance(observer, Unwatched)
        with timer.spent_on("output"):
            observer.begin(self.system, self.resumed, self._present)
            if not self.resumed:
                observer.frame(self._present())
        try:
            self._through_outputs(timer)
        except Unresolved as problem:
            problem.gain = self._gain
            raise
        return self._present()

    def _through_outputs(self, timer: Timer) -> None:
        integrator, times = self.integrator, self.plan.times
        for t in times[times > integrator.t + 1e-11 * times[-1]].tolist():
            if self.plan.is_pilot and self.history.error > tolerance(self.system.model):
                return self._scout()
            integrator.advance(t, self._after_step, self._stride)
            if integrator.t < t:
                return None
            self._estimate_error(final=t == times[-1])
            with timer.spent_on("output"):
                self._observer.frame(self._present())
            if self._stopped or self._observer.progress(t):
                break
        return None

    def _scout(self) -> None:
        """The rest of a run that will be repeated: with no frames, and no second run beside it."""
        self._samples_steps, self._is_shown = True, False
        self.integrator.advance(float(self.plan.times[-1]), self._after_step, self._stride)
        self._note_roughness()

    def _note_roughness(self) -> None:
        t, u = self.integrator.t, self.integrator.u
        self.indicator |= error_indicator(self.system, u, sizes=self._sizes(), t=t)

    @property
    def _stride(self) -> int:
        """`_after_step` has nothing to do between."""
        if self._means or not self.plan.is_profile or self._is_large:
            return 1
        if self._is_shown:
            return _SHOWN if self.integrator.steps < _START else 2 * _SHOWN
        return 16 if self._samples_steps else 32

    @property
    def _is_large(self) -> bool:
        return bool(self.system.space.starts[-1] > 20_000)

    def _after_step(self, integrator: Integrator) -> bool:
        if self._means:
            self._means(integrator)
        if self._is_shown and integrator.steps % _SHOWN == 0:
            self._observer.between(integrator.t, integrator.u)
        if integrator.steps % 64 == 0:
            present = np.where(integrator.sizes > 0, integrator.sizes, math.inf)
            self._lowest = np.minimum(self._lowest, present)
            self._guard()
        if self._samples_steps and integrator.steps % 16 == 0 and integrator.t > self._first_sample:
            self._note_roughness()
        quick = integrator.explicit or self.plan.is_profile
        if integrator.steps % 32 == 0 or not quick or self._is_large:
            self._stopped = self._observer.progress(integrator.t)
        return self._stopped

    def _guard(self) -> FloatArray:
        """Each field's undershoot."""
        system, t, u = self.system, self.integrator.t, self.integrator.u
        peaks = np.maximum(self.integrator.peaks, self._expected())
        depth = check_sign(system, t, u, peaks, fatal=0.5)
        check_model_limits(system, t, u, slack=max(tolerance(system.model), 10 * self.plan.rtol))
        return depth

    def _sizes(self) -> FloatArray:
        """What errors are measured against: each field's present size, unless that is nothing."""
        floors = np.full(len(self.integrator.u), 1e-20)
        floors[np.flatnonzero([field.signed for field in self.system.model.fields])] = 1e-2
        return np.maximum(self.system.scales(self.integrator.u), floors * self.integrator.peaks)

    def _expected(self) -> FloatArray:
        """In two dimensions: each field's peak so far. If it began with nothing and has yet to
        arrive, what its reaction could have made by now of the peaks of the others."""
        system, peaks = self.system, self.integrator.peaks
        if self.plan.is_profile:
            return 0 * peaks
        peaks[system.fields :] = 0
        if self._awaited:
            sizes, t = Magnitudes(system.model, system.engine.nodal, peaks), self.integrator.t
            made = {k: t * sizes.of(system.model.fields[k].reaction) for k in self._awaited}
            self._awaited = [k for k in made if peaks[k] <= _FAINT * made[k]]
            peaks[self._awaited] = [made[k] for k in self._awaited]
        return peaks

    def _sizes_despite_noise(self, final: bool) -> FloatArray:
        """Before a patch arrives and after it has left, a field is only the noise of the mesh. If
        the run ends so, that is said."""
        own, floors, fields = self._sizes(), _FAINT * self._expected(), self.system.fields
        if final and np.any(own < floors):
            floors[:fields] *= self.estimator.differences(own)[:fields] > EXTREMES
            notes = [
                f"At the end, {name} is below {size:.1e} everywhere, and too faint for the mesh to "
                "resolve. Take it as none."
                for name, size, floor in zip(self.system.model.names, own, floors, strict=False)
                if size < floor
            ]
            self.history = replace(self.history, notes=self.history.notes + notes)
        return np.maximum(own, floors)

    def _estimate_error(self, final: bool) -> None:
        if self._means:
            self.estimator.passages[:] = self._passages()
        depth, sizes = self._guard(), self._sizes_despite_noise(final)
        system, t, history = self.system, self.integrator.t, self.history
        indicator = error_indicator(system, self.integrator.u, sizes=sizes, t=t)
        rows = self._populations
        least = np.min(self.integrator.u[rows] / sizes[rows, None], initial=self.thinnest)
        self.thinnest = -float(largest(system.comm, -least))
        found = self.estimator(indicator, sizes, final)
        if not self.estimator.is_smoothing:
            self.indicator |= indicator
        self._gain = found.gain
        if found.error > history.error:
            history = replace(history, error=found.error, error_time=t, error_field=found.field)
        self.history = replace(history, undershoot=np.maximum(history.undershoot, depth).tolist())
        gives_up = found.hopeless and found.error > self.plan.patience
        if gives_up and refined(system, self.indicator, found.gain):
            what = f"{system.model.reported[found.field].name} is not resolved"
            raise too_coarse(system, t, what, self.indicator)

    def _present(self) -> RunState:
        integrator, history = self.integrator, self.history
        returned = np.flatnonzero((self._lowest < 1e-280) & (integrator.sizes > 1e-200))
        returned = returned[returned < self.system.fields]
        notes = [
            f"{self.system.model.names[index]} fell below 1e-280 and came back. "
            "The time of its return is not reliable."
            for index in returned
        ]
        self.history = replace(
            history,
            tallies=integrator.tallies.tolist(),
            added=integrator.added.tolist() * bool(self.system.model.impulses),
            peaks=integrator.peaks.tolist(),
            steps=self._earlier_steps + integrator.steps,
            schemes=list(dict.fromkeys([*history.schemes, *integrator.used])),
            blooms=self._blooms(),
            notes=list(dict.fromkeys(history.notes + notes)),
        )
        return RunState(
            self.system, integrator.t, integrator.u, self.history, self.estimator.of_extremes
        )

    def _passages(self) -> list[Passage]:
        """The ends of blooms, but for those that an event makes, or the ends of the run so far."""
        model, run, blooms = self.system.model, self.integrator, self._present().history.blooms
        forced = np.array([self.plan.times[0], run.t, *(t for t, _ in run.events.impulses)])
        return sorted(
            (t, row, model.number(field.bloom))
            for row, field in enumerate(model.fields)
            if field.bloom is not None
            for t in np.ravel(blooms[field.name]).tolist()
            if np.abs(forced - t).min() > 1e-9 * run.horizon
        )

    def _blooms(self) -> dict[str, list[list[float]]]:
        model, blooms = self.system.model, dict(self.history.blooms)
        if self._means:
            times, means = self._means.sampled()
            self._means.forget()
            for field, values in zip(model.fields, means, strict=False):
                if field.bloom is not None:
                    spells = spells_above(times, values, model.number(field.bloom))
                    blooms[field.name] = joined(blooms.get(field.name, []), spells)
        return blooms


def _beginning(system: System, plan: Plan, settings: Settings) -> tuple[float, State, History]:
    count = system.fields
    if checkpoint := plan.checkpoint:
        u = np.zeros(system.shape)
        u[:count] = restored(checkpoint.snapshot, system)
        return checkpoint.t, u, checkpoint.history
    u, notes = start_of(system, settings)
    history = History(
        rtol=plan.rtol,
        initial=system.means(u)[:count].tolist(),
        initial_fixed=system.means(u * (1 - system.mass))[:count].tolist(),
        tallies=[0.0] * len(system.tallies),
        peaks=system.amplitudes(u).tolist(),
        undershoot=[0.0] * count,
        notes=notes,
    )
    return float(plan.times[0]), u, history
