"""What the slopes of a misfit say about fitted parameters: errors, and what cannot be told."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import FloatArray

_FLAT = 1e-4  # a singular value of the normalised Jacobian; its differences are no better
_CORRELATED = 0.98


@dataclass(frozen=True)
class Uncertainty:
    errors: FloatArray  # infinite where the data say nothing
    correlations: FloatArray
    warnings: list[str]


def uncertainty_of(jacobian: FloatArray, scatter: float, names: list[str]) -> Uncertainty:
    """Linearised, for independent residuals with the standard deviation `scatter`."""
    norms = np.linalg.norm(jacobian, axis=0)
    idle = norms == 0
    normalised = jacobian / np.where(idle, 1, norms)
    _, singular, directions = np.linalg.svd(normalised, full_matrices=False)
    flat = singular < _FLAT
    tangled = (np.linalg.norm(directions[flat], axis=0) > 0.02) & ~idle
    known = ~(idle | tangled)

    covariance = (directions[~flat].T / singular[~flat] ** 2) @ directions[~flat]
    deviations = np.where(known, np.sqrt(np.diag(covariance)), np.nan)
    correlations = covariance / np.outer(deviations, deviations)
    errors = np.where(known, scatter * deviations / norms, np.inf)

    warnings = [
        f"{name} has no effect on the observed values, so it cannot be fitted."
        for name in np.array(names)[idle]
    ]
    if tangled.any():
        warnings.append(
            f"The data cannot separate {' and '.join(np.array(names)[tangled])}: only a "
            "combination of them is determined. Fix one with --set."
        )
    warnings += [
        f"The data can hardly separate {names[i]} and {names[j]} "
        f"(correlation {correlations[i, j]:.3f})."
        for i, j in combinations(range(len(names)), 2)
        if abs(correlations[i, j]) > _CORRELATED
    ]
    return Uncertainty(errors, correlations, warnings)
