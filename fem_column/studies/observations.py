"""Measured series, and what a state of the model gives for them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..fem.system import State, System
from ..fem.transfer import snapshot_of, values_at
from ..model.derivative import derivative
from ..model.expression import ZERO, Expr, evaluate, symbol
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
    unit: str = ""  # if the file states it apart from the column's name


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
        return np.full(rows.size, system.by_volume(system.formula(series.expression, t, u), t))
    depth = series.depth[rows]
    local, more = system.nonlocal_values.lowered(series.expression, None)
    if more or system.model.domain.kind == "slice":  # the mean across of it, not of the fields
        return _at_depths(system, t, system.formula(series.expression, t, u)[None], depth)[0]
    place = _place_at(system, t, _at_depths(system, t, u, depth), depth)
    return np.full(depth.size, evaluate(local, place))


def observe_slopes(
    series: Series,
    rows: IntArray,
    system: System,
    t: float,
    u: State,
    sensitivities: dict[str, State],
) -> FloatArray:
    """The derivatives of `observe` in a column or a mixed layer, with a row for each parameter."""
    states = np.array([u, *sensitivities.values()])
    if series.depth is None:
        place = system.place(t, u)
    else:
        depth = series.depth[rows]
        states = _at_depths(system, t, np.vstack(list(states)), depth).reshape(
            -1, len(u), rows.size
        )
        place = _place_at(system, t, states[0], depth)
    slopes = np.zeros((len(sensitivities), states.shape[2]))
    for row, unknown in enumerate(system.model.unknowns):
        if (by_unknown := _partial(series.expression, unknown)) is not ZERO:
            slopes += evaluate(by_unknown, place) * states[1:, row]
    for slope, name in zip(slopes, sensitivities, strict=True):
        slope += evaluate(_partial(series.expression, symbol("parameter", name)), place)
    return system.by_volume(slopes, t)[:, None] if series.depth is None else slopes


_partial = lru_cache(maxsize=256)(derivative)


def _at_depths(system: System, t: float, state: State, depth: FloatArray) -> FloatArray:
    return values_at(snapshot_of(system, state, t), {"z": depth / system.length("z")}, depth.size)


def _place_at(system: System, t: float, values: FloatArray, depth: FloatArray) -> dict[str, Any]:
    names = [unknown.value for unknown in system.model.unknowns]
    return system.place(t) | {"z": depth} | dict(zip(names, values, strict=True))
