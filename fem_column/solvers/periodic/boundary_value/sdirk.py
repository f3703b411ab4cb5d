"""The L-stable SDIRK method of order 4 in Hairer and Wanner, Solving ODEs II, section IV.6.

A step is held as six values: its start, and its five stages, of which the last is its end.
"""

import numpy as np

from ....arrays import FloatArray

_A = np.array([
    [1 / 4, 0, 0, 0, 0],
    [1 / 2, 1 / 4, 0, 0, 0],
    [17 / 50, -1 / 25, 1 / 4, 0, 0],
    [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
    [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
])  # fmt: skip
_EMBEDDED = np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])
_C, _INVERSE = _A.sum(axis=1), np.tril(np.linalg.inv(_A))

STAGES = len(_A)
TIMES = np.append(0, _C)  # of the six values, in shares of the step
# From the six values to each stage's slope times the step. Stage i solves M SLOPES[i] U = h F(U_i).
SLOPES = np.column_stack([-_INVERSE.sum(axis=1), _INVERSE])
DIAGONAL = 1 / _A[0, 0]
ERROR = (_A[-1] - _EMBEDDED) @ SLOPES  # to the error of the embedded method of order 3
# A stage is off the solution by this much of h^2 u''.
OFFSETS = np.append(0, _A @ _C - _C**2 / 2)

# The four conditions of order 3, and one that keeps order 2 in stiff and algebraic unknowns.
_CONDITIONS = np.array([_C**0, _C, _C**2, _A @ _C, _INVERSE @ _C**2])
_BY_POWER = np.array([[1, 0, 0], [0, 1 / 2, 0], [0, 0, 1 / 3], [0, 0, 1 / 6], [0, 1, 0]])
_CUBIC = np.vstack([np.eye(6)[0], np.linalg.solve(_CONDITIONS, _BY_POWER).T @ SLOPES])


def interpolation(shares: FloatArray) -> FloatArray:
    """For each share of a step, the weights of its six values."""
    return shares[..., None] ** np.arange(4) @ _CUBIC
