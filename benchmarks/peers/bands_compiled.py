"""The band run by central differences and explicit Runge-Kutta, compiled with Numba, on one core.

Grid: the error of the mean on day 200 comes mostly from the spacing in z, that of the standard
deviation from x. Each was coarsened until it neared 1e-3. 64 x 1080 cells leave 9.6e-4 and 8.9e-4;
64 x 1040 and 60 x 1120 miss.

Stepper: the second-order strong-stability-preserving scheme, at its stability limit. Its s stages
cover s - 1 Euler steps, so six take about 0.6 of the time of Heun's two. More gain little, and
Runge-Kutta-Chebyshev was no faster. Each stage is one fused loop, in double precision.
"""

import math

import numba
import numpy as np

from benchmarks.peers import bands_case
from benchmarks.peers.bands_case import ALPHA, BETA, EPSILON, F_P, H_N, H_P, N0, Array, D, K, M

FASTEST_REACTION = 12.0  # per day: uptake where the nutrient is scarce


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def stage(
    out: Array, start: Array, u: Array, weight: float, dt: float, v: Array, dx: float, dz: float
) -> None:
    """out = start + weight * (u + dt * u' - start), on arrays [field, x, z] with ghosts in z."""
    nx, nz = u.shape[1], u.shape[2] - 2
    across, down = D / dx**2, D / dz**2
    for i in range(nx):
        left, right = max(i - 1, 0), min(i + 1, nx - 1)
        N, N_left, N_right = u[0, i], u[0, left], u[0, right]
        P, P_left, P_right = u[1, i], u[1, left], u[1, right]
        N_start, P_start, N_out, P_out = start[0, i], start[1, i], out[0, i], out[1, i]
        sinking = v[i] / (2 * dz)
        for above in range(nz):
            j, below = above + 1, above + 2
            n, p = N[j], P[j]
            common = p / ((H_N + n) * (H_P + p))  # One division serves both saturations.
            uptake, grazing = BETA * n * (H_P + p) * common, F_P * (H_N + n) * common
            dn = K * (N0 - n) - ALPHA * uptake + EPSILON * M * p
            dn += across * (N_left[j] + N_right[j] - 2 * n) + down * (N[above] + N[below] - 2 * n)
            dp = uptake - M * p - grazing - sinking * (P[below] - P[above])
            dp += across * (P_left[j] + P_right[j] - 2 * p) + down * (P[above] + P[below] - 2 * p)
            N_out[j] = N_start[j] + weight * (n + dt * dn - N_start[j])
            P_out[j] = P_start[j] + weight * (p + dt * dp - P_start[j])
        N_out[0], N_out[nz + 1] = N_out[nz], N_out[1]
        P_out[0], P_out[nz + 1] = P_out[nz], P_out[1]


def solve(until: float = 200.0, nx: int = 64, nz: int = 1080, stages: int = 6) -> dict[str, float]:
    """The mean and the standard deviation of P. The first call in a process loads or compiles."""
    dx, dz = bands_case.WIDTH / nx, bands_case.DEPTH / nz
    x, z = dx * (np.arange(nx) + 0.5), dz * (np.arange(-1, nz + 1) + 0.5)
    v = bands_case.sinking_speed(x)
    euler_limit = 2 / (4 * D * (dx**-2 + dz**-2) + FASTEST_REACTION)
    steps = math.ceil(until / (euler_limit * (stages - 1)))
    dt = until / (steps * (stages - 1))
    u = bands_case.initial(x, z)
    latest, spare = np.empty_like(u), np.empty_like(u)
    for _ in range(steps):
        stage(latest, u, u, 1.0, dt, v, dx, dz)
        for _ in range(stages - 2):
            stage(spare, latest, latest, 1.0, dt, v, dx, dz)
            latest, spare = spare, latest
        stage(spare, u, latest, (stages - 1) / stages, dt, v, dx, dz)
        u, spare = spare, u
    return bands_case.statistics(u[1, :, 1:-1])
