"""A pseudo-arclength step along a branch of cycles: the prediction, and Newton's method."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ....runtime.memory import free_for_each
from ....runtime.options import chosen
from ...core.newton import Iteration, Rule, iterate
from ...periodic.boundary_value.banded import BandedLinearisation
from ...periodic.boundary_value.dense import DenseLinearisation
from ...periodic.boundary_value.equations import CycleEquations
from ...periodic.boundary_value.krylov import SecantInverse
from ...periodic.boundary_value.linearisation import BorderedSolver, Linearisation
from ...periodic.boundary_value.time_mesh import step_errors
from .conditions import Conditions
from .point import CyclePoint, Direction
from .updates import moved_along, sizes_of

_MOST_ITERATIONS = 14
_LARGEST_UPDATE = 30.0  # of a field's size at that time, or of its logarithm
_MOST_STEPS = 8000
_BYTES = 2200  # of factors and sweeps, for each unknown of a column in each step
# For points of a branch, and for special ones: the error that may be left; and the update after
# which the Jacobian is renewed, which is also about the error of the tangent and the multipliers.
_ENOUGH, _STALE = (3e-5, 1e-7), (2e-2, 1e-4)
_STALE_IF_CHEAP = 1e-3  # as it is in a mixed layer
_OF_UPDATES, _OF_TANGENTS = (3e-3, 1e-4), 1e-5  # relative tolerances of iterative solves


class TooLarge(SolveError):
    """A cycle has more steps than can be held."""


def linearised(equations: CycleEquations, inverse: SecantInverse | None = None) -> Linearisation:
    system, steps = equations.system, equations.path.steps
    if steps > _MOST_STEPS or _BYTES * steps * system.size > free_for_each(system.comm):
        raise TooLarge(f"the cycle needs {steps} steps of {system.size} unknowns, too many to hold")
    if system.space.position:
        return BandedLinearisation(equations, inverse)
    return DenseLinearisation(equations)


class _OfCycle(Iteration):
    """A cycle changes by factors, and not by sums. So the x of SNES only adds up the updates, each
    against the sizes of its time, and the cycle is moved by what x has gained."""

    def __init__(self, conditions: Conditions, exact: bool, patient: bool) -> None:
        rule = Rule(
            tolerance=_ENOUGH[exact],
            iterations=_MOST_ITERATIONS * (1 + patient),
            grace=2 + 6 * patient,
            largest=_LARGEST_UPDATE,
            round_off=30 * _ENOUGH[exact],
            quadratic=np.inf,
        )
        guess = self.point = self._base = conditions.guess
        super().__init__(np.zeros(guess.path.values.size + 2), rule)
        self.conditions, self.exact, self.patient = conditions, exact, patient
        self.stale = _STALE[exact] if exact or guess.mesh.space.position else _STALE_IF_CHEAP
        self.drift = np.inf  # of all updates since the Jacobian was renewed
        self.effort = 0  # linear solves
        self.linear: tuple[Linearisation, BorderedSolver, int] | None = (
            None  # and its border's size
        )
        self._x = self._x_of_base = self.start
        self._inverse = SecantInverse()

    def residual(self, x: FloatArray) -> FloatArray:
        gain, point = x - self._x_of_base, self._base
        if gain.any():
            values = gain[:-2].reshape(point.path.values.shape) * _units(point)
            if (moved := moved_along(point, Direction(values, *gain[-2:].tolist()))) is None:
                return x * np.nan
            point = moved
        self.point, self._x = point, x.copy()
        if self.has_converged(self.rule.tolerance) and not chosen("newton"):
            return 0 * x  # the last one is costly, and only the user's options would read it
        self._residual = point.equations.residual()
        return np.append(self._residual / _units(point), [0.0, 0.0])

    def update(self) -> tuple[FloatArray, float] | None:
        point = self._base = self.point
        self._x_of_base = self._x
        if self.drift > self.stale:
            self._renew()
        gaps = self.conditions.gaps(point)
        if self.linear is None or gaps.size != self.linear[2]:
            return None
        step = self._solved(self._residual, gaps, _OF_UPDATES[self.exact])
        change, shift = sizes_of(point, step)
        self.effort += 1
        if self.drift and not change < max(self.change / 3, self.rule.round_off):
            self.drift = np.inf  # an old Jacobian has slowed it down
            return self.update()
        self.drift += shift
        flat = np.append(step.values / _units(point), [step.log_period, step.share])
        return flat / (max(change, 1) if self.patient else 1), change

    def has_converged(self, tolerance: float) -> bool:
        return self.drift <= self.stale and super().has_converged(tolerance)

    def _renew(self) -> None:
        self.linear, self.drift = None, 0.0  # two sets of factors may not fit into the memory
        if border := self.conditions.border(self.point, self._residual):
            linear = linearised(self.point.equations, self._inverse)
            self.linear = linear, linear.bordered(border), len(border.rows)

    def _solved(self, residual: FloatArray, gaps: FloatArray, tolerance: float) -> Direction:
        assert self.linear
        return self.conditions.direction(*self.linear[1](residual, gaps, tolerance))

    def completed(self) -> CyclePoint | None:
        """With its tangent, its multipliers and the errors of its steps."""
        assert self.linear
        (linear, _, size), guess, point = self.linear, self.conditions.guess, self.point
        point.family.models.tune(point.mesh, point.share)
        tangent = self._solved(0 * point.path.values, np.eye(size)[-1], _OF_TANGENTS)
        if not np.isfinite(overlap := point.inner(tangent, guess.tangent)):
            return None
        flow = None if point.family.rounds else point.equations.inertia()[:, -1]
        point = replace(
            point,
            tangent=tangent if overlap >= 0 else tangent.times(-1),
            floquet=linear.floquet(self.conditions.constraints(guess).rows, flow),
            errors=step_errors(point.path, linear),
            effort=self.effort,
            known_rates={},
        )
        return point.normalised()

    def go_on(self) -> None:
        """Readies it for another solve from its iterate, with a new Jacobian."""
        self.start, self.drift = self._x, np.inf


def _units(point: CyclePoint) -> FloatArray:
    return point.equations.sizes[:, None, :, None]


def corrected(
    guess: CyclePoint, fixed_share: bool = False, exact: bool = False, patient: bool = False
) -> CyclePoint | None:
    """The cycle on the plane through the guess across its tangent, or at its parameter value."""
    newton = _OfCycle(Conditions(guess, fixed_share), exact, patient)
    with suppress(np.linalg.LinAlgError):  # of a wild iterate
        while newton.effort < newton.rule.iterations and iterate(newton, guess.mesh.comm):
            found = newton.completed()
            # An old Jacobian cannot tell on which side of the unit circle a multiplier is.
            doubt = 3 * newton.drift if newton.drift > _STALE[True] else 0.0
            if found is None or np.all(np.abs(np.abs(found.multipliers) - 1) >= doubt):
                return found
            newton.go_on()
    return None


def stepped(
    start: CyclePoint, length: float, fixed_share: bool = False, exact: bool = False
) -> CyclePoint | None:
    guess = moved_along(start, start.tangent.times(length))
    return guess and corrected(guess, fixed_share, exact)
