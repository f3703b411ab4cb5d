"""A time axis that gives a fast start more room."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ....arrays import FloatArray
from .canvas import INK

_START = 0.1  # of a run
_FAST = 0.5  # a field that makes this share of all its change within the start is fast
_WIDTH = 0.35  # of the axis, for the start


@dataclass(frozen=True)
class Stretch:
    """Linear on each side of the `knee`. Scaled times keep the range of the times."""

    first: float
    knee: float
    last: float

    @property
    def factors(self) -> tuple[float, float]:
        span = self.last - self.first
        before, after = self.knee - self.first, self.last - self.knee
        return _WIDTH * span / before, (1 - _WIDTH) * span / after

    @property
    def bend(self) -> float:
        return self.first + _WIDTH * (self.last - self.first)

    def scaled(self, time: FloatArray) -> FloatArray:
        return self.bend + (time - self.knee) * np.where(time < self.knee, *self.factors)

    def unscaled(self, place: FloatArray) -> FloatArray:
        return self.knee + (place - self.bend) / np.where(place < self.bend, *self.factors)


def changes(values: FloatArray) -> FloatArray:
    """From each frame to the next, as a share of the field's range. A row is a frame."""
    known = np.where(np.isfinite(values), values, 0)
    spread = np.ptp(known)
    if spread <= 1e-4 * np.abs(known).max():  # that is the solver's error
        return np.zeros(len(values) - 1)
    return np.abs(np.diff(known, axis=0)).mean(axis=1) / spread


def stretch_of(time: FloatArray, steps: list[FloatArray]) -> Stretch | None:
    """`steps` holds the `changes` of each field. None if no field has a fast start."""
    first, last = float(time[0]), float(time[-1])
    early = time[1:] <= first + _START * (last - first)
    fast = [each[early] for each in steps if each[early].sum() > max(_FAST * each.sum(), 0.02)]
    if not fast:
        return None
    done = np.cumsum(np.sum(fast, axis=0))
    end = time[min(max(np.searchsorted(done, 0.9 * done[-1]) + 1, 3), done.size)] - first
    decade = 10.0 ** math.floor(math.log10(end))
    length = decade * next(digit for digit in (1, 2, 3, 5, 10) if digit * decade >= 0.999 * end)
    return Stretch(first, first + length, last)


def stretch_axis(axes: Axes, stretch: Stretch) -> None:
    first, knee, last = stretch.first, stretch.knee, stretch.last
    axes.set_xscale("function", functions=(stretch.scaled, stretch.unscaled))
    later = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(first, last))
    later = later[(later > knee + (last - knee) / 7) & (later <= last)]
    axes.set_xticks([first, (first + knee) / 2, knee, *later])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(first, last)
    axes.axvline(knee, color=INK, linewidth=0.8, linestyle=(0, (3, 3)), gapcolor="white")
