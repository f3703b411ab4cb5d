"""What to measure perturbations against. With fast sinking, a poor choice lets round-off move the
eigenvalues by more than their size, so several are offered, the likeliest first."""

from collections.abc import Iterator

import numpy as np

from ....arrays import FloatArray
from ....fem.system import State, System
from ....model.expression import ZERO
from ....runtime.mpi import largest, total

_STRENGTHS = (1.0, 0.3, 0.0, 0.1)
_PER_NODE = 0.5  # the most by which the exponent may change. Cells cannot follow a steeper one
_LARGEST_EXPONENT = 320  # the square of its exponential is still a number


def for_invader(system: System, u: State, row: int) -> Iterator[State]:
    exponent = _balance(system, u, row)
    for strength in _STRENGTHS if system.amplitudes(exponent + 0 * u).max() > 1 else (1.0,):
        yield np.exp(strength * exponent) + 0 * u


def for_residents(system: System, u: State, sizes: FloatArray) -> Iterator[State]:
    """A sinking field is perturbed in proportion to itself, or to its balance where that is
    larger. Otherwise round-off in its thin tail moves the eigenvalues by a tenth."""
    bounded = set(system.model.domain.axes) - set(system.model.domain.periodic)
    exponents = {
        row: _balance(system, u, row)
        for row, field in enumerate(system.model.fields)
        if not field.signed and any(field.velocity[axis] is not ZERO for axis in bounded)
    }
    for strength in _STRENGTHS if exponents else (1.0,):
        weights = sizes[:, None] + 0 * u
        for row, exponent in exponents.items():
            floor = np.exp(strength * (exponent - largest(system.comm, exponent.max(initial=0))))
            weights[row] = np.abs(u[row]) + sizes[row] * np.maximum(floor, 1e-100)
        yield weights


def is_ill_conditioned(system: System, u: State) -> bool:
    """Whether the modes of some field span more digits than numbers have."""
    rows = range(system.equations.carried) if system.space.position else ()
    spans = (system.amplitudes(_balance(system, u, row) + 0 * u).max() for row in rows)
    return any(2 * span > -np.log(np.finfo(float).eps) for span in spans)


def _balance(system: System, u: State, row: int) -> FloatArray:
    """The integral of v / 2D, whose exponential makes sinking symmetric."""
    field, space = system.model.fields[row], system.space_at(0.0)
    exponent = np.zeros(space.owned)
    for axis, velocity in field.velocity.items():
        if axis not in system.model.domain.periodic and velocity is not ZERO:
            slope = system.nodal(velocity / (field.diffusion[axis] * 2), 0.0, u)
            steepest = _PER_NODE / space.spacing(axis)[: space.owned]
            slope = np.clip(np.nan_to_num(slope * system.length(axis)), -steepest, steepest)
            exponent += space.integral_along(axis, slope)
    exponent -= total(system.comm, exponent @ system.weights)
    return exponent * min(
        1, _LARGEST_EXPONENT / max(largest(system.comm, np.abs(exponent).max(initial=0)), 1)
    )
