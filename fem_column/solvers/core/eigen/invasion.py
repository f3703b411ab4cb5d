"""The growth of populations while they are rare: the principal eigenvalue of their block."""

from dataclasses import dataclass

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ....errors import SolveError
from ....fem.adapt.indicator import can_refine, error_indicator
from ....fem.system import State, System
from ....model.derivative import derivative
from ....model.expression import ZERO, substitute
from ....model.model import Model
from ....model.populations import sessile, vanishing_with
from ....runtime.mpi import largest, total
from ..absence import TRACE, all_but, rows_of
from ..error_control import too_coarse
from ..timescales import timescales_of
from .scaling import for_invader
from .solver import Eigenproblem, Eigenvalues, not_converged, rightmost
from .washout import is_washed_out

_WIGGLE = 0.03  # of an eigenvector's largest value: how negative a coarse mesh may make it


@dataclass(frozen=True)
class AbsentGroup:
    """How a group of absent populations would grow, and in what shape."""

    group: frozenset[str]
    eigenvalues: ComplexArray
    shape: State
    doubt: str = ""  # the check that the rate has failed, on a mesh that cannot be refined

    @property
    def rate(self) -> float:
        return float(self.eigenvalues[0].real)


def invasion(
    system: System, u: State, group: frozenset[str], count: int = 1, detuning: float = 1.0
) -> AbsentGroup:
    """A population with a quota grows at a rate that depends on its own make-up, however rare it
    is. Then the shape is iterated until it is the eigenvector of its own Jacobian."""
    rows, u, previous = rows_of(system, group), u.copy(), np.inf
    if is_washed_out(system, u, rows):
        return AbsentGroup(
            group, np.array([-np.inf + 0j]), (1 - all_but(system, group))[:, None] + 0 * u
        )
    for _ in range(60):
        typical = timescales_of(system, u).typical
        found, doubt = _principal(system, u, group, count, typical, detuning)
        values, shape = found.values, np.abs(found.vectors[0])
        shape /= system.amplitudes(shape)[rows].max()
        if doubt and can_refine(system):
            raise too_coarse(system, None, doubt, error_indicator(system, shape))
        if not system.amplitudes(u)[rows].any() or abs(values[0] - previous) < 1e-11 * typical:
            return AbsentGroup(group, values, shape, doubt)
        previous = values[0]
        # A geometric mean, since a quota can make the plain iteration swing.
        u[rows] = TRACE * np.sqrt(
            np.maximum(shape[rows], 1e-50) * u[rows] / system.amplitudes(u)[rows].max()
        )
    raise SolveError(
        f"{system.model.source}: the make-up of a rare {', '.join(sorted(group))} did not settle."
    )


def _principal(
    system: System, u: State, group: frozenset[str], count: int, typical: float, detuning: float
) -> tuple[Eigenvalues, str]:
    """Also what is wrong with it, if no way of solving gives one that is beyond doubt."""
    rows, active = rows_of(system, group), 1 - all_but(system, group)
    bounds, own_integrals = (-np.inf, np.inf), _integrals_that_feed(system.model, group)
    active[own_integrals] = 1
    if not own_integrals and len(rows) == 1 and group <= set(sessile(system.model)):
        return _node_by_node(system, u, rows[0], count), ""
    if not own_integrals and rows[-1] < system.equations.carried:
        bounds = _bounds(system, u, rows)
    growth = bounds[1] if np.isfinite(bounds[1]) else _local_growth(system, u, rows)
    best = None
    # A side that feeds a population can make it grow faster than any of its reactions.
    for reach in (1,) if np.isfinite(bounds[1]) else (1, 30, 1000):
        shift = detuning * reach * (1.0123 * max(growth, 0) + 0.05 * typical)
        for sizes in for_invader(system, u, rows[0]):
            problem = Eigenproblem(system, system.jacobian(0.0, u), active, sizes)
            if found := rightmost(problem, shift, count):
                noise = _round_off(problem, found, rows)
                widened = bounds[0] - noise, bounds[1] + noise
                fault = _fault(system, found, rows, widened, typical)
                if not fault:
                    return found, ""
                best = best or (found, f"a rare {', '.join(sorted(group))} {fault}")
    if best is None:
        raise not_converged(system, u)
    return best


