"""The band run in py-pde on the paper's 100 x 300 grid, where it is 1.1% off, on one core.

The right-hand side is a hand-written Numba function around py-pde's operators, with no trackers.
Euler steps of 0.025 day are the longest tried that leave both statistics within the grid's own
error. Runge-Kutta at its longest stable step, 0.16 day, solved no faster and took about three times
as long to compile; with adaptive steps it was slower still.
"""

from collections.abc import Callable

import numpy as np
import pde

from benchmarks.peers import bands_case
from benchmarks.peers.bands_case import ALPHA, BETA, EPSILON, F_P, H_N, H_P, N0, Array, D, K, M

SIDES = "auto_periodic_neumann"


class Bands(pde.PDEBase):
    def evolution_rate(self, state: pde.FieldCollection, t: float = 0) -> pde.FieldCollection:
        rate = state.copy()
        rate.data = self.make_evolution_rate(state, "numba")(state.data, t)
        return rate

    def make_evolution_rate(
        self, state: pde.FieldCollection, backend: object
    ) -> Callable[[Array, float], Array]:
        grid = state.grid
        laplace = grid.make_operator("laplace", SIDES, backend=backend)
        d_dz = grid.make_operator("d_dy", SIDES, backend=backend)
        v = bands_case.sinking_speed(grid.axes_coords[0])

        def rate(u: Array, t: float) -> Array:
            lap_N, lap_P, slope = laplace(u[0]), laplace(u[1]), d_dz(u[1])
            out = np.empty_like(u)
            for i in range(u.shape[1]):
                for j in range(u.shape[2]):
                    n, p = u[0, i, j], u[1, i, j]
                    uptake, loss = BETA * n / (H_N + n) * p, M * p + F_P * p / (H_P + p)
                    out[0, i, j] = D * lap_N[i, j] + K * (N0 - n) - ALPHA * uptake + EPSILON * M * p
                    out[1, i, j] = D * lap_P[i, j] - v[i] * slope[i, j] + uptake - loss
            return out

        return rate


def prepare(nx: int = 100, nz: int = 300, dt: float = 0.025) -> Callable[[float], dict[str, float]]:
    """Compile, and return a function from the last day to the statistics of P."""
    pde.config["backend.numba.multithreading"] = "never"
    extent = [(0, bands_case.WIDTH), (0, bands_case.DEPTH)]
    grid = pde.CartesianGrid(extent, [nx, nz], periodic=[False, True])
    fields = bands_case.initial(*grid.axes_coords)
    start = pde.FieldCollection([pde.ScalarField(grid, field) for field in fields])
    advance = pde.EulerSolver(Bands(), backend="numba").make_stepper(start, dt)

    def run(until: float) -> dict[str, float]:
        state = start.copy()
        advance(state, 0.0, float(until))
        return bands_case.statistics(state.data[1])

    run(dt)  # Numba compiles on the first call.
    return run


def solve(until: float = 200.0) -> dict[str, float]:
    """The mean and the standard deviation of P, compilation included."""
    return prepare()(until)
