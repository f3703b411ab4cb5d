"""The sensitivities of a run: M s' = J s + dF/dp along its trajectory.

The equations are linear, so a step is one factorisation, and one solve for each parameter. Slopes
need fewer digits than the run, so a step spans several of the run's. It ends where one of those
did, and nothing has to be interpolated.
"""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from ...arrays import FloatArray, IntArray
from ...fem.kernels.bindings import checked, doubles, ffi, library, struct
from ...fem.system import System
from ...model.derivative import derivative
from ...model.expression import symbol
from ..core.absence import absent_from, all_but
from .bdf import History
from .source import ParameterSlopes
from .trajectory import Trajectory

_TOLERANCE = 1e-5  # of a step
# Tolerances, in a step that cannot be shortened. It bounds the mean over the nodes, since the slope
# of a min or a max jumps at each node in turn, which the run hardly feels.
_WORST = 200
_WEAKEST = 0.01  # of a field's size: the error of a weaker effect on it is absolute
_LONGEST = 6  # in steps of the run, which has seen whatever lies between
_NEARBY = 20  # steps of the run, over which a field's size is taken: it may start from nothing
_SAFETY, _MOST_GROWTH = 0.8, 2.5
_INSTANT = 1e-11  # of the whole run


class _Inaccurate(Exception):
    """The run's steps are too long for its sensitivities, as they are where it is at rest."""


def run_sensitivities(
    system: System, trajectory: Trajectory, scales: dict[str, float], visits: list[float]
) -> list[FloatArray] | None:
    """At each of these ends of steps, a state for each parameter. None if they cannot be trusted.

    `scales` holds a large change of each parameter.
    """
    if not trajectory.is_whole:
        return None
    stepper = _Stepper(system, trajectory, scales)
    wanted = stepper.steps_at(np.array(visits)).tolist()
    try:
        found = dict(stepper.through(set(wanted)))
    except _Inaccurate:
        return None
    return [found[step] for step in wanted]


def initial_sensitivities(system: System, names: list[str]) -> FloatArray:
    """Those of light and of fixed values are left to follow."""
    found, place = np.zeros((len(names), *system.shape)), system.place(0.0)
    for slopes, name in zip(found, names, strict=True):
        leaf = symbol("parameter", name)
        for row, field in enumerate(system.model.fields):
            if field.initial.has(leaf):
                slopes[row] = system.engine.nodal.with_mass(derivative(field.initial, leaf), place)
    return found


class _Stepper:
    def __init__(self, system: System, trajectory: Trajectory, scales: dict[str, float]) -> None:
        self.system, self.trajectory, self.names = system, trajectory, list(scales)
        self._source = ParameterSlopes(system, self.names)
        self._least = _WEAKEST / np.array(list(scales.values()))[:, None]
        self._instant = _INSTANT * trajectory.times[-1]
        self._active = all_but(system, absent_from(system, trajectory.states[0], 0.0))
        sizes = np.array([system.scales(u) for u in trajectory.states])
        padded = np.pad(sizes, ((_NEARBY, _NEARBY), (0, 0)), "edge")
        self._sizes = np.max([padded[k : k + len(sizes)] for k in range(2 * _NEARBY + 1)], axis=0)
        self._history = History((len(scales), *system.shape))
        self._struct = struct(
            "Sensitivities", engine=system.engine.struct, count=len(scales),
            sources=ffi().new("Engine *[]", [engine.struct for engine in self._source.engines]),
            depth=len(self._history.values), history=self._history.values,
            room=np.empty(2 * (system.size + len(system.tallies))), **system.matrix.stepping(),
        )  # fmt: skip

    def steps_at(self, times: FloatArray) -> IntArray:
        ends = self.trajectory.times
        return np.searchsorted(ends, times[times <= ends[-1] + self._instant] - self._instant)

    def through(self, wanted: set[int]) -> Iterator[tuple[int, FloatArray]]:
        events, times = self.trajectory.events, self.trajectory.times
        jumps = set(self.steps_at(events.jumps).tolist())
        corners = self.steps_at(np.concatenate([events.corners, events.stops])).tolist()
        at, s = 0, self._consistent(initial_sensitivities(self.system, self.names))
        history, dt = self._history, 0.0
        history.begin(times[0], s)
        for stop in sorted({*wanted, *jumps, *corners}):
            while at < stop:
                reach = min(bisect_right(times, times[at] + dt) - 1 - at, _LONGEST)
                # Even steps up to the stop: a short last one would upset a multistep method.
                count = -(-(stop - at) // max(reach, 1))
                to = at + -(-(stop - at) // count)
                s, error, mean_error = self._step(to, before_jump=to in jumps)
                if not error < np.inf:
                    raise _Inaccurate
                growth = _SAFETY * max(error, 1e-9) ** (-1 / (history.order + 1))
                dt = (times[to] - times[at]) * min(growth, _MOST_GROWTH)
                if error <= 1 or (to == at + 1 and mean_error <= _WORST):
                    history.add(times[to], s)
                    at = to
                elif to == at + 1:
                    raise _Inaccurate
            if stop in wanted:
                yield stop, s
            if stop in jumps:
                history.begin(times[stop], s)
                dt = 0.0

    def _step(self, to: int, before_jump: bool) -> tuple[FloatArray, float, float]:
        """The sensitivities at the end of the run's step `to`, and their error in tolerances: at
        the worst node, and in the worst mean over the nodes."""
        u, sizes, gaps = self.trajectory.states[to], self._sizes[to], self._struct
        shift, weights, share = self._history.formula(t := self.trajectory.times[to])
        t -= before_jump * self._instant / 100
        active, least = sizes * self._active, self._least * sizes
        s, self.system.matrix.holder = np.empty(self._history.values.shape[1:]), self
        is_singular = library().sensitivity_step(
            gaps, t, doubles(u), shift, *map(doubles, (active, weights, least, s))
        )
        checked()
        if is_singular:
            raise _Inaccurate
        if len(self._history) == 1:  # a run starts with a very short step, and the next checks it
            return s, 0.0, 0.0
        return s, share / _TOLERANCE * gaps.largest_gap, share / _TOLERANCE * gaps.mean_gap

    def _consistent(self, s: FloatArray) -> FloatArray:
        """With the sensitivities of light and of fixed values that go with the rest."""
        system, t, u = self.system, self.trajectory.times[0], self.trajectory.states[0]
        if not system.algebraic:
            return s
        jacobian = system.jacobian(t, u)
        rates = [jacobian.times(v) + b for v, b in zip(s, self._source(t, u), strict=True)]
        factors = jacobian.factor(0.0, self._sizes[0], 1 - system.mass)
        if factors is None:
            raise _Inaccurate
        return s + np.array([factors.solve(b) for b in rates])
