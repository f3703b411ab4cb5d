"""The weak forms. For a field u with test function w,

    (du/dt, w) = (reaction, w) + (velocity u - diffusion grad u, grad w) + <influx, w>

and for an optical depth tau, which is zero wherever light enters,

    0 = (attenuation - dtau/dz, dw/dz).

The whole flux is integrated by parts, so a side without a term is closed. The quadrature points
are the nodes, so each integral is a fixed matrix times the nodal values of its integrand. These
are the matrices; they hold no parameter, and every model shares them.
"""

import ufl
from ufl import Form, Measure
from ufl.core.expr import Expr


def nodal_quadrature(kind: str, mesh: ufl.Mesh, degree: int) -> Measure:
    """Quadrature at the nodes: Gauss-Lobatto, or the vertices for linear elements."""
    rule = ("vertex", 1) if degree == 1 else ("GLL", 2 * degree - 2)
    return Measure(kind, mesh, metadata={"quadrature_rule": rule[0], "quadrature_degree": rule[1]})


def mass(w: Expr, dx: Measure) -> Form:
    """The diagonal of the mass matrix. On a side, the weight of a flux into the water."""
    return w * dx


def stiffness(potential: Expr, w: Expr, axis: int, dx: Measure) -> Form:
    """Diffusion of u, with potential = D u where D is constant along the axis. Also -dtau/dz."""
    return -potential.dx(axis) * w.dx(axis) * dx


def advection(flux: Expr, w: Expr, axis: int, dx: Measure) -> Form:
    """Transport by flux = velocity u along the axis. Also the attenuation."""
    return flux * w.dx(axis) * dx


def gradient(u: Expr, q: Expr, axis: int, dx: Measure) -> Form:
    """The slope at each quadrature point q, from which diffusion that varies is put together."""
    return u.dx(axis) * q * dx


def crossing(w: Expr, normal: Expr, axis: int, ds: Measure) -> Form:
    """The weight of a flux along the axis as it leaves through a side."""
    return normal[axis] * w * ds


def facing(w: Expr, vertical: Expr, ds: Measure) -> Form:
    """The horizontal extent of the sides where `vertical`, a normal component, is positive."""
    return ufl.conditional(vertical > 1e-9, vertical, 0) * w * ds
