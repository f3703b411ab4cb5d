"""A model as a sum of terms, each an operator of `forms` applied to a nodal expression."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

from ...model.expression import ONE, ZERO, Expr, Z, apply, substitute, symbol
from ...model.model import SIDES, WHOLE, Auxiliary, Condition, Field, Model
from ...runtime.mpi import total
from ..mesh.space import BED, OFF, OVERHANG, SURFACE, VOLUME
from ..nodal.nodal_model import MEAN_AREA, NodalModel

NORMAL = {axis: symbol("position", f"normal:{axis}") for axis in ("x", "z")}
_ON_SIDES = ("influx", "fixed", "pointwise", "budget", "mean")


@dataclass(frozen=True)
class Term:
    """The operator is one of

    reaction, stiffness, advection, derivative, diffusion   in the volume
    influx      the integral over a side, against the test function
    fixed       in place of all else in the rows of a side
    pointwise   added to the rows of a side as it is
    budget      its integral over a side is the rate at which a pool's mean changes
    mean        its integral over a side is added to all of the unknown's rows that have no mass
    capacity    by which the rows of the fields are divided, and swelling, its rate of change
    """

    unknown: int
    operator: str
    place: str  # the axis or the side
    source: Expr
    coefficient: Expr | None = None  # the diffusivity of `diffusion`, or a factor of `derivative`
    of_map: bool = False  # it is no part of the weak form

    @property
    def side(self) -> str | None:
        return self.place if self.operator in _ON_SIDES else None


def terms_of(nodal: NodalModel) -> list[Term]:
    """Grids live on the unit square, so their depth and width are parameters like any other."""
    model, depth_map, of = nodal.model, nodal.depth_map, _Terms(nodal)
    terms: list[Term] = []
    for index, field in enumerate(model.fields):
        terms += of.pool(index, field) if field in model.pools else of.field(index, field)
    for index, light in enumerate(model.lights if model.domain.axes else (), len(model.fields)):
        terms += of.depth_integral(index, light.attenuation, downward=True)
    for each in model.auxiliaries:
        terms += of.auxiliary(model.unknowns.index(each.symbol), each)
    thin = nodal.space.layout.thin_axes
    terms = [
        _by_differences(t, model) if t.operator == "stiffness" and t.place in thin else t
        for t in terms
    ]
    terms = [
        replace(
            t,
            source=nodal.on_grid(t.source),
            coefficient=t.coefficient and nodal.on_grid(t.coefficient),
        )
        for t in terms
    ]
    if of.capacity is not ONE:
        terms.append(Term(0, "capacity", "", nodal.capacity, of_map=True))
    terms += of.moving_grid() if depth_map else ()
    return [term for term in terms if term.operator == "reaction" or term.source is not ZERO]


class _Terms:
    def __init__(self, nodal: NodalModel) -> None:
        self.nodal, self.model, self.domain = nodal, nodal.model, nodal.model.domain
        self.length = {axis: self.domain.extent.get(axis, ONE) for axis in self.domain.axes}
        self.stretch, self.capacity = nodal.stretch, nodal.stretch * nodal.holding_area

    def field(self, index: int, field: Field) -> Iterator[Term]:
        u, length, mesh = field.symbol, self.length, self.domain.kind == "mesh"
        across = {"x": self.stretch, "z": self.nodal.area}
        yield Term(index, "reaction", "", self.capacity * field.reaction)
        for axis, size in length.items():
            diffusivity = across[axis] * field.diffusion[axis] / (size * size)
            diffusivity = diffusivity / self.stretch if axis == "z" else diffusivity
            varies = {name for kind, name in diffusivity.symbols if kind in ("position", "unknown")}
            if varies - (set() if mesh else set(length) - {axis}):
                yield Term(index, "diffusion", axis, u, diffusivity)
            else:
                yield Term(index, "stiffness", axis, diffusivity * u)
            yield Term(index, "advection", axis, across[axis] * field.velocity[axis] / size * u)
        for side, condition in field.boundary.items():
            if condition.kind == "value":
                yield Term(index, "fixed", side, condition.expression - u)
                continue
            share = ONE if mesh else across[SIDES[side][0]] / length[SIDES[side][0]]
            yield Term(index, "influx", side, share * _influx(field, condition, NORMAL))
            if self.domain.is_bed(side):
                on_slope = _influx(field, condition, {"z": ONE}) * self._bed_slope
                yield Term(index, "influx", VOLUME, on_slope)

    @property
    def _bed_slope(self) -> Expr:
        """The plan area of the bed that lies beside the water at each depth."""
        return -self.model.slope_of_area * self.stretch / MEAN_AREA

    def pool(self, index: int, pool: Field) -> Iterator[Term]:
        """Its nodes off its side hold its mean."""
        side = pool.on or WHOLE
        yield Term(index, "reaction", "", ZERO)
        yield Term(index, "pointwise", VOLUME if self.domain.is_bed(side) else side, pool.reaction)
        yield from self._mean_along(index, "budget", side, pool.reaction)
        if not self.domain.is_bed(side):
            yield Term(index, "fixed", OFF + side, -pool.symbol)
            yield from self._mean_along(index, "mean", side, pool.symbol)

    def _mean_along(self, index: int, operator: str, side: str, value: Expr) -> Iterator[Term]:
        if self.domain.is_bed(side):
            whole = substitute(self.nodal.area, {Z: ZERO})
            yield Term(index, operator, side, self.nodal.area * value / whole)
            yield Term(index, operator, VOLUME, self._bed_slope * self.length["z"] * value / whole)
            return
        space = self.nodal.space
        if self.domain.kind == "mesh":
            value = value / float(total(space.comm, space.part(side).weights.sum()))
        yield Term(
            index, operator, side, value * (self.stretch if side in ("left", "right") else 1)
        )

    def depth_integral(self, index: int, operand: Expr, downward: bool) -> Iterator[Term]:
        unknown, length, overhang = (
            self.model.unknowns[index],
            self.length["z"],
            self.nodal.under_overhang,
        )
        rise = self.stretch * operand / length
        yield Term(index, "stiffness", "z", unknown / (length * length))
        yield Term(index, "advection", "z", rise if downward else -rise)
        yield Term(index, "fixed", SURFACE if downward else BED, -unknown)
        if downward and overhang:
            start = operand * overhang if unknown in self.model.optical_depths else ZERO
            yield Term(index, "fixed", OVERHANG, start - unknown)

    def auxiliary(self, index: int, each: Auxiliary) -> Iterator[Term]:
        if each.kind in ("above", "below"):
            yield from self.depth_integral(index, each.operand, each.kind == "above")
        elif each.kind == "level":
            length, penalty = self.length["z"], self.nodal.delta.penalty
            gap = each.operand - self.nodal.weight_of(each) * each.symbol
            # By differences: round-off in a plain stiffness would outweigh so weak a penalty.
            yield Term(index, "diffusion", "z", each.symbol, ONE / (length * length * self.stretch))
            yield Term(index, "pointwise", VOLUME, self.stretch * penalty * gap)
        elif each.is_slope:
            axis = each.kind[-1]
            source = each.operand / self.length[axis] * (self.stretch if axis == "x" else ONE)
            yield Term(index, "derivative", axis, source)
            yield Term(index, "pointwise", VOLUME, -self.stretch * each.symbol)
        else:
            yield Term(index, "fixed", VOLUME, -each.symbol)
            if each.side and each.kind == "integral":  # on a mesh
                yield Term(index, "mean", each.side, each.operand * self.nodal.space.area)
            elif each.side:
                yield from self._mean_along(index, "mean", each.side, each.operand)
            else:
                yield Term(index, "mean", VOLUME, self._weight(each.kind) * each.operand)

    def _weight(self, kind: str) -> Expr:
        if kind == "at":
            return self.stretch * self.length["z"]
        volume = reduce(Expr.__mul__, self.length.values()) * self.nodal.space.area
        volume *= ONE if self.domain.area is None else MEAN_AREA
        return self.capacity * (volume if kind == "integral" else ONE)

    def moving_grid(self) -> Iterator[Term]:
        """These are in the coordinates of the grid already."""
        assert self.nodal.depth_map is not None
        speed, swelling = self.nodal.depth_map.speed, self.nodal.swelling
        for index, field in enumerate(self.model.fields):
            if field not in self.model.pools:
                carried = -speed * self.nodal.on_grid(self.nodal.area) * field.symbol
                yield Term(index, "advection", "z", carried, of_map=True)
                yield Term(index, "swelling", "", -swelling * field.symbol, of_map=True)
            elif self.domain.is_bed(field.on) and speed is not ZERO:
                yield Term(index, "derivative", "z", field.symbol, speed / self.stretch, True)


def _influx(field: Field, condition: Condition, normal: dict[str, Expr]) -> Expr:
    if condition.kind != "outflow":
        return condition.expression
    outward = sum((speed * normal[axis] for axis, speed in field.velocity.items()), ZERO)
    return -apply("max", outward, ZERO) * field.symbol


def _by_differences(term: Term, model: Model) -> Term:
    """The same as a `diffusion`, which is slower but keeps its digits in a thin cell."""
    u = model.unknowns[term.unknown]
    coefficient = substitute(term.source, {u: ONE})
    return (
        term if coefficient is ZERO else Term(term.unknown, "diffusion", term.place, u, coefficient)
    )
