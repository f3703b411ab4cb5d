"""The error of a run at its output times."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.adapt.first_mesh import has_jump
from ...fem.adapt.indicator import ErrorIndicator, error_indicator
from ..core.estimates import Companion
from ..core.guards import check_sign
from ..core.settings import Settings
from ..core.start import start_of
from ..core.tolerances import TAIL, tolerance
from .integrator import Integrator


@dataclass(frozen=True)
class Estimate:
    error: float
    field: int
    hopeless: bool  # whether to give up on this mesh at once
    gain: float  # by which the next mesh should then reduce the error indicator


class ByCompanion:
    """A second run beside the first, with another degree and tolerance."""

    def __init__(self, main: Integrator, settings: Settings, resumed: bool) -> None:
        system, model = main.system, main.system.model
        degree, from_data = system.space.layout.degree, not (resumed or model.noisy)
        # A poorer companion is cheaper, but overstates the error and cannot hold noise.
        usual = not model.domain.axes or (from_data and degree >= 4 and not model.domain.cells)
        if usual and settings.rtol is None:
            degree, rtol = max(degree - 1, 1), main.rtol * 4
        else:
            degree, rtol = degree + 1, max(min(main.rtol / 4, 1e-6), 1e-13)
        self.main, self.companion = main, Companion(system, degree)
        other = self.companion.system
        scheme = "auto" if len(model.domain.axes) < 2 else "implicit"
        self.second = Integrator(other, rtol, main.horizon, main.events, scheme)
        start = start_of(other, settings)[0] if from_data else self.companion.carry(main.u)
        self.second.start(main.t, start, traces=False)
        self._has_failed = False
        self.of_profiles = 0.0  # the largest error so far
        self.of_tails: tuple[ErrorIndicator, float] | None = None  # where that is larger

    def __call__(self, indicator: ErrorIndicator, sizes: FloatArray, final: bool) -> Estimate:
        system, u = self.main.system, self.main.u
        errors = self._differences(sizes)
        self.of_profiles = max(self.of_profiles, float(errors.max()))
        if final and errors.max() < 1:
            summary = self.companion.summary_difference(u, self.second.u, sizes)
            if summary.max() > max(tolerance(system.model) / 3, errors.max()):
                self.of_tails = error_indicator(system, u, TAIL, sizes), float(summary.max())
            errors = np.maximum(errors, summary)
        error = float(errors.max())
        return Estimate(error, int(errors.argmax()), error > 0.03 and indicator.worst > 1e-4, 100)

    def _differences(self, sizes: FloatArray) -> FloatArray:
        try:
            if not self._has_failed:
                self.second.advance(self.main.t, _guard)
        except SolveError:
            self._has_failed = True
        if self._has_failed:  # then nothing vouches for the result
            return np.ones(self.main.system.fields)
        return self.companion.difference(self.main.u, self.second.u, sizes)


class ByIndicator:
    """In two dimensions the error indicator stands in for the error."""

    def __init__(self, main: Integrator, settings: Settings, resumed: bool) -> None:
        model = main.system.model
        self._limit = tolerance(model)
        starts_rough = (
            model.noisy or settings.earlier or any(has_jump(f.initial) for f in model.fields)
        )
        # Noise and patches are rough by nature. The mesh is judged once they stop smoothing out.
        self._smoothing_from = math.inf if starts_rough and not resumed else 0.0

    def __call__(
        self, indicator: ErrorIndicator, sizes: FloatArray, final: bool
    ) -> Estimate | None:
        error = indicator.of_statistics
        smoothing = self._limit < error < self._smoothing_from
        self._smoothing_from = min(self._smoothing_from, error) if error > self._limit else 0.0
        if smoothing and not final:
            return None
        return Estimate(
            error, indicator.field, error > self._limit, max(3 * error / self._limit, 5)
        )


def _guard(integrator: Integrator) -> None:
    if integrator.steps % 64 == 0:
        check_sign(integrator.system, integrator.t, integrator.u, integrator.peaks, fatal=0.5)
