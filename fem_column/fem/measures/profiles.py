"""Measures of the vertical profile of a column, or of the mean profile of a slice."""

from functools import cache
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...runtime.mpi import total
from ..mesh.basis import basis, differentiation
from ..mesh.space import Space
from ..mesh.tensor import TensorSpace

_SAMPLES = 24  # a cell
_HAIR = 5e-3  # of a cell
_PROMINENCE = 1e-4  # of a maximum, against the field's size: less is within the error


@cache
def _tables(degree: int) -> tuple[FloatArray, FloatArray]:
    values = basis(degree, np.linspace(0, 1, _SAMPLES + 1))
    return values.T, (values @ differentiation(degree)).T / _SAMPLES


def profile_measures(grid: Space, local: FloatArray, depth: float) -> dict[str, Any]:
    assert isinstance(grid, TensorSpace)
    down, count = grid.lines["z"], len(local)
    profiles = np.zeros((count, grid.height))
    profiles[:, grid.rows] = (
        local[:, : grid.owned].reshape(count, grid.rows.size, grid.width) @ grid.column_weights
    )
    profiles = total(grid.comm, profiles)
    cells = profiles[:, down.fold(down.cells)]
    values, slopes = (cells @ table for table in _tables(down.degree))

    # Where the slope changes sign between two samples, the extreme replaces the first of them.
    before, after = slopes[..., :-1], slopes[..., 1:]
    turning = np.sign(before) * np.sign(after) < 0
    share = np.divide(before, before - after, out=np.zeros(before.shape), where=turning)
    where = (np.arange(_SAMPLES) + share) / _SAMPLES
    values = values[..., :-1]
    at = np.nonzero(turning)
    values[at], where[at] = _polished(cells[at[:2]], where[at], down.degree)
    # At a closed end the slope is zero, and the polynomial's extreme lies a hair inside.
    where[:, 0, 0][where[:, 0, 0] < _HAIR] = 0
    where[:, -1, -1][where[:, -1, -1] > 1 - _HAIR] = 1
    z = (down.edges[:-1, None] + np.diff(down.edges)[:, None] * where).reshape(count, -1) * depth
    bottom = profiles[:, down.fold(down.cells[-1, -1:])]
    values = np.hstack([profiles[:, :1], values.reshape(count, -1), bottom])
    z = np.hstack([np.zeros((count, 1)), z, np.full((count, 1), depth)])
    return {
        "min": values.min(axis=1),
        "max": values.max(axis=1),
        "surface": profiles[:, 0],
        "bottom": bottom[:, 0],
        "z_max": z[np.arange(count), values.argmax(axis=1)],
        "maxima": [_maxima(*pair, down.periodic) for pair in zip(values, z, strict=True)],
    }


def _polished(cells: FloatArray, where: FloatArray, degree: int) -> tuple[FloatArray, FloatArray]:
    """One Newton step on the slope, and the value there."""
    weights, slopes = basis(degree, where), cells @ differentiation(degree).T
    slope, bend = (
        np.sum(weights * part, axis=1) for part in (slopes, slopes @ differentiation(degree).T)
    )
    step = np.divide(
        slope, bend, out=np.zeros(slope.size), where=np.abs(bend) > _SAMPLES * np.abs(slope)
    )
    return np.sum(weights * cells, axis=1) - slope * step / 2, np.clip(where - step, 0, 1)


def _maxima(values: FloatArray, z: FloatArray, periodic: bool) -> list[float]:
    """Depths of the peaks that stand out on each side that they have."""
    least = _PROMINENCE * np.abs(values).max()
    if np.ptp(values) <= least:
        return []
    if periodic:  # start and end in the deepest trough
        order = np.append(np.roll(np.arange(values.size), -values.argmin()), values.argmin())
        values, z = values[order], z[order] % z[-1]
    rising = np.diff(values) > 0
    turns = [0, *(np.flatnonzero(rising[1:] != rising[:-1]) + 1), values.size - 1]
    peaks, high, low = [], 0, 0
    climbing = None  # not known until the profile has moved
    for at in turns:
        high = at if values[at] > values[high] else high
        low = at if values[at] < values[low] else low
        if climbing is not False and values[at] < values[high] - least:
            peaks.append(high)
            climbing, low = False, at
        elif not climbing and values[at] > values[low] + least:
            climbing, high = True, at
    return sorted(float(z[at]) for at in peaks + [high] * bool(climbing))
