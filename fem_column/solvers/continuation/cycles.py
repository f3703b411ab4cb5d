"""The attracting cycles across a bifurcation diagram."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...errors import SolveError
from ..periodic.orbit import Cycle, free_cycle, long_run
from .arclength import Family
from .diagram import Diagram

_ACROSS = 9  # values in each unstable interval


def cycles_of(
    family: Family, diagram: Diagram, progress: Callable[[], None]
) -> tuple[dict[float, Cycle], list[str]]:
    """Found from the initial data where the steady state oscillates, then followed outward, since
    a large cycle can outlast the instability."""
    span, found, notes = family.span, dict[float, Cycle](), []

    def search(share: float, beside: Cycle | None) -> Cycle | None:
        progress()
        value = family.value(share)
        try:
            if beside is None:
                fate: object = long_run(
                    family.model.at({span.name: value}), family.settings, rough=True
                )
            else:
                fate = free_cycle(
                    family.tune(beside.system, share), beside.u, family.settings, rough=True
                )
        except SolveError as error:
            notes.append(f"No cycle is shown at {span.name} = {value:.6g}: {error}")
            return None
        if isinstance(fate, Cycle):
            found[value] = fate
            return fate
        return None

    for low, high in _unstable_intervals(family, diagram):
        shares = low + (high - low) * (1 - np.cos(np.pi * (np.arange(_ACROSS) + 0.5) / _ACROSS)) / 2
        cycles = [search(share, None) for share in shares.tolist()]
        for cycle, edge, stride in ((cycles[0], low, -0.025), (cycles[-1], high, 0.025)):
            share = edge + stride / 2
            while cycle is not None and 0 < share < 1:
                cycle, share = search(share, cycle), share + stride
    return dict(sorted(found.items())), notes


def _unstable_intervals(family: Family, diagram: Diagram) -> list[tuple[float, float]]:
    pieces = []
    for branch in diagram.branches:
        for a, b in pairwise(branch):
            stronger = max(a, b, key=lambda sample: abs(sample.leading.real))
            if stronger.leading.real > 0 and not (a.invadable or b.invadable):
                ends = sorted(family.span.share(each.value, family.span.wide) for each in (a, b))
                pieces.append((*ends, stronger.leading.imag != 0))
    merged: list[list[float]] = []
    for low, high, oscillates in sorted(pieces):
        if merged and low <= merged[-1][1] + 1e-9:
            merged[-1][1:] = max(merged[-1][1], high), max(merged[-1][2], oscillates)
        else:
            merged.append([low, high, oscillates])
    return [(low, high) for low, high, oscillates in merged if oscillates]
