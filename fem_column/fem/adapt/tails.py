"""How far a cell's polynomial is from having converged."""

import numpy as np

from ...arrays import FloatArray
from ...runtime.mpi import largest
from ..mesh.basis import to_legendre
from ..system import System


def legendre_tails(system: System, values: FloatArray) -> dict[str, FloatArray]:
    """The first Legendre coefficient that is missing, extrapolated from the last two."""
    degree, axes = system.space.layout.degree, system.model.domain.axes
    values = values.reshape(*values.shape[:2], *[degree + 1] * len(axes))
    found = {}
    for axis in axes:
        along = values.swapaxes(-1, -2) if axis == "z" and len(axes) == 2 else values
        last_two = np.abs(along @ to_legendre(degree)[-2:].T)
        last_two = last_two.max(axis=2) if len(axes) == 2 else last_two
        before, last = largest(system.comm, last_two.max(axis=1, initial=1e-300)).T
        found[axis] = last_two[..., 1] * np.clip(last / before, 0.05, 1)[:, None]
    return found
