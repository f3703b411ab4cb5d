"""What is reported of a cycle on a branch."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ....fem.outputs import output_values
from ...core.absence import rows_of
from ...periodic.boundary_value.sdirk import TIMES, interpolation
from ...periodic.cycle import series_measures
from ...periodic.multipliers import with_invaders
from .point import CyclePoint, Group

_SAMPLES = 32  # of the means in a step
_OF_OUTPUTS = 8  # likewise; these take an evaluation each
_ALIKE = 5e-3  # the most by which one cycle differs between two meshes
NEUTRAL = 1e-7  # a multiplier so near the unit circle counts as on it


@dataclass(frozen=True)
class CycleSample:
    value: float
    period: float
    measures: dict[str, dict[str, Any]]  # of each field, pool and output
    multipliers: ComplexArray  # the largest first, with those of invaders
    absent: Group
    attracts: bool  # in the populations that the initial data hold
    is_special: bool = False  # a bifurcation, where stability is marginal

    @property
    def largest(self) -> float:
        return float(np.abs(self.multipliers).max(initial=0))

    @property
    def stable(self) -> bool:
        return self.largest < 1 + NEUTRAL and not self.is_special


def mean_series(point: CyclePoint, outputs: bool = True) -> tuple[FloatArray, FloatArray]:
    """Phases, and a row of means for each field, pool and output."""
    system, path = point.system, point.path
    values = path.values.copy()
    values[:, :, rows_of(system, point.family.absent)] = 0
    shares = np.linspace(0, 1, _SAMPLES + 1)
    phases = path.edges[:-1, None] + path.widths[:, None] * shares
    if system.moves:
        times = point.period * (path.edges[:-1, None] + path.widths[:, None] * TIMES)
        moments = zip(values.reshape(-1, *system.shape), times.ravel(), strict=True)
        means = np.reshape([system.means(u, t) for u, t in moments], values.shape[:3])
    else:
        means = np.vecdot(values, system.row_weights)
    series = (interpolation(shares) @ means[..., : system.fields]).reshape(phases.size, -1).T
    if outputs and system.model.outputs:
        series = np.vstack([series, _of_outputs(point, values, shares)])
    return phases.ravel(), series


def _of_outputs(point: CyclePoint, values: FloatArray, shares: FloatArray) -> FloatArray:
    system, path = point.system, point.path
    # Many short steps need no more samples than a few long ones.
    count = int(np.clip(256 // path.steps, 2, _OF_OUTPUTS))
    own = np.linspace(1e-9, 1 - 1e-9, count + 1)
    states = np.einsum("js,ks...->kj...", interpolation(own), values).reshape(-1, *system.shape)
    times = point.period * (path.edges[:-1, None] + path.widths[:, None] * own).ravel()
    means = [
        system.by_volume(output_values(system, t, u), t) for t, u in zip(times, states, strict=True)
    ]
    chords = np.array([np.interp(shares, own, unit) for unit in np.eye(own.size)]).T
    return (chords @ np.reshape(means, (path.steps, own.size, -1))).reshape(-1, len(means[0])).T


def measures_of(point: CyclePoint) -> dict[str, dict[str, Any]]:
    phases, means = mean_series(point)
    return series_measures(point.system.model, point.period * phases, means)


def sample_of(point: CyclePoint, barred: Group, is_special: bool = False) -> CycleSample:
    """`barred` are the populations that the initial data lack."""
    rates = {group: point.invasion_rate(group) for group in point.groups}
    invadable = any(rate > 0 and not group <= barred for group, rate in rates.items())
    repels = np.any(np.abs(point.multipliers) > 1 + NEUTRAL)
    return CycleSample(
        point.value,
        point.period,
        measures_of(point),
        with_invaders(point.multipliers, rates, point.period),
        point.family.absent,
        not (invadable or repels or is_special),
        is_special,
    )


def _signature(sample: CycleSample) -> FloatArray:
    """A row for the period and for each field: three numbers that tell cycles apart."""
    keys = ("mean", "mean_min", "mean_max")
    rows = [[each[key] for key in keys] for each in sample.measures.values()]
    return np.nan_to_num([[sample.period] * 3, *rows])


def lies_on(sample: CycleSample, branch: list[CycleSample]) -> bool:
    """Whether it is one of the cycles between two neighbours of a branch."""
    mine = _signature(sample)
    sizes = np.abs(mine).max(axis=1, keepdims=True) + 1e-9 * np.abs(mine[1:]).max() + 1e-300
    for a, b in pairwise(branch):
        if (a.value - sample.value) * (b.value - sample.value) > 0:
            continue
        first, second = _signature(a), _signature(b)
        room = _ALIKE * sizes + 0.7 * np.abs(second - first)
        is_between = np.all(np.abs(mine - (first + second) / 2) <= room)
        if is_between and sample.absent == a.absent & b.absent:
            return True
    return False
