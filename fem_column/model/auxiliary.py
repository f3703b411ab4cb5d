"""Nonlocal functions as auxiliary unknowns, each of which has an equation of its own.

All else then sees only local expressions, with exact derivatives, and a Jacobian that is sparse.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import count

from ..errors import InputError
from .derivative import derivative
from .expression import NONLOCAL, ONE, SLOPES, ZERO, Expr, Z, substitute, symbol, walk
from .model import SIDES, WHOLE, Auxiliary, Domain, Model, optical_depth

VOLUME = symbol("parameter", ":volume")
_WEIGHT = symbol("position", "weight")


class Auxiliaries:
    """`sides` has that of each pool, and `attenuations` is filled in as the lights are read."""

    def __init__(
        self, domain: Domain, sides: Mapping[str, str], known: Iterable[Auxiliary] = ()
    ) -> None:
        self.domain, self.sides = domain, sides
        self.attenuations: dict[Expr, Expr] = {}
        self.found = {each.symbol: each for each in known}
        self.averaged: dict[str, str] = {}  # where each pool first stood for its mean, unasked

    @classmethod
    def of(cls, model: Model) -> "Auxiliaries":
        """To go on from those of a model's equations."""
        sides = {pool.name: pool.on or WHOLE for pool in model.pools}
        made = cls(model.domain, sides, model.auxiliaries)
        made.attenuations = {optical_depth(each.name): each.attenuation for each in model.lights}
        return made

    def local(self, root: Expr, where: str, side: str | None = None) -> Expr:
        """The same as a local expression, in the water or on a side. `where` heads an error."""
        changes = {}
        for part in walk([root], stop=lambda part: part.op in NONLOCAL):
            if part.op in NONLOCAL:
                changes[part] = self._call(part, where)
            elif (home := self._varies_along(part)) not in (None, side):
                changes[part] = self.new("mean", part, home)
                self.averaged.setdefault(part.value, where)
        return substitute(root, changes)

    def _varies_along(self, part: Expr) -> str | None:
        """The side of a pool that is more than one number."""
        home = self.sides.get(part.value) if part.op == "unknown" else None
        return home if self.domain.has_extent(home) else None

    def new(
        self, kind: str, operand: Expr, side: str | None = None, depth: Expr | None = None
    ) -> Expr:
        for each in self.found.values():
            if (each.kind, each.operand, each.side, each.depth) == (kind, operand, side, depth):
                return each.symbol
        # Those that a model has kept are not numbered without gaps.
        names = (symbol("unknown", f"{kind}:{k}") for k in count(len(self.found)))
        name = next(name for name in names if name not in self.found)
        self.found[name] = Auxiliary(name, kind, operand, side, depth)
        return name

    def used_by(self, roots: Iterable[Expr]) -> list[Auxiliary]:
        """Each after those that it uses."""
        wanted = set(walk(roots))
        for each in reversed(self.found.values()):
            if each.symbol in wanted:
                wanted.update(walk([each.operand, each.depth or ZERO]))
        return [each for each in self.found.values() if each.symbol in wanted]

    def is_uniform(self, expression: Expr) -> bool:
        leaves = [part for part in walk([expression]) if part.op == "unknown"]
        return not expression.uses("position", "noise") and all(map(self._is_one_number, leaves))

    def _is_one_number(self, unknown: Expr) -> bool:
        if unknown in self.found:
            return self.found[unknown].is_uniform
        return unknown.value in self.sides and not self.domain.has_extent(self.sides[unknown.value])

    def _call(self, call: Expr, where: str) -> Expr:
        kind, (written, *rest) = call.op, call.args
        side = call.value or (self._varies_along(written) if kind == "mean" else None)
        depth = self.local(rest[0], where) if rest else None
        operand = self.local(written, where, side or self._side_at(depth))
        if side:
            return self._along(kind, operand, side)
        if kind in SLOPES:
            return self._slope(operand, kind[-1])
        if operand is ZERO or (kind in ("mean", "at") and self.is_uniform(operand)):
            return operand
        if depth is not None:
            return self._at(operand, depth, where)
        if kind in ("above", "below") and "z" in self.domain.periodic:
            raise InputError(
                f"{where}: {kind}() needs a surface and a bed. Remove 'z' from domain.periodic."
            )
        return self.new(kind, operand)

    def _along(self, kind: str, operand: Expr, side: str) -> Expr:
        domain = self.domain
        mean = operand if self.is_uniform(operand) else self.new("mean", operand, side)
        if kind == "mean":
            return mean
        if domain.kind == "mesh":
            return mean * self.new("integral", ONE, side)
        if domain.kind == "slice":
            return mean * domain.extent["x" if SIDES[side][0] == "z" else "z"]
        return mean * substitute(domain.area or ONE, {Z: ZERO})

    def _side_at(self, depth: Expr | None) -> str | None:
        """That which lies at a depth, so that its pools have values there."""
        if depth is None:
            return None
        if self.domain.is_bed("bottom") or depth is self.domain.extent.get("z"):
            return "bottom"
        return "surface" if depth is ZERO else None

    def _at(self, operand: Expr, depth: Expr, where: str) -> Expr:
        if not self.is_uniform(depth):
            raise InputError(
                f"{where}: the depth of at() must be the same everywhere. It may use parameters, "
                "t, means and pools."
            )
        if self.domain.kind == "column":
            return self.new("at", operand, depth=depth)
        if self.domain.kind == "mesh" or "z" in self.domain.periodic:
            return self.new("level", operand, depth=depth)
        return self.new("above", operand, depth=depth) + self.new("below", operand, depth=depth)

    def _slope(self, operand: Expr, axis: str) -> Expr:
        """By the chain rule, so that a kink or a light is followed exactly."""
        if axis not in self.domain.axes:
            return ZERO
        slope = derivative(operand, symbol("position", axis))
        for unknown in (part for part in walk([operand]) if part.op == "unknown"):
            slope += derivative(operand, unknown) * self._slope_of_unknown(unknown, axis)
        return slope

    def _slope_of_unknown(self, unknown: Expr, axis: str) -> Expr:
        if self._is_one_number(unknown):
            return ZERO
        if axis == "z" and unknown in self.attenuations:
            return self.attenuations[unknown]
        if axis == "z" and (known := self.found.get(unknown)) and not known.is_slope:
            rise = known.operand if known.kind == "above" else -known.operand
            return ZERO if known.depth else rise
        return self.new(f"d_d{axis}", unknown)


