"""Fields that move with next to no diffusion, and so carry their jumps along as fronts."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...model.analysis.regularity import JUMPS
from ...model.checks import sample
from ...model.expression import evaluate, walk
from ...model.model import Field, Model
from ..mesh.space import THIN, Layout

_PECLET = 1e5  # above which no mesh of ours resolves a front
_CELLS = 1000


def undiffused(model: Model) -> list[Field]:
    """Of a column."""
    if model.domain.kind != "column":
        return []
    place, found = sample(model, points=9, seed=None), []
    for field in model.fields:
        speed, diffusivity = (evaluate(p["z"], place) for p in (field.velocity, field.diffusion))
        if np.min(np.abs(speed)) * model.length("z") > _PECLET * np.max(diffusivity):
            found.append(field)
    return found


def starts_with_front(model: Model) -> bool:
    """From a jump in its start or its supply, or because the two differ where the water enters."""
    place = sample(model, seed=None)
    return any(_has_front(model, field, place) for field in undiffused(model))


def _has_front(model: Model, field: Field, place: dict[str, Any]) -> bool:
    speed = (evaluate(field.velocity["z"], place) + 0 * place["z"]).ravel()
    side, end = ("surface", 0) if speed[0] > 0 else ("bottom", -1)
    condition, carried = (
        field.boundary.get(side),
        np.abs(speed) * (place[field.name] + 0 * place["z"]).ravel(),
    )
    supply = (
        (evaluate(condition.expression, place) + 0 * place["z"]).ravel()[end] if condition else 0.0
    )
    supply *= abs(speed[end]) if condition and condition.kind == "value" else 1
    roots = [field.initial, *([condition.expression] if condition else [])]
    jumps = any(p.op in JUMPS and p.uses("position", "time") for p in walk(roots))
    mismatch = abs(supply - carried[end]) > 1e-3 * max(np.abs(carried).max(), abs(supply))
    return jumps or (mismatch and not model.domain.periodic)


def upwinded(model: Model, layout: Layout) -> Layout:
    """A front passes everywhere, so every cell is short. Those of the data stay."""
    old = layout.edges["z"]
    if model.domain.cells:
        return replace(layout, upwind=True)
    even = np.linspace(0, 1, _CELLS + 1)
    kept = np.concatenate([[0, 1], layout.corners.get("z", np.empty(0))])
    kept = old[np.abs(old[:, None] - kept).min(axis=1) < THIN / 10]
    even = even[np.abs(even[:, None] - kept).min(axis=1) > 0.3 / _CELLS]
    return replace(layout, edges={"z": np.union1d(kept, even)}, upwind=True)
