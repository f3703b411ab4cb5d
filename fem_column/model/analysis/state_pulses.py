"""Pulses that the solution itself sets off, as when a source is on only while a field passes
through a narrow range. They cannot be found before a run, so each step is searched for them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ..derivative import derivative
from ..expression import ZERO, Expr, T, evaluate, substitute, symbol, walk
from ..model import Model
from .intervals import Box, enclosures
from .partition import Line, regular_pieces, switches
from .regularity import CORNERS, JUMPS, Regularity

_SHARE = symbol("time", "share of the step")
_UNSEEN = 1e-2  # of a term: a smaller bulge within a step is its ordinary curvature
_MOST_NODES = 256  # that are searched in one step


def _terms(root: Expr) -> Iterator[Expr]:
    sums = walk([root], stop=lambda part: part.op not in ("add", "sub", "neg"))
    return (part for part in sums if part.op not in ("add", "sub", "neg"))


def _factors(root: Expr) -> Iterator[Expr]:
    """What must pass through zero for `root` to do so."""
    if root.op in ("neg", "div") or (root.op == "pow" and not root.args[1].uses("unknown")):
        yield from _factors(root.args[0])
    elif root.op == "mul":
        yield from (factor for arg in root.args for factor in _factors(arg))
    else:
        yield root


def _candidates(part: Expr) -> Iterator[Expr]:
    if part.op in ("lt", "le", "min", "max"):
        yield from _factors(part.args[0] - part.args[1])
    elif part.op in ("abs", "exp", "tanh", "pow") or (
        part.op == "mul" and part.args[0] is part.args[1]
    ):
        yield from _factors(part.args[0])


@lru_cache(maxsize=64)
def _watched(
    coefficients: tuple[Expr, ...], unsigned: frozenset[str], signs: tuple[tuple[str, float], ...]
) -> tuple[tuple[Expr, ...], dict[Expr, Expr | None]]:
    """The terms that could make a pulse, and the functions that change sign within any: each with
    the unknown that would have to turn back for it, if there is one.

    A pulse that is narrow against a field's own size needs a difference that changes sign. A
    single `min` or `max` only bends a term, and so do any number of Liebig's.
    """
    ranges = {1: (0.0, np.inf), -1: (-np.inf, 0.0), 0: 0.0}
    everything = {name: ranges[int(sign)] for name, sign in signs}
    for name in (name for root in coefficients for kind, name in root.symbols):
        everything.setdefault(name, ranges[1] if name in unsigned else (-np.inf, np.inf))
    judged, indicators = dict[Expr, None](), dict[Expr, Expr | None]()
    for root in coefficients:
        found = {term: _sign_changes(term, everything) for term in _terms(root)}
        found = {term: changes for term, changes in found.items() if changes}
        changes = [change for each in found.values() for change in each]
        if all(_is_liebig(part) for part, _ in changes):
            continue
        inputs = {_unknowns_in(g) for _, g in changes}
        if len(inputs) < len(changes) or any(p.op not in ("min", "max") for p, _ in changes):
            # Two terms can also make a pulse together, as two steps of opposite sign do.
            together = substitute(root, {term: ZERO for term in _terms(root) if term not in found})
            judged |= dict.fromkeys([*found, together] if len(found) > 1 else found)
            is_step = _is_single_step(root, {part for part, _ in changes})
            for _, g in changes:
                turning = _rises_or_falls_with(g, everything) if is_step else None
                indicators[g] = indicators.get(g, turning) and turning
    return tuple(judged), indicators


def _unknowns_in(part: Expr) -> frozenset[str]:
    return frozenset(name for kind, name in part.symbols if kind == "unknown")


def _is_liebig(part: Expr) -> bool:
    """The lesser of two limitations, each by other unknowns."""
    if part.op != "min":
        return False
    first, second = map(_unknowns_in, part.args)
    return bool(first and second and first.isdisjoint(second))


def _is_single_step(root: Expr, parts: set[Expr]) -> bool:
    """Used twice, as in s*(1 - s), even one step makes a pulse."""
    uses: dict[Expr, int] = {}
    for each in walk([root]):
        uses[each] = (each in parts) + sum(uses[arg] for arg in each.args)
    return uses[root] == 1 and all(part.op in ("tanh", "lt", "le") for part in parts)


def _rises_or_falls_with(indicator: Expr, everything: Box) -> Expr | None:
    unknown, *others = (symbol(*each) for each in indicator.symbols if each[0] == "unknown")
    if others or indicator.uses("time") or any(p.op in JUMPS for p in walk([indicator])):
        return None
    slope = derivative(indicator, unknown)
    low, high = enclosures(walk([slope]), everything)[slope]
    return unknown if low >= 0 or high <= 0 else None


def _sign_changes(term: Expr, everything: Box) -> list[tuple[Expr, Expr]]:
    """Functions of the state, each with what must pass through zero for it to turn or switch."""
    parts = [part for part in walk([term]) if part.uses("unknown")]
    found = [(p, g) for p in parts for g in _candidates(p) if g.uses("unknown")]
    bounds = enclosures(walk(g for _, g in found), everything)
    found = [(p, g) for p, g in found if not (bounds[g][0] >= 0 or bounds[g][1] <= 0)]
    return found + [(p, p) for p in parts if p.op in ("floor", "sin", "cos", "tan")]


class StatePulses:
    """`terms` is empty for most models, which then need no search."""

    def __init__(self, model: Model) -> None:
        unsigned = {field.name for field in model.fields if not field.signed}
        unsigned |= {tau.value for tau in model.optical_depths} | {"t"}
        signs = tuple((name, np.sign(value)) for name, value in model.values.items())
        self.model = model
        self.terms, self._indicators = _watched(
            tuple(model.coefficients(local=True)), frozenset(unsigned), signs
        )
        self._order = walk(self._indicators)

    @np.errstate(all="ignore")
    def missed(
        self, t: float, dt: float, path: Sequence[FloatArray], places: Mapping[str, FloatArray]
    ) -> FloatArray:
        """For each node, the share of a step at which it passed over a pulse, or else 1.

        At the share s, the state is path[0] + s path[1] + s (1 - s) path[2].
        """
        nodes = self._suspects(t, dt, path, places)
        shares = np.ones(path[0].shape[1])
        if not nodes.size:
            return shares
        nodes = nodes[:: -(-nodes.size // _MOST_NODES)]
        probes = {axis: along[nodes] for axis, along in places.items()}
        changes = {T: symbol("parameter", ":t") + symbol("parameter", ":dt") * _SHARE}
        for row, unknown in enumerate(self.model.unknowns):
            start, rise, bulge = (symbol("parameter", f"{unknown.value}:{k}") for k in range(3))
            probes |= {f"{unknown.value}:{k}": path[k][row, nodes] for k in range(3)}
            changes[unknown] = start + (rise + bulge * (-_SHARE + 1)) * _SHARE
        line = Line(_SHARE.value, self.model.values | {":t": t, ":dt": dt}, probes)
        shares[nodes] = _first_bulges([substitute(term, changes) for term in self.terms], line)
        return shares

    def _suspects(
        self, t: float, dt: float, path: Sequence[FloatArray], places: Mapping[str, FloatArray]
    ) -> Any:
        """The nodes at which an indicator can change sign during the step, other than to make
        one step function switch once."""
        start, end, reach = path[0], path[0] + path[1], path[2] / 4
        low = np.minimum(start, end) + np.minimum(reach, 0)
        high = np.maximum(start, end) + np.maximum(reach, 0)
        box = {**self.model.values, **places, "t": (t, t + dt)}
        box |= {u.value: (low[k], high[k]) for k, u in enumerate(self.model.unknowns)}
        bounds, crossings = enclosures(self._order, box), np.zeros(start.shape[1])
        for part, turning in self._indicators.items():
            least, most = bounds[part]
            may_cross = least < most if part.op == "floor" else (least < 0) & (most > 0)
            if part.op in ("sin", "cos"):
                may_cross = may_cross | (least == -1) | (most == 1)
            row = self.model.unknowns.index(turning) if turning else None
            is_once = row is not None and np.abs(path[2][row]) <= np.abs(path[1][row])
            crossings += may_cross * np.where(is_once, 1, 2)
        return np.flatnonzero(crossings > 1)


def _first_bulges(terms: list[Expr], line: Line) -> FloatArray:
    """Where a term first lies clearly outside the values that it has at the two ends."""
    whole = line.between(np.zeros(1), np.ones(1))
    parts = [p for p in walk(terms) if p.op in (*JUMPS, *CORNERS) and p.has(_SHARE)]
    found = switches([part for part in parts if part.op != "table"], line, whole, 1e-9)
    regular = regular_pieces(Regularity(terms, located=lambda _: True), line, whole, 1e-9)
    groups = (found.jumps, found.corners, regular)
    probes = np.concatenate([group.probe for group in groups])
    shares = np.concatenate([group.high for group in groups])
    order = np.lexsort((shares, probes))
    probes, shares = probes[order], shares[order]
    # Between each two of these points, the terms are regular and on one branch.
    middles = (shares + np.where(np.diff(probes, prepend=-1), 0, np.roll(shares, 1))) / 2
    place = {**line.values, **{name: each[probes] for name, each in line.probes.items()}}
    first = np.ones(len(whole))
    for term in (term for term in terms if term is not ZERO):
        inside, start, end = (evaluate(term, place | {line.name: s}) for s in (middles, 0.0, 1.0))
        bulge = np.maximum(inside - np.maximum(start, end), np.minimum(start, end) - inside)
        usual = np.abs(end - start) + _UNSEEN * np.maximum(np.abs(start), np.abs(end))
        excess = np.broadcast_to(np.nan_to_num(bulge - usual), middles.shape)
        highest = np.zeros(first.size)
        np.maximum.at(highest, probes, excess)
        within = excess > highest[probes] / 2
        np.minimum.at(first, probes[within], middles[within])
    return first
