"""Samples on a grid of times and depths, to be interpolated."""

from dataclasses import dataclass
from itertools import pairwise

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
    """Average repeats, and interpolate each time's profile onto depths that all of them share."""
    absent = np.zeros_like(samples.value)
    time, row = np.unique(absent if samples.time is None else samples.time, return_inverse=True)
    levels, at = np.unique(absent if samples.depth is None else samples.depth, return_inverse=True)
    entries, entry = np.unique(row * levels.size + at, return_inverse=True)
    mean = np.bincount(entry, samples.value) / np.bincount(entry)
    if entries.size == time.size * levels.size:
        return Table(time, levels, mean.reshape(time.size, levels.size))
    starts = np.searchsorted(entries, np.arange(time.size + 1) * levels.size)
    depth, measured = _shared(levels, np.diff(starts)), levels[entries % levels.size]
    value = np.empty((time.size, depth.size))
    for i, (start, stop) in enumerate(pairwise(starts)):
        value[i] = np.interp(depth, measured[start:stop], mean[start:stop])
    return Table(time, depth, value)


def _shared(levels: FloatArray, counts: IntArray) -> FloatArray:
    """All depths; or, where each profile has its own and they are too many, a dense choice."""
    if counts.size * levels.size <= MAX_ENTRIES:
        return levels
    if counts.size * counts.max() > MAX_ENTRIES:
        raise InputError(
            f"{counts.size:,} times by {counts.max():,} depths make too large a table: the limit "
            f"is {MAX_ENTRIES:,} entries. Keep only the part that you need."
        )
    count = min(MAX_ENTRIES // counts.size, max(200, 4 * counts.max()))
    return levels[np.unique(np.linspace(0, levels.size - 1, count).round().astype(int))]