def _round_off(problem: Eigenproblem, found: Eigenvalues, rows: list[int]) -> float:
    """Of the leading eigenvalue. A thin cell makes it large, and no finer mesh would cure that."""
    system, shape = problem.system, np.abs(found.vectors[0])
    terms = system.means(problem.jacobian.times(shape, absolute=True))[rows]
    return float(np.finfo(float).eps * np.max(terms / (system.means(shape)[rows] + 1e-300)))


def _node_by_node(system: System, u: State, row: int, count: int) -> Eigenvalues:
    """Without transport the block is diagonal."""
    habitat = system.mass * (np.arange(len(u)) == row)[:, None]
    rates = np.where(habitat > 0, system.jacobian(0.0, u).times(habitat), -np.inf)
    best = np.concatenate(system.comm.allgather(np.sort(rates[habitat > 0])[-count:]))
    values = np.sort(best)[::-1][:count]
    shape = np.isclose(rates, values[0], rtol=0, atol=1e-12 * timescales_of(system, u).typical)
    return Eigenvalues(values.astype(complex), shape[None].astype(complex))


def _integrals_that_feed(model: Model, group: frozenset[str]) -> list[int]:
    """The rows of the group's own auxiliary unknowns, if they act on it while it is rare."""
    own = vanishing_with(model, group)
    zeros = {model.unknowns[row]: ZERO for row in (*own, *map(model.names.index, group))}
    fields = [field for field in model.fields if field.name in group]
    sources = [
        p for f in fields for p in (f.reaction, *(c.expression for c in f.boundary.values()))
    ]
    slopes = (derivative(part, model.unknowns[row]) for part in sources for row in own)
    return own if any(substitute(slope, zeros) is not ZERO for slope in slopes) else []


def _slopes(system: System, u: State, rows: list[int]) -> FloatArray:
    """Of the group's reactions by its own fields, at every node of this rank."""
    blocks = system.engine.reaction_jacobians(0.0, u, np.arange(system.space.owned))
    return np.nan_to_num(blocks[:, rows][:, :, rows], posinf=0, neginf=0)


def _local_growth(system: System, u: State, rows: list[int]) -> float:
    blocks = _slopes(system, u, rows)
    if not system.model.is_local:
        uniform = np.nan_to_num(system.reaction_jacobians(0.0, u), posinf=0, neginf=0)
        blocks = np.concatenate([blocks, uniform[:, rows][:, :, rows]])
    local = np.linalg.eigvals(blocks).real
    return float(largest(system.comm, local.max(initial=-np.inf)))


def _bounds(system: System, u: State, rows: list[int]) -> tuple[float, float]:
    """Transport only moves a population. So it grows no faster than if all of it were in the best
    place, and no more slowly than in the worst, unless a side adds or takes some."""
    slopes, fields = _slopes(system, u, rows), [system.model.fields[row] for row in rows]
    least, most = (
        s * largest(system.comm, (s * slopes).max(axis=0, initial=-np.inf)) for s in (-1, 1)
    )
    if np.any(least[~np.eye(len(rows), dtype=bool)] < 0):  # its stages do not all feed each other
        return -np.inf, np.inf
    sides = [side for field in fields for side in field.boundary.values()]
    fed = [side.outside if side.kind == "exchange" else side.expression for side in sides]
    gains = any(derivative(part, field.symbol) is not ZERO for part in fed for field in fields)
    low, high = (float(np.linalg.eigvals(matrix).real.max()) for matrix in (least, most))
    return -np.inf if sides else low, np.inf if gains else high


def _fault(
    system: System, found: Eigenvalues, rows: list[int], bounds: tuple[float, float], typical: float
) -> str:
    value, slack = found.values[0], 1e-6 * typical
    if not bounds[0] - slack <= value.real <= bounds[1] + slack:
        return f"would grow at {value.real:.3g}, which its reaction does not allow"
    fields = [system.model.fields[row] for row in rows]
    transport = [p for f in fields for p in (*f.diffusion.values(), *f.velocity.values())]
    mixes = any(system.model.simplified(part) is not ZERO for part in transport)
    twin = found.values.size > 1 and abs(found.values[1] - value) < slack  # any mixture will do
    if twin or not mixes or not system.space.position:
        return ""
    shape = found.vectors[0, rows[0]]
    shape = (shape / total(system.comm, shape @ system.weights)).real
    top, bottom = largest(system.comm, np.array([shape.max(initial=0), -shape.min(initial=0)]))
    return "" if bottom < _WIGGLE * top else "would have a shape that is negative in places"
