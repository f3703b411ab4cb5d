"""The least stable eigenvalues of J v = lambda M v, from SLEPc."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...errors import SolveError
from ...fem.kernels.bindings import address, checked, engine, struct
from ...fem.system import State, System
from ...model.expression import ZERO
from ...model.populations import invading_groups
from ...runtime.mpi import total
from ...runtime.options import defaults
from ...runtime.petsc import PETSc, SLEPc
from .absence import TRACE, absent_from, all_but, rows_of
from .constraints import conserved_totals, translations
from .timescales import timescales_of

_DENSE_UP_TO = 60  # unknowns, below which the whole spectrum costs less than a Krylov space
_DENSE_AT_MOST = 3000
_REPORTED = 10  # later ones belong more to the mesh than to the model


@dataclass(frozen=True)
class AbsentGroup:
    """How a group of absent populations would grow, and in what shape."""

    group: frozenset[str]
    eigenvalues: ComplexArray
    shape: State

    @property
    def rate(self) -> float:
        return float(self.eigenvalues[0].real)


@dataclass(frozen=True)
class Spectrum:
    """Zeros that only express a conserved total or a shift of a pattern are left out."""

    resident: ComplexArray  # of the fields that are present
    invasions: tuple[AbsentGroup, ...]
    rate: float  # a typical one, to tell zero from not zero
    complete: bool  # a mixed layer has no more than these

    @property
    def eigenvalues(self) -> ComplexArray:
        """As far down as every block's are known, so that none in between is missing."""
        blocks = [
            block
            for block in (self.resident, *(i.eigenvalues for i in self.invasions))
            if block.size
        ]
        merged = ordered(np.concatenate([np.empty(0), *blocks]))
        if self.complete or not blocks:
            return merged
        merged = merged[merged.real >= max(block[-1].real for block in blocks)]
        return merged[merged.real >= merged[:_REPORTED][-1].real]

    @property
    def leading(self) -> float:
        return max(
            [*self.resident.real[:1].tolist(), *(i.rate for i in self.invasions)], default=-np.inf
        )

    @property
    def stable(self) -> bool:
        return self.leading < 0


def ordered(values: ComplexArray) -> ComplexArray:
    return values[np.lexsort((-values.imag, -values.real))].astype(complex)


def spectrum(system: System, u: State, count: int = 6) -> Spectrum:
    """While a population is absent the Jacobian is block triangular, so blocks are solved apart."""
    absent, sizes = absent_from(system, u), system.scales(u)
    active = all_but(system, absent)
    pace = timescales_of(system, u)
    resident = np.empty(0, complex)
    if active[: system.fields].any():
        neutral = len(conserved_totals(system, sizes, active)) + len(translations(system, u, sizes))
        system.linear.assemble(0.0, u)
        # Modes that oscillate at about the shift stand out best from the slow diffusive ones.
        shift = 0.7123 * max(pace.frequency, 0.2 * pace.growth, 0.05 * pace.typical)
        resident, _ = _block(system, active, _relative(system, u, sizes), shift, count + neutral)
        resident = np.delete(resident, np.argsort(np.abs(resident))[:neutral])
    invasions = tuple(invasion(system, u, group, count) for group in groups_of(system, u, absent))
    return Spectrum(resident, invasions, pace.typical, not system.space.position)


def groups_of(system: System, u: State, absent: frozenset[str]) -> tuple[frozenset[str], ...]:
    traces = system.amplitudes(u)[rows_of(system, absent)].any()
    return (absent,) if traces else invading_groups(system.model, absent)


def invasion(system: System, u: State, group: frozenset[str], count: int = 1) -> AbsentGroup:
    """A population with a quota grows at a rate that depends on its own make-up, however rare it
    is. Then the shape is iterated until it is the eigenvector of its own Jacobian."""
    rows, u = rows_of(system, group), u.copy()
    active = 1 - all_but(system, group)
    sizes, previous = _balance(system, u, rows), np.inf
    for _ in range(60):
        pace = timescales_of(system, u)
        system.linear.assemble(0.0, u)
        shift = 1.0123 * max(pace.growth, 0) + 0.05 * pace.typical
        values, vector = _block(system, active, sizes, shift, count, with_vector=True)
        shape = np.abs(vector) / system.amplitudes(np.abs(vector)).max()
        if not system.amplitudes(u)[rows].any() or abs(values[0] - previous) < 1e-11 * pace.typical:
            return AbsentGroup(group, values, shape)
        previous = values[0]
        # A geometric mean, since a quota can make the plain iteration swing.
        u[rows] = TRACE * np.sqrt(
            np.maximum(shape[rows], 1e-50) * u[rows] / system.amplitudes(u)[rows].max()
        )
    raise SolveError(
        f"{system.model.source}: the make-up of a rare {', '.join(sorted(group))} did not settle."
    )


def _relative(system: System, u: State, sizes: FloatArray) -> FloatArray:
    """A sinking field is perturbed in proportion to itself, or to its balance where that is
    larger. Otherwise round-off in its thin tail moves the eigenvalues by a tenth."""
    weights = sizes[:, None] + 0 * u
    for row, field in enumerate(system.model.fields):
        if not field.signed and any(
            v is not ZERO
            for axis, v in field.velocity.items()
            if axis not in system.model.domain.periodic
        ):
            balance = _balance(system, u, [row])
            floor = balance[row] / system.amplitudes(balance)[row]
            weights[row] = np.abs(u[row]) + sizes[row] * np.maximum(floor, 1e-100)
    return weights


