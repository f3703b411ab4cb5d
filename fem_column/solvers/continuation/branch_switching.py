"""Changing branch where a population invades or dies out."""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...fem.linalg.bordered import Border
from ...fem.system import State
from ...model.model import Model
from ...model.populations import staying_zero
from ..core.absence import all_but, removed, rows_of
from ..core.constraints import constraints_for
from ..core.newton import Problem, linearised
from .arclength import Point, point_at, stepped
from .bifurcations import Bifurcation, error_of_value, invasion_rate


def distance_to_extinction(point: Point) -> tuple[float, frozenset[str]]:
    """How far along the tangent the first populations reach zero, and which they are."""
    means, slopes = (point.system.means(each) for each in (point.u, point.du))
    return first_to_vanish(point.mesh.model, means, slopes, point.absent)


def first_to_vanish(
    model: Model, means: FloatArray, slopes: FloatArray, absent: frozenset[str]
) -> tuple[float, frozenset[str]]:
    lengths = {
        field.name: -mean / slope
        for field, mean, slope in zip(model.fields, means, slopes, strict=False)
        if mean > 0 > slope and not field.signed and field.name not in absent
    }
    for length in sorted(lengths.values()):
        about = {name for name, other in lengths.items() if other < 1.2 * length}
        if dying := staying_zero(model, about | absent) - absent:
            return float(length), dying
    return np.inf, frozenset()


def extinction_point(near: Point, dying: frozenset[str]) -> Bifurcation | None:
    """On the branch without the dying, the point at which they could just invade it."""
    system = near.system
    point = point_at(
        near.family, system, removed(system, near.u, dying | near.absent), near.share, near.sizes
    )
    if point is None:
        return None
    candidates = [each for each in point.spectrum.invasions if each.group & dying]
    group = min(candidates, key=lambda each: abs(each.rate)).group
    rate, move = invasion_rate(group), 1e-6 if point.share < 0.5 else -1e-6
    for _ in range(20):  # secants
        following = stepped(point, move / point.dshare, at_share=point.share + move)
        if following is None:
            return None
        rise = rate(following) - rate(point)
        point, move = following, -rate(following) * move / rise if rise else 0.0
        if abs(move) < 1e-11:
            distance = (1e-4 if point.share < 0.5 else -1e-4) / point.dshare
            beside = stepped(point, distance)
            error = error_of_value(point, beside, distance, rate) if beside else 1.0
            return Bifurcation("branch", point, error, invader=group)
        if abs(move) > 0.02:
            return None
    return None


def invaded(at: Bifurcation, initial_sizes: FloatArray) -> Point | None:
    """The first point of the branch on which the invader is present."""
    point, system = at.point, at.point.system
    still_absent = staying_zero(system.model, point.absent - at.invader)
    rows, active = rows_of(system, at.invader), all_but(system, still_absent)
    shape = next(each.shape for each in point.spectrum.invasions if each.group == at.invader)
    u: State = point.u.copy()
    if system.amplitudes(u)[rows].any():  # traces: the Jacobian depends on their make-up
        u[rows] = shape[rows] * system.amplitudes(u)[rows].max()

    # The Jacobian is singular here, so any solve with it is nearly its null vector.
    constraints = constraints_for(system, u, u, point.sizes, active)
    border = Border(constraints.rows, constraints.pushes)
    matrix = linearised(Problem(system, active), u, point.sizes, border, singular=True)
    if matrix is None:
        return None
    direction, _ = matrix.solve(shape, np.zeros(len(constraints.rows)))
    direction *= np.sign(system.means(direction)[rows].sum())
    newcomers = rows_of(system, point.absent - still_absent)
    sizes = point.sizes.copy()
    sizes[newcomers], sizes[rows] = np.inf, initial_sizes[rows].max()
    direction /= np.max(system.amplitudes(direction) / sizes)
    sizes[newcomers] = np.maximum(system.amplitudes(direction)[newcomers], 1e-50)
    only_invader = direction * (1 - all_but(system, at.invader))[:, None]
    for amount in (1e-5, 1e-4, 1e-6):
        guess = replace(point, u=u + amount * direction, du=only_invader, dshare=0.0).normalised(
            sizes
        )
        if first := stepped(guess, 0.0):
            return first
    return None


def crossing_branch(at: Point, before: Point) -> list[Point]:
    """In a mixed layer, the first points of the other branch through a branch point, both ways."""
    system, sizes = at.system, at.sizes
    active = all_but(system, at.absent) > 0
    matrix, here = system.jacobian(0.0, at.u).dense() * sizes, system.rhs(0.0, at.u)
    slope = (at.family.tune(system, at.share + 1e-7).rhs(0.0, at.u) - here) / 1e-7
    along = np.append((at.u - before.u)[:, 0] / sizes, at.share - before.share)
    # Both branches lie in the null space of [J, dF/dp]. The new one is across the old.
    rows = np.vstack(
        [(np.hstack([matrix, slope]) / sizes[:, None])[active], along / np.linalg.norm(along)]
    )
    across = np.zeros(along.size)
    across[np.append(active, True)] = np.linalg.svd(rows[:, np.append(active, True)])[2][-1]
    heading = replace(at, du=(across[:-1] * sizes)[:, None], dshare=across[-1]).normalised(sizes)
    return [first for way in (heading, heading.reversed()) if (first := stepped(way, 1e-3))]
