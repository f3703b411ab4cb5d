"""The pieces of the weak form that hold no coefficient, which every model shares.

The quadrature points are the nodes. So each integral of `weak_form` is one of these matrices times
the nodal values of its integrand.
"""

from typing import Any

import ufl
from ufl import Form, Measure

type UFL = Any  # an expression

__all__ = ["UFL", "Form", "Measure", "ufl"]


def nodal_quadrature(kind: str, mesh: Any, degree: int, **where: Any) -> Measure:
    """Quadrature at the nodes: Gauss-Lobatto, or the vertices for linear elements."""
    rule, order = ("vertex", 1) if degree == 1 else ("GLL", 2 * degree - 2)
    metadata = {"quadrature_rule": rule, "quadrature_degree": order}
    is_point = kind == "ds" and ufl.domain.as_domain(mesh).topological_dimension == 1
    return Measure(kind, mesh, metadata=None if is_point or not degree else metadata, **where)


def mass(w: UFL, dx: Measure) -> Form:
    """The diagonal of the mass matrix."""
    return w * dx


def stiffness(potential: UFL, w: UFL, axis: int, dx: Measure) -> Form:
    """Diffusion of u, with potential = D u where D is constant along the axis. Also -dtau/dz."""
    return -potential.dx(axis) * w.dx(axis) * dx


def advection(flux: UFL, w: UFL, axis: int, dx: Measure) -> Form:
    """Transport by flux = velocity u along the axis. Also the attenuation."""
    return flux * w.dx(axis) * dx


def derivative(u: UFL, w: UFL, axis: int, dx: Measure) -> Form:
    """Over the mass, the slope at each node: where cells meet, the mean of theirs."""
    return u.dx(axis) * w * dx


def gradient(u: UFL, q: UFL, axis: int, dx: Measure) -> Form:
    """The slope at each quadrature point q, from which diffusion that varies is put together."""
    return u.dx(axis) * q * dx
