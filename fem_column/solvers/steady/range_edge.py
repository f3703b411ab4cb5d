"""A population without transport that lives in only a part of its habitat, as algae on a bed do.

At the edge of its range it neither grows nor declines. So the spectrum reaches up to zero, and the
leading eigenvalue on a mesh only shows how near a node is to that edge.
"""

import numpy as np

from ...model.populations import sessile
from ...runtime.mpi import largest
from ..core.absence import rows_of
from .search import Root

_SLOW = 1e-2  # of a typical rate
_ABSENT = 1e-12  # of the population's largest value


def with_range_edge(root: Root) -> list[str]:
    """The populations whose edge accounts for the leading eigenvalue of the residents."""
    system, leading = root.system, root.spectrum.resident[:1]
    if not (leading.size and leading[0].imag == 0):
        return []
    if not -_SLOW * root.spectrum.rate < leading[0].real < 0:
        return []
    sizes, found = system.amplitudes(root.u), []
    for row in rows_of(system, sessile(system.model)):
        is_bare = np.abs(root.u[row, system.mass[row] > 0]) < _ABSENT * sizes[row]
        if largest(system.comm, float(is_bare.any())):
            found.append(system.model.names[row])
    return found
