"""The rightmost eigenvalues of J v = lambda M v: by SLEPc, or densely where that is cheaper."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....arrays import ComplexArray, FloatArray, IntArray
from ....errors import SolveError
from ....fem.adapt.indicator import error_indicator
from ....fem.initial import rough_state
from ....fem.kernels.bindings import array_at, callback, checked, handle, library, struct
from ....fem.linalg.jacobian import Jacobian, Solver
from ....fem.system import State, System
from ....runtime.mpi import total
from ....runtime.options import blaming_options, configuring
from ....runtime.petsc import PETSc, SLEPc
from ....runtime.shells import identity_matrix
from ..error_control import Unresolved, cure, mesh_in_words
from .separation import Separated, separated

_DENSE_UP_TO = 60  # unknowns, below which the whole spectrum costs less than a Krylov space
_DENSE_AT_MOST = 3000
_CHECKED = 60  # of the pairs of a dense solve
_MOST_AMPLIFIED = 1e7  # times round-off, this is still far below any tolerance
_LARGEST_RESIDUAL = 1e-7  # against the sizes of its terms
_LAPACK_FAILED = 76  # PETSC_ERR_LIB


@dataclass(frozen=True)
class Eigenproblem:
    system: System
    jacobian: Jacobian
    active: FloatArray  # 1 for each unknown that takes part
    sizes: State  # what a perturbation is measured against


@dataclass(frozen=True)
class Eigenvalues:
    values: ComplexArray  # the rightmost first
    vectors: ComplexArray


@dataclass(frozen=True)
class _Inverse:
    """Of shift M - J."""

    shift: float
    solve: Solver
    in_c: dict[str, Any]  # the same, as members of the struct `Inversion`


def ordered(values: ComplexArray) -> ComplexArray:
    return values[_order(values)].astype(complex)


def _order(values: ComplexArray) -> IntArray:
    return np.lexsort((-values.imag, -values.real))


def rightmost(problem: Eigenproblem, shift: float, count: int) -> Eigenvalues | None:
    """At least one. Later ones can be a tight cluster, and are only waited for if they grow.

    None if these `sizes` leave the problem too ill-conditioned, or no pair passes its check.
    """
    system, found = problem.system, None
    unknowns = int(problem.active.sum() * system.space.starts[-1])
    # A dense solve errs by round-off times the largest entry, which in a thin cell is huge.
    if unknowns > _DENSE_UP_TO or system.comm.size > 1 or system.space.layout.thin_axes:
        parts = separated(system, problem.jacobian, problem.sizes)
        if parts and parts.repeats(problem.sizes) and (found := _bloch(problem, parts, count)):
            return found
        inverse = _inverse(problem, parts, shift)
        if inverse is None or not _amplification(problem, inverse) < _MOST_AMPLIFIED:
            return None
        found = _krylov(problem, inverse, count, restarts=25)
        if found is None or (found.values.size < count and found.values[-1].real > 0):
            found = _krylov(problem, inverse, count, restarts=500) or found
    if found is None and unknowns <= _DENSE_AT_MOST and system.comm.size == 1:
        found = dense(problem)
    return found


def _bloch(problem: Eigenproblem, parts: Separated, count: int) -> Eigenvalues | None:
    values, vectors = parts.bloch_waves(np.flatnonzero(problem.active), count + 2)
    wanted = _order(values)[: count + 2]
    return _checked(problem, values[wanted], vectors[wanted])


def _inverse(problem: Eigenproblem, parts: Separated | None, shift: float) -> _Inverse | None:
    system, jacobian, sizes = problem.system, problem.jacobian, problem.sizes
    if parts is None:
        factors = jacobian.factor(shift, sizes, problem.active)
        return _Inverse(shift, factors.solve, jacobian.inverting()) if factors else None
    if (solve := parts.solver(shift, sizes * problem.active[:, None])) is None:
        return None

    def from_c(_: Any, given: Any, out: Any) -> int:
        array_at(out, system.size)[:] = solve(array_at(given, system.size)).ravel()
        return 0

    return _Inverse(shift, solve, {"solve": callback("Solve", from_c)})


def _amplification(problem: Eigenproblem, inverse: _Inverse) -> float:
    """Where the inverse is huge at the shift, the shift itself passes for an eigenvalue."""
    system, sizes = problem.system, problem.sizes
    image = inverse.solve(_start(problem) * sizes) * system.mass / sizes
    return float(system.amplitudes(image).max() * inverse.shift)


def _start(problem: Eigenproblem) -> State:
    return problem.system.mass * problem.active[:, None] * (1 + rough_state(problem.system))


def _checked(
    problem: Eigenproblem, values: ComplexArray, vectors: ComplexArray
) -> Eigenvalues | None:
    """The pairs up to the first whose residual, by the matrix itself, is not small."""
    system, sizes, order = problem.system, problem.sizes, _order(values)
    active = problem.active[:, None]
    of_rows = problem.jacobian.times(sizes * active, absolute=True) / sizes
    count = 0
    for value, vector in zip(values[order], vectors[order], strict=True):
        residual = (problem.jacobian.times(vector) - value * system.mass * vector) / sizes * active
        relative = np.abs(residual) / (of_rows + abs(value) + 1e-300)
        size = system.amplitudes(np.abs(vector) / sizes).max()
        if not system.amplitudes(relative).max() <= _LARGEST_RESIDUAL * size:
            break
        count += 1
    return (
        Eigenvalues(values[order[:count]].astype(complex), vectors[order[:count]])
        if count
        else None
    )


def dense(problem: Eigenproblem) -> Eigenvalues | None:
    """All of them, with light and fixed values eliminated."""
    system = problem.system
    kept = np.flatnonzero(np.repeat(problem.active > 0, system.shape[1]))
    moving, scale = system.mass.ravel()[kept] > 0, problem.sizes.ravel()[kept]
    matrix = problem.jacobian.dense()[np.ix_(kept, kept)] * scale / scale[:, None]
    if not np.all(np.isfinite(matrix)):
        return None
    following = np.zeros((0, moving.size))  # what the rest does, given what moves
    if not moving.all():
        a, b, c, d = (matrix[np.ix_(i, j)] for i in (moving, ~moving) for j in (moving, ~moving))
        following = -np.linalg.solve(d, c)
        matrix = a + b @ following
    values, parts = np.linalg.eig(matrix)
    wanted = _order(values)[: _CHECKED if system.space.position else None]
    vectors = np.zeros((wanted.size, system.size), complex)
    vectors[:, kept[moving]] = parts[:, wanted].T * scale[moving]
    vectors[:, kept[~moving]] = (following @ parts[:, wanted]).T * scale[~moving]
    return _checked(problem, values[wanted], vectors.reshape(-1, *system.shape))


def _krylov(
    problem: Eigenproblem, inverse: _Inverse, count: int, restarts: int
) -> Eigenvalues | None:
    """Krylov-Schur on the inverse."""
    system, sizes, shift = problem.system, problem.sizes, inverse.shift
    mass = system.mass * problem.active[:, None]
    inversion = struct(
        "Inversion", size=system.size, shift=shift, mass=mass, sizes=sizes,
        work=np.empty(system.size), **inverse.in_c,
    )  # fmt: skip
    placeholder = identity_matrix(system.size, system.comm)
    real, imaginary = placeholder.createVecs()
    real.array_w[:] = _start(problem).ravel()
    room = int(total(system.comm, mass.sum()))
    crowded = system.model.domain.periodic or len(system.space.position) == 2  # with waves
    wanted = max(min(count, room - 2), 1)
    space = max(min(max(3 * count, 90 if crowded else 30), room), wanted + 1)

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
            with blaming_options("eigen"):
                eps.solve()
        except (PETSc.Error, SystemError) as error:  # slepc4py wraps the one in the other
            if getattr(error.__cause__ or error, "ierr", None) != _LAPACK_FAILED:
                raise
            return None  # it cannot sort a defective cluster, as of stocks without transport
        finally:
            checked()
        values = np.array([eps.getEigenvalue(k) for k in range(eps.getConverged())], complex)
        finite = [k for k in _order(values) if values[k].real > -1e11 * shift][: count + 2]
        vectors = np.empty((len(finite), *system.shape), complex)
        for k, vector in zip(finite, vectors, strict=True):
            eps.getEigenvector(k, real, imaginary)
            vector[:] = (real.array_r + 1j * imaginary.array_r).reshape(system.shape) * sizes
    finally:
        eps.destroy()
    for value, vector in zip(values[finite], vectors, strict=True):
        vector[:] = _completed(problem, inverse, value, vector)
    return _checked(problem, values[finite], vectors) if finite else None


def _completed(
    problem: Eigenproblem, inverse: _Inverse, value: complex, vector: ComplexArray
) -> ComplexArray:
    """One more solve gives the light and the fixed values that go with the fields.

    SLEPc may have reordered a conjugate pair, whose vectors are then each other's.
    """
    moving = vector * problem.system.mass
    image = inverse.solve(moving.real) + (1j * inverse.solve(moving.imag) if value.imag else 0)
    turn = problem.system.dot((moving.conj() * image).imag / problem.sizes**2, problem.system.mass)
    image = image.conj() if turn * value.imag < 0 else image
    return np.asarray(image * (inverse.shift - value), complex)


def not_converged(system: System, u: State) -> SolveError:
    message = f"{system.model.source}: no eigenvalue passed its check on {mesh_in_words(system)}."
    if not system.space.position:
        return SolveError(f"{message} Look for a slope that is infinite, as that of sqrt at 0.")
    return Unresolved(f"{message} {cure(system)}", system, error_indicator(system, u).uniform())
