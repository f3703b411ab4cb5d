"""One attempt at a run: on one mesh, with its error watched as it goes."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.adapt.first_mesh import has_jump
from ...fem.adapt.indicator import ErrorIndicator, error_indicator, refined
from ...fem.mesh.space import Layout
from ...fem.system import System
from ...fem.transfer import restored
from ...model.events import time_events
from ...model.model import Model
from ...runtime.timing import Timer
from ..core.estimates import TAIL, Companion, finer_layout
from ..core.guards import check_model_limits, check_sign, diagnosing, too_coarse
from ..core.settings import Settings, tolerance
from ..core.start import start_of
from .checkpoint import Checkpoint, History, Observer, RunState
from .integrator import Integrator
from .means import MeanSeries, joined, spells_above


class Run:
    """With `checked`, a companion runs beside it. Without, roughness stands in for the error."""

    def __init__(
        self,
        system: System,
        times: FloatArray,
        settings: Settings,
        rtol: float,
        checkpoint: Checkpoint | None,
        checked: bool,
        last: bool,
    ) -> None:
        model = system.model
        self.system, self.last, self.resumed = system, last, checkpoint is not None
        self.gain = 8.0  # by which to reduce the roughness, if this attempt fails
        if checkpoint is None:
            t, (u, notes) = float(times[0]), start_of(system, settings)
            count, means = system.fields, system.means(u)
            self.history = History(
                rtol, means[:count].tolist(), system.means(u * (1 - system.mass))[:count].tolist(),
                [0.0] * len(system.tallies), system.amplitudes(u).tolist(), [0.0] * count,
                notes=notes,
            )  # fmt: skip
        else:
            t, u, self.history = checkpoint.t, np.zeros(system.shape), checkpoint.history
            u[: system.fields] = restored(checkpoint.snapshot, system)
        horizon = float(times[-1])
        self.times = times[times > t + 1e-11 * horizon]
        events = time_events(model, float(times[0]), horizon)
        # A level slice is graded like a column, with cells too short for explicit steps.
        level = checked and len(model.domain.axes) == 2 and settings.scheme == "auto"
        self.integrator = Integrator(
            system, rtol, horizon, events, "implicit" if level else settings.scheme
        )
        self.integrator.start(t, u, np.array(self.history.tallies), traces=False)
        self.integrator.peaks = np.array(self.history.peaks)
        self._earlier_steps = self.history.steps
        self.rough = error_indicator(system, 0 * u)
        self.profile_error = 0.0
        self.tails: tuple[ErrorIndicator, float] | None = (
            None  # if the summary's error is the larger
        )
        self._fading = math.inf if _starts_rough(model, settings) and not self.resumed else 0.0
        self._lowest = np.full(system.shape[0], math.inf)
        self.trace = MeanSeries(self.integrator) if any(f.bloom for f in model.fields) else None

        self.companion = None
        if checked:
            # A poorer companion is cheaper, but overstates the error and cannot hold noise.
            degree, own = system.space.layout.degree, checkpoint is None and not model.noisy
            richer = bool(model.domain.axes) and bool(model.domain.cells or degree < 4 or not own)
            richer = richer or settings.rtol is not None
            self.companion = Companion(system, degree + 1 if richer else max(degree - 1, 1))
            other = self.companion.system
            their_rtol = max(min(rtol / 4, 1e-6), 1e-13) if richer else rtol * 4
            self.shadow = Integrator(
                other,
                their_rtol,
                horizon,
                events,
                "auto" if len(model.domain.axes) < 2 else "implicit",
            )
            self.shadow.start(
                t,
                start_of(other, settings)[0] if own else self.companion.carry(self.integrator.u),
                traces=False,
            )

    def integrate(self, observer: Observer, timer: Timer, scouting: bool) -> RunState:
        """A scout drops its companion once it is known to be inaccurate."""
        integrator, self._observer, self._stopped = self.integrator, observer, False
        with timer.spent_on("output"):
            observer.begin(self.system, self.resumed, self._moment)
            if not self.resumed:
                observer.frame(self._moment())
        for t in self.times.tolist():
            with diagnosing(integrator):
                integrator.advance(t, self._after_step)
            if integrator.t < t:
                break
            if scouting and self.history.error > tolerance(self.system.model):
                self.rough |= error_indicator(self.system, integrator.u, sizes=self._sizes())
            else:
                self._inspect(final=t == self.times[-1])
            with timer.spent_on("output"):
                observer.frame(self._moment())
            if self._stopped or observer.progress(t):
                break
        return self._moment()

    def _after_step(self, integrator: Integrator) -> bool:
        if self.trace:
            self.trace(integrator)
        if integrator.steps % 64 == 0:
            self._lowest = np.minimum(
                self._lowest, np.where(integrator.sizes > 0, integrator.sizes, math.inf)
            )
            check_sign(self.system, integrator.t, integrator.u, integrator.peaks, fatal=0.5)
            check_model_limits(self.system, integrator.t, integrator.u, self._slack)
        large = self.system.space.starts[-1] > 20_000 or not (integrator.explicit or self.companion)
        if large or integrator.steps % 32 == 0:
            self._stopped = self._observer.progress(integrator.t)
        return self._stopped

    @property
    def _slack(self) -> float:
        return max(tolerance(self.system.model), 10 * self.history.rtol)

    def _sizes(self) -> FloatArray:
        """What errors are measured against: each field's present size, unless that is nothing."""
        floors = np.full(len(self.integrator.u), 1e-20)
        floors[np.flatnonzero([field.signed for field in self.system.model.fields])] = 1e-2
        return np.maximum(self.system.scales(self.integrator.u), floors * self.integrator.peaks)

    def _inspect(self, final: bool) -> None:
        system, integrator, history = self.system, self.integrator, self.history
        t, u, limit = integrator.t, integrator.u, tolerance(system.model)
        depth = check_sign(system, t, u, integrator.peaks, fatal=0.5)
        check_model_limits(system, t, u, self._slack)
        sizes = self._sizes()
        rough = error_indicator(system, u, sizes=sizes)
        if self.companion is None:
            error, worst = rough.of_statistics, rough.field
            # Noise and patches are rough by nature. Judge the mesh once they have smoothed out.
            fading, self._fading = (
                limit < error < self._fading,
                min(self._fading, error) * (error > limit),
            )
            if fading and not final:
                return
            self.gain = max(3 * error / limit, 5)
        else:
            errors = self._compare(t, sizes)
            self.profile_error = max(self.profile_error, float(errors.max()))
            if final and errors.max() < 1:
                summary = self.companion.summary_difference(u, self.shadow.u, sizes)
                if summary.max() > max(limit / 3, errors.max()):
                    self.tails = error_indicator(system, u, TAIL, sizes), float(summary.max())
                errors = np.maximum(errors, summary)
            error, worst = float(errors.max()), int(errors.argmax())
            self.gain = 100.0
        self.rough |= rough
        if error > history.error:
            history = replace(history, error=error, error_time=t, error_field=worst)
        self.history = replace(history, undershoot=np.maximum(history.undershoot, depth).tolist())
        hopeless = error > limit if self.companion is None else error > 0.03 and rough.worst > 1e-4
        if hopeless and not self.last and refined(system, self.rough, self.gain):
            raise too_coarse(system, t, f"{system.model.names[worst]} is not resolved", self.rough)

    def scouted(self) -> Layout | None:
        """A scout's error is mostly that of its steps, so roughness alone picks the mesh."""
        gain = 12 * self.rough.worst / tolerance(self.system.model)
        return refined(self.system, self.rough, gain) if gain > 3 else None

    def finer(self, least: float) -> Layout | None:
        """The mesh on which the whole of this attempt should have been accurate."""
        return finer_layout(self.system, (self.rough, self.profile_error), self.tails, least)

    def _compare(self, t: float, sizes: FloatArray) -> FloatArray:
        assert self.companion is not None
        try:
            if self.shadow.t < t and np.isfinite(self.shadow.sizes).all():
                self.shadow.advance(t, _guard)
        except SolveError:  # then nothing vouches for the result
            self.shadow.sizes = self.shadow.sizes + np.inf
        if self.shadow.t < t:
            return np.ones(self.system.fields)
        return self.companion.difference(self.integrator.u, self.shadow.u, sizes)

    def _moment(self) -> RunState:
        system, integrator, history = self.system, self.integrator, self.history
        blooms, notes = dict(history.blooms), list(history.notes)
        if self.trace:
            times, means = self.trace.sampled()
            self.trace.forget()
            for each, values in zip(system.model.fields, means, strict=True):
                if each.bloom is not None:
                    spells = spells_above(times, values, system.model.number(each.bloom))
                    blooms[each.name] = joined(blooms.get(each.name, []), spells)
        for index in np.flatnonzero((self._lowest < 1e-280) & (integrator.sizes > 1e-200)):
            notes.append(
                f"{system.model.names[index]} fell below 1e-280 and came back. "
                "The time of its return is not reliable."
            )
        self.history = replace(
            history,
            tallies=integrator.tallies.tolist(),
            peaks=integrator.peaks.tolist(),
            steps=self._earlier_steps + integrator.steps,
            schemes=list(dict.fromkeys([*history.schemes, *integrator.used])),
            blooms=blooms,
            notes=list(dict.fromkeys(notes)),
        )
        return RunState(system, integrator.t, integrator.u, self.history)


def _guard(integrator: Integrator) -> None:
    if integrator.steps % 64 == 0:
        check_sign(integrator.system, integrator.t, integrator.u, integrator.peaks, fatal=0.5)


def _starts_rough(model: Model, settings: Settings) -> bool:
    return (
        model.noisy
        or settings.earlier is not None
        or any(has_jump(f.initial) for f in model.fields)
    )
