"""The long-run regime of `carbon_sink` at one (d_a, d_b), by SciPy's LSODA.

The populations are carried as logarithms, so that one which dips below the tolerance can come back.
The settings were chosen on 100 x 100 points of d_a = 0 to 0.4 and d_b = 0 to 3, where they give the
regime that the invasion thresholds predict at every point. A run of 10,000 days is too short next
to the border of coexistence; a longer one costs little, as the steps grow once the layer settles.
"""

from math import exp, log

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint

L, D, V = 3.0, 0.02, 0.1
I_IN, K_BG, K, H = 300.0, 0.6, 0.0003, 120.0
R_A, L_A, K_R, Q_MIN, Q_MAX, RHO_M, K_A = 1.0, 0.02, 60.0, 0.004, 0.04, 1.0, 1.5
R_B, L_B, K_B, K_S, GAMMA, Q_B = 2.5, 0.2, 0.1, 100.0, 0.5, 0.15
ALPHA, R_IN, P_IN = 0.264, 150.0, 120.0
E = D / L
START = (log(50), 0.02, log(5), 100.0, 100.0, 50.0)  # log A, Q, log B, R, S, P
EXTINCT = 1e-6  # mg C/m3


def rate(y: NDArray[np.float64], t: float, d_a: float, d_b: float) -> tuple[float, ...]:
    log_A, Q, log_B, R, S, P = y.tolist()  # Python floats are faster than NumPy's scalars.
    # A long trial step can overshoot a population that is coming back, and overflow.
    A, B = exp(log_A if log_A < 15 else 15), exp(log_B if log_B < 15 else 15)
    tau = (K_BG + K * A) * L
    fixation = R_A * log((H + I_IN) / (H + I_IN * exp(-tau))) / tau * R / (K_R + R)
    growth = fixation * (1 - Q_MIN / Q)
    # abs keeps an undershoot away from the poles at -K_A and -K_B.
    uptake = RHO_M * P / (K_A + abs(P)) * (Q_MAX - Q) / (Q_MAX - Q_MIN)
    bacterial = R_B * P / (K_B + abs(P)) * S / (K_S + S)
    return (
        growth - L_A - d_a - (V + D) / L,
        uptake - growth * Q,
        bacterial - L_B - d_b - E,
        ALPHA * (R_IN - R) + (L_A - growth) * A + L_B * B,
        (fixation - growth + d_a) * A + (d_b - bacterial / GAMMA) * B - E * S,
        E * (P_IN - P) + Q_B * (d_b - bacterial) * B + (d_a * Q - uptake) * A,
    )


def long_run(
    d_a: float, d_b: float, until: float = 1e5, rtol: float = 1e-2, atol: float = 1e-3
) -> dict[str, float]:
    """The fields at the end of the run."""
    path, report = odeint(
        rate, START, [0, until], (d_a, d_b), rtol=rtol, atol=atol, mxstep=100_000, full_output=True
    )
    if report["message"] != "Integration successful.":
        raise RuntimeError(f"LSODA failed at d_a={d_a}, d_b={d_b}: {report['message']}")
    log_A, Q, log_B, R, S, P = path[-1].tolist()
    return {"A": exp(log_A), "Q": Q, "B": exp(log_B), "R": R, "S": S, "P": P}


def regime(d_a: float, d_b: float) -> str:
    """One of 'washout', 'algae only' and 'coexistence'."""
    fields = long_run(d_a, d_b)
    if fields["A"] < EXTINCT:
        return "washout"
    return "algae only" if fields["B"] < EXTINCT else "coexistence"
