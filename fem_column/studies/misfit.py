"""Residuals of a fit and their slopes. The unknowns are shares of the parameters' ranges."""

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, SolveError
from ..model.model import Model
from ..model.ranges import Range
from .dispatch import Poll
from .prediction import Predictor
from .scheduler import Scheduler

_STEP = 1e-3  # of central differences, relative: the solver's error is far below its effect
_SAME = 1e-4  # a relative change of the parameters, after which the last slopes still serve


class Misfit:
    """Each series is measured against its own size, so that units do not weight it."""

    def __init__(
        self,
        model: Model,
        ranges: list[Range],
        predictor: Predictor,
        scheduler: Scheduler,
        label: str,
    ) -> None:
        self.model, self.ranges, self.predictor = model, ranges, predictor
        self.scheduler, self.label = scheduler, label
        observed = [each.value for each in predictor.series]
        sizes = [np.sqrt(np.mean(values**2)) or 1.0 for values in observed]
        self.observed = np.concatenate(observed)
        self.sizes = np.repeat(sizes, [values.size for values in observed])
        self.failures: list[str] = []
        self._last: tuple[FloatArray, FloatArray] | None = None  # shares, and the slopes there

    def values(self, shares: FloatArray) -> dict[str, float]:
        pairs = zip(self.ranges, shares, strict=True)
        return {each.name: float(each.at(share, each.log)) for each, share in pairs}

    def per_share(self, shares: FloatArray) -> FloatArray:
        """The slope of each parameter against its share."""
        values = self.values(shares)
        return np.array(
            [
                values[each.name] * np.log(each.high / each.low)
                if each.log
                else each.high - each.low
                for each in self.ranges
            ]
        )

    def __call__(self, shares: FloatArray) -> FloatArray:
        return self._residuals([shares])[0]

    def jacobian(self, shares: FloatArray) -> FloatArray:
        """From exact sensitivities where they apply, and else from differences."""
        values = self.values(shares)
        # A large change of each parameter, in shares: its own size, within reason.
        scales = np.clip(np.abs(list(values.values())) / self.per_share(shares), 0.01, 1)
        if self._last is None or np.any(np.abs(shares - self._last[0]) > _SAME * scales):
            self._last = shares.copy(), self._slopes(shares, scales)
        return self._last[1].copy()

    def _slopes(self, shares: FloatArray, scales: FloatArray) -> FloatArray:
        values, slopes = self.values(shares), self._exact(shares, scales)
        if rest := [k for k, name in enumerate(values) if name not in slopes]:
            found = self._differences(shares, np.diag(_STEP * scales)[rest])
            slopes |= zip(np.array(list(values))[rest].tolist(), found, strict=True)
        jacobian = np.column_stack([slopes[name] for name in values])
        # What is no larger than the solver's error is no effect at all.
        noise = 1e-6 if self.model.domain.axes else 3e-8
        jacobian[:, np.abs(jacobian).max(axis=0) * 2 * _STEP * scales < noise] = 0
        return jacobian

    def _exact(self, shares: FloatArray, scales: FloatArray) -> dict[str, FloatArray]:
        values, per_share = self.values(shares), self.per_share(shares)
        if not (names := self.predictor.differentiable(list(values))):
            return {}
        chosen = [list(values).index(name) for name in names]
        changes = dict(zip(names, (scales * per_share)[chosen].tolist(), strict=True))

        def slopes(_task: int, _poll: Poll) -> list[list[float]]:
            found = self.predictor.slopes(self.model.at(values), changes)
            return [] if found is None else found.tolist()

        key = f"{self.label} slopes {shares.tolist()}"
        (rows,) = self.scheduler.map([key], slopes, counted=False)
        if not rows:
            return {}
        return dict(zip(names, per_share[chosen, None] * rows / self.sizes, strict=True))

    def _differences(self, shares: FloatArray, steps: FloatArray) -> FloatArray:
        """A row of slopes for each step, which is along one parameter."""
        trials = np.clip([*(shares + steps), *(shares - steps)], 0, 1)
        residuals = self._residuals(list(trials))
        # Beside a place where the model fails, a one-sided difference must do.
        failed = ~np.isfinite(residuals).all(axis=1)
        if failed.reshape(2, -1).all(axis=0).any():
            raise SolveError(
                f"The model fails on both sides of {self.place(shares)}: {self.last_failure}"
            )
        trials[failed], residuals[failed] = shares, self(shares)

        (up, down), (above, below) = np.split(trials, 2), np.split(residuals, 2)
        spans = (up - down).sum(axis=1, keepdims=True)
        return (above - below) / np.where(spans > 0, spans, 1)

    def place(self, shares: FloatArray) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.values(shares).items())

    @property
    def last_failure(self) -> str:
        return self.failures[-1] if self.failures else "an observed expression is not finite."

    def _residuals(self, trials: list[FloatArray]) -> FloatArray:
        """A row for each trial, of NaN if the model fails there."""

        def predict(task: int, _poll: Poll) -> list[float] | str:
            model = self.model.at(self.values(trials[task]))
            try:
                return np.concatenate(self.predictor(model)).tolist()
            except (InputError, SolveError) as error:
                return str(error)

        keys = [f"{self.label} {trial.tolist()}" for trial in trials]
        predicted = np.full((len(trials), self.observed.size), np.nan)
        for row, result in enumerate(self.scheduler.map(keys, predict, counted=False)):
            if isinstance(result, str):
                self.failures.append(result)
            else:
                predicted[row] = result
        return (predicted - self.observed) / self.sizes
