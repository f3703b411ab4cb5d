"""Count, wavelength and speed of the bands on a periodic domain."""

from typing import Any

import numpy as np

from .grid import Grid
from .parallel import total
from .system import State, System


def band_measures(system: System, t: float, u: State) -> dict[str, list[Any]]:
    """From each field's strongest Fourier mode. Speed is positive downward, or to the right."""
    grid, rates, sizes = system.space, system.rhs(t, u), system.scales(u)
    assert isinstance(grid, Grid)
    found: dict[str, list[Any]] = {key: [] for key in ("bands", "band_axis", "wavelength", "speed")}
    for field in range(system.fields):
        pair = np.stack([u[field], rates[field]]).reshape(2, -1, grid.width) / sizes[field]
        modes = [
            (*_strongest(grid, pair, axis), axis) for axis in system.model.domain.periodic[::-1]
        ]
        power, count, phase_rate, axis = max(modes, key=lambda mode: mode[0])
        banded = power > 1e-11
        wavelength = system.length(axis) / count
        values = (count, axis, wavelength, -phase_rate * wavelength / (2 * np.pi))
        for column, value in zip(
            found.values(), values if banded else (0, None, None, None), strict=True
        ):
            column.append(value)
    return found


def _strongest(grid: Grid, pair: State, axis: str) -> tuple[float, int, float]:
    along = grid.lines[axis]
    counts = np.arange(1, min(max(along.size // 3, 1), 400) + 1)
    waves = np.exp(-2j * np.pi * counts[:, None] * along.points[:-1]) * along.weights
    waves -= waves.sum(axis=1, keepdims=True) * along.weights  # blind to a constant, on any mesh
    if axis == "z":
        modes = total(grid.comm, waves[:, grid.rows] @ pair)
        products = (modes * modes[0].conj()) @ grid.column_weights
    else:
        modes = waves @ pair.swapaxes(1, 2)
        products = total(grid.comm, (modes * modes[0].conj()) @ grid.row_weights[: grid.rows.size])
    best = int(np.argmax(products[0].real))
    power = float(products[0, best].real)
    return power, best + 1, float(products[1, best].imag) / power if power else 0.0
