"""A model as a sum of terms, each an operator of `forms` applied to a nodal expression."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...model.expression import ONE, ZERO, Expr, Z, apply, substitute, symbol
from ...model.model import SIDES, Field, Model
from ..mesh.space import OVERHANG, SURFACE, THIN
from ..nodal.depth_map import DepthMap
from ..nodal.nodal_model import NodalModel

NORMAL = {axis: symbol("position", f"normal:{axis}") for axis in ("x", "z")}


@dataclass(frozen=True)
class Term:
    """Its operator is reaction, stiffness, advection or diffusion; on a side influx or fixed; and
    on a mapped grid also swelling, or the capacity by which the rows are divided."""

    unknown: int
    operator: str
    place: str  # the axis or the side
    source: Expr
    coefficient: Expr | None = None  # the diffusivity of `diffusion`
    of_map: bool = False  # it is no part of the weak form

    @property
    def side(self) -> str | None:
        return self.place if self.operator in ("influx", "fixed") else None


def terms_of(nodal: NodalModel) -> list[Term]:
    """Grids live on the unit square, so their depth and width are parameters like any other."""
    model, depth_map = nodal.model, nodal.depth_map
    length = {axis: model.domain.extent.get(axis, ONE) for axis in model.domain.axes}
    capacity = depth_map.capacity if depth_map else ONE
    terms = [
        term
        for index, field in enumerate(model.fields)
        for term in _field_terms(index, field, length, capacity, model.domain.kind == "mesh")
    ]
    for index in range(len(model.fields), len(model.unknowns)):
        tau, light = model.unknowns[index], model.lights[index - len(model.fields)]
        terms += [
            Term(index, "stiffness", "z", tau / (length["z"] * length["z"])),
            Term(index, "advection", "z", capacity * light.attenuation / length["z"]),
            Term(index, "fixed", SURFACE, -tau),
        ]
        if nodal.under_overhang:
            terms.append(
                Term(index, "fixed", OVERHANG, light.attenuation * nodal.under_overhang - tau)
            )
    edges = nodal.space.layout.edges
    thin = [axis for axis in edges if np.diff(edges[axis]).min() < 8 * THIN]
    terms = [
        _by_differences(t, model) if t.operator == "stiffness" and t.place in thin else t
        for t in terms
    ]
    stretch = {symbol("position", a): symbol("position", a) * size for a, size in length.items()}
    if depth_map:
        terms += _map_terms(model, depth_map)
        stretch[Z] = depth_map.depth * length["z"]
    return [
        replace(
            term,
            source=substitute(term.source, stretch),
            coefficient=term.coefficient and substitute(term.coefficient, stretch),
        )
        for term in terms
        if term.operator == "reaction" or term.source is not ZERO
    ]


def is_triangular(model: Model) -> bool:
    """Whether the fixed values follow from the other fields, and the light from all fields."""
    depths = model.unknowns[len(model.fields) :]
    values = [(f.symbol, c) for f in model.fields for c in f.boundary.values() if c.kind == "value"]
    found_later = [*depths, *(field for field, _ in values)]
    return not (
        any(c.expression.has(unknown) for _, c in values for unknown in found_later)
        or any(light.attenuation.has(depth) for light in model.lights for depth in depths)
    )


def _field_terms(
    index: int, field: Field, length: dict[str, Expr], capacity: Expr, mesh: bool
) -> Iterator[Term]:
    u, across = field.symbol, {"x": capacity, "z": ONE}
    yield Term(index, "reaction", "", capacity * field.reaction)
    for axis, size in length.items():
        diffusivity = field.diffusion[axis] / (size * size)
        diffusivity = diffusivity / capacity if axis == "z" else diffusivity * capacity
        varies = {name for kind, name in diffusivity.symbols if kind in ("position", "unknown")}
        if varies - (set() if mesh else set(length) - {axis}):
            yield Term(index, "diffusion", axis, u, diffusivity)
        else:
            yield Term(index, "stiffness", axis, diffusivity * u)
        yield Term(index, "advection", axis, across[axis] * field.velocity[axis] / size * u)
    for side, condition in field.boundary.items():
        size = ONE if mesh else length[SIDES[side][0]] / across[SIDES[side][0]]
        if condition.kind == "value":
            yield Term(index, "fixed", side, condition.expression - u)
        elif condition.kind == "outflow":
            outward = sum((field.velocity[axis] * NORMAL[axis] for axis in length), ZERO)
            yield Term(index, "influx", side, -apply("max", outward, ZERO) / size * u)
        else:
            yield Term(index, "influx", side, condition.expression / size)


def _by_differences(term: Term, model: Model) -> Term:
    """The same as a `diffusion`, which is slower but keeps its digits in a thin cell."""
    u = model.unknowns[term.unknown]
    coefficient = substitute(term.source, {u: ONE})
    return (
        term if coefficient is ZERO else Term(term.unknown, "diffusion", term.place, u, coefficient)
    )


def _map_terms(model: Model, depth_map: DepthMap) -> Iterator[Term]:
    yield Term(0, "capacity", "", depth_map.capacity, of_map=True)
    for index, field in enumerate(model.fields):
        yield Term(index, "advection", "z", -depth_map.speed * field.symbol, of_map=True)
        yield Term(index, "swelling", "", -depth_map.swelling * field.symbol, of_map=True)
