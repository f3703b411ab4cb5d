"""Sharp fronts: of fields that move with next to no diffusion, or whose diffusivity vanishes with
them. High degrees oscillate at those on any mesh."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...model.analysis.regularity import JUMPS
from ...model.checks import sample
from ...model.expression import ZERO, Expr, evaluate, symbol, walk
from ...model.model import SIDES, Field, Model
from ..mesh.space import THIN, Layout

_PECLET = 1e5  # above which no mesh of ours resolves a front
_CELLS = 1000
_CELLS_IN_SLICE = 96  # along each axis of the front; half as many along two at a high degree
_VANISHING = 1e-3  # of a diffusivity, against that at another value of its field


def undiffused(model: Model) -> list[tuple[Field, str]]:
    """The fields of a column or a slice that move along an axis with next to no diffusion."""
    if model.domain.kind not in ("column", "slice"):
        return []
    place, found = sample(model, points=9, seed=None), []
    for field, axis in product(model.fields, model.domain.axes):
        speed, diffusivity = (evaluate(p[axis], place) for p in (field.velocity, field.diffusion))
        if np.min(np.abs(speed)) * model.length(axis) > _PECLET * np.max(diffusivity):
            found.append((field, axis))
    return found


@np.errstate(all="ignore")
def degenerate(model: Model, at_start: bool = False) -> list[Field]:
    """Those whose diffusivity vanishes when they do, or else somewhere in their initial data."""
    domain = model.domain
    varying = [f for f in model.fields if any(d.has(f.symbol) for d in f.diffusion.values())]
    if not varying or domain.kind not in ("column", "slice") or domain.cells or domain.degree:
        return []
    place = sample(model, seed=None)

    def vanishes(field: Field, diffusivity: Expr) -> bool:
        start = place[field.name]
        empty, full, initial = (
            evaluate(diffusivity, place | {field.name: value})
            for value in (0.0, np.max(np.abs(start)) or 1.0, start)
        )
        return bool(np.any((initial if at_start else empty) < _VANISHING * np.maximum(empty, full)))

    return [f for f in varying if any(vanishes(f, part) for part in f.diffusion.values())]


def may_form_front(model: Model) -> bool:
    return bool(undiffused(model) or degenerate(model))


def starts_with_front(model: Model) -> bool:
    """From a jump in its start or its supply, or because the two differ where the water enters."""
    place = sample(model, seed=None)
    carried = any(_has_front(model, field, axis, place) for field, axis in undiffused(model))
    return carried or bool(degenerate(model, at_start=True))


def _has_front(model: Model, field: Field, axis: str, place: dict[str, Any]) -> bool:
    def along(expression: Expr) -> FloatArray:
        values = evaluate(expression, place) + 0 * place["z"] + 0 * place["x"]
        return np.asarray(values.T if axis == "x" else values)

    speed = along(field.velocity[axis])
    end = 0 if speed[0, 0] > 0 else -1
    side = next(name for name, way in SIDES.items() if way == (axis, 1 if end else -1))
    condition, carried = field.boundary.get(side), np.abs(speed) * along(field.symbol)
    supply = along(condition.expression if condition else ZERO)[end]
    supply = supply * (np.abs(speed[end]) if condition and condition.kind == "value" else 1)
    roots = [field.initial, *([condition.expression] if condition else [])]
    jumps = any(
        p.op in JUMPS and (p.uses("time") or p.has(symbol("position", axis))) for p in walk(roots)
    )
    size = max(np.abs(carried).max(), np.abs(supply).max())
    mismatch = np.abs(supply - carried[end]).max() > 1e-3 * size
    return jumps or (mismatch and axis not in model.domain.periodic)


def upwinded(model: Model, layout: Layout, fineness: float = 1.0) -> Layout:
    """A front passes everywhere, so every cell is short. Where diffusion is degenerate, only linear
    elements keep a field positive and its front moving."""
    if model.domain.cells:
        return replace(layout, upwind=True)
    degree = 1 if degenerate(model) else layout.degree
    axes = set(layout.edges) if degree == 1 else {axis for _, axis in undiffused(model)}
    if layout.is_profile:
        axes, count = {"z"}, _CELLS
    else:
        count = _CELLS_IN_SLICE // (len(axes) if degree > 1 else 1)
    edges = layout.edges | {axis: _even_edges(layout, axis, int(fineness * count)) for axis in axes}
    return replace(layout, degree=degree, edges=edges, upwind=True)


def _even_edges(layout: Layout, axis: str, count: int) -> FloatArray:
    """Those of the data stay."""
    old, even = layout.edges[axis], np.linspace(0, 1, count + 1)
    kept = np.concatenate([[0, 1], layout.corners.get(axis, np.empty(0))])
    kept = old[np.abs(old[:, None] - kept).min(axis=1) < THIN / 10]
    return np.union1d(kept, even[np.abs(even[:, None] - kept).min(axis=1) > 0.3 / count])
