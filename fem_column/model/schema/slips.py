"""Slips in writing a model that no solve could survive. Looked for once, when it is built."""

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ..checks import sample, sample_times
from ..expression import ZERO, Expr, evaluate, walk
from ..model import SIDES, Model


def refuse_slips(model: Model) -> None:
    for part in walk(field.initial for field in model.fields):
        if part.op == "table" and part.value.table.time.size > 1:
            part.value.require_cover(0.0, 0.0)
    _refuse_flux_without_transport(model)
    if model.domain.kind == "mesh":
        return  # positions are known once the mesh is read
    start = sample(model, points=5) | {"t": sample_times(model)}
    # What is undefined only at this start may still have a steady state, or another start.
    names = [*model.names, *(each.symbol.value for each in model.auxiliaries)]
    other = start | {name: 0.9 * start[name] + 0.1 for name in names}
    for key, expression in _rates(model):
        if not any(np.isfinite(evaluate(expression, place)).any() for place in (start, other)):
            raise InputError(
                f"{model.source}: {key}: is not a finite number anywhere. Look for a division by "
                "zero, or the logarithm or root of a negative number."
            )
    for light in model.lights:
        measured = any(part.op == "table" for part in walk([light.intensity]))  # may read below 0
        values = evaluate(light.intensity, start)
        if not measured and np.min(values) < -1e-9 * np.max(np.abs(values)):
            raise InputError(
                f"{model.source}: light.{light.name}.surface: falls to {np.min(values):g}. "
                "Light is not negative: for nights, write max(0, ...)."
            )


def _refuse_flux_without_transport(model: Model) -> None:
    for field in model.fields:
        for side, condition in field.boundary.items():
            axes = model.domain.axes if model.domain.kind == "mesh" else SIDES[side][:1]
            transport = [part[axis] for part in (field.diffusion, field.velocity) for axis in axes]
            has_flux = condition.kind in ("exchange", "influx")
            has_flux &= not model.domain.is_bed(side)  # its slope reaches all of the water
            if has_flux and condition.expression is not ZERO and set(transport) == {ZERO}:
                raise InputError(
                    f"{model.source}: fields.{field.name}.boundary.{side}: {field.name} has no "
                    "transport to carry this flux into the water, so it would pile up in a layer "
                    f"of no thickness. Give {field.name} a `diffusion`, or remove the condition."
                )


def _rates(model: Model) -> Iterator[tuple[str, Expr]]:
    for field in model.fields:
        for axis, velocity in field.velocity.items():
            yield f"fields.{field.name}.{'sinking' if axis == 'z' else 'drift'}", velocity
        for side, condition in field.boundary.items():
            yield f"fields.{field.name}.boundary.{side}", condition.expression
        yield f"{field.key}.reaction", field.reaction
