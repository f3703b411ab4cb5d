"""Statistics of the continuous fields, not of their nodal values."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...model.expression import ONE
from ...model.model import WHOLE, Model
from ...runtime.mpi import largest, total
from ..mesh.basis import basis, gauss
from ..mesh.space import BED, SURFACE, Space
from ..mesh.tensor import TensorSpace
from ..outputs import defined, output_values, varies_in_depth
from ..system import State, System
from .bands import band_measures
from .profiles import profile_measures

type Measures = dict[str, dict[str, Any]]


def measure(system: System, t: float, u: State) -> Measures:
    """Of each field, pool and output, by its name."""
    model, carried = system.model, system.equations.carried
    found = _of_profiles(system, t, u[:carried], model.names[:carried])
    if model.domain.periodic:
        for key, column in band_measures(system, t, u).items():
            for entry, value in zip(found.values(), column, strict=False):
                entry[key] = value
    found |= {pool.name: _of_pool(system, t, u, k) for k, pool in enumerate(model.pools, carried)}
    for output, row in zip(model.outputs, output_values(system, t, u), strict=True):
        if output.is_uniform:
            found[output.name] = of_number(system.nonlocal_values.along(WHOLE, t, row))
        else:
            found |= _of_profiles(system, t, row[None], [output.name])
            if len(model.domain.axes) == 2 and not varies_in_depth(system, output.expression, t, u):
                found[output.name]["z_max"] = 0.0
    return found


def by_section(model: Model, measures: Measures) -> dict[str, Measures]:
    """As a summary has them: under `fields`, `pools` and `outputs`."""
    sections: dict[str, Measures] = {"fields": {}}
    for each in model.reported:
        sections.setdefault(each.section, {})[each.name] = measures[each.name]
    return sections


def moments(system: System, t: float, u: State) -> FloatArray:
    """For each field, pool and output: its mean, its standard deviation and its mean magnitude."""
    carried, outputs = system.equations.carried, defined(output_values(system, t, u))
    rows = np.vstack([u[:carried], outputs])
    means = system.by_volume(rows, t)
    spreads = deviations(system, t, system.with_ghosts(rows), means)
    found = np.array([means, spreads, system.by_volume(np.abs(rows), t)])
    for row in range(carried, system.fields):
        pool, size = _of_pool(system, t, u, row), system.means(np.abs(u), t)[row]
        found = np.insert(found, row, [pool["mean"], pool["std"], size], axis=1)
    return found


def of_number(value: float) -> dict[str, Any]:
    return {"mean": value, "std": 0.0, "min": value, "max": value}


def _of_pool(system: System, t: float, u: State, row: int) -> dict[str, Any]:
    along = partial(system.nonlocal_values.along, system.model.fields[row].on or WHOLE, t)
    mean, values = along(u[row]), u[row, system.mass[row] > 0]
    if system.model.domain.is_bed(system.model.fields[row].on):  # it has a profile, like a field
        profile = profile_measures(system.space_at(t), system.with_ghosts(u[row][None]), 1.0)
        values = np.ravel([profile["min"], profile["max"]])
    size = abs(mean) or 1.0
    low, high = largest(
        system.comm, np.array([(-values).max(initial=-np.inf), values.max(initial=-np.inf)])
    )
    spread = size * np.sqrt(max(along(((u[row] - mean) / size) ** 2), 0))
    return {"mean": mean, "std": float(spread), "min": float(-low), "max": float(high)}


def _of_profiles(system: System, t: float, rows: FloatArray, names: Sequence[str]) -> Measures:
    space, means = system.space_at(t), system.by_volume(rows, t)
    if not space.position:
        return dict(zip(names, map(of_number, means.tolist()), strict=True))
    local = system.with_ghosts(rows)
    columns: dict[str, Any] = {"mean": means, "std": deviations(system, t, local, means)}
    if isinstance(space, TensorSpace):
        columns |= profile_measures(space, local, system.length("z"))
    if len(space.position) == 2:
        peaks = [[_peak(space, sign * field) for field in local] for sign in (-1, 1)]
        columns["min"] = [-value for value, _ in peaks[0]]
        columns["max"] = [value for value, _ in peaks[1]]
        columns["z_max"] = [depth * system.length("z") for _, depth in peaks[1]]
    if not isinstance(space, TensorSpace):
        for key, name in (("surface", SURFACE), ("bottom", BED)):
            side = space.side(name)
            columns[key] = total(system.comm, local[:, side.nodes] @ side.weights)
            columns[key] /= total(system.comm, side.weights.sum())
    # In a field that is uniform in depth only round-off has a place.
    extremes = np.array([columns["min"], columns["max"]])
    ranges = (
        _vertical_ranges(space, rows)
        if system.model.domain.kind == "slice"
        else np.ptp(extremes, axis=0)
    )
    varies = ranges > 1e-9 * np.abs(extremes).max(axis=0)
    columns["z_max"] = np.where(varies, np.round(columns["z_max"], 13) + 0.0, 0.0)
    lists = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in columns.items()}
    return {name: {key: lists[key][i] for key in lists} for i, name in enumerate(names)}


def _vertical_ranges(grid: Space, rows: FloatArray) -> FloatArray:
    """For each row, the most by which it varies at one x."""
    assert isinstance(grid, TensorSpace)
    values = rows.reshape(len(rows), grid.rows.size, grid.width)
    high, low = (
        largest(grid.comm, (sign * values).max(axis=1, initial=-np.inf)) for sign in (1, -1)
    )
    return np.asarray((high + low).max(axis=1))


def deviations(system: System, t: float, local: FloatArray, means: FloatArray) -> FloatArray:
    """By volume."""
    space, area = system.space_at(t), system.engine.nodal.area
    values, weights = gauss(space.layout.degree, len(space.position), space.triangles)
    volumes = space.volumes if space.volumes.shape[1] == 1 else space.volumes @ values.T
    if area is not ONE:
        volumes = volumes * (
            system.nodal(area, t, np.zeros((system.shape[0], space.local)))[space.cells] @ values.T
        )
    sizes = np.where(means == 0, 1, np.abs(means))  # the square of 1e-200 is not a number we have
    squares = [
        np.sum(((field - mean)[space.cells] @ values.T / size) ** 2 * volumes * weights)
        for field, mean, size in zip(local, means, sizes, strict=True)
    ]
    return np.sqrt(total(space.comm, np.array(squares))) * sizes


def _peak(space: Space, field: FloatArray) -> tuple[float, float]:
    """The largest value of a field in two dimensions, and its depth."""
    degree = space.layout.degree
    best = (-np.inf, 0.0)
    if space.cells.size:
        cells = space.cells[np.argsort(-field[space.cells].max(axis=1))[:256]]
        values, depths = field[cells], space.position["z"][cells]
        if isinstance(space, TensorSpace):
            depths[:, -degree - 1 :] += depths[:, -1:] <= depths[:, :1]  # the periodic seam
        if degree > 1:
            values, depths = _zoomed(values, depths, degree)
        at = np.argmax(values)
        best = (float(values.flat[at]), float(depths.flat[at]))
    return max(space.comm.allgather(best), key=lambda found: found[0])


def _zoomed(values: FloatArray, depths: FloatArray, degree: int) -> tuple[FloatArray, FloatArray]:
    values, depths = (part.reshape(-1, degree + 1, degree + 1) for part in (values, depths))
    centres, radius, found = np.full((2, len(values)), 0.5), 0.5, values
    for turn in range(6):
        if turn == 1:  # the samples are now close enough to tell which cells can hold the peak
            kept = np.argsort(-found.max(axis=(1, 2)))[:24]
            values, depths, centres = values[kept], depths[kept], centres[:, kept]
        points = np.clip(centres[..., None] + radius * np.linspace(-1, 1, 9), 0, 1)
        down, across = basis(degree, points)
        found = down @ values @ across.swapaxes(1, 2)
        best = np.array(np.divmod(found.reshape(len(values), -1).argmax(axis=1), 9))
        centres, radius = np.take_along_axis(points, best[..., None], axis=2)[..., 0], radius / 4
    return found, down @ depths @ across.swapaxes(1, 2)