def spelled_out(model: Model, root: Expr) -> Expr:
    """Each nonlocal function as some multiple of its operand. That shows what feeds what."""
    for each in reversed(model.auxiliaries):
        if root.has(each.symbol):
            root = substitute(root, {each.symbol: _WEIGHT * each.operand})
    while calls := [p for p in walk([root], lambda p: p.op in NONLOCAL) if p.op in NONLOCAL]:
        root = substitute(root, {call: _WEIGHT * call.args[0] for call in calls})
    return root


@lru_cache(maxsize=32)
def uniform_slopes(
    reactions: tuple[Expr, ...], fields: tuple[Expr, ...], auxiliaries: tuple[Auxiliary, ...]
) -> dict[tuple[int, int], Expr]:
    """Of each reaction by each field, if that changes alike everywhere. They may use `VOLUME`."""
    slopes = {}
    for column, field in enumerate(fields):
        changes = {field: ONE}
        for each in (each for each in auxiliaries if each.is_uniform):
            change = _total_change(each.operand, changes)
            changes[each.symbol] = change * (VOLUME if each.kind == "integral" else ONE)
        for row, reaction in enumerate(reactions):
            slopes[row, column] = _total_change(reaction, changes)
    return {entry: slope for entry, slope in slopes.items() if slope is not ZERO}


def _total_change(root: Expr, changes: Mapping[Expr, Expr]) -> Expr:
    return sum((derivative(root, leaf) * change for leaf, change in changes.items()), ZERO)
