"""Which jumps a grid follows, and where it has their thin cells at rest."""

import numpy as np

from ...arrays import FloatArray
from ...model.analysis.events import switch_times
from ...model.derivative import derivative
from ...model.expression import ZERO, T, Z, evaluate
from ...model.model import Model
from ..nodal.depth_map import jumps_of, knots_of

_LEAST_ROOM = 0.04  # of the depth, between two thin cells at rest
_MOST_LEVELS = 50


def knots_through(model: Model, times: FloatArray) -> FloatArray:
    """A row of the thin cells' places for each time."""
    place = model.values | {"t": times}
    return np.column_stack([evaluate(knot, place) + 0 * times for knot in knots_of(model)])


def homes_of(model: Model, times: FloatArray) -> FloatArray:
    """None are followed unless one moves, or depends on a parameter that is varied."""
    depths = () if "z" in model.domain.periodic else jumps_of(model) or ()
    fractions = [depth / model.domain.extent["z"] for depth in depths]
    varied = any(("parameter", name) in f.symbols for f in fractions for name in model.varied)
    moves = any(derivative(model.simplified(each), T) is not ZERO for each in fractions)
    on_wall = any(pool.on in ("left", "right") for pool in model.pools)  # it could not follow
    if not (varied or moves) or on_wall:
        return np.empty(0)
    transport = [p for f in model.fields for p in (f.diffusion["z"], f.velocity["z"]) if p.has(Z)]
    paths = np.array([evaluate(f, model.values | {"t": times}) + 0 * times for f in fractions])
    if moves and not transport and np.mean((paths > 0) & (paths < 1)) < 0.25:
        return np.empty(0)  # a pulse that sweeps through would only drag the grid along
    homes = np.concatenate([[0], knots_through(model, times).mean(axis=0), [1]])
    for k in range(1, homes.size - 1):
        homes[k] = max(homes[k], homes[k - 1] + _LEAST_ROOM)
    for k in range(homes.size - 2, 0, -1):
        homes[k] = min(homes[k], homes[k + 1] - _LEAST_ROOM)
    return homes[1:-1]


def levels_of(model: Model, end: float) -> FloatArray:
    """The depths of jumps that only leap from one to another, as with the seasons."""
    depths = [model.simplified(depth) for depth in jumps_of(model) or ()]
    depths = [d for d in depths if d.uses("time") and derivative(d, T) is ZERO]
    if not depths:
        return np.empty(0)
    leaps = np.concatenate([[0], switch_times(model, depths, 0.0, end), [end]])
    times = (leaps[1:] + leaps[:-1]) / 2
    levels = np.unique([evaluate(depth, model.values | {"t": times}) for depth in depths])
    levels = levels[(levels > 0) & (levels < model.length("z"))]
    return levels if levels.size <= _MOST_LEVELS else np.empty(0)
