"""The border of a band's equations: conserved totals, a phase condition for each speed, and a
plane for each parameter."""

from dataclasses import replace

import numpy as np

from ....arrays import FloatArray
from ....fem.linalg.bordered import Border, Bordered
from ....fem.system import State, System
from ...core.absence import absent_from, all_but
from ...core.constraints import UNCONSTRAINED, Constraints, constraints_for, translations
from ...core.newton import Bordering, Problem, Rule, solve
from ...core.totals import conserved_totals
from ..arclength import is_meaningful, nudge_at
from .band import Band, Direction

_DRIFT = 0.618  # of a typical speed


def slope_along(system: System, u: State, axis: str) -> State:
    """By the fraction of the axis."""
    operator, count = system.space.operator("derivative", axis), system.space.owned
    rises = (operator.values * row[operator.columns] for row in system.with_ghosts(u))
    return np.array([np.bincount(operator.rows, rise, count) for rise in rises], float)


def speed_scale(band: Band) -> float:
    """At which a band moves by a radian in a typical time."""
    return band.rate * band.wavelength / (2 * np.pi)


class _Unknowns:
    """The speeds and the shares, during one solve."""

    def __init__(self, guess: Band, active: FloatArray, steady: bool) -> None:
        self.guess, self.active, frame = guess, active, guess.trains.frame
        self.speeds, self.shares = guess.speeds.copy(), guess.shares.copy()
        self.start = np.append(self.speeds, self.shares[: len(guess.normals)])
        self.steady = steady  # a time step keeps the totals by itself, and its matrix is regular
        self.closed = steady and bool(conserved_totals(guess.system, guess.sizes, active))
        self.scale = max([speed_scale(guess), *np.abs(guess.speeds)])
        axes = frame.axes[: self.speeds.size]
        slopes = [slope_along(guess.mesh, guess.u, frame.own(axis)) for axis in axes]
        self.rows = [guess.row(du) for du in (*slopes, *(each.du for each in guess.normals))]
        self.weights = np.zeros((len(self.rows), self.shares.size))  # of the shares in each row
        for row, normal in enumerate(guess.normals, len(axes)):
            self.weights[row] = normal.dshares

    def system(self, shares: FloatArray, speeds: FloatArray) -> System:
        """A uniform state is the same in any frame. In one that moves, its matrix stays regular
        where a standing pattern sets in."""
        moving = speeds.tolist() or [_DRIFT * self.scale]
        return self.guess.trains.tune(self.guess.mesh, shares, moving)

    def _rhs(self, u: State, shares: FloatArray, speeds: FloatArray) -> State:
        return np.where(self.active[:, None] > 0, self.system(shares, speeds).rhs(0.0, u), 0)

    def _totals(self, shares: FloatArray) -> Constraints:
        """Those of the initial data."""
        if not self.closed:
            return UNCONSTRAINED
        guess, system = self.guess, self.system(shares, self.speeds)
        origin = guess.trains.initial(system, shares)
        found = constraints_for(system, guess.u, origin, guess.sizes, self.active)
        count = len(found.rows) - len(translations(system, guess.u, guess.sizes))
        return Constraints(found.rows[:count], found.levels[:count], found.pushes[:count], False)

    def use(self, values: FloatArray) -> None:
        self.speeds, free = np.split(values, [self.speeds.size])
        self.shares = np.append(free, self.shares[free.size :])
        self.scale = max([self.scale, *np.abs(self.speeds)])
        self.system(self.shares, self.speeds)

    def border(self, u: State, f: State) -> Bordering:
        guess, mesh, speeds, shares = self.guess, self.guess.mesh, self.speeds, self.shares
        totals = self._totals(shares)
        gaps, count = totals.gaps(mesh, u), len(totals.rows)
        corner = np.zeros((count + len(self.rows),) * 2)
        # F is linear in each speed.
        steps = self.scale * np.eye(speeds.size)
        columns = [(self._rhs(u, shares, speeds + step) - f) / self.scale for step in steps]
        for index in range(len(guess.normals)):
            nudge = nudge_at(shares[index])
            beside, place = shares + nudge * np.eye(shares.size)[index], count + len(columns)
            columns.append((self._rhs(u, beside, speeds) - f) / nudge)
            corner[:count, place] = (gaps - self._totals(beside).gaps(mesh, u)) / nudge
            corner[count:, place] = self.weights[:, index]
        self.system(shares, speeds)
        own = [mesh.dot(row, guess.u - u) for row in self.rows]
        gaps = np.append(gaps, own + self.weights @ (guess.shares - shares))
        border = Border([*totals.rows, *self.rows], [*totals.pushes, *columns], corner)
        return border, gaps, self.steady and bool(count + speeds.size)

    def direction(self, du: State, amounts: FloatArray) -> Direction:
        own, dshares = amounts[amounts.size - len(self.rows) :], 0 * self.shares
        dshares[: len(self.guess.normals)] = own[self.speeds.size :]
        return Direction(du, own[: self.speeds.size], dshares)

    def size_of(self, move: FloatArray) -> float:
        step = self.direction(self.guess.u, move)
        if not (np.all(np.isfinite(move)) and is_meaningful(self.shares + step.dshares)):
            return np.inf
        scale = max([self.scale, *np.abs(self.speeds + step.dspeeds)])
        return float(np.abs([*step.dspeeds / scale, *step.dshares]).max(initial=0))

    def tangents(self, matrix: Bordered) -> tuple[Direction, ...]:
        count, zero = len(self._totals(self.shares).rows) + len(self.rows), 0 * self.guess.u
        gaps = np.eye(count)[count - len(self.guess.normals) :]
        return tuple(self.direction(*matrix.solve(zero, each)) for each in gaps)


def corrected(guess: Band, iterations: int = 10, grace: int = 2) -> Band | None:
    """The root at right angles to the guess's normals. It may be negative in places."""
    rule = Rule(iterations=iterations, grace=grace, largest=3.0, floor=guess.sizes)
    return _solved(guess, rule, 0.0)


def implicit_step(band: Band, duration: float) -> Band | None:
    """Of backward Euler, in the frame in which the pattern moves least."""
    rule = Rule(tolerance=1e-3, iterations=7, grace=2, largest=3.0, floor=band.sizes)
    return _solved(replace(band, normals=()), rule, 1 / duration)


def _solved(guess: Band, rule: Rule, shift: float) -> Band | None:
    if not is_meaningful(guess.shares):
        return None
    active = all_but(guess.mesh, absent_from(guess.mesh, guess.u))
    unknowns, anchor = _Unknowns(guess, active, not shift), guess.u if shift else None
    problem = Problem(
        unknowns.system(guess.shares, guess.speeds),
        active,
        shift=shift,
        anchor=anchor,
        extension=unknowns,
    )
    if (found := solve(problem, guess.u, rule)) is None or found.linearisation is None:
        return None
    return replace(
        guess,
        u=found.u,
        speeds=unknowns.speeds,
        shares=unknowns.shares,
        tangents=unknowns.tangents(found.linearisation),
        iterations=found.iterations,
    )
