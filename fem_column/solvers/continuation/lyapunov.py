"""The first Lyapunov coefficient of a Hopf point, which says on which side its cycles lie."""

from dataclasses import dataclass

import numpy as np

from ...arrays import ComplexArray
from ...fem.higher_derivatives import HigherDerivatives
from ...fem.initial import rough_state
from ...fem.linalg.bordered import Border
from ...fem.linalg.pencil import ComplexFactors, Pencil
from ...fem.mesh.tensor import TensorSpace
from ...fem.system import State, System, discretise
from ..core.absence import absent_from, all_but
from ..core.constraints import constraints_for
from .arclength import Point
from .bifurcations import second_solution

_MOST_UNKNOWNS = 100_000  # for a complex LU on one rank


@dataclass(frozen=True)
class Direction:
    lyapunov: float | None = None  # None where it is not defined, or not computed
    error: float = np.inf  # absolute

    @property
    def criticality(self) -> str | None:
        if self.lyapunov is None:
            return None
        if abs(self.lyapunov) <= 3 * self.error:
            return "degenerate"
        return "supercritical" if self.lyapunov < 0 else "subcritical"


def direction_of(point: Point, frequency: float) -> Direction:
    """With its error from a second solution."""
    first = lyapunov_coefficient(point.system, point.u, frequency)
    if first.lyapunov is None or (other := second_solution(point)[1]) is None:
        return Direction()
    second = lyapunov_coefficient(other.system, other.u, frequency).lyapunov
    if second is None:
        return Direction()
    return Direction(first.lyapunov, first.error + abs(second - first.lyapunov))


def lyapunov_coefficient(system: System, u: State, frequency: float) -> Direction:
    """Kuznetsov's formula, with <p, M q> = 1 and a mean of |q|^2 over the domain that is 1, summed
    over the fields. Its error is that of round-off alone."""
    if system.space.starts[-1] * len(u) > _MOST_UNKNOWNS:
        return Direction()
    if system.comm.size > 1:
        if not isinstance(system.space, TensorSpace):
            return Direction()
        u = np.hstack(system.comm.allgather(u))
        system = discretise(system.model, system.space.layout)
    active, sizes = all_but(system, absent_from(system, u)), system.scales(u)
    held = constraints_for(system, u, u, sizes, active)
    border = Border([row * system.row_weights for row in held.rows], held.pushes)
    pencil = Pencil(system.jacobian(0.0, u), system.mass, sizes * active, border)
    shifts = (frequency * (1j + 1e-8), 1e-10 * frequency * held.countless, 2j * frequency)
    near, steady, doubled = map(pencil.factor, shifts)
    if not (near and steady and doubled):
        return Direction()
    q, again = (_eigenvector(system, near, sizes, label) for label in ("first", "second"))
    if abs(_inner(system, q, again)) < 1 - 1e-4:  # a double pair has two kinds of cycle
        return Direction()
    p = system.mass * q / sizes[:, None] ** 2
    for _ in range(3):
        p = near.solve(system.mass * p, adjoint=True)
        p /= np.vdot(p, system.mass * q).conjugate()
    rates = HigherDerivatives(system, u, active)
    shift, overtone = steady.solve(rates(q, q.conj())), doubled.solve(rates(q, q))
    parts = [rates(q, q, q.conj()), 2 * rates(q, shift), rates(q.conj(), overtone)]
    terms = np.array([np.vdot(p[active > 0], part[active > 0]) for part in parts]) / (2 * frequency)
    if not np.isfinite(terms).all():
        return Direction()
    return Direction(float(terms.sum().real), 1e-7 * float(np.abs(terms).sum()))


def _inner(system: System, a: ComplexArray, b: ComplexArray) -> complex:
    return complex(np.sum(a.conj() * b * system.mass * system.row_weights))


def _eigenvector(system: System, near: ComplexFactors, sizes: State, label: str) -> ComplexArray:
    q = (rough_state(system, label) * sizes[:, None]).astype(complex)
    for _ in range(3):
        q = near.solve(system.mass * q)
        q /= np.sqrt(_inner(system, q, q).real)
    return q
