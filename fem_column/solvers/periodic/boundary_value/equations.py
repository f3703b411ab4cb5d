"""The equations of a cycle:  each step starts where the last has ended, or an event has left it,
and each of its stages solves  F(t, U_i) - M SLOPES[i] U / h = 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import BoolArray, FloatArray
from ....fem.impulses import after_impulse
from ....fem.system import State, System
from ....model.model import Impulse
from ....model.populations import staying_zero
from ...core.absence import all_but, rows_of
from ...core.start import consistent
from .schedule import INSTANT, Schedule
from .sdirk import SLOPES, STAGES, TIMES
from .trajectory import Trajectory

_FLOOR = 1e-6  # of its peak: the least size of a field that something else supplies
_NUDGE = 1e-6  # of central differences through an event


@dataclass(frozen=True)
class CycleEquations:
    """At one trajectory. They hold only while the system keeps its parameter values."""

    system: System
    path: Trajectory
    period: float
    schedule: Schedule
    absent: frozenset[str]
    usual: FloatArray  # the size of each unknown on cycles nearby

    @cached_property
    def active(self) -> FloatArray:
        return all_but(self.system, self.absent)

    @cached_property
    def mass(self) -> State:
        return self.system.mass * self.active[:, None]

    @cached_property
    def lengths(self) -> FloatArray:
        return self.period * self.path.widths

    @cached_property
    def times(self) -> FloatArray:
        """Of the stages. The last lies just inside its step, where the forcing has not jumped."""
        times = self.period * self.path.edges[:-1, None] + self.lengths[:, None] * TIMES[1:]
        times[:, -1] -= 0.01 * INSTANT * self.period
        return times % (self.period / self.schedule.rounds)  # a table may cover only one round

    @cached_property
    def impulses(self) -> dict[int, list[Impulse]]:
        """By the step that they come before."""
        found: dict[int, list[Impulse]] = {}
        for phase, impulse in self.schedule.impulses:
            found.setdefault(int(np.argmin(np.abs(self.path.edges - phase))), []).append(impulse)
        return found

    @cached_property
    def vanishing(self) -> BoolArray:
        """The unknowns that can fall by any factor and come back: populations and their parts."""
        model, found = self.system.model, np.zeros(self.system.shape[0], bool)
        unsigned = [field.name for field in model.fields if not field.signed]
        found[rows_of(self.system, staying_zero(model, unsigned))] = True
        return found

    @cached_property
    def sizes(self) -> FloatArray:
        """Of each unknown in each step, so that a population counts in full in its trough."""
        system, peaks = self.system, np.maximum(self.path.peaks, _FLOOR * self.usual)
        floors = np.where(self.vanishing & (self.active > 0), 1e-280, _FLOOR * peaks)
        signed = np.flatnonzero([field.signed for field in system.model.fields])
        floors[signed] = peaks[signed]
        sizes = np.maximum(self.path.amplitudes, floors)
        if system.model.auxiliaries:
            return np.array([system.scales_from(each) for each in sizes])
        sizes[:, system.fields :] = 1
        return sizes

    def inertia(self) -> FloatArray:
        """M u' at the stages. It is also the slope of the residual by the period's logarithm."""
        values = self.path.values
        found = np.zeros(values.shape)
        rises = (values - values[:, :1]).reshape(*values.shape[:2], -1)
        found[:, 1:] = (SLOPES @ rises).reshape(found[:, 1:].shape)
        found *= self.mass
        found /= self.lengths[:, None, None, None]
        return found

    def residual(self) -> FloatArray:
        system, values = self.system, self.path.values
        rates = np.zeros((self.path.steps, STAGES + 1, system.size + len(system.tallies)))
        for times, states, out in zip(self.times.tolist(), values, rates, strict=True):
            for stage, t in enumerate(times, 1):
                system.rates(t, states[stage], out[stage])
        found = rates[..., : system.size].reshape(values.shape) - self.inertia()
        found[:, 0] = np.roll(self.path.ends, 1, axis=0)
        for step in self.impulses:
            found[step, 0] = self.after_events(step, found[step, 0])
        found[:, 0] -= values[:, 0]
        found[:, :, self.active == 0] = 0
        return found

    def after_events(self, step: int, u: State) -> State:
        t = max(float(self.times[step, 0] - TIMES[1] * self.lengths[step]), 0.0)
        for impulse in self.impulses[step]:
            u = consistent(self.system, t, after_impulse(self.system, impulse, t, u))
        return u

    def through_events(self, step: int, change: State) -> State:
        """What becomes of a small change to the end of the step before."""
        size = np.abs(change / self.sizes[step - 1][:, None]).max()
        if not 0 < size < np.inf:
            return change
        u, nudge = self.path.ends[step - 1], _NUDGE / size
        ahead, behind = (self.after_events(step, u + way * change) for way in (nudge, -nudge))
        return (ahead - behind) / (2 * nudge) * self.active[:, None]
