"""The means of the fields after every step, and what follows from them."""

from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.outputs import output_values
from .integrator import Integrator


class MeanSeries:
    """A step hook. Between steps, each mean is the cubic with the right value and slope.

    With `outputs`, theirs follow those of the fields, and are joined by chords.
    """

    def __init__(self, integrator: Integrator, outputs: bool = False) -> None:
        self._rows: list[FloatArray] = []
        self._outputs = outputs and bool(integrator.system.model.outputs)
        integrator.on_impulse = lambda _: self(integrator)
        self(integrator)

    def __call__(self, integrator: Integrator) -> None:
        system, count = integrator.system, integrator.system.fields
        t, u = integrator.t, integrator.u
        more = system.by_volume(output_values(system, t, u), t) if self._outputs else np.empty(0)
        means, rates = system.means(u, t)[:count], system.mean_rates(t, u)[:count]
        self._rows.append(np.hstack([t, means, more, rates, more * np.nan]))

    def sampled(self) -> tuple[FloatArray, FloatArray]:
        """Times, eight to a step, and a row of means for each field."""
        table = np.array(self._rows).T
        t, (values, slopes) = table[0], np.split(table[1:], 2)
        s, dt = np.arange(8) / 8, np.diff(t)[:, None]
        start, rise = values[:, :-1, None], np.diff(values)[..., None]
        first, last = slopes[:, :-1, None] * dt - rise, slopes[:, 1:, None] * dt - rise
        cubic = start + rise * s + s * (1 - s) * ((1 - s) * first - s * last)
        # After a long stiff step the slope is mostly amplified error, and the chord is better.
        trusted = np.abs(first) + np.abs(last) < 0.05 * np.abs(start) + 2 * np.abs(rise)
        inner = np.where(trusted, cubic, start + rise * s).reshape(len(values), -1)
        return np.append(t[:-1, None] + dt * s, t[-1]), np.hstack([inner, values[:, -1:]])

    def forget(self) -> None:
        del self._rows[:-1]


def spells_above(times: FloatArray, values: FloatArray, level: float) -> list[list[float]]:
    """The intervals in which a mean exceeds a level."""
    above = values > level
    at = np.flatnonzero(above[1:] != above[:-1])
    crossings = times[at] + np.diff(times)[at] * (level - values[at]) / np.diff(values)[at]
    ends = np.concatenate([times[:1][above[:1]], crossings, times[-1:][above[-1:]]])
    return ends.reshape(-1, 2).tolist()


def joined(spells: list[list[float]], more: list[list[float]]) -> list[list[float]]:
    if spells and more and more[0][0] <= spells[-1][1]:
        return [*spells[:-1], [spells[-1][0], more[0][1]], *more[1:]]
    return spells + more


def bloom_measures(level: float, spells: list[list[float]]) -> dict[str, Any]:
    """`start` and `length` are those of the first bloom."""
    lengths = [end - start for start, end in spells]
    return {
        "level": level,
        "start": spells[0][0] if spells else None,
        "length": lengths[0] if spells else 0.0,
        "total": sum(lengths, 0.0),
        "spells": spells,
    }
