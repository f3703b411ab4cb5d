"""The deterministic band run of `plankton_bands`, as both of its peers need it."""

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]

WIDTH, DEPTH = 100.0, 300.0  # closed at the sides, periodic in depth
N0, K, ALPHA, BETA, EPSILON, M = 0.5, 0.08, 0.02, 0.5, 0.01, 0.24
F_P, H_N, H_P, D = 2.0, 0.005, 4.0, 1.038
N_STAR, P_STAR = 0.0455362079083, 5.49981035451

# Of P over the area on day 200, from an independent solver, converged to 1.5e-6.
REFERENCE_DAY_200 = {"mean": 4.744910621, "std": 4.589328157}


def sinking_speed(x: Array) -> Array:
    return 0.9 + 0.25 * np.sin(4 * np.pi * x / WIDTH)


def initial(x: Array, z: Array) -> Array:
    """N and P on the grid of `x` and `z`, indexed [field, x, z]."""
    phase, across = 2 * np.pi * z / DEPTH, np.cos(np.pi * x / WIDTH)[:, None]
    P = P_STAR * (1 + 0.1 * np.cos(6 * phase) + 0.05 * across * np.sin(5 * phase))
    return np.stack([np.full_like(P, N_STAR), P])


def statistics(P: Array) -> dict[str, float]:
    return {"mean": float(P.mean()), "std": float(P.std())}
