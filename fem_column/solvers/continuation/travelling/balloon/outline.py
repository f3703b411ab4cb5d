"""The region of stable trains, from the arcs that bound it. All is in shares of the ranges."""

import numpy as np

from .....arrays import FloatArray
from ..steps import distance_from

_GAP = 0.06  # the widest that is bridged
_SLACK = 5e-3


def outlines(arcs: list[FloatArray], stable: list[FloatArray]) -> list[FloatArray] | None:
    """Closed lines of shares, with the stable region on their left. None if there is a gap, or
    if they leave out one of the points that are known to be `stable`."""
    if not arcs:
        return [_along_edge(0.0, 4.0, closed=True)] if stable else []
    loops, unused = [], set(range(len(arcs)))
    while unused:
        first = number = min(unused)
        parts: list[FloatArray] = []
        while not parts or number != first:
            unused.remove(number)
            if (link := _link(arcs, arcs[number][-1], unused | {first})) is None:
                return None
            parts += [arcs[number], link[1]]
            number = link[0]
        loops.append(np.vstack([*parts, arcs[first][:1]]))
    if sum(map(_area, loops)) < 0:  # there are only holes
        loops.append(_along_edge(0.0, 4.0, closed=True))
    return loops if all(_holds(loops, point) for point in stable) else None


def _area(loop: FloatArray) -> float:
    (x, y), (after_x, after_y) = loop[:-1].T, loop[1:].T
    return float(x @ after_y - y @ after_x) / 2


def _holds(loops: list[FloatArray], point: FloatArray) -> bool:
    """By the winding number. The corners of a line cut a little off its curve."""
    turns = 0.0
    for loop in loops:
        if distance_from(loop, point).min() < _SLACK:
            return True
        spokes = (loop - point) @ [1, 1j]
        turns += float(np.angle(spokes[1:] / spokes[:-1]).sum())
    return turns > np.pi


def _link(arcs: list[FloatArray], end: FloatArray, free: set[int]) -> tuple[int, FloatArray] | None:
    """The arc that goes on from an end, and any corners of the ranges on the way to it."""
    if (here := _on_edge(end)) is not None:
        starts = {k: at for k in free if (at := _on_edge(arcs[k][0])) is not None}
        if starts:
            best = min(starts, key=lambda k: (starts[k] - here) % 4)
            return best, _along_edge(here, here + (starts[best] - here) % 4)
    best = min(free, key=lambda k: np.linalg.norm(arcs[k][0] - end))
    return (best, np.empty((0, 2))) if np.linalg.norm(arcs[best][0] - end) < _GAP else None


def _on_edge(shares: FloatArray) -> float | None:
    """How far round the edge of the unit square, anticlockwise, from 0 to 4."""
    x, y = shares
    gaps, places = (y, 1 - x, 1 - y, x), (x, 1 + y, 3 - x, 4 - y)
    return float(places[np.argmin(gaps)]) if min(gaps) < 2e-3 else None


def _along_edge(start: float, stop: float, closed: bool = False) -> FloatArray:
    corners = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
    return corners[np.arange(int(start) + (not closed), int(stop) + 1) % 4]
