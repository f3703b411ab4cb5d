"""What limits an explicit step: the fastest mode, and the waves that advection makes."""

import numpy as np

from ....arrays import FloatArray
from ....fem.initial import rough_state
from ....fem.system import State, System
from ....model.expression import ZERO, evaluate
from ....runtime.mpi import largest


class FastestMode:
    """By power iteration. Error control alone would let that mode grow up to the tolerance, and a
    field at rest would come out speckled."""

    def __init__(self, system: System, room: tuple[FloatArray, FloatArray]) -> None:
        """A large slice has no room to spare, so it borrows some that is free between steps."""
        self.system, self._mode = system, list[State]()
        self._here, self._nearby = (each[: system.size].reshape(system.shape) for each in room)

    def forget(self) -> None:
        self._mode = []

    def rate(self, t: float, u: State) -> float:
        """The spectral radius of the Jacobian, or 0 if none is found."""
        system, here, nearby = self.system, self._here, self._nearby
        nudge, here[:] = 1e-7 * system.scales(u)[:, None], system.field_rates(t, u)
        count, mode = (2, self._mode.pop()) if self._mode else (20, rough_state(system).copy())
        radius = np.sqrt(system.dot(mode, mode))
        for _ in range(count):
            np.multiply(mode, nudge / radius, out=nearby)
            nearby += u
            np.subtract(system.field_rates(t, nearby), here, out=mode)
            mode /= nudge
            if not 0 < (radius := np.sqrt(system.dot(mode, mode))) < np.inf:
                return 0.0
        self._mode = [mode]
        return float(radius)


def advective_rate(system: System, t: float, u: State) -> float:
    """The largest v^2 / D. The eigenvalues of transport lie within Im^2 = -Re times this."""
    place, fastest = system.place(t, u), 0.0
    for field in system.model.fields:
        rate = np.zeros(1)
        for axis in (axis for axis, velocity in field.velocity.items() if velocity is not ZERO):
            speed, spread = (evaluate(p[axis], place) for p in (field.velocity, field.diffusion))
            rate = rate + np.square(speed) / np.maximum(spread, 1e-200)
        fastest = np.max(rate, initial=fastest)
    return float(largest(system.comm, fastest))
