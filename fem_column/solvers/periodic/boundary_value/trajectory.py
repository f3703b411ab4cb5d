"""One period of a solution, or of a disturbance to it, in steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....arrays import FloatArray
from .sdirk import OFFSETS, TIMES, interpolation

_INSIDE = 1e-12  # of the period: how far from an edge a value is read that may jump there


@dataclass(frozen=True)
class Trajectory:
    edges: FloatArray  # of the steps, in phases from 0 to 1
    values: FloatArray  # for each step, its six states

    @property
    def steps(self) -> int:
        return len(self.values)

    @property
    def widths(self) -> FloatArray:
        return np.diff(self.edges)

    @property
    def ends(self) -> FloatArray:
        return self.values[:, -1]

    @cached_property
    def amplitudes(self) -> FloatArray:
        """The largest magnitude of each unknown in each step."""
        return np.abs(self.values).max(axis=1).max(axis=2)

    @property
    def peaks(self) -> FloatArray:
        return self.amplitudes.max(axis=0)

    def holding(self, values: FloatArray) -> Trajectory:
        return replace(self, values=values)

    def at(self, phases: FloatArray) -> FloatArray:
        step = np.clip(np.searchsorted(self.edges, phases) - 1, 0, self.steps - 1)
        weights = interpolation((phases - self.edges[step]) / self.widths[step])
        return np.einsum("ks,ks...->k...", weights, self.values[step])

    def on(self, edges: FloatArray) -> Trajectory:
        """The same in other steps."""
        inner = np.clip(np.diff(edges)[:, None] * TIMES, _INSIDE, np.diff(edges)[:, None] - _INSIDE)
        return with_stages(edges, np.stack([self.at(edges[:-1] + each) for each in inner.T], 1))

    def twice(self, sign: float = 1.0) -> Trajectory:
        """Two rounds as one period, the second times `sign`."""
        edges = np.append(self.edges[:-1], 1 + self.edges) / 2
        return Trajectory(edges, np.concatenate([self.values, sign * self.values]))


def with_stages(edges: FloatArray, states: FloatArray) -> Trajectory:
    """From states of the solution itself at the six times of each step."""
    middle = int(np.argmin(np.abs(TIMES - 0.5)))
    curvature = 4 * (states[:, 0] - 2 * states[:, middle] + states[:, -1])
    return Trajectory(edges, states + OFFSETS[:, None, None] * curvature[:, None])
