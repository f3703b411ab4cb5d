"""The error of a run at its output times, from a second run beside it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.adapt.first_mesh import has_jump
from ...fem.adapt.indicator import ErrorIndicator, error_indicator
from ...fem.adapt.switches import switching_reactions
from ...fem.system import State
from ..core.estimates import LARGE, Companion, has_poorer, needs_third, own_share
from ..core.guards import check_sign
from ..core.settings import Settings
from ..core.start import start_of
from ..core.tolerances import TAIL, tolerance
from .integrator import Integrator

type Sizes = Callable[[], FloatArray]  # that the fields have had, or may get
type Passage = tuple[float, int, float]  # when the mean of which field passed which level

_GUARDED = 64  # steps between two checks of the second run


@dataclass(frozen=True)
class Estimate:
    error: float
    field: int
    hopeless: bool  # whether to give up on this mesh at once
    gain: float  # by which the next mesh should then reduce the error indicator


class _Follower:
    """A run at another resolution, in space and in time, that keeps up with the main one."""

    def __init__(
        self,
        main: Integrator,
        settings: Settings,
        poorer: int,
        expected: Sizes,
        passages: list[Passage],
    ) -> None:
        self.main, self.companion, self._expected = main, Companion(main.system, poorer), expected
        flat = len(main.system.space.position) == 2
        scheme = settings.scheme if self.companion.by_statistics else "implicit" if flat else "auto"
        rtol = main.rtol * 4 if poorer else max(min(main.rtol / 4, 1e-6), 1e-13)
        self.integrator = Integrator(
            self.companion.system, rtol, main.horizon, main.events, scheme, main.by_node
        )
        self.settings, self.has_failed, self._steps_of_main = settings, False, main.steps
        self._passages, self._at_passages = passages, np.zeros(len(main.system.model.reported))

    def begin(self, t: float, u: State | None) -> None:
        """From a state of the main run, or else from the initial data."""
        start = (
            start_of(self.companion.system, self.settings)[0]
            if u is None
            else self.companion.carry(u)
        )
        self.integrator.start(t, start, traces=False)

    def differences(self, sizes: FloatArray, of_means: bool = False) -> FloatArray:
        main, companion = self.main, self.companion
        try:
            if not self.has_failed and self.integrator.t < main.t:
                self._keep_steps_apart()
                self._compare_passages()
                self.integrator.advance(main.t, self._guard, _GUARDED)
        except SolveError:
            self.has_failed = True
        if self.has_failed:  # then nothing vouches for the result
            return np.ones(len(main.system.model.reported))
        if of_means:
            return companion.of_statistics(main.u, self.integrator.u, sizes, main.t)[0]
        found = companion.difference(main.u, self.integrator.u, sizes, main.t)
        return np.maximum(found, self._at_passages)

    def _compare_passages(self) -> None:
        """A bloom begins and ends between the output times, and may leave no trace in them."""
        run, system = self.integrator, self.integrator.system
        for t, row, level in (each for each in self._passages if run.t < each[0]):
            run.advance(t, self._guard, _GUARDED)
            mean, size = system.means(run.u, t)[row], system.scales(run.u)[row]
            if level > 0 and self.companion.by_statistics:  # too little is as wrong as too much
                size = np.clip(mean, 1e-3 * level, level)
            self._at_passages[row] = max(self._at_passages[row], abs(mean - level) / size)

    def _keep_steps_apart(self) -> None:
        """Where outputs and events set the steps, and not the tolerance, both runs would take the
        same and make the same error. Then this one takes more."""
        main, own = self.main, self.integrator
        steps, self._steps_of_main = main.steps - self._steps_of_main, main.steps
        are_set = main.explicit and 0 < steps <= 3 * main.stops_since(own.t)
        own.longest = 0.7 * (main.t - own.t) / steps if are_set else math.inf

    def _guard(self, run: Integrator) -> None:
        if run.steps % _GUARDED == 0:
            check_sign(run.system, run.t, run.u, np.maximum(run.peaks, self._expected()), fatal=0.5)


class SecondRun:
    def __init__(
        self, main: Integrator, settings: Settings, resumed: bool, expected: Sizes
    ) -> None:
        system, model = main.system, main.system.model
        self.main, from_data = main, not (resumed or model.noisy)
        flat = len(model.domain.axes) == 2
        poorer = not model.domain.axes or (has_poorer(system) and (from_data or flat))
        poorer &= settings.rtol is None or system.space.triangles or system.space.starts[-1] > LARGE
        self.passages: list[Passage] = []  # of the main run so far, in order. Changed in place
        self._follower = partial(
            _Follower, main, settings, expected=expected, passages=self.passages
        )
        self._second = self._follower(int(poorer))
        self._third: _Follower | None = None
        self._by_statistics = self._second.companion.by_statistics
        # Noise and patches are rough by nature. The mesh is judged once they stop smoothing out.
        rough = model.noisy or settings.earlier or any(has_jump(f.initial) for f in model.fields)
        self._smoothing_from = math.inf if rough and self._by_statistics and not resumed else 0.0
        # A sharp edge needs short cells all along its way, which only the whole run shows.
        self._travels = system.space.layout.upwind or bool(system.engine.nodal.moving_jumps)
        self._start: tuple[float, State | None] | None = None
        if from_data or not self._smoothing_from:
            self._begin(None if from_data else main.u.copy())
        self._largest = np.zeros(2)  # difference from the second run and from the third, so far
        self.of_profiles = 0.0  # the largest error so far
        self.of_tails: tuple[ErrorIndicator, float] | None = None  # where that is larger
        self.of_extremes: float | None = None  # in two dimensions, at the end

    @property
    def is_smoothing(self) -> bool:
        return self._smoothing_from > 0

    def _begin(self, u: State | None) -> None:
        self._start = self.main.t, u
        self._second.begin(*self._start)

    def differences(self, sizes: FloatArray) -> FloatArray:
        return self._second.differences(sizes) if self._start else 0 * sizes

    def __call__(self, indicator: ErrorIndicator, sizes: FloatArray, final: bool) -> Estimate:
        if indicator.unseen == 1:  # a second run may miss it just the same
            return Estimate(1.0, indicator.field, True, 300)
        if self._by_statistics:
            return self._of_statistics(indicator, sizes, final)
        system, t, u, second = self.main.system, self.main.t, self.main.u, self._second
        errors = second.differences(sizes)
        self.of_profiles = max(self.of_profiles, float(errors.max()))
        if final and errors.max() < 1:
            summary = second.companion.summary_difference(u, second.integrator.u, sizes, t)
            if summary.max() > max(tolerance(system.model) / 3, errors.max()):
                self.of_tails = error_indicator(system, u, TAIL, sizes), float(summary.max())
            errors = np.maximum(errors, summary)
        error = max(float(errors.max()), indicator.unseen)
        if not system.space.position and switching_reactions(system.model):
            # Steps err at random at a switch, so that two runs can agree by chance.
            error = max(error, self.main.rtol * math.sqrt(self.main.steps))
        return Estimate(error, int(errors.argmax()), error > 0.03 and indicator.worst > 1e-4, 100)

    def _of_statistics(self, indicator: ErrorIndicator, sizes: FloatArray, final: bool) -> Estimate:
        main, second, limit = self.main, self._second, tolerance(self.main.system.model)
        smoothing = 3 * limit < indicator.typical < self._smoothing_from and not final
        self._smoothing_from = indicator.typical if smoothing else 0.0
        if self._start is None:
            if smoothing:
                return Estimate(0.0, 0, False, 8.0)
            # Noise is drawn at the nodes, so no other mesh has the same. Its outcome can be shared.
            self._begin(main.u.copy())
        errors = second.differences(sizes, of_means=smoothing)
        share = 1.0 if smoothing else self._own_share(float(errors.max()), indicator, sizes)
        error = share * float(errors.max())
        self.of_profiles = max(self.of_profiles, error)
        if final and error < 1:
            self.of_extremes = share * second.companion.of_extremes(
                main.u, second.integrator.u, sizes, main.t
            )
        hopeless = limit < error < 3 * indicator.worst and not (smoothing or self._travels)
        return Estimate(
            error, int(errors.argmax()), hopeless, float(np.clip(4 * error / limit, 5, 300))
        )

    def _own_share(self, error: float, indicator: ErrorIndicator, sizes: FloatArray) -> float:
        """Where the second run's error is too large, a third costs far less than a finer mesh."""
        is_of_mesh = self._second.companion.poorer and error < 10 * indicator.worst
        if self._third is None and is_of_mesh and needs_third(self.main.system, error):
            assert self._start is not None
            self._third = self._follower(2)
            self._third.begin(*self._start)
        if self._third is None or not is_of_mesh:
            return 1.0
        self._largest = np.maximum(self._largest, [error, self._third.differences(sizes).max()])
        return 1.0 if self._third.has_failed else own_share(self.main.system, *self._largest)
