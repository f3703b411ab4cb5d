"""How far a cell's polynomial is from having converged."""

import numpy as np

from ...arrays import FloatArray
from ...runtime.mpi import largest
from ..mesh.basis import to_legendre
from ..system import System


def legendre_tails(system: System, values: FloatArray) -> dict[str, FloatArray]:
    """The first Legendre coefficient that is missing, extrapolated from the last two."""
    degree, axes = system.space.layout.degree, system.model.domain.axes
    values = values.transpose(2, 0, 1).reshape(*[degree + 1] * len(axes), *values.shape[:2])
    found = {}
    for axis in axes:
        # With the nodes of a cell first, the sums and maxima run over long rows.
        along = values.swapaxes(0, 1) if axis == "x" and len(axes) == 2 else values
        last_two = np.abs(to_legendre(degree)[-2:] @ along.reshape(degree + 1, -1))
        last_two = last_two.reshape(2, *along.shape[1:])
        last_two = last_two.max(axis=1) if len(axes) == 2 else last_two
        before, last = largest(system.comm, last_two.max(axis=2, initial=1e-300))
        found[axis] = last_two[1] * (last / before).clip(0.05, 1)[:, None]
    return found
