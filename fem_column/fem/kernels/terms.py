"""A model as a sum of terms, each an operator of `forms` applied to a nodal expression."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...model.expression import ONE, ZERO, Expr, apply, substitute, symbol
from ...model.model import SIDES, Field, Model
from ..mesh.space import FACING_UP

NORMAL = {axis: symbol("position", f"normal:{axis}") for axis in ("x", "z")}


@dataclass(frozen=True)
class Term:
    unknown: int
    operator: str  # reaction, stiffness, advection, diffusion; or on a side: influx, fixed
    place: str  # the axis or the side
    source: Expr
    coefficient: Expr | None = None  # the diffusivity of `diffusion`

    @property
    def side(self) -> str | None:
        return self.place if self.operator in ("influx", "fixed") else None


def terms_of(model: Model) -> list[Term]:
    """Grids live on the unit square, so their depth and width are parameters like any other."""
    length = {axis: model.domain.extent.get(axis, ONE) for axis in model.domain.axes}
    terms = [
        term
        for index, field in enumerate(model.fields)
        for term in _field_terms(index, field, length, model.domain.kind == "mesh")
    ]
    for index in range(len(model.fields), len(model.unknowns)):
        tau, light = model.unknowns[index], model.lights[index - len(model.fields)]
        terms += [
            Term(index, "stiffness", "z", tau / (length["z"] * length["z"])),
            Term(index, "advection", "z", light.attenuation / length["z"]),
            Term(index, "fixed", FACING_UP, -tau),
        ]
    stretch = {symbol("position", a): symbol("position", a) * size for a, size in length.items()}
    return [
        replace(
            term,
            source=substitute(term.source, stretch),
            coefficient=term.coefficient and substitute(term.coefficient, stretch),
        )
        for term in terms
        if term.operator == "reaction" or term.source is not ZERO
    ]


def _field_terms(index: int, field: Field, length: dict[str, Expr], mesh: bool) -> Iterator[Term]:
    u = field.symbol
    yield Term(index, "reaction", "", field.reaction)
    for axis, size in length.items():
        diffusivity = field.diffusion[axis] / (size * size)
        along = diffusivity.uses("position") if mesh else diffusivity.has(symbol("position", axis))
        if along or diffusivity.uses("unknown"):
            yield Term(index, "diffusion", axis, u, diffusivity)
        else:
            yield Term(index, "stiffness", axis, diffusivity * u)
        yield Term(index, "advection", axis, field.velocity[axis] / size * u)
    for side, condition in field.boundary.items():
        size = ONE if mesh else length[SIDES[side][0]]
        if condition.kind == "value":
            yield Term(index, "fixed", side, condition.expression - u)
        elif condition.kind == "outflow":
            outward = sum((field.velocity[axis] * NORMAL[axis] for axis in length), ZERO)
            yield Term(index, "influx", side, -apply("max", outward, ZERO) / size * u)
        else:
            yield Term(index, "influx", side, condition.expression / size)