def _balance(system: System, u: State, rows: list[int]) -> FloatArray:
    """exp(integral of v / 2D), which makes sinking symmetric. Without it, round-off at Peclet
    number 200 moves eigenvalues by more than their size."""
    field, exponent = system.model.fields[rows[0]], np.zeros(system.space.owned)
    for axis, velocity in field.velocity.items():
        if axis in system.model.domain.periodic:
            continue
        with np.errstate(all="ignore"):
            slope = np.nan_to_num(
                system.nodal(velocity / (field.diffusion[axis] * 2), 0.0, u), posinf=0, neginf=0
            )
        position = system.place(0.0)[axis]
        if system.comm.size == 1 and len(field.velocity) == 1:
            exponent[1:] = np.cumsum(np.diff(position) * (slope[1:] + slope[:-1]) / 2)
        else:
            exponent += total(system.comm, slope @ system.weights) * position
    exponent -= total(system.comm, exponent @ system.weights)
    exponent *= min(1, 150 / max(system.amplitudes(exponent + 0 * u)[0], 1))
    return np.exp(exponent) + 0 * u


def _block(
    system: System,
    active: FloatArray,
    sizes: FloatArray,
    shift: float,
    count: int,
    with_vector: bool = False,
) -> tuple[ComplexArray, Any]:
    """Eigenvalues of the assembled Jacobian among the active unknowns, and the first vector."""
    unknowns = int(active.sum() * system.space.starts[-1])
    found = None
    if unknowns > _DENSE_UP_TO or system.comm.size > 1:
        # The later eigenvalues can be a tight cluster, and are not worth waiting for.
        found = _krylov(system, active, sizes, shift, count, restarts=25)
        if found is None or (
            count > 1 and found[0][-1].real > 0 and found[0].size < count and not with_vector
        ):
            found = _krylov(system, active, sizes, shift, count, restarts=500)
    if found is None and unknowns <= _DENSE_AT_MOST and system.comm.size == 1:
        found = dense(system, active, sizes, with_vector)
    if found is None:
        raise SolveError(
            f"{system.model.source}: the eigenvalues did not converge. A larger Krylov space may "
            "help: PETSC_OPTIONS='-eps_ncv 200'."
        )
    return found


def dense(
    system: System, active: FloatArray, sizes: FloatArray, with_vector: bool = False
) -> tuple[ComplexArray, Any] | None:
    """All eigenvalues, with light and fixed values eliminated."""
    kept = (active[:, None] + 0 * sizes).ravel() > 0
    moving, scale = system.mass.ravel()[kept] > 0, sizes.ravel()[kept]
    matrix = system.linear.dense()[np.ix_(kept, kept)] * scale / scale[:, None]
    if not np.all(np.isfinite(matrix)):
        return None
    if not moving.all():
        a, b, c, d = (
            matrix[np.ix_(rows, columns)]
            for rows in (moving, ~moving)
            for columns in (moving, ~moving)
        )
        matrix = a - b @ np.linalg.solve(d, c)
    if not with_vector:
        return ordered(np.linalg.eigvals(matrix).astype(complex)), None
    values, vectors = np.linalg.eig(matrix)
    vector = np.zeros(system.size, complex)
    vector[np.flatnonzero(kept)[moving]] = vectors[:, np.argmax(values.real)] * scale[moving]
    return ordered(values.astype(complex)), vector.reshape(system.shape)


def _krylov(
    system: System, active: FloatArray, sizes: FloatArray, shift: float, count: int, restarts: int
) -> tuple[ComplexArray, Any] | None:
    linear, mass = system.linear, system.mass * active[:, None]
    linear.active[:] = active
    if not linear.factor(shift, profile=sizes):
        return None
    inversion = struct(
        "Inversion", size=system.size, shift=shift, mass=mass, sizes=sizes,
        work=np.empty(system.size), **linear.inverting(),
    )  # fmt: skip
    local = (system.size, None)
    placeholder = PETSc.Mat().createConstantDiagonal((local, local), 1.0, comm=system.comm)
    real, imaginary = placeholder.createVecs()
    real.array_w[:] = (
        mass * (1 + np.random.default_rng(system.comm.rank).uniform(-1, 1, mass.shape))
    ).ravel()
    room = int(total(system.comm, mass.sum()))
    crowded = system.model.domain.periodic or len(system.space.position) == 2  # with waves
    eps = SLEPc.EPS().create(system.comm)
    eps.setOperators(placeholder)
    eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    eps.getST().setType("shell")
    checked(engine().attach_inversion(address(inversion), eps.getST().handle))
    eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    eps.setInitialSpace(real)
    with defaults(
        eps_nev=max(min(count, room - 2), 1),
        eps_ncv=min(max(3 * count, 90 if crowded else 30), room),
        eps_tol=1e-10,
        eps_max_it=restarts,
    ):
        eps.setFromOptions()
    try:
        eps.solve()
        linear.raise_pending()
        values = np.array([eps.getEigenvalue(k) for k in range(eps.getConverged())], complex)
        if not np.any(values.real > -1e11 * shift):
            return None
        eps.getEigenvector(int(np.argmax(values.real)), real, imaginary)
    finally:
        eps.destroy()
    vector = (real.array_r + 1j * imaginary.array_r).reshape(system.shape) * sizes
    return ordered(values[values.real > -1e11 * shift]), vector
