"""Measured series, and what a state of the model gives for them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..fem.system import State, System
from ..fem.transfer import snapshot_of, values_at
from ..model.expression import Expr, evaluate
from ..model.model import Model


@dataclass(frozen=True)
class Series:
    file: str
    column: str
    text: str  # of the expression
    expression: Expr
    time: FloatArray | None  # none: the steady state
    depth: FloatArray | None  # none: the mean over the domain
    value: FloatArray
    to_start: str = ""  # the cure for times before the run


def require_inside(series: Series, model: Model, cycle: bool) -> None:
    """The model must reach every time and depth that was sampled."""
    time, depth = series.time, series.depth
    if time is not None and time.min() < 0 and not cycle:
        raise InputError(
            f"{series.file}: {series.column} has values at t = {time.min():g}, before the run "
            f"starts. {series.to_start}"
        )
    if depth is None:
        return
    if model.domain.kind == "mesh":
        raise InputError(
            f"{series.file}: depth profiles cannot be placed in a mesh. "
            "Fit a column, or a series of means."
        )
    bottom = model.number(model.domain.extent["z"])
    if depth.min() < 0 or depth.max() > bottom * (1 + 1e-9):
        raise InputError(
            f"{series.file}: {series.column} has depths from {depth.min():g} to {depth.max():g}, "
            f"outside the model's 0 to {bottom:g}. Deepen the model with --set, or choose depths "
            "with --rows. If they are heights, give --vertical up."
        )


def observe(series: Series, rows: IntArray, system: System, t: float, u: State) -> FloatArray:
    """The observed expression at some rows of the series, all of which have the time t."""
    if series.depth is None:
        return np.full(rows.size, system.means(system.nodal(series.expression, t, u), t))
    depth = series.depth[rows]

    def at_depths(state: State) -> FloatArray:
        return values_at(
            snapshot_of(system, state, t), {"z": depth / system.length("z")}, depth.size
        )

    if system.model.domain.kind == "slice":  # the mean across of the quantity, not of the fields
        return at_depths(np.full(u.shape, system.nodal(series.expression, t, u)))[0]
    names = [unknown.value for unknown in system.model.unknowns]
    place = system.place(t) | {"z": depth} | dict(zip(names, at_depths(u), strict=True))
    return np.full(depth.size, evaluate(series.expression, place))
