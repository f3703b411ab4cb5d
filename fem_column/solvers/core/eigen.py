"""The rightmost eigenvalues of J v = lambda M v: by SLEPc, or densely where that is cheaper."""

from dataclasses import dataclass

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...errors import SolveError
from ...fem.initial import noise
from ...fem.kernels.bindings import checked, handle, library, struct
from ...fem.linalg.jacobian import Jacobian
from ...fem.system import State, System
from ...runtime.mpi import total
from ...runtime.options import configuring
from ...runtime.petsc import SLEPc
from ...runtime.shells import identity_matrix

_DENSE_UP_TO = 60  # unknowns, below which the whole spectrum costs less than a Krylov space
_DENSE_AT_MOST = 3000


@dataclass(frozen=True)
class Eigenproblem:
    system: System
    jacobian: Jacobian
    active: FloatArray  # 1 for each unknown that takes part
    sizes: State  # what a perturbation is measured against


@dataclass(frozen=True)
class Eigenvalues:
    values: ComplexArray  # the rightmost first
    vector: ComplexArray  # of the first


def ordered(values: ComplexArray) -> ComplexArray:
    return values[np.lexsort((-values.imag, -values.real))].astype(complex)


def rightmost(problem: Eigenproblem, shift: float, count: int) -> Eigenvalues:
    """At least one. Later ones can be a tight cluster, and are only waited for if they grow."""
    system, found = problem.system, None
    unknowns = int(problem.active.sum() * system.space.starts[-1])
    if unknowns > _DENSE_UP_TO or system.comm.size > 1:
        found = _krylov(problem, shift, count, restarts=25)
        if found is None or (found.values.size < count and found.values[-1].real > 0):
            found = _krylov(problem, shift, count, restarts=500) or found
    if found is None and unknowns <= _DENSE_AT_MOST and system.comm.size == 1:
        found = dense(problem)
    if found is None:
        raise SolveError(
            f"{system.model.source}: the eigenvalues did not converge. A larger Krylov space may "
            "help: PETSC_OPTIONS='-eps_ncv 200'."
        )
    return found


def dense(problem: Eigenproblem) -> Eigenvalues | None:
    """All of them, with light and fixed values eliminated."""
    system = problem.system
    kept = np.repeat(problem.active > 0, system.shape[1])
    moving, scale = system.mass.ravel()[kept] > 0, problem.sizes.ravel()[kept]
    matrix = problem.jacobian.dense()[np.ix_(kept, kept)] * scale / scale[:, None]
    if not np.all(np.isfinite(matrix)):
        return None
    if not moving.all():
        a, b, c, d = (matrix[np.ix_(i, j)] for i in (moving, ~moving) for j in (moving, ~moving))
        matrix = a - b @ np.linalg.solve(d, c)
    values, vectors = np.linalg.eig(matrix)
    vector = np.zeros(system.size, complex)
    vector[np.flatnonzero(kept)[moving]] = vectors[:, np.argmax(values.real)] * scale[moving]
    return Eigenvalues(ordered(values.astype(complex)), vector.reshape(system.shape))


def _krylov(problem: Eigenproblem, shift: float, count: int, restarts: int) -> Eigenvalues | None:
    """Krylov-Schur on the inverse of shift M - J."""
    system, sizes = problem.system, problem.sizes
    if not problem.jacobian.factor(shift, sizes, problem.active):
        return None
    mass = system.mass * problem.active[:, None]
    inversion = struct(
        "Inversion", size=system.size, shift=shift, mass=mass, sizes=sizes,
        work=np.empty(system.size), **problem.jacobian.inverting(),
    )  # fmt: skip
    placeholder = identity_matrix(system.size, system.comm)
    real, imaginary = placeholder.createVecs()
    start = np.array([1 + noise(system, str(row), 0) for row in range(len(mass))])
    real.array_w[:] = (mass * start).ravel()
    room = int(total(system.comm, mass.sum()))
    crowded = system.model.domain.periodic or len(system.space.position) == 2  # with waves
    wanted, space = max(min(count, room - 2), 1), min(max(3 * count, 90 if crowded else 30), room)

    eps = SLEPc.EPS().create(system.comm)
    try:
        eps.setOperators(placeholder)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.getST().setType("shell")
        checked(library().attach_inversion(inversion, handle(eps.getST())))
        eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        eps.setInitialSpace(real)
        defaults = {"eps_nev": wanted, "eps_ncv": space, "eps_tol": 1e-10, "eps_max_it": restarts}
        with configuring(eps, "eigen", **defaults):
            eps.setFromOptions()
        try:
            eps.solve()
        finally:
            checked()
        values = np.array([eps.getEigenvalue(k) for k in range(eps.getConverged())], complex)
        finite = values.real > -1e11 * shift
        if not finite.any():
            return None
        eps.getEigenvector(int(np.argmax(values.real)), real, imaginary)
    finally:
        eps.destroy()
    vector = (real.array_r + 1j * imaginary.array_r).reshape(system.shape) * sizes
    return Eigenvalues(ordered(values[finite]), vector)
