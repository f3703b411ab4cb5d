"""The stability of a steady state: of the fields that are present, and against each invader."""

from dataclasses import dataclass

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...errors import SolveError
from ...fem.system import State, System
from ...model.expression import ZERO
from ...model.populations import invading_groups
from ...runtime.mpi import largest, total
from .absence import TRACE, absent_from, all_but, rows_of
from .constraints import conserved_totals, translations
from .eigen import Eigenproblem, ordered, rightmost
from .timescales import timescales_of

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


def spectrum(system: System, u: State, count: int = 6) -> Spectrum:
    """While a population is absent the Jacobian is block triangular, so blocks are solved apart."""
    absent, sizes = absent_from(system, u), system.scales(u)
    active = all_but(system, absent)
    rates = timescales_of(system, u)
    resident = np.empty(0, complex)
    if active[: system.fields].any():
        neutral = len(conserved_totals(system, sizes, active)) + len(translations(system, u, sizes))
        problem = Eigenproblem(system, system.jacobian(0.0, u), active, _relative(system, u, sizes))
        # Modes that oscillate at about the shift stand out best from the slow diffusive ones.
        shift = 0.7123 * max(rates.frequency, 0.2 * rates.growth, 0.05 * rates.typical)
        resident = rightmost(problem, shift, count + neutral).values
        resident = np.delete(resident, np.argsort(np.abs(resident))[:neutral])
    invasions = tuple(invasion(system, u, group, count) for group in groups_of(system, u, absent))
    return Spectrum(resident, invasions, rates.typical, not system.space.position)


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
        rates = timescales_of(system, u)
        shift = 1.0123 * max(rates.growth, 0) + 0.05 * rates.typical
        found = rightmost(
            Eigenproblem(system, system.jacobian(0.0, u), active, sizes), shift, count
        )
        values, shape = found.values, np.abs(found.vector)
        shape /= system.amplitudes(shape).max()
        if (
            not system.amplitudes(u)[rows].any()
            or abs(values[0] - previous) < 1e-11 * rates.typical
        ):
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
        bounded = [axis for axis in field.velocity if axis not in system.model.domain.periodic]
        if not field.signed and any(field.velocity[axis] is not ZERO for axis in bounded):
            balance = _balance(system, u, [row])
            floor = balance[row] / system.amplitudes(balance)[row]
            weights[row] = np.abs(u[row]) + sizes[row] * np.maximum(floor, 1e-100)
    return weights


def _balance(system: System, u: State, rows: list[int]) -> FloatArray:
    """exp(integral of v / 2D), which makes sinking symmetric. Without it, round-off at Peclet
    number 200 moves eigenvalues by more than their size."""
    field, exponent = system.model.fields[rows[0]], np.zeros(system.space.owned)
    for axis, velocity in field.velocity.items():
        if axis not in system.model.domain.periodic:
            slope = system.nodal(velocity / (field.diffusion[axis] * 2), 0.0, u)
            slope = np.nan_to_num(slope, posinf=0, neginf=0) * system.length(axis)
            exponent += system.space.integral_along(axis, slope)
    exponent -= total(system.comm, exponent @ system.weights)
    exponent *= min(1, 150 / max(largest(system.comm, np.abs(exponent).max(initial=0)), 1))
    return np.exp(exponent) + 0 * u
