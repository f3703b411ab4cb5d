"""Directions in which a steady state is free: conserved totals, and periodic shifts."""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from ...fem.mesh.tensor import TensorSpace
from ...fem.system import State, System
from ...model.expression import symbol
from ...runtime.mpi import largest
from .absence import absent_from, all_but
from .totals import conserved_totals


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
    countless: bool = False  # there are more totals than can be listed

    def gaps(self, system: System, u: State) -> FloatArray:
        return np.array(self.levels) - [system.dot(row, u) for row in self.rows]


UNCONSTRAINED = Constraints([], [], [], historic=False)


def constraints_for(
    system: System, u: State, origin: State, sizes: FloatArray, active: FloatArray
) -> Constraints:
    """The totals of `origin`, and the position of `u`."""
    totals = _totals_to_keep(system, u, origin, sizes, active)
    squares = sizes[:, None] ** 2
    levels = [system.dot(density, source) for density, source in totals]
    rows = [density * active[:, None] for density, _ in totals]
    pushes = [row * squares * _shape(system, u, sizes) for row in rows]
    for slope in translations(system, u, sizes):
        rows.append(slope / squares)
        levels.append(system.dot(rows[-1], u))
        pushes.append(slope)
    historic = any(source is not origin for _, source in totals)
    countless = conserved_totals(system, sizes, active).countless
    return Constraints(rows, levels, pushes, historic, countless)


def _totals_to_keep(
    system: System, u: State, origin: State, sizes: FloatArray, active: FloatArray
) -> list[tuple[State, State]]:
    """Each with the state that gives its value."""
    totals = conserved_totals(system, sizes, active).densities
    ever = np.maximum(active, all_but(system, absent_from(system, origin))) if totals else active
    if np.all(ever == active):
        return [(density, origin) for density in totals]
    # What the dead held is now with the living, unless it leaked.
    lasting = conserved_totals(system, np.maximum(sizes, system.amplitudes(origin)), ever)
    kept, basis = [], list[State]()
    for density, source in [(y, origin) for y in lasting.densities] + [(y, u) for y in totals]:
        new = whole = density * (active * sizes)[:, None]
        for known in basis:
            new = new - known * system.dot(known, new)
        if system.dot(new, new) > 1e-14 * system.dot(whole, whole):
            kept.append((density, source))
            basis.append(new / np.sqrt(system.dot(new, new)))
    return kept


def _shape(system: System, u: State, sizes: FloatArray) -> State:
    """A push is in proportion to a concentration, so that it puts no round-off into thin tails."""
    deepest = largest(system.comm, -u.min(axis=1, initial=np.inf))
    proportional = (deepest <= 1e-3 * sizes) & (system.amplitudes(u) > 0)
    return np.where(proportional[:, None], np.abs(u) / sizes[:, None], 1)
