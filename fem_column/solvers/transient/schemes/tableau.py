"""The coefficients of a stabilised Runge-Kutta method of fourth order, after Abdulle's ROCK4.

Its stable step grows with the square of the number of stages. All but the last four stages follow
the recurrence of the Jacobi polynomials, which damps fast modes. The last four restore the order.
The very last lies about 5% beyond the end of the step.
"""

from functools import cache
from typing import Any

import numpy as np

from ....arrays import FloatArray
from ....fem.kernels.bindings import struct

# The polynomial of the last four stages grows like z^4, so the weight has (1 - x)^8.
_ALPHA, _BETA = 8.0, -0.5
_GAP = 1.0  # between the origin and the interval of orthogonality
_REACH = 0.26  # along the negative axis, over the stages squared. More would narrow the region
_NODES = 0.25, 0.6  # of the second and third of the last stages, as shares of their span
_ESTIMATE = 0.005  # the coefficient of z^4 in the estimate: 4 times that of z^5 in the error
# The last four stages magnify round-off by the fourth power of the reach: with 50, to 1e-7.
STAGES = (9, 10, 12, 14, 17, 20, 24, 29, 35, 42, 50)
WIDTH = 1.5  # it is stable for Im^2 < -Re times this, but for the last part of its reach
# The coefficients of the exact solution, for the rooted trees in the order of `_of_slope`.
_EXACT = 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])


def reach(stages: int) -> float:
    return _REACH * stages**2


@cache
def tableau(stages: int) -> Any:
    """The C struct of this name."""
    mu, nu = _recurrence(stages - 4, reach(stages))
    series, slopes = [np.zeros(8), np.zeros(8)], []
    for m, n in zip(mu, nu, strict=True):
        slopes.append(_of_slope(series[-1]))
        series.append(m * slopes[-1] + n * series[-1] + (1 - n) * series[-2])
    finish, start = _finish(_remainder(series[-1])), series.pop()
    for row in np.vstack([np.zeros(4), finish[:3]]):
        series.append(start + row[: len(slopes) - mu.size] @ np.reshape(slopes[mu.size :], (-1, 8)))
        slopes.append(_of_slope(series[-1]))
    times, errors = np.array(series)[1:, 0], _errors(np.array(slopes))
    return struct("Tableau", stages=stages, mu=mu, nu=nu, finish=finish, times=times, errors=errors)


def _recurrence(count: int, length: float) -> tuple[FloatArray, FloatArray]:
    """Of polynomials in z that are orthogonal from -length to -_GAP, and are 1 at the origin."""
    slope, a, b = 2 / (length - _GAP), _ALPHA, _BETA
    mu, nu, ratio = np.empty(count), np.empty(count), np.inf
    for j in range(count):
        n = 2 * j + a + b
        shifted = 1 + slope * _GAP - (b * b - a * a) / (n * (n + 2))
        ratio = shifted - 4 * j * (j + a) * (j + b) * (j + a + b) / (n * n * (n * n - 1)) / ratio
        mu[j], nu[j] = slope / ratio, shifted / ratio
    return mu, nu


def _of_slope(g: FloatArray) -> FloatArray:
    """The B-series of dt f(g), up to fourth order, from that of g."""
    return np.array([1, g[0], g[0] ** 2, g[1], g[0] ** 3, g[0] * g[1], g[2], g[3]])


def _remainder(done: FloatArray) -> FloatArray:
    """The B-series of the step that must follow this one, for the two to be of fourth order."""
    a, b = done, _EXACT - done
    b[1] -= b[0] * a[0]
    b[2] -= b[0] * a[0] ** 2 + 2 * b[1] * a[0]
    b[3] -= b[0] * a[1] + b[1] * a[0]
    b[4] -= b[0] * a[0] ** 3 + 3 * b[1] * a[0] ** 2 + 3 * b[2] * a[0]
    b[5] -= b[0] * a[0] * a[1] + b[1] * (a[1] + a[0] ** 2) + (b[2] + b[3]) * a[0]
    b[6] -= b[0] * a[2] + b[1] * a[0] ** 2 + 2 * b[3] * a[0]
    b[7] -= b[0] * a[3] + b[1] * a[1] + b[3] * a[0]
    return b


def _finish(wanted: FloatArray) -> FloatArray:
    """Four stages with this B-series. Given the last node, all conditions but one are linear."""
    span = wanted[0]

    def with_last_node(last: float) -> tuple[FloatArray, float]:
        c = np.array([0, _NODES[0] * span, _NODES[1] * span, last])
        b = np.linalg.solve(np.vander(c, increasing=True).T, wanted[[0, 1, 2, 4]])
        products = b[[2, 3, 3]] * c[[1, 1, 2]]
        rows = products * np.array([[1, 1, 1], c[[2, 3, 3]], c[[1, 1, 2]]])
        a32, a42, a43 = np.linalg.solve(rows, wanted[[3, 5, 6]])
        a = [[c[1], 0, 0, 0], [c[2] - a32, a32, 0, 0], [last - a42 - a43, a42, a43, 0], b]
        return np.array(a), b[3] * a43 * a32 * c[1] - wanted[7]

    old, new = 0.95 * span, span
    gap = with_last_node(old)[1]
    for _ in range(30):  # the secant method
        (found, gap), before = with_last_node(new), gap
        if abs(gap) < 1e-14:
            return found
        old, new = new, new - gap * (new - old) / (gap - before)
    raise ArithmeticError("the last stages have no solution")


def _errors(slopes: FloatArray) -> FloatArray:
    """Of the last four stages and an earlier one: the sum that vanishes up to third order."""
    chosen, errors = [(len(slopes) - 4) // 2, -4, -3, -2, -1], np.zeros(len(slopes))
    errors[chosen] = np.linalg.solve(slopes[chosen][:, [0, 1, 2, 3, 7]].T, [0, 0, 0, 0, 1])
    return _ESTIMATE * errors
