"""The border of a cycle's equations: conserved totals, its phase, and a plane across its branch."""

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ...core.absence import all_but
from ...core.constraints import Constraints
from ...periodic.boundary_value.linearisation import CycleBorder
from ..arclength import nudge_at
from .point import PERIOD_WEIGHT, CyclePoint, Direction
from .updates import moved_along


def _constraints(point: CyclePoint, guess: CyclePoint) -> Constraints:
    system, reference = point.system, guess.path.ends[-1]
    sizes, active = system.scales_from(guess.path.peaks), all_but(system, point.family.absent)
    found = point.family.models.constraints(system, reference, sizes, active)
    if found.countless:
        raise SolveError("each point conserves a total of its own, so the cycles form a family")
    return found


class Conditions:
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
        nudge = nudge_at(point.share)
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
