"""Bounded least squares, with standard errors."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..errors import SolveError
from ..model.model import Model
from ..model.ranges import Range
from ..solvers.core.settings import Settings
from .misfit import Misfit
from .observations import Series
from .prediction import Predictor
from .scheduler import Scheduler
from .uncertainty import uncertainty_of

_MOST_MESHES = 3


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
    predictor = Predictor(model, series, settings, cycle)
    for number in range(_MOST_MESHES):
        found = _least_squares(Misfit(model, ranges, predictor, scheduler, f"round {number}"))
        model = model.at(found.values)
        used = np.concatenate(predictor(model))
        predictor = Predictor(model, series, settings, cycle)
        if np.abs(np.concatenate(predictor(model)) - used).max() <= 1e-4 * np.abs(used).max():
            break
    return found, predictor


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
