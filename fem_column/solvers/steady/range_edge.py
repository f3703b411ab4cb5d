"""A population without transport that lives in only a part of its habitat, as algae on a bed do.

At the edge of its range it neither grows nor declines. So the spectrum reaches up to zero, and the
leading eigenvalue on a mesh only shows how near a node is to that edge.
"""

from itertools import compress

import numpy as np

from ...arrays import BoolArray
from ...fem.system import State, System
from ...model.populations import sessile
from ...runtime.mpi import largest
from ..core.absence import absent_from, rows_of
from .search import Root

_SLOW = 1e-2  # of a typical rate
_ABSENT = 1e-9  # of the population's largest value


def with_range_edge(root: Root) -> list[str]:
    """The populations whose edge accounts for the leading eigenvalue of the residents."""
    system, leading = root.system, root.spectrum.resident[:1]
    if not (leading.size and leading[0].imag == 0):
        return []
    if not -_SLOW * root.spectrum.rate < leading[0].real < 0:
        return []
    return [system.model.names[row] for row in patchy_rows(system, root.u)]


def _bare(system: System, u: State, rows: list[int]) -> BoolArray:
    return (u[rows] < _ABSENT * system.amplitudes(u)[rows, None]) & (system.mass[rows] > 0)


def sessile_rows(system: System, u: State) -> list[int]:
    """Of those that are present."""
    names = sessile(system.model)
    return rows_of(system, set(names) - absent_from(system, u)) if names else []


def patchy_rows(system: System, u: State) -> list[int]:
    if not (rows := sessile_rows(system, u)):
        return []
    is_patchy = largest(system.comm, _bare(system, u, rows).any(axis=1).astype(float))
    return list(compress(rows, is_patchy))


def with_range_mended(
    system: System, u: State, rows: list[int], change: State
) -> tuple[State, bool]:
    """A step of the active-set method, and whether the range was wrong. `change` is about the
    error of `u`.

    At each node there is a root with the population and one without. A negative node is made bare,
    and Newton's method keeps it so. A bare one that would grow is lifted: from above both roots,
    that method finds the larger.
    """
    bare, sizes = _bare(system, u, rows), system.amplitudes(u)[rows, None]
    mended, lift = u.copy(), 0.02 * sizes + 3 * system.amplitudes(change)[rows, None]
    mended[rows] = np.where(bare, _ABSENT * sizes, u[rows])
    grows = bare & (system.rhs(0.0, mended)[rows] > 0)
    mended[rows] = np.where(bare, grows * lift, u[rows])
    is_wrong = grows | (bare & (u[rows] < -_ABSENT * sizes))
    return mended, bool(largest(system.comm, float(is_wrong.any())))
