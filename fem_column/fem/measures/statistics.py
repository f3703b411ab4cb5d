"""Statistics of the continuous fields, not of their nodal values."""

from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...runtime.mpi import total
from ..mesh.basis import basis, gauss
from ..mesh.space import BED, SURFACE, Space
from ..mesh.tensor import TensorSpace
from ..system import State, System
from .bands import band_measures
from .profiles import profile_measures

type Measures = dict[str, dict[str, Any]]


def measure(system: System, t: float, u: State) -> Measures:
    model, space = system.model, system.space_at(t)
    means = system.means(u, t)[: system.fields]
    if not space.position:
        return {
            name: {"mean": value, "std": 0.0, "min": value, "max": value}
            for name, value in zip(model.names, means.tolist(), strict=True)
        }
    local = system.with_ghosts(u)[: system.fields]
    columns: dict[str, Any] = {"mean": means, "std": deviations(space, local, means)}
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
    # In a uniform field only round-off has a place.
    extremes = np.array([columns["min"], columns["max"]])
    varies = np.ptp(extremes, axis=0) > 1e-9 * np.abs(extremes).max(axis=0)
    columns["z_max"] = np.where(varies, np.round(columns["z_max"], 13) + 0.0, 0.0)
    if model.domain.periodic:
        columns |= band_measures(system, t, u)
    lists = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in columns.items()}
    return {name: {key: lists[key][i] for key in lists} for i, name in enumerate(model.names)}


def deviations(space: Space, local: FloatArray, means: FloatArray) -> FloatArray:
    values, weights = gauss(space.layout.degree, len(space.position), space.triangles)
    volumes = space.volumes if space.volumes.shape[1] == 1 else space.volumes @ values.T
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
