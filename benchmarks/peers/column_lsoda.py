"""`algae_bacteria` by finite volumes in NumPy and SciPy's LSODA with a banded Jacobian.

Grid: 280 equal cells bring the means on day 1000 within 1e-4; the error of the grid alone passes
that at about 270. Grading toward the bottom made it larger. Steady states need 400 cells to hold
1e-4 over N_b = 50 to 500.

Stepper: `odeint`, which keeps the stepping loop out of Python. The analytic Jacobian halves the
calls to the right-hand side. The column has settled by day 1000, so the tolerances can be loose;
with rtol = 1e-3 or atol = 0.1 the error jumps above and below 1e-4 from one grid to the next.

Profiles: to hold every cell within 1e-4 of its field's largest value at all 101 times, the grid
needs 440 cells; 430 miss. With rtol = 3e-6 or atol = 1e-3 the error jumps about or stays above
that. A tolerance for each field, and extrapolation from 90 and 180 cells, were no faster.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint

type Array = NDArray[np.float64]

L, D, V = 10.0, 0.2, 0.1
I_IN, K_BG, K, GAMMA = 300.0, 0.4, 0.0003, 100.0
R_A, M_A, C_A, BETA = 1.5, 0.1, 0.015, 3.0
R_B, M_B, C_B, ETA_N, ETA_C, DELTA = 3.0, 0.3, 0.1, 0.1, 250.0, 0.5
ALPHA, EXCHANGE = 0.01, 0.05
FIELDS = "ABNC"
BAND = len(FIELDS)  # the unknowns are ordered cell by cell

# This file's scheme on 800 and 1600 cells with rtol = atol = 1e-10, extrapolated to zero cell size
# (Richardson). Extrapolating from 400 and 800 cells gives the same seven digits.
REFERENCE_DAY_1000 = {"A": 90.24859, "B": 7.226809, "N": 8.485058, "C": 77.80955}


class Column:
    """Equal finite volumes with central fluxes."""

    def __init__(self, cells: int, N_b: float) -> None:
        h = L / cells
        self.z = z = h * (np.arange(cells) + 0.5)
        sinking = np.array([V, 0, 0, 0]) / (2 * h)
        downward, upward = D / h**2 + sinking, D / h**2 - sinking
        self.above, self.below = np.tile(downward, cells - 1), np.tile(upward, cells - 1)
        own = np.tile([-M_A, -M_B, 0, -ALPHA], (cells, 1))
        own[:-1] -= downward
        own[1:] -= upward
        # The exchange acts in series with diffusion over the last half cell.
        exchange = 1 / (1 / EXCHANGE + h / (2 * D)) / h
        own[-1, 2] -= exchange
        self.own, self.supply = own.ravel(), exchange * N_b
        self.shading = K * h
        self.dimming = GAMMA / I_IN * np.exp(K_BG * z)
        # What photosynthesis, algal growth and bacterial growth each add to A, B, N and C.
        self.yields = np.array([[0, 0, 0, 1], [1, 0, -C_A, -1], [0, 1, -C_B, -1 / DELTA]])

    def initial(self) -> Array:
        sin, cos = np.sin(self.z), np.cos(self.z)
        return np.column_stack([40 + 5 * sin, 30 + 5 * cos, 30 + 4 * cos, 40 + 5 * sin]).ravel()

    def light_limited_rate(self, A: Array) -> Array:
        shade = self.shading * A
        return R_A / (1 + self.dimming * np.exp(shade.cumsum() - 0.5 * shade))

    def rate(self, t: float, y: Array) -> Array:
        A, B, N, C = y[0::4], y[1::4], y[2::4], y[3::4]
        fixed = self.light_limited_rate(A) * A
        size = np.abs(N)  # keeps an undershoot away from the poles at -BETA and -ETA_N
        bacterial = R_B * N * C * B / ((ETA_N + size) * (ETA_C + C))
        dy = np.dot(np.array([fixed, fixed * N / (BETA + size), bacterial]).T, self.yields).ravel()
        dy += self.own * y
        dy[BAND:] += self.above * y[:-BAND]
        dy[:-BAND] += self.below * y[BAND:]
        dy[-2] += self.supply
        return dy

    def jacobian(self, t: float, y: Array) -> Array:
        """In banded storage, without the shading, which would fill the lower triangle."""
        A, B, N, C = y[0::4], y[1::4], y[2::4], y[3::4]
        light, size = self.light_limited_rate(A), np.abs(N)
        on_N, on_C = N / (ETA_N + size), C / (ETA_C + C)
        slopes = np.zeros((BAND, 3, len(A)))  # of each process, with respect to each field
        slopes[0, 0] = light
        slopes[0, 1] = light * N / (BETA + size)
        slopes[2, 1] = light * A * BETA / (BETA + size) ** 2
        slopes[1, 2] = R_B * on_N * on_C
        slopes[2, 2] = R_B * B * on_C * ETA_N / (ETA_N + size) ** 2
        slopes[3, 2] = R_B * B * on_N * ETA_C / (ETA_C + C) ** 2
        bands = np.zeros((2 * BAND + 1, len(y)))
        for field, block in enumerate(self.yields.T @ slopes):
            bands[BAND - field : 2 * BAND - field, field::BAND] = block
        bands[0, BAND:], bands[-1, :-BAND] = self.below, self.above
        bands[BAND] += self.own
        return bands

    def advance(self, y: Array, days: float, rtol: float, atol: float) -> Array:
        return self.path(y, np.array([0, days]), rtol, atol)[-1]

    def path(self, y: Array, times: Array, rtol: float, atol: float) -> Array:
        path, report = odeint(
            self.rate,
            y,
            times,
            Dfun=self.jacobian,
            ml=BAND,
            mu=BAND,
            rtol=rtol,
            atol=atol,
            mxstep=100_000,
            tfirst=True,
            full_output=True,
        )
        if report["message"] != "Integration successful.":
            raise RuntimeError(f"LSODA failed: {report['message']}")
        return path


def means(y: Array) -> dict[str, float]:
    return dict(zip(FIELDS, y.reshape(-1, BAND).mean(axis=0).tolist(), strict=True))


def solve(
    until: float = 1000.0, cells: int = 280, rtol: float = 1e-5, atol: float = 1e-2
) -> dict[str, float]:
    """The depth means of the four fields on the last day."""
    column = Column(cells, N_b=120.0)
    return means(column.advance(column.initial(), until, rtol, atol))


def profiles(cells: int = 440, rtol: float = 1e-6, atol: float = 1e-4) -> tuple[Array, Array]:
    """The depths, and the fields every ten days to day 1000, indexed [time, field, depth]."""
    column = Column(cells, N_b=120.0)
    path = column.path(column.initial(), np.linspace(0, 1000, 101), rtol, atol)
    return column.z, path.reshape(-1, cells, BAND).swapaxes(1, 2)


def steady(
    N_b: float, cells: int = 400, rtol: float = 1e-5, atol: float = 1e-2, settled: float = 3e-5
) -> dict[str, float]:
    """The depth means once 200 more days change each by less than the fraction `settled`."""
    column = Column(cells, N_b)
    y = column.advance(column.initial(), 600.0, rtol, atol)
    for _ in range(100):
        before, y = means(y), column.advance(y, 200.0, rtol, atol)
        if all(abs(now - before[name]) <= settled * now for name, now in means(y).items()):
            return means(y)
    raise RuntimeError(f"The column does not settle at N_b = {N_b}.")
