"""Thin layers of low diffusivity that lie between the nodes, as a tilted thermocline can.

A node has the mean diffusivity of its share, which such a layer hardly changes. So a second
solution misses it just the same. What it does change is the mean resistance.
"""

from functools import lru_cache

import numpy as np

from ...arrays import FloatArray
from ...model.expression import ONE, Expr, evaluate, symbol
from ...runtime.mpi import largest, total
from ..nodal.projected_data import functions_of_position
from ..system import System

_LEAST = symbol("parameter", "least diffusivity")
_NEGLIGIBLE = 3e-4  # of the whole resistance


def cells_hiding_barrier(system: System, t: float) -> FloatArray | None:
    """1 for each such cell, if any rank has one."""
    parts = _varying(tuple(d for field in system.model.fields for d in field.diffusion.values()))
    found = (_hiding(system, t, part) for part in parts if not system.moves)
    return next((cells for cells in found if cells is not None), None)


@lru_cache(maxsize=32)
def _varying(diffusivities: tuple[Expr, ...]) -> list[Expr]:
    parts = dict.fromkeys(diffusivities)
    return [part for part in parts if not part.uses("unknown") and functions_of_position(part)]


def _hiding(system: System, t: float, diffusivity: Expr) -> FloatArray | None:
    space, nodal = system.space, system.engine.nodal
    place = system.place(t, np.zeros((system.shape[0], space.local)))
    plain = evaluate(diffusivity, place) + np.zeros(space.local)
    least = 1e-12 * float(largest(system.comm, plain.max(initial=1e-200)))
    values = system.model.values | {"t": t, _LEAST.value: least}
    true, differs = nodal.projected(ONE / (diffusivity + _LEAST), None, values)
    if not differs:
        return None
    # A cell that is merely cut by a jump has a corner on its far side.
    cells, width = space.cells, space.layout.degree
    corners = cells if space.triangles else cells[:, [0, width, -1 - width, -1]]
    used = nodal.projected(diffusivity, None, values)[0]
    seen = 1 / (np.minimum(used[cells].min(axis=1), plain[corners].min(axis=1)) + least)
    hidden = np.sum(np.maximum(true[cells] - seen[:, None], 0) * space.weights[cells], axis=1)
    allowed = _NEGLIGIBLE * system.by_volume(true[: space.owned])
    if not total(system.comm, hidden.sum()) > allowed:
        return None
    return (hidden > 1e-3 * largest(system.comm, hidden.max(initial=0))).astype(float)
