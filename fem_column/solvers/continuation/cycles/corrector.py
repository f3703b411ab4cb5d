"""A pseudo-arclength step along a branch of cycles: the prediction, and Newton's method."""

from dataclasses import replace

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ....runtime.memory import free_for_each
from ...core.absence import all_but
from ...core.constraints import Constraints, constraints_for
from ...core.start import start_of
from ...core.totals import conserved_totals
from ...periodic.boundary_value.banded import BandedLinearisation
from ...periodic.boundary_value.dense import DenseLinearisation
from ...periodic.boundary_value.equations import CycleEquations
from ...periodic.boundary_value.linearisation import CycleBorder, Linearisation
from ...periodic.boundary_value.time_mesh import step_errors
from .point import PERIOD_WEIGHT, CyclePoint, Direction
from .updates import moved_along, sizes_of

_NUDGE = 1e-7  # of the range, for the slope of the residual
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


def linearised(equations: CycleEquations) -> Linearisation:
    system, steps = equations.system, equations.path.steps
    if steps > _MOST_STEPS or _BYTES * steps * system.size > free_for_each(system.comm):
        raise TooLarge(f"the cycle needs {steps} steps of {system.size} unknowns, too many to hold")
    return (BandedLinearisation if system.space.position else DenseLinearisation)(equations)


def _constraints(point: CyclePoint, guess: CyclePoint) -> Constraints:
    """The totals of the initial data, and the position of a pattern that can slide."""
    system, reference = point.system, guess.path.ends[-1]
    sizes, active = system.scales_from(guess.path.peaks), all_but(system, point.family.absent)
    totals = conserved_totals(system, sizes, active)
    if totals.countless:
        raise SolveError("each point conserves a total of its own, so the cycles form a family")
    settings = point.family.models.settings
    origin = start_of(system, settings, noise=False)[0] if len(totals) else reference
    return constraints_for(system, reference, origin, sizes, active)


class _Conditions:
    """What singles out one cycle near a guess. The unknowns that go with them are a push for each
    constraint, the period's logarithm if it is free, and the parameter."""

    def __init__(self, guess: CyclePoint, fixed_share: bool) -> None:
        self.guess, self.free = guess, not guess.family.rounds
        weights, tangent = guess.weights(), guess.tangent
        rows = [0 * guess.path.ends if fixed_share else guess.row(tangent)]
        self.corner = np.array([[PERIOD_WEIGHT * tangent.log_period, tangent.share]])
        if fixed_share:
            self.corner = np.array([[0.0, 1.0]])
        if self.free:  # no shift in time against the guess
            slopes = guess.equations.inertia()[:, -1] * guess.path.widths[:, None, None]
            rows.insert(0, weights * slopes / np.sqrt(np.sum(weights * slopes * slopes)))
            self.corner = np.vstack([[0.0, 0.0], self.corner])
        self.rows = np.array(rows)
        self._known = {guess.share: _constraints(guess, guess)}

    def constraints(self, point: CyclePoint) -> Constraints:
        """Finding them is costly. A system that is open stays so over one step."""
        first = self._known[self.guess.share]
        if first.rows and point.share not in self._known:
            self._known[point.share] = _constraints(point, self.guess)
        return self._known.get(point.share, first)

    def gaps(self, point: CyclePoint) -> FloatArray:
        back = point.towards(self.guess)
        own = np.tensordot(self.rows, back.values[:, -1], 3)
        own += self.corner @ [back.log_period, back.share]
        return np.append(self._of_constraints(point), own)

    def _of_constraints(self, point: CyclePoint) -> FloatArray:
        constraints = self.constraints(point)
        return constraints.gaps(point.system, point.path.ends[-1]) / self._norms(constraints)

    def _norms(self, constraints: Constraints) -> FloatArray:
        mesh = self.guess.mesh
        sizes = mesh.scales_from(self.guess.path.peaks)[:, None]
        return np.array([mesh.dot(np.abs(row), sizes) for row in constraints.rows])

    def border(self, point: CyclePoint, residual: FloatArray) -> CycleBorder | None:
        nudge = _NUDGE if point.share < 0.5 else -_NUDGE
        beside = moved_along(point, Direction(np.zeros(1), 0.0, nudge))
        if beside is None:
            return None
        slope = (beside.equations.residual() - residual) / nudge
        gaps_beside, gaps = self._of_constraints(beside), self._of_constraints(point)
        if gaps.size != gaps_beside.size:
            return None
        constraints, count = self.constraints(point), gaps.size
        rows = np.concatenate([np.zeros((count, *self.rows.shape[1:])), self.rows])
        columns, sizes = [], point.mesh.scales_from(point.path.peaks)[:, None]
        for k, norm in enumerate(self._norms(constraints)):
            rows[k, -1] = constraints.rows[k] * point.mesh.row_weights / norm
            columns.append(np.zeros(residual.shape))
            columns[-1][0, 0] = constraints.pushes[k] / np.abs(constraints.pushes[k] / sizes).max()
        columns += [point.equations.inertia(), slope] if self.free else [slope]
        corner = np.zeros((len(rows), len(rows)))
        corner[count:, count:] = self.corner[:, not self.free :]
        corner[:count, -1] = (gaps - gaps_beside) / nudge
        return CycleBorder(columns, rows, corner)

    def direction(self, values: FloatArray, y: FloatArray) -> Direction:
        return Direction(values, float(y[-2]) if self.free else 0.0, float(y[-1]))


