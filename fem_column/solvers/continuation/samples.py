"""What is kept of each steady state on a branch, and how two are told apart."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...arrays import FloatArray
from ...fem.measures.statistics import moments
from ...fem.outputs import output_values
from ..core.absence import without_traces
from .arclength import Point


@dataclass(frozen=True)
class Sample:
    value: float
    means: FloatArray  # of the fields and the pools
    outputs: FloatArray  # their means
    stds: FloatArray  # of all three
    absent: frozenset[str]
    leading: complex = np.nan
    invadable: bool = False


def sample_of(point: Point) -> Sample:
    """Without its stability, which costs far more."""
    system = point.system
    u = without_traces(system, point.u)
    stds = moments(system, 0.0, u)[1] if system.space.position else 0
    return Sample(
        point.value,
        system.means(u)[: system.fields],
        system.by_volume(output_values(system, 0.0, u)),
        stds + np.zeros(len(system.model.reported)),
        point.absent,
    )


def alike(a: Sample, b: Sample, near: Point, within: float = 3e-4) -> bool:
    span, count = near.family.span, a.means.size
    error = within if near.mesh.space.position else 1e-6  # two branches may have different meshes
    value = abs(a.value - b.value) <= error * abs(a.value) + 1e-8 * (span.high - span.low)
    gaps = np.abs([a.means - b.means, (a.stds - b.stds)[:count]])
    return a.absent == b.absent and value and bool(np.all(gaps < within * near.sizes[:count]))


def same_place(a: Sample, b: Sample, near: Point) -> bool:
    """A pattern grows like a root of the distance from its branch point, so its size is vague."""
    return alike(a, replace(b, stds=a.stds), near) and alike(a, b, near, 1e-2)


def lies_on(sample: Sample, branch: list[Sample], near: Point) -> bool:
    """Whether it is one of the states between two neighbours of a branch."""
    count = sample.means.size
    for a, b in pairwise(branch):
        if (a.value - sample.value) * (b.value - sample.value) > 0 or a.value == b.value:
            continue
        mine, first, second = (np.array([s.means, s.stds[:count]]) for s in (sample, a, b))
        chord = first + (second - first) * (sample.value - a.value) / (b.value - a.value)
        room = 1e-3 * near.sizes[:count] + 0.3 * np.abs(second - first)
        if sample.absent == a.absent & b.absent and np.all(np.abs(mine - chord) <= room):
            return True
    return False
