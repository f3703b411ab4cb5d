"""Where the outcome jumps on a grid of cases. Two attractors meet there, so a case that has started
from its neighbour may have stayed with the wrong one."""

import numpy as np

from ..arrays import BoolArray, FloatArray
from .cases import Case

_STEEPER = 3  # than the changes before and after it
_LEAST = 0.02  # of a field's size there


def beside_jumps(cases: list[Case], names: tuple[str, ...], shape: tuple[int, ...]) -> BoolArray:
    """For each case, in the order of the grid."""
    means = np.array([_means(case, names) for case in cases]).reshape(*shape, -1)
    found = np.zeros(shape, bool)
    for axis in range(len(shape)):
        jumps, marks = _jumps(np.moveaxis(means, axis, 0)), np.moveaxis(found, axis, 0)
        marks[1:] |= jumps
        marks[:-1] |= jumps
    return found.ravel()


def _means(case: Case, names: tuple[str, ...]) -> list[float]:
    held = case["fields"] | case.get("pools", {})
    return [held[name]["mean"] if held else np.nan for name in names]


def _jumps(means: FloatArray) -> BoolArray:
    """Between each two along the first axis. The fields are along the last."""
    steps = np.diff(means, axis=0)
    around = np.concatenate([0 * steps[:1], steps, 0 * steps[:1]])
    # Only changes the same way count, since a window one case wide has two jumps in a row.
    usual = np.fmax(around[:-2] * np.sign(steps), around[2:] * np.sign(steps))
    sizes = np.maximum(np.abs(means[1:]), np.abs(means[:-1]))
    return np.any(np.abs(steps) > np.maximum(_STEEPER * usual, _LEAST * sizes), axis=-1)
