"""Bounded least squares, with standard errors and a look at what the data cannot tell apart."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, SolveError
from ..model.model import Model
from ..model.ranges import Range
from .observations import Predictor
from .team import Team

_STEP = 1e-3  # of central differences, relative: the solver's error is far below its effect


@dataclass(frozen=True)
class Fit:
    values: dict[str, float]
    errors: FloatArray  # infinite where the data say nothing
    correlations: FloatArray
    converged: bool
    evaluations: int
    warnings: list[str]


def least_squares_fit(
    model: Model, ranges: list[Range], predictor: Predictor, team: Team, label: str
) -> Fit:
    """The unknowns are shares of the ranges. Each series is weighted by its own size."""
    from scipy.optimize import least_squares

    series = predictor.series
    observed = np.concatenate([each.value for each in series])
    sizes = np.concatenate(
        [np.full(each.value.size, np.sqrt(np.mean(each.value**2)) or 1) for each in series]
    )
    failures: list[str] = []

    def values_of(shares: FloatArray) -> dict[str, float]:
        return {r.name: float(r.at(share, r.log)) for r, share in zip(ranges, shares, strict=True)}

    def misfits(trials: list[FloatArray]) -> FloatArray:
        def predict(task: int, _: object) -> list[float] | str:
            try:
                return np.concatenate(predictor(model.at(values_of(trials[task])))).tolist()
            except (InputError, SolveError) as error:
                return str(error)

        results = team.map(
            [f"{label} {trial.tolist()}" for trial in trials], predict, counted=False
        )
        failures.extend(result for result in results if isinstance(result, str))
        return (
            np.array([(np.nan if isinstance(r, str) else np.array(r)) - observed for r in results])
            / sizes
        )

    def jacobian(shares: FloatArray) -> FloatArray:
        steps = [
            _STEP
            * (
                min(1, 1 / np.log(r.high / r.low))
                if r.log
                else np.clip(abs(value) / (r.high - r.low), 0.01, 1)
            )
            for r, value in zip(ranges, values_of(shares).values(), strict=True)
        ]
        up, down = (np.clip(shares + sign * np.diag(steps), 0, 1) for sign in (1, -1))
        above, below = np.split(misfits([*up, *down]), 2)
        here = misfits([shares])
        # Beside a place where the model fails, a one-sided difference must do.
        ok_above, ok_below = (
            np.isfinite(side).all(axis=1, keepdims=True) for side in (above, below)
        )
        if not np.all(ok_above | ok_below):
            raise SolveError(
                f"The model fails on both sides of {values_of(shares)}: {failures[-1:]}"
            )
        span = np.where(ok_above[:, 0], np.diag(up), shares) - np.where(
            ok_below[:, 0], np.diag(down), shares
        )
        slopes = (np.where(ok_above, above, here) - np.where(ok_below, below, here)) / np.maximum(
            span, 1e-300
        )[:, None]
        # What is no larger than the solver's error is no effect at all.
        slopes[np.abs(slopes).max(axis=1) * span < (1e-6 if model.domain.axes else 3e-8)] = 0
        return slopes.T

    start = np.array(
        [r.share(float(np.clip(model.values[r.name], r.low, r.high)), r.log) for r in ranges]
    )
    start = np.clip(start, 1e-3, 1 - 1e-3)
    if not np.all(np.isfinite(misfits([start]))):
        why = failures[-1] if failures else "an observed expression is not finite."
        raise SolveError(f"The fit cannot start at {values_of(start)}: {why}")
    # SciPy sizes its first step by the unknowns themselves, so keep them away from zero.
    found = least_squares(
        lambda shifted: misfits([shifted - 1])[0], start + 1, lambda shifted: jacobian(shifted - 1),
        bounds=(1, 2), xtol=1e-8, ftol=1e-10, gtol=1e-12, max_nfev=60 + 20 * len(ranges),
    )  # fmt: skip
    shares, values = found.x - 1, values_of(found.x - 1)
    per_share = np.array(
        [values[r.name] * np.log(r.high / r.low) if r.log else r.high - r.low for r in ranges]
    )
    spread = np.sqrt(2 * found.cost / (observed.size - len(ranges)))
    errors, correlations, warnings = _uncertainty(found.jac, list(values))
    errors = np.where(np.isfinite(errors), np.nan_to_num(errors, posinf=0) * spread, np.inf)
    for each, share, error in zip(ranges, shares, errors, strict=True):
        if min(share, 1 - share) < 1e-5:
            warnings.append(
                f"{each.name} ended on a bound of its range, so its error means little. Widen the range if that makes sense."
            )
        elif 0.5 < error < np.inf:
            warnings.append(
                f"The data hardly constrain {each.name}: its error is over half of its range."
            )
    if failures:
        warnings.append(
            f"The model failed at {len(failures)} trial values, which were avoided. The first: {failures[0]}"
        )
    return Fit(values, errors * per_share, correlations, found.status > 0, found.nfev, warnings)


def _uncertainty(
    jacobian: FloatArray, names: list[str]
) -> tuple[FloatArray, FloatArray, list[str]]:
    """Errors for a unit misfit, correlations, and warnings."""
    norms = np.linalg.norm(jacobian, axis=0)
    idle = norms == 0
    _, singular, directions = np.linalg.svd(
        jacobian / np.where(idle, 1, norms), full_matrices=False
    )
    flat = singular < 1e-4
    tangled = (np.linalg.norm(directions[flat], axis=0) > 0.02) & ~idle
    covariance = (directions[~flat].T / singular[~flat] ** 2) @ directions[~flat]
    with np.errstate(all="ignore"):
        errors = np.where(idle | tangled, np.inf, np.sqrt(np.diag(covariance)) / norms)
        correlations = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    correlations[idle | tangled], correlations[:, idle | tangled] = np.nan, np.nan
    warnings = [
        f"{name} has no effect on the observed values, so it cannot be fitted."
        for name in np.array(names)[idle]
    ]
    if tangled.any():
        warnings.append(
            f"The data cannot separate {' and '.join(np.array(names)[tangled])}: only a combination "
            "of them is determined. Fix one with --set."
        )
    warnings += [
        f"The data can hardly separate {names[i]} and {names[j]} (correlation {correlations[i, j]:.3f})."
        for i, j in zip(
            *np.nonzero(np.triu(np.abs(np.nan_to_num(correlations)) > 0.98, 1)), strict=True
        )
    ]
    return errors, correlations, warnings
