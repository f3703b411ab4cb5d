"""Any model as one UFL residual F. With w the test function of a field u,

    (du/dt, w) = (reaction, w) + (velocity u - diffusion grad u, grad w) + <influx, w>

and for each light, whose intensity is surface * exp(-tau),

    0 = (attenuation - dtau/dz, dw/dz),   with tau = 0 where the light enters.

The whole flux is integrated by parts, so a side without a term is closed. This is the statement
that the compiled loops of `kernels` must equal.
"""

from collections.abc import Callable, Mapping

from ..model.expression import Expr
from ..model.model import Condition, Field, Light, Model
from .mesh.forms import UFL, Form, Measure, ufl

type InUFL = Callable[[Expr], UFL]  # an expression of the model file, in terms of the state


def residual(
    model: Model, u: UFL, w: UFL, in_ufl: InUFL, dx: Measure, ds: Mapping[str, Measure]
) -> Form:
    """`u` and `w` have a component for each field, and then for each optical depth."""
    terms = []
    for k, field in enumerate(model.fields):
        terms.append(in_ufl(field.reaction) * w[k] * dx)
        if model.domain.axes:
            terms.append(ufl.dot(flux(field, u[k], in_ufl), ufl.grad(w[k])) * dx)
        for side, condition in field.boundary.items():
            if condition.kind != "value":  # that is a Dirichlet condition, and no integral
                terms.append(influx(field, condition, u[k], in_ufl, ds[side]) * w[k] * ds[side])
    for k, light in enumerate(model.lights if model.domain.axes else (), len(model.fields)):
        terms.append(lambert_beer(light, u[k], w[k], in_ufl) * dx)
    return sum(terms[1:], terms[0])


def flux(field: Field, u: UFL, in_ufl: InUFL) -> UFL:
    """Sinking and drift, and diffusion down the gradient. z points down."""
    velocity, diffusion = vector(field.velocity, in_ufl), vector(field.diffusion, in_ufl)
    return velocity * u - ufl.elem_mult(diffusion, ufl.grad(u))


def influx(field: Field, condition: Condition, u: UFL, in_ufl: InUFL, ds: Measure) -> UFL:
    """Into the water, through a side."""
    match condition.kind:
        case "exchange":  # Robin
            return in_ufl(condition.rate) * (in_ufl(condition.outside) - u)
        case "outflow":
            outward = ufl.dot(vector(field.velocity, in_ufl), ufl.FacetNormal(ds.ufl_domain()))
            return -ufl.conditional(outward > 0, outward, 0) * u
    return in_ufl(condition.expression)


def lambert_beer(light: Light, tau: UFL, w: UFL, in_ufl: InUFL) -> UFL:
    """The optical depth tau is the integral of the attenuation from the surface."""
    return (in_ufl(light.attenuation) - d_dz(tau)) * d_dz(w)


def vector(by_axis: Mapping[str, Expr], in_ufl: InUFL) -> UFL:
    """(z) in a column, and (x, z) in two dimensions."""
    return ufl.as_vector([in_ufl(component) for component in by_axis.values()])


def d_dz(f: UFL) -> UFL:
    gradient = ufl.grad(f)
    return gradient[len(gradient) - 1]
