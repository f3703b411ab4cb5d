"""The state that is uniform along the axis, and the small waves from which bands grow."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ....fem.mesh.space import Layout
from ...steady.search import settle
from .accuracy import smooth
from .band import Band, Direction, Trains
from .corrector import corrected
from .frame import LEAST_CELLS
from .stability.domain import stability_of

_COUNTS = np.unique(np.geomspace(1, 500, 20).round().astype(int)).tolist()


def _layout(trains: Trains) -> Layout:
    return trains.frame.period_layout(trains.home.space.layout, LEAST_CELLS)


def uniform_state(trains: Trains, shares: FloatArray) -> Band | None:
    """The one that belongs to the mean of the initial data."""
    system = trains.tune(trains.mesh(_layout(trains)), shares)
    start = Band(trains, system, trains.initial(system, shares), np.empty(0), shares).held()
    found = corrected(start)
    if found is None or np.max(system.amplitudes(found.u - start.u) / start.sizes) > 1e-5:
        u = trains.evened(system, settle(start.system, start.u).u)
        found = corrected(replace(start, u=u), iterations=30, grace=10)
    return found and smooth(found)


def mean_state(band: Band) -> Band | None:
    """The one on which faint bands lie."""
    mean = replace(band, u=band.u - band.ripple, speeds=np.empty(0), tangents=())
    return corrected(mean.held())


def wave_growth(uniform: Band, count: int) -> float:
    """Of the wave of which `count` fit into the domain."""
    return _wave(uniform, count)[0].real


def phase_speed(uniform: Band, count: int) -> float:
    frequency, length = (
        -_wave(uniform, count)[0].imag,
        uniform.model.length(uniform.trains.frame.axis),
    )
    return frequency * length / (2 * np.pi * count) if abs(frequency) > 1e-9 * uniform.rate else 0.0


def _wave(uniform: Band, count: int) -> tuple[complex, ComplexArray]:
    wavenumber = 2 * np.pi * count / uniform.model.length(uniform.trains.frame.axis)
    return stability_of(uniform).bloch.on_uniform(wavenumber)


@lru_cache(maxsize=4)
def fastest_count(uniform: Band) -> tuple[int, float]:
    """Of the waves that fit into the domain, and its growth rate."""
    rates = {count: wave_growth(uniform, count) for count in _COUNTS}
    while True:
        best = max(rates, key=lambda count: rates[count])
        beside = {best - 1, best + 1} - rates.keys() - {0}
        if not beside or best == _COUNTS[-1]:
            return best, rates[best]
        rates |= {count: wave_growth(uniform, count) for count in beside}


def rippled(uniform: Band, trains: Trains, amplitude: float) -> tuple[Band, Direction]:
    """A guess for faint bands of these trains, and the direction in which they grow."""
    frame, source = trains.frame, uniform.system
    shape = _wave(uniform, frame.count)[1]
    first, axis = source.space.starts[source.comm.rank], frame.own(frame.axis)
    shape = shape[:, first : first + source.space.owned]
    parts = tuple(
        Direction(part, np.zeros(1), 0 * uniform.shares) for part in (shape.real, shape.imag)
    )
    edges = frame.period_layout(trains.home.space.layout).edges[axis]
    layout = replace(source.space.layout, edges=source.space.layout.edges | {axis: edges})
    band = replace(uniform, trains=trains, normals=parts, tangents=()).on(layout)
    phase = 2 * np.pi * band.mesh.space.position[axis][: band.mesh.space.owned]
    du = band.normals[0].du * np.cos(phase) - band.normals[1].du * np.sin(phase)
    band = replace(band, speeds=np.array([phase_speed(uniform, frame.count)]), normals=())
    growing = band.unit(replace(parts[0], du=du))
    return band.shifted(growing * amplitude), growing
