"""Adding a change to a cycle, so that what is small stays positive and changes by a factor."""

from dataclasses import replace

import numpy as np

from ....arrays import FloatArray
from ...periodic.boundary_value.time_mesh import rescheduled
from ...periodic.boundary_value.trajectory import Trajectory
from ..arclength import is_meaningful
from .point import CyclePoint, Direction

_FAINTEST = 1e-12  # of a population's size at that time: a thinner tail is round-off
_UNDERSHOOT = 2e-4  # likewise: how far below zero one change may take a resource, as a mesh can
_SCARCE = 1e-3  # likewise: down to this, the uptake of a resource may depend on its very amount


def sizes_of(point: CyclePoint, change: Direction) -> tuple[float, float]:
    """Against each field's size at that time; and the same where resources count depth by depth,
    which tells how much the Jacobian changes."""
    equations, magnitudes = point.equations, np.abs(change.values)
    magnitudes *= equations.mass
    relative = magnitudes.max(axis=1).max(axis=2) / equations.sizes
    size = float(np.max([relative.max(), abs(change.log_period), abs(change.share)]))
    local = [
        np.max(
            magnitudes[:, :, row]
            / (np.abs(point.path.values[:, :, row]) + _SCARCE * equations.sizes[:, row, None, None])
        )
        for row in _resources(point)
    ]
    return size, float(np.max([size, *local]))


def _resources(point: CyclePoint) -> list[int]:
    vanishing, fields = point.equations.vanishing, point.mesh.model.fields
    return [row for row, field in enumerate(fields) if not (field.signed or vanishing[row])]


def moved_along(point: CyclePoint, change: Direction) -> CyclePoint | None:
    """None if the parameter leaves its range."""
    share = point.share + change.share
    if not is_meaningful(share):
        return None
    family, period = point.family, point.period * np.exp(change.log_period)
    period, schedule = family.timing(point.mesh, share, period)
    edges = rescheduled(point.path.edges, point.schedule, schedule)
    path = Trajectory(edges, _changed(point, change.values))
    return replace(point, path=path, period=period, share=share, schedule=schedule, known_rates={})


def _changed(point: CyclePoint, change: FloatArray) -> FloatArray:
    """A population changes by a factor at each moment, so that a trough may deepen by any. Over
    the whole cycle it changes in proportion, as it does where it invades or dies out."""
    values = point.path.values
    if not change.any():
        return values
    found, equations = values + change, point.equations
    for row in np.flatnonzero(equations.vanishing & (equations.active > 0)).tolist():
        sizes = equations.sizes[:, row, None, None]
        u, du = values[:, :, row] / sizes, change[:, :, row] / sizes
        squares, products = np.vecdot(u, u)[..., None], np.vecdot(u, du)[..., None]
        weights = (sizes / sizes.max()) ** 2
        whole = np.sum(products * weights) / np.sum(squares * weights)
        regular = squares > 1e-6  # not where an event has left none
        rate = np.divide(products, squares, out=0 * squares, where=regular)
        if u.shape[-1] > 1:
            rate = _by_depth(u, du, rate, point.mesh.space.layout.degree)
        linear = max(whole, -0.95)
        factor = (1 + linear) * np.exp((rate - linear) / max(1 + linear, 1))
        found[:, :, row] = (
            np.where(regular, factor * u + np.minimum(factor, 1) * (du - rate * u), u + du) * sizes
        )
    for row in _resources(point):
        u, du = values[:, :, row], change[:, :, row]
        room = np.maximum(u, 0) + _UNDERSHOOT * equations.sizes[:, row, None, None]
        found[:, :, row] = u + room * _short_of_all(du / room)
    return found


def _short_of_all(rate: FloatArray) -> FloatArray:
    """The rate itself down to -0.8, and then ever nearer to -1. The uptake of a resource has a
    pole not far below zero, beyond which Newton's method is lost."""
    return np.where(rate > -0.8, rate, 0.04 / (0.2 - np.minimum(rate + 0.8, 0)) - 1)


def _by_depth(u: FloatArray, du: FloatArray, overall: FloatArray, reach: int) -> FloatArray:
    """The rate du/u about each node, since a thin tail, which may seed the next bloom, changes by
    a factor of its own. Neighbours count too, as a tail may wiggle through zero."""

    def nearby(values: FloatArray) -> FloatArray:
        found = values.copy()
        for gap in range(1, reach // 2 + 2):
            found[..., gap:] += values[..., :-gap] / (gap + 1) ** 2
            found[..., :-gap] += values[..., gap:] / (gap + 1) ** 2
        return found

    own = nearby(u * (du - overall * u)) / (nearby(u * u) + _FAINTEST**2)
    return overall + np.clip(own, -3, 3)
