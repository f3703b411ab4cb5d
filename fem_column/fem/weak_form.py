"""Any model as one UFL residual F. With w the test function of a field u,

    (du/dt, w) = (reaction, w) + (velocity u - diffusion grad u, grad w) + <influx, w>

and for each light, whose intensity is surface * exp(-tau),

    0 = (attenuation - dtau/dz, dw/dz),   with tau = 0 where the light enters.

A pool has only the first two terms, on its side. In a column with an area, every term of a field
is weighted by it, and the slope of the bed adds to the bottom. `above` and `below` are found as tau
is, and a slope as its projection. A mean is one number, which UFL cannot state: it is given.
u = at(e, depth) is constant along z and equals e at that depth. With Dirac's delta there, and any
penalty k > 0, that is

    0 = (k delta (e - u), w) - (du/dz, dw/dz).

The whole flux is integrated by parts, so a side without a term is closed. This is the statement
that the compiled loops of `kernels` must equal.
"""

from collections.abc import Callable, Mapping

from ..model.expression import Expr
from ..model.model import WHOLE, Auxiliary, Condition, Field
from .mesh.forms import UFL, Form, Measure, ufl
from .nodal.nodal_model import MEAN_AREA, NodalModel

type InUFL = Callable[[Expr], UFL]  # an expression of the model file, in terms of the state


def residual(
    nodal: NodalModel, u: UFL, w: UFL, in_ufl: InUFL, dx: Measure, ds: Mapping[str, Measure]
) -> Form:
    """`u` and `w` have a component for each field, pool, optical depth and auxiliary unknown."""
    model, area, terms = nodal.model, in_ufl(nodal.area), []
    for k, field in enumerate(model.fields):
        reaction = in_ufl(field.reaction)
        terms.append(over_habitat(reaction * w[k], field, nodal, in_ufl, dx, ds))
        if model.domain.axes:
            terms.append(area * ufl.dot(flux(field, u[k], in_ufl), ufl.grad(w[k])) * dx)
        for side, condition in field.boundary.items():
            if condition.kind == "value":  # that is a Dirichlet condition, and no integral
                continue
            normal = ufl.FacetNormal(dx.ufl_domain())
            terms.append(area * influx(field, condition, u[k], in_ufl, normal) * w[k] * ds[side])
            if model.domain.is_bed(side):
                bed, down = in_ufl(-model.slope_of_area / MEAN_AREA), ufl.as_vector([1.0])
                terms.append(bed * influx(field, condition, u[k], in_ufl, down) * w[k] * dx)
    for k, light in enumerate(model.lights if model.domain.axes else (), len(model.fields)):
        terms.append(lambert_beer(in_ufl(light.attenuation), u[k], w[k]) * dx)
    for k, each in enumerate(model.auxiliaries, len(model.unknowns) - len(model.auxiliaries)):
        if not each.is_uniform:
            terms.append(auxiliary(each, nodal, u[k], w[k], in_ufl) * dx)
    return sum(terms[1:], terms[0])


def over_habitat(
    integrand: UFL,
    field: Field,
    nodal: NodalModel,
    in_ufl: InUFL,
    dx: Measure,
    ds: Mapping[str, Measure],
) -> Form:
    """Over the water for a field, by the lake's area if it has one. Over its side for a pool."""
    if field not in nodal.model.pools:
        return in_ufl(nodal.holding_area) * integrand * dx
    is_everywhere = field.on == WHOLE or nodal.model.domain.is_bed(field.on)
    return integrand * (dx if is_everywhere else ds[field.on or WHOLE])


def flux(field: Field, u: UFL, in_ufl: InUFL) -> UFL:
    """Sinking and drift, and diffusion down the gradient. z points down."""
    velocity, diffusion = vector(field.velocity, in_ufl), vector(field.diffusion, in_ufl)
    return velocity * u - ufl.elem_mult(diffusion, ufl.grad(u))


def influx(field: Field, condition: Condition, u: UFL, in_ufl: InUFL, normal: UFL) -> UFL:
    """Into the water, through a side."""
    match condition.kind:
        case "exchange":  # Robin
            return in_ufl(condition.rate) * (in_ufl(condition.outside) - u)
        case "outflow":
            outward = ufl.dot(vector(field.velocity, in_ufl), normal)
            return -ufl.conditional(outward > 0, outward, 0) * u
    return in_ufl(condition.expression)


def lambert_beer(attenuation: UFL, tau: UFL, w: UFL) -> UFL:
    """The optical depth tau is the integral of the attenuation from the surface."""
    return (attenuation - d_dz(tau)) * d_dz(w)


def auxiliary(each: Auxiliary, nodal: NodalModel, u: UFL, w: UFL, in_ufl: InUFL) -> UFL:
    """`above` is 0 at the surface, and `below` at the bed."""
    operand = in_ufl(each.operand)
    if each.is_slope:
        return (operand.dx(nodal.model.domain.axes.index(each.kind[-1])) - u) * w
    if each.kind == "level":  # its operand is weighted already
        gap = operand - in_ufl(nodal.weight_of(each)) * u
        return in_ufl(nodal.delta.penalty) * gap * w - d_dz(u) * d_dz(w)
    return lambert_beer(operand if each.kind == "above" else -operand, u, w)


def vector(by_axis: Mapping[str, Expr], in_ufl: InUFL) -> UFL:
    """(z) in a column, and (x, z) in two dimensions."""
    return ufl.as_vector([in_ufl(component) for component in by_axis.values()])


def d_dz(f: UFL) -> UFL:
    gradient = ufl.grad(f)
    return gradient[len(gradient) - 1]
