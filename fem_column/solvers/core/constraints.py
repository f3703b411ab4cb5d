"""Directions in which a steady state is free: conserved totals, and periodic shifts."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import FloatArray
from ...fem.mesh.tensor import TensorSpace
from ...fem.system import State, System
from ...model.expression import symbol
from ...runtime.mpi import largest, total
from .absence import TRACE

_LAST: WeakKeyDictionary[System, tuple[object, FloatArray]] = WeakKeyDictionary()


def conserved_totals(system: System, sizes: FloatArray, active: FloatArray) -> FloatArray:
    """Rows w such that w . means never changes, found from the budget at random states."""
    key = (system.model, active.tobytes())
    if _LAST.get(system, (None,))[0] != key:
        _LAST[system] = key, _conserved_totals(system, sizes, active)
    return _LAST[system][1]


def _conserved_totals(system: System, sizes: FloatArray, active: FloatArray) -> FloatArray:
    fields = np.flatnonzero(active[: system.fields])
    random = np.random.default_rng(1)
    owners = [field for field, _ in system.tallies]
    budgets = np.empty((fields.size + 2, fields.size))
    for row in budgets:
        levels = np.where(active, sizes, TRACE) * random.uniform(0.1, 1, sizes.size)
        rates = system.rates(0.0, levels[:, None] + np.zeros(system.shape))[system.size :]
        row[:] = np.bincount(owners, total(system.comm, rates), system.fields)[fields]
    budgets[np.abs(budgets) < 1e30 * TRACE * sizes[fields]] = 0  # what mere traces contribute
    if not (fields.size and np.all(np.isfinite(budgets))):
        return np.empty((0, system.shape[0]))
    norms = np.abs(budgets).max(axis=0)
    norms[norms == 0] = 1
    _, singular, directions = np.linalg.svd(budgets / norms)
    null = _echelon(directions[singular < 1e-12])
    weights = np.zeros((len(null), system.shape[0]))
    weights[:, fields] = null / norms * norms[np.argmax(null != 0, axis=1)][:, None]
    # Uniform states cannot show the flux through a fixed side, which a gradient drives.
    return weights[~weights[:, np.array([*system.equations.fixed_by], int)].any(axis=1)]


def _echelon(rows: FloatArray) -> FloatArray:
    """The one basis that changes smoothly with the parameters."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-7:
            pivot = done + int(np.argmax(np.abs(rows[done:, column])))
            rows[[done, pivot]] = rows[[pivot, done]]
            lead = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], lead)
            rows[done], done = lead, done + 1
    return np.where(np.abs(rows) > 1e-10, rows, 0)


def translations(system: System, u: State, sizes: FloatArray) -> list[State]:
    """The slope of a pattern along each periodic axis that the equations do not depend on."""
    grid, found = system.space, []
    for axis in system.model.domain.periodic:
        assert isinstance(grid, TensorSpace)
        if any(part.has(symbol("position", axis)) for part in system.model.coefficients()):
            continue
        operator, local = grid.operator("advection", axis), system.with_ghosts(u)
        slope = -np.array(
            [
                np.bincount(operator.rows, operator.values * row[operator.columns], grid.owned)
                for row in local
            ]
        )
        if np.max(system.amplitudes(slope) / sizes) > 1e-5:
            found.append(slope)
    if len(found) == 2:  # oblique stripes have one free direction, not two
        a, b = (slope / sizes[:, None] for slope in found)
        if system.dot(a, b) ** 2 > (1 - 1e-6) * system.dot(a, a) * system.dot(b, b):
            return found[:1]
    return found


@dataclass(frozen=True)
class Constraints:
    """Conditions dot(row, u) = level that fix a state along its free directions."""

    rows: list[State]
    levels: list[float]
    pushes: list[State]  # what is added to F to meet each condition; none of it at a solution
    historic: bool  # some total is only conserved now that a population is gone

    def gaps(self, system: System, u: State) -> FloatArray:
        return np.array(self.levels) - [system.dot(row, u) for row in self.rows]


UNCONSTRAINED = Constraints([], [], [], historic=False)


def constraints_for(
    system: System, u: State, origin: State, sizes: FloatArray, active: FloatArray
) -> Constraints:
    """The totals of `origin`, and the position of `u`."""
    totals = _totals_to_keep(system, u, origin, sizes, active)
    squares, ones = sizes[:, None] ** 2, np.ones(system.shape)
    levels = [system.dot(weights[:, None] * ones, source) for weights, source in totals]
    rows = [(weights * active)[:, None] * ones for weights, _ in totals]
    pushes = [row * squares * _shape(system, u, sizes) for row in rows]
    for slope in translations(system, u, sizes):
        rows.append(slope / squares)
        levels.append(system.dot(rows[-1], u))
        pushes.append(slope)
    return Constraints(rows, levels, pushes, any(source is not origin for _, source in totals))


def _totals_to_keep(
    system: System, u: State, origin: State, sizes: FloatArray, active: FloatArray
) -> list[tuple[FloatArray, State]]:
    """Each with the state that gives its value."""
    totals = conserved_totals(system, sizes, active)
    ever = np.maximum(active, system.amplitudes(origin) > 1e-90) if len(totals) else active
    if np.all(ever == active):
        return [(weights, origin) for weights in totals]
    # What the dead held is now with the living, unless it leaked.
    lasting = conserved_totals(system, np.maximum(sizes, system.amplitudes(origin)), ever)
    kept: list[tuple[FloatArray, State]] = []
    for weights, source in [(w, origin) for w in lasting] + [(w, u) for w in totals]:
        basis = np.array([*(w for w, _ in kept), weights]) * active * sizes
        basis /= np.abs(basis).max(axis=1, keepdims=True, initial=1e-300)
        if np.linalg.matrix_rank(basis, 1e-8) > len(kept):
            kept.append((weights, source))
    return kept


def _shape(system: System, u: State, sizes: FloatArray) -> State:
    """A push is in proportion to a concentration, so that it puts no round-off into thin tails."""
    deepest = largest(system.comm, -u.min(axis=1, initial=np.inf))
    proportional = (deepest <= 1e-3 * sizes) & (system.amplitudes(u) > 0)
    return np.where(proportional[:, None], np.abs(u) / sizes[:, None], 1)