def corrected(
    guess: CyclePoint, fixed_share: bool = False, exact: bool = False, patient: bool = False
) -> CyclePoint | None:
    """The cycle on the plane through the guess across its tangent, or at its parameter value."""
    try:
        return _newton(guess, fixed_share, exact, patient)
    except np.linalg.LinAlgError:  # a wild iterate
        return None


def _newton(guess: CyclePoint, fixed_share: bool, exact: bool, patient: bool) -> CyclePoint | None:
    conditions, point = _Conditions(guess, fixed_share), guess
    stale = _STALE[exact] if exact or guess.mesh.space.position else _STALE_IF_CHEAP
    previous = drift = np.inf  # the last update, and all since the Jacobian was renewed
    for iteration in range(1, _MOST_ITERATIONS * (1 + patient) + 1):
        residual = point.equations.residual()
        if not np.isfinite(residual).all():
            return None
        if drift > stale:
            linear = solve = None  # two sets of factors may not fit into the memory
            if (border := conditions.border(point, residual)) is None:
                return None
            linear, drift = linearised(point.equations), 0.0
            solve = linear.bordered(border)
        assert linear and solve and border
        if (gaps := conditions.gaps(point)).size != len(border.rows):
            return None
        update = conditions.direction(*solve(residual, gaps, _OF_UPDATES[exact]))
        change, shift = sizes_of(point, update)
        is_slow, is_small = not change < previous / 3, change < 30 * _ENOUGH[exact]
        if is_slow and not is_small and drift:
            drift = np.inf
            continue
        diverges = iteration > 2 + 6 * patient and change > previous and not is_small
        if diverges or not change < _LARGEST_UPDATE:
            return None
        damping = max(change, 1) if patient else 1
        if (following := moved_along(point, update.times(1 / damping))) is None:
            return None
        expected = change * min(change / previous, 1) if iteration > 1 else change  # the next
        point, drift, previous = following, drift + shift, change
        has_stalled = is_slow and is_small  # at round-off
        if drift <= stale and (expected < _ENOUGH[exact] or has_stalled):
            point.family.models.tune(point.mesh, point.share)
            tangent = conditions.direction(
                *solve(0 * residual, np.eye(gaps.size)[-1], _OF_TANGENTS)
            )
            found = _completed(
                replace(point, tangent=tangent, effort=iteration), conditions, linear
            )
            doubt = 3 * drift if drift > _STALE[True] else 0.0
            if found is None or np.all(np.abs(np.abs(found.multipliers) - 1) >= doubt):
                return found
            drift = np.inf  # the Jacobian is too old to tell on which side a multiplier is
    return None


def _completed(
    point: CyclePoint, conditions: _Conditions, linear: Linearisation
) -> CyclePoint | None:
    if not np.isfinite(overlap := point.inner(point.tangent, conditions.guess.tangent)):
        return None
    conserved = conditions.constraints(conditions.guess).rows
    flow = None if point.family.rounds else point.equations.inertia()[:, -1]
    floquet = linear.floquet(conserved, flow)
    point = replace(
        point, floquet=floquet, errors=step_errors(point.path, linear), known_rates={}
    ).normalised()
    return point if overlap >= 0 else point.reversed()


def stepped(
    start: CyclePoint, length: float, fixed_share: bool = False, exact: bool = False
) -> CyclePoint | None:
    guess = moved_along(start, start.tangent.times(length))
    return guess and corrected(guess, fixed_share, exact)
