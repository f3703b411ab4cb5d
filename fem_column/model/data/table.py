"""Samples on a grid of times and depths, to be interpolated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from .samples import Samples

MAX_ENTRIES = 20_000_000


@dataclass(frozen=True, eq=False)
class Table:
    """A bilinear function of time and depth. The axes rise; one that the data lack is [0]."""

    time: FloatArray
    depth: FloatArray
    value: FloatArray  # (time, depth), C-contiguous, no NaN

    def at(self, t: ArrayLike, z: ArrayLike) -> FloatArray:
        """The value at times and depths that broadcast; constant beyond the ends."""
        before, after, late = _bracket(self.time, t)
        above, below, deep = _bracket(self.depth, z)
        earlier = (1 - deep) * self.value[before, above] + deep * self.value[before, below]
        later = (1 - deep) * self.value[after, above] + deep * self.value[after, below]
        return np.asarray((1 - late) * earlier + late * later)


def _bracket(axis: FloatArray, points: ArrayLike) -> tuple[IntArray, IntArray, FloatArray]:
    """The nodes on either side of each point, and the weight of the second."""
    inside = np.clip(np.asarray(points, dtype=float), axis[0], axis[-1])
    lower = np.searchsorted(axis, inside, side="right") - 1
    upper = np.minimum(lower + 1, axis.size - 1)
    gap = np.where(upper > lower, axis[upper] - axis[lower], 1.0)
    return lower, upper, (inside - axis[lower]) / gap


def tabulate(samples: Samples) -> Table:
    """Average repeats, and interpolate each time's profile onto all the depths in the samples."""
    absent = np.zeros_like(samples.value)
    time, row = np.unique(absent if samples.time is None else samples.time, return_inverse=True)
    depth, at = np.unique(absent if samples.depth is None else samples.depth, return_inverse=True)
    size = time.size * depth.size
    if size > MAX_ENTRIES:
        raise InputError(
            f"{time.size:,} times by {depth.size:,} depths make too large a table: the limit is "
            f"{MAX_ENTRIES:,} entries. Round the depths or the times so that profiles share them."
        )
    entry = row * depth.size + at
    count = np.bincount(entry, minlength=size).reshape(time.size, depth.size)
    total = np.bincount(entry, samples.value, minlength=size).reshape(count.shape)
    value = total / np.maximum(count, 1)
    for i in np.flatnonzero((count == 0).any(axis=1)):
        measured = count[i] > 0
        value[i] = np.interp(depth, depth[measured], value[i, measured])
    return Table(time, depth, value)
