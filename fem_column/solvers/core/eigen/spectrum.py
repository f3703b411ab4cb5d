"""The stability of a steady state: of the fields that are present, and against each invader."""

from dataclasses import dataclass

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ....fem.system import State, System
from ....model.populations import invading_groups
from ..absence import absent_from, all_but, rows_of
from ..constraints import translations
from ..timescales import timescales_of
from ..totals import conserved_totals
from .invasion import AbsentGroup, invasion
from .scaling import for_residents
from .solver import Eigenproblem, Eigenvalues, not_converged, ordered, rightmost
from .washout import is_washed_out

_REPORTED = 10  # later ones belong more to the mesh than to the model


@dataclass(frozen=True)
class Spectrum:
    """Zeros that only express a conserved total or a shift of a pattern are left out."""

    resident: ComplexArray  # of the fields that are present
    invasions: tuple[AbsentGroup, ...]
    rate: float  # a typical one, to tell zero from not zero
    complete: bool  # a mixed layer has no more than these
    mode: State  # of the leading resident eigenvalue

    @property
    def eigenvalues(self) -> ComplexArray:
        """As far down as every block's are known, so that none in between is missing."""
        blocks = [
            block
            for block in (self.resident, *(i.eigenvalues for i in self.invasions))
            if block.size and np.isfinite(block[0])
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
    def zero(self) -> float:
        """A smaller rate is round-off."""
        return 1e-8 * self.rate

    @property
    def is_neutral(self) -> bool:
        return bool(np.any(np.abs(self.resident) < self.zero))

    @property
    def stable(self) -> bool:
        return self.leading < 0


def spectrum(system: System, u: State, count: int = 6, detuning: float = 1.0) -> Spectrum:
    """While a population is absent the Jacobian is block triangular, so blocks are solved apart.

    `detuning` moves the shifts, on which no true eigenvalue depends.
    """
    absent, sizes = absent_from(system, u), system.scales(u)
    active, rates = all_but(system, absent), timescales_of(system, u)
    resident, mode = np.empty(0, complex), 0 * u
    present = np.flatnonzero(active[: system.fields]).tolist()
    if present and not is_washed_out(system, u, present):
        neutral = len(conserved_totals(system, sizes, active)) + len(translations(system, u, sizes))
        # Modes that oscillate at about the shift stand out best from the slow diffusive ones.
        shift = detuning * 0.7123 * max(rates.frequency, 0.2 * rates.growth, 0.05 * rates.typical)
        found = _resident(system, u, active, shift, count + neutral)
        kept = np.sort(np.argsort(np.abs(found.values))[neutral:])
        resident = found.values[kept]
        mode = (found.vectors.real + found.vectors.imag)[kept[:1]].sum(axis=0)
    groups = groups_of(system, u, absent)
    invasions = tuple(invasion(system, u, group, count, detuning) for group in groups)
    return Spectrum(resident, invasions, rates.typical, not system.space.position, mode)


def _resident(
    system: System, u: State, active: FloatArray, shift: float, count: int
) -> Eigenvalues:
    for factor in (1, 3.7):  # the first shift may be an eigenvalue
        for weights in for_residents(system, u, system.scales(u)):
            problem = Eigenproblem(system, system.jacobian(0.0, u), active, weights)
            if found := rightmost(problem, factor * shift, count):
                return found
    raise not_converged(system, u)


def groups_of(system: System, u: State, absent: frozenset[str]) -> tuple[frozenset[str], ...]:
    traces = system.amplitudes(u)[rows_of(system, absent)].any()
    return (absent,) if traces else invading_groups(system.model, absent)
