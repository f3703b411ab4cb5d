"""The steps of a run, kept so that its sensitivities can be found later, if they are wanted."""

from ...fem.system import State
from ..transient.integrator import Integrator

_MOST_VALUES = 25_000_000  # 200 MB


class Trajectory:
    """A hook for `advance`, of an integrator that has just been started."""

    def __init__(self, integrator: Integrator) -> None:
        self.events, self.is_whole = integrator.events, True
        self.times: list[float] = [integrator.t]
        self.states: list[State] = [integrator.u.copy()]

    def __call__(self, integrator: Integrator) -> None:
        self.is_whole &= len(self.times) * integrator.u.size < _MOST_VALUES
        if self.is_whole and integrator.t > self.times[-1]:  # a step may have been undone
            self.times.append(integrator.t)
            self.states.append(integrator.u.copy())
