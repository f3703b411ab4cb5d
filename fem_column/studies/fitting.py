"""Bounded least squares, with standard errors."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..errors import SolveError
from ..model.model import Model
from ..model.ranges import Range
from ..solvers.core.error_control import Resolution, Trial, until_accurate
from ..solvers.core.settings import Settings
from ..solvers.core.tolerances import PROFILE
from .misfit import Misfit
from .observations import Series
from .prediction import Predictor
from .scheduler import Scheduler
from .uncertainty import uncertainty_of


@dataclass(frozen=True)
class Fit:
    values: dict[str, float]
    errors: FloatArray  # infinite where the data say nothing
    correlations: FloatArray
    converged: bool
    evaluations: int
    warnings: list[str]


def first_guess(model: Model, ranges: list[Range]) -> Model:
    """The model with each parameter moved just inside its bounds, if it is not there already."""
    pairs = zip(ranges, _shares(model, ranges).tolist(), strict=True)
    return model.at({each.name: each.at(share, each.log) for each, share in pairs})


def best_fit(
    model: Model,
    ranges: list[Range],
    series: list[Series],
    settings: Settings,
    cycle: bool,
    scheduler: Scheduler,
) -> tuple[Fit, Predictor]:
    """The best parameters may need a finer mesh than the first guess did. Then it fits again."""
    first = Predictor(model, series, settings, cycle)

    def solve(
        trial: Trial[tuple[Fit, Predictor]],
    ) -> tuple[tuple[Fit, Predictor], Resolution | None]:
        start = model.at(trial.previous[0].values) if trial.previous else model
        used = trial.previous[1] if trial.previous else first
        found = _least_squares(Misfit(start, ranges, used, scheduler, f"round {trial.number}"))
        best = model.at(found.values)
        before = np.concatenate(used(best))
        fitting = Predictor(best, series, settings, cycle)
        change = np.abs(np.concatenate(fitting(best)) - before).max()
        better = None if change <= PROFILE * np.abs(before).max() else fitting.resolution
        return (found, fitting), better

    return until_accurate(first.resolution, solve, trials=3)


def _shares(model: Model, ranges: list[Range]) -> FloatArray:
    shares = [
        each.share(min(max(model.values[each.name], each.low), each.high), each.log)
        for each in ranges
    ]
    return np.clip(shares, 1e-3, 1 - 1e-3)


def _least_squares(misfit: Misfit) -> Fit:
    from scipy.optimize import least_squares

    start = _shares(misfit.model, misfit.ranges)
    if not np.all(np.isfinite(misfit(start))):
        raise SolveError(f"The fit cannot start at {misfit.place(start)}: {misfit.last_failure}")
    # SciPy sizes its first step by the unknowns themselves, so keep them away from zero.
    found = least_squares(
        lambda shifted: misfit(shifted - 1),
        start + 1,
        lambda shifted: misfit.jacobian(shifted - 1),
        bounds=(1, 2),
        xtol=1e-8,
        ftol=1e-10,
        gtol=1e-12,
        max_nfev=60 + 20 * start.size,
    )
    shares = found.x - 1
    values = misfit.values(shares)
    scatter = np.sqrt(2 * found.cost / (misfit.observed.size - shares.size))
    uncertainty = uncertainty_of(found.jac, scatter, list(values))
    return Fit(
        values=values,
        errors=uncertainty.errors * misfit.per_share(shares),
        correlations=uncertainty.correlations,
        converged=found.status > 0,
        evaluations=found.nfev,
        warnings=uncertainty.warnings + _remarks(misfit, shares, uncertainty.errors),
    )


def _remarks(misfit: Misfit, shares: FloatArray, errors: FloatArray) -> list[str]:
    remarks = []
    for each, share, error in zip(misfit.ranges, shares, errors, strict=True):
        if min(share, 1 - share) < 1e-5:
            remarks.append(
                f"{each.name} ended on a bound of its range, so its error means little. "
                "Widen the range if that makes sense."
            )
        elif 0.5 < error < np.inf:
            remarks.append(
                f"The data hardly constrain {each.name}: its error is over half of its range."
            )
    if misfit.failures:
        remarks.append(
            f"The model failed at {len(misfit.failures)} trial values, which were avoided. "
            f"The first: {misfit.failures[0]}"
        )
    return remarks
