"""Whether the values show that a column of numbers labels series, and is no measurement."""

import numpy as np

from ....arrays import FloatArray, IntArray

_MARKED = 3  # times the change within a series; noise alone gives about 1
_FEWEST = 3  # cases to judge from


def values_follow(codes: IntArray, value: FloatArray, moments: FloatArray) -> bool:
    """Whether the values jump where the label changes. All three are in the order of `moments`."""
    first = np.flatnonzero(np.diff(moments, prepend=-np.inf))
    if np.any(np.minimum.reduceat(codes, first) != np.maximum.reduceat(codes, first)):
        return False
    # A profile counts as its mean.
    codes, value = codes[first], np.add.reduceat(value, first) / np.diff(first, append=value.size)
    steps, changes = np.abs(np.diff(value)), np.diff(codes) != 0
    if not changes.any():
        return False
    by_label = np.argsort(codes, kind="stable")
    returns = (np.diff(codes[by_label]) == 0) & (np.diff(by_label) > 1)
    if np.count_nonzero(returns) >= _FEWEST:  # in turns, each resumes where it left off
        resumed = np.abs(np.diff(value[by_label]))[returns]
        return bool(steps[changes].mean() > _MARKED * resumed.mean())
    inner = steps[~changes]  # one after the other, each keeps to its own level
    is_enough = inner.size >= _FEWEST * np.count_nonzero(changes)
    return bool(is_enough and steps[changes].min() > _MARKED * inner.max() > 0)
