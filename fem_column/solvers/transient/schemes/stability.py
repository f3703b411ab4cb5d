"""What limits an explicit step: the fastest mode, and the waves that advection makes."""

import numpy as np

from ....arrays import FloatArray
from ....fem.initial import new_rough_state
from ....fem.system import State, System
from ....model.expression import ZERO, evaluate
from ....runtime.mpi import largest, total


class FastestMode:
    """By power iteration. Error control alone would let that mode grow up to the tolerance, and a
    field at rest would come out speckled."""

    def __init__(self, system: System, room: tuple[FloatArray, FloatArray]) -> None:
        """A large slice has no room to spare, so it borrows some that is free between steps."""
        self.system, self._room = system, room
        self._mode, self._is_known = np.empty_like(room[0]), False

    def forget(self) -> None:
        self._is_known = False

    def rate(self, t: float, u: State) -> float:
        """The spectral radius of the Jacobian, or 0 if none is found."""
        system, count = self.system, 2 if self._is_known else 20
        here, nearby, mode = (
            each[: system.size].reshape(system.shape) for each in (*self._room, self._mode)
        )
        if not self._is_known:
            mode[:] = new_rough_state(system)
        nudge, nearby[:], self._is_known = 1e-7 * system.scales(u)[:, None], u, False
        self._rates(t, nearby, self._room[0])
        radius = self._norm(mode, nearby)
        for _ in range(count):
            np.multiply(mode, nudge / radius, out=nearby)
            nearby += u
            self._rates(t, nearby, self._mode)
            mode -= here
            mode *= system.mass
            mode /= nudge
            if not 0 < (radius := self._norm(mode, nearby)) < np.inf:
                return 0.0
        self._is_known = True
        return radius

    def _rates(self, t: float, u: State, out: FloatArray) -> None:
        if self.system.algebraic:
            self.system.engine.complete(t, u)
        self.system.rates(t, u, out)

    def _norm(self, mode: State, spare: State) -> float:
        weighted = np.multiply(mode, self.system.row_weights, out=spare)
        return float(np.sqrt(total(self.system.comm, np.vdot(mode, weighted))))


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
