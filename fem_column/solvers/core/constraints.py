"""Directions in which a steady state is free: conserved totals, and periodic shifts."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import FloatArray
from ...fem.mesh.tensor import TensorSpace
from ...fem.system import State, System
from ...model.expression import symbol
from ...runtime.mpi import total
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


def constraints_for(
    system: System, u: State, origin: State, sizes: FloatArray, active: FloatArray
) -> Constraints:
    """The totals of `origin`, and the position of `u`."""
    totals = list(conserved_totals(system, sizes, active))
    sources, historic = [origin] * len(totals), False
    ever = np.maximum(active, system.amplitudes(origin) > 1e-90) if totals else active
    if np.any(ever != active):  # what the dead held is now with the living, unless it leaked
        lasting = conserved_totals(system, np.maximum(sizes, system.amplitudes(origin)), ever)
        candidates = [(w, origin) for w in lasting] + [(w, u) for w in totals]
        totals, sources = [], []
        for weights, source in candidates:
            basis = np.array([*totals, weights]) * active * sizes
            basis /= np.abs(basis).max(axis=1, keepdims=True, initial=1e-300)
            if np.linalg.matrix_rank(basis, 1e-8) > len(totals):
                totals.append(weights)
                sources.append(source)
                historic |= source is not origin
    squares, ones = sizes[:, None] ** 2, np.ones(system.shape)
    levels = [
        system.dot(w[:, None] * ones, source) for w, source in zip(totals, sources, strict=True)
    ]
    rows = [(weights * active)[:, None] * ones for weights in totals]
    # In proportion to a concentration, so that round-off puts nothing into its thin tails.
    shape = (
        np.where(
            u.min(axis=1, keepdims=True) < -1e-3 * sizes[:, None], 1, np.abs(u) / sizes[:, None]
        )
        if rows
        else u
    )
    pushes = [row * squares * np.where(system.amplitudes(u)[:, None] > 0, shape, 1) for row in rows]
    for slope in translations(system, u, sizes):
        rows.append(slope / squares)
        levels.append(system.dot(rows[-1], u))
        pushes.append(slope)
    return Constraints(rows, levels, pushes, historic)
