"""Following one curve both ways from a node, by a secant predictor."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ....errors import InputError, SolveError
from .locus import Locus, Node, Special

_FIRST, _LONGEST, _SHORTEST = 5e-4, 0.06, 1e-5  # steps
_TURN = 0.2  # radians between two steps
_MOST_STEPS = 1500
EDGE, CLOSED = "it leaves the ranges", "it closes on itself"


@dataclass
class Curve:
    locus: Locus
    steps: list[tuple[Node, Node]] = field(default_factory=list)  # both on one mesh
    specials: list[Special] = field(default_factory=list)
    ends: list[str] = field(default_factory=list)  # why it goes no further
    failures: list[str] = field(default_factory=list)

    @property
    def nodes(self) -> list[Node]:
        return [a for a, _ in self.steps[:1]] + [b for _, b in self.steps]

    def crossings(self, axis: int, share: float) -> Iterator[Node]:
        for a, b in self.steps:
            before, after = a.shares[axis] - share, b.shares[axis] - share
            if before * after <= 0 and before != after:
                with suppress(SolveError):
                    if found := self.locus.near(a, b, before / (before - after), (axis, share)):
                        yield replace(found, error=max(found.error, a.error, b.error))

    def comes_to(self, kind: str, node: Node) -> bool:
        """To a point where it meets others, so that its own state there is not defined."""
        return kind == self.locus.kind and any(_length(each, node) < 2e-3 for each in self.nodes)

    def passes(self, locus: Locus, node: Node) -> bool:
        if (locus.kind, locus.identity) != (self.locus.kind, self.locus.identity):
            return False
        for a, b in self.steps:
            t, distance = _projected(a, b, node)
            if distance < 5e-4:
                return True
            if distance < 0.1 * _length(a, b) and 0 < t < 1:
                with suppress(SolveError):
                    if (own := self.locus.near(a, b, t)) and _length(own, node) < 2e-3:
                        return True
        return False


def traced(locus: Locus, start: Node, progress: Callable[[], None]) -> Curve:
    curve = Curve(locus)
    forth = _one_way(curve, start, 1, progress)
    back = [] if CLOSED in curve.ends else _one_way(curve, start, -1, progress)
    curve.steps = [(b, a) for a, b in reversed(back)] + forth
    curve.ends = [curve.ends[-1], curve.ends[0]]
    return curve


def _length(a: Node, b: Node) -> float:
    return float(np.linalg.norm(b.place - a.place))


def _projected(a: Node, b: Node, node: Node) -> tuple[float, float]:
    """The nearest place on a step, and the distance from there."""
    along, offset = b.place - a.place, node.place - a.place
    t = float(np.clip(offset @ along / (along @ along + 1e-300), 0, 1))
    return t, float(np.linalg.norm(offset - t * along))


def _one_way(
    curve: Curve, start: Node, sign: int, progress: Callable[[], None]
) -> list[tuple[Node, Node]]:
    locus, steps = curve.locus, list[tuple[Node, Node]]()
    a, b, length = start, start, sign * _FIRST
    try:
        for count in range(_MOST_STEPS):
            progress()
            c, length = _first(locus, b, length) if a is b else _next(locus, a, b, length)
            if c is None:
                at_edge = np.any(np.abs(b.shares - 0.5) > 0.5 - 2e-3)
                if not (reason := EDGE if at_edge else locus.natural_end(b, stuck=True)):
                    raise SolveError("no step beyond it converges")
                break
            t, distance = _projected(b, c, start)
            if count > 5 and 0 < t < 1 and distance < 0.05 * _length(b, c):
                _add_step(curve, steps, b, locus.near(b, c, t) or c)
                reason = CLOSED
                break
            a, b = locus.verified(b, c, thoroughly=count % 8 == 0)
            if reason := _add_step(curve, steps, a, b) or locus.natural_end(b, stuck=False):
                break
        else:
            raise SolveError(f"it has not ended after {_MOST_STEPS} steps")
    except (SolveError, InputError) as error:
        reason = f"it stopped at {locus.plane.in_words(b.shares)}: {str(error).rstrip('.')}"
        curve.failures.append(reason)
    curve.ends.append(reason)
    return steps


def _add_step(curve: Curve, steps: list[tuple[Node, Node]], a: Node, b: Node) -> str | None:
    """Special points become nodes, so that a cusp is drawn to its tip."""
    for special in curve.locus.specials(a, b):
        curve.specials.append(special)
        steps.append((a, special.node))
        a = special.node
        if special.is_last:
            return f"it ends in a {special.kind} point"
    steps += [(a, b)] * curve.locus.holds(b)
    return EDGE if np.any(np.abs(b.shares - 0.5) >= 0.5 - 1e-12) else None


def _tried(
    locus: Locus, a: Node, b: Node, t: float, fixed: tuple[int, float] | None = None
) -> Node | None:
    """A guess may lie where the model has no meaning."""
    with suppress(InputError, SolveError):
        found = locus.near(a, b, t, fixed)
        return found if found and np.all(np.abs(found.shares - 0.5) <= 0.5 + 1e-12) else None
    return None


def _first(locus: Locus, start: Node, length: float) -> tuple[Node | None, float]:
    for share in (1, 0.1, 0.01):
        if (found := _tried(locus, start, start, share * length)) and _length(start, found) < 0.02:
            return found, 4 * _length(start, found)
    return None, length


def _next(locus: Locus, a: Node, b: Node, length: float) -> tuple[Node | None, float]:
    """Also the length to try after it."""
    last, heading = _length(a, b), b.place - a.place
    with np.errstate(all="ignore"):
        to_edges = np.where(heading[:2] != 0, ((heading[:2] > 0) - b.shares) / heading[:2], np.inf)
    axis = int(np.argmin(to_edges))
    length = min(length, _LONGEST)
    while length >= _SHORTEST:
        if length >= 0.9 * to_edges[axis] * last:
            length = min(length, to_edges[axis] * last)
            found = _tried(locus, a, b, 1 + to_edges[axis], (axis, float(heading[axis] > 0)))
        else:
            found = _tried(locus, a, b, 1 + length / last)
        if found:
            cosine = heading @ (found.place - b.place) / (last * _length(b, found) + 1e-300)
            turn = float(np.arccos(np.clip(cosine, -1, 1)))
            # Part of the turn is that of the last step, which a shorter one cannot undo.
            if turn < _TURN * (1.5 + 1.5 * (length < last / 3)) or (length < 2e-4 and turn < 1.5):
                return found, max(length, _SHORTEST) * float(
                    np.clip(_TURN / (turn + 1e-9) * 0.7, 0.5, 3)
                )
        length /= 2.5
    return locus.round_corner(a, b), 1e-3
