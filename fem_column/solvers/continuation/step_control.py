"""Getting further along a branch: the length of steps, sharp corners, and a change of mesh."""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.adapt.switches import has_pulse_between
from ...fem.mesh.space import Layout
from ...fem.transfer import moved
from ..core.positivity import positive_part
from ..core.start import transferred
from ..steady.search import saturated
from .arclength import Point, point_at, stepped
from .branch_switching import distance_to_extinction

WIDEST = 0.02  # of the range: the most by which a step changes the parameter
_LONGEST, _SHORTEST = 0.1, 1e-7
_FINEST = 2e-5  # the shortest step that is taken for caution alone
_OVERSHOOT = 1.3


def at_edge(point: Point) -> bool:
    return point.share > 1 - 1e-4 if point.dshare > 0 else point.share < 1e-4


def cautious_length(before: Point, point: Point, stops: FloatArray) -> float:
    """A step that ends soon after the nearest growth rate would reach zero, going by its slope. A
    longer one could pass over two bifurcations that undo each other. Nor is a stop passed over."""
    rates, earlier = _growth_rates(point), _growth_rates(before)
    distance = abs(point.inner(point.u - before.u, point.share - before.share))
    floor, lengths = 1e-9 * point.spectrum.rate, [np.inf]
    for key in rates.keys() & earlier.keys():
        if floor < abs(rates[key]) < abs(earlier[key]) and rates[key] * earlier[key] > 0:
            lengths.append(_OVERSHOOT * distance * rates[key] / (earlier[key] - rates[key]))
    span = point.family.span
    ahead = [
        (span.share(stop, span.wide) - point.share) / (point.dshare or 1e-300) for stop in stops
    ]
    return max(min(lengths + [length for length in ahead if length > _FINEST]), _FINEST)


def _growth_rates(point: Point) -> dict[object, float]:
    found = point.spectrum
    rates: dict[object, float] = {each.group: each.rate for each in found.invasions}
    # At the edge of a range, the rate of one node after another only touches zero.
    counted = (not point.is_patchy) | (found.resident.imag != 0) | (found.resident.real > 0)
    return rates | dict(enumerate(found.resident[counted].real.tolist()))


def next_point(point: Point, length: float) -> tuple[Point | None, float]:
    """The next point and the length to try after it. None if no step succeeds."""
    length = min(
        length, WIDEST / max(abs(point.dshare), 1e-12), 0.95 * distance_to_extinction(point)[0]
    )
    edge = float(point.dshare > 0)
    to_edge = (edge - point.share) / point.dshare if point.dshare else np.inf
    while True:
        if to_edge <= length:
            following, length = stepped(point, to_edge, at_share=edge), to_edge
        else:
            following = stepped(point, length)
        if following and length > _FINEST and has_pulse_between(point.mesh, point.u, following.u):
            following = None
        if following and -1e-12 <= following.share <= 1 + 1e-12:
            # A corner, as from min(), is never passed smoothly, however short the step.
            turn = np.arccos(np.clip(point.inner(following.du, following.dshare), -1, 1))
            if turn >= 0.3 and length < 1e-6 and _has_only_bent(point, following):
                following = following.reversed()
            turn /= 3 if point.is_patchy else 1  # each node of its edge is a corner
            if turn < 0.3 or length < 1e-6:
                easy = following.iterations <= 4 and turn < 0.12
                growth = 1 if not easy else 8 if length < 1e-3 else 2
                return following, min(max(length, 1e-6) * growth, _LONGEST)
        length /= 2
        if length < _SHORTEST or at_edge(point):
            return None, length


def _has_only_bent(point: Point, following: Point) -> bool:
    """A branch cannot turn back in the parameter unless an eigenvalue passes through zero."""
    first, second = (np.sum(each.spectrum.resident.real > 0) for each in (point, following))
    regular = np.all(np.abs(following.spectrum.resident) > 1e-3 * following.spectrum.rate)
    return bool(point.dshare * following.dshare < 0 and first == second and regular)


def found_again(point: Point, further: float) -> Point:
    """A layer that appears or fades in a thin tail bends the branch more sharply than any
    step can follow. The same branch is found again just beyond, by a positive homotopy."""
    share = point.share + np.copysign(further, point.dshare)
    system = point.family.tune(point.mesh, share)
    anchor, sizes = positive_part(system, point.u), system.amplitudes(point.u)
    root = saturated(system, anchor, sizes, point.u, point.absent)
    beyond = root and point_at(point.family, system, root.u, share, point.sizes)
    if not beyond or np.max(system.amplitudes(beyond.u - point.u) / point.sizes) > 0.1:
        raise SolveError("Newton's method does not converge beyond it")
    return beyond if point.dshare > 0 else beyond.reversed()


def on_finer_mesh(point: Point, layout: Layout) -> Point:
    system = point.system
    target = system.on(layout)
    guess = replace(
        point,
        mesh=target,
        u=transferred(system, point.u, target),
        du=moved(system, point.du, target),
    )
    return stepped(guess, 0.0) or found_again(guess, 0.0)
