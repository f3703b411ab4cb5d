"""Count, wavelength and speed of the bands on a periodic domain."""

from typing import Any

import numpy as np

from ...arrays import ComplexArray, IntArray
from ...runtime.mpi import total
from ..mesh.interval import Interval
from ..mesh.tensor import TensorSpace
from ..system import State, System

_KEYS = ("bands", "band_axis", "wavelength", "speed")


def band_measures(system: System, t: float, u: State) -> dict[str, list[Any]]:
    """From each field's strongest Fourier mode. `bands` counts them along `band_axis`; wavelength
    and speed are across the bands, and speed is positive downward or to the right."""
    grid, rates, sizes = system.space, system.rhs(t, u), system.scales(u)
    assert isinstance(grid, TensorSpace)
    rows: list[tuple[Any, ...]] = []
    for field in range(system.fields):
        pair = (
            np.stack([u[field], rates[field]]).reshape(2, grid.rows.size, grid.width) / sizes[field]
        )
        power, counts, phase_rate = _strongest(grid, pair, system.model.domain.periodic)
        if power < 1e-11:
            rows.append((0, None, None, None))
            continue
        axis = max(counts, key=lambda name: (abs(counts[name]) / system.length(name), name))
        wavelength = 1 / np.hypot.reduce([0, *(n / system.length(a) for a, n in counts.items())])
        speed = -phase_rate * wavelength / (2 * np.pi) * np.sign(counts[axis])
        rows.append((abs(counts[axis]), axis, float(wavelength), float(speed)))
    return {key: list(column) for key, column in zip(_KEYS, zip(*rows, strict=True), strict=True)}


def _waves(along: Interval, lowest: int) -> tuple[IntArray, ComplexArray]:
    """Counts, and the quadrature of each Fourier mode, which is blind to a constant on any mesh."""
    most = min(max(along.size // 3, 1), 400)
    counts = np.arange(lowest * most, most + 1)
    waves = np.exp(-2j * np.pi * counts[:, None] * along.points[:-1]) * along.weights
    return counts, waves - (counts != 0)[:, None] * waves.sum(axis=1, keepdims=True) * along.weights


def _strongest(
    grid: TensorSpace, pair: State, axes: tuple[str, ...]
) -> tuple[float, dict[str, int], float]:
    """The power of a mode, its count along each periodic axis, and how fast its phase turns."""
    modes: Any = pair
    counts = {}
    if "x" in axes:
        counts["x"], waves = _waves(grid.lines["x"], -1 if "z" in axes else 0)
        modes = modes @ waves.T
    if "z" in axes:
        counts["z"], waves = _waves(grid.lines["z"], 0)
        modes = total(grid.comm, waves[:, grid.rows] @ modes)
    products = modes * modes[0].conj()
    if "x" not in axes:
        products = (products @ grid.column_weights)[..., None]
    if "z" not in axes:
        products = total(grid.comm, grid.row_weights[: grid.rows.size] @ products)[:, None]
    powers = products[0].real.copy()
    powers[0, np.argmin(np.abs(counts.get("x", 0)))] = 0  # the mean
    row, column = np.unravel_index(np.argmax(powers), powers.shape)
    best = {axis: int(along[row if axis == "z" else column]) for axis, along in counts.items()}
    power = float(powers[row, column])
    return power, best, float(products[1, row, column].imag) / power if power else 0.0
