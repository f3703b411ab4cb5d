"""Are the numbers of a model admissible? Asked on a sample when it loads, and on the mesh later."""

from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from .expression import ONE, Expr, evaluate, walk
from .model import OPEN_SKY, SIDES, Auxiliary, Field, Model, optical_depth

type Place = Mapping[str, Any]  # values of the parameters, t, x, z and the unknowns


def check_model(model: Model, ignored: Container[str] = ()) -> None:
    """The starts of `ignored` fields are not checked."""
    check_constants(model)
    if model.domain.kind == "mesh":
        return  # positions are known once the mesh is read
    _check_area(model)
    _check_depths(model)
    place = sample(model)
    check_start(model, place, ignored)
    later = place | {"t": sample_times(model)}
    for key, problem in transport_faults(model, later, with_fields=False):
        raise InputError(f"{model.source}: {key}: {problem}")


def sample_times(model: Model) -> FloatArray:
    """Times through the period or the run, along an axis in front of those of `sample`."""
    end = model.time.period or model.time.end
    return np.linspace(0, model.number(end) if end else 0, 25)[:, None, None]


def check_constants(model: Model) -> None:
    extent, time = model.domain.extent, model.time
    positive = {
        "domain.depth": extent.get("z"), "domain.width": extent.get("x"),
        "time.end": time.end, "time.every": time.every, "time.period": time.period,
    }  # fmt: skip
    positive |= {f"events.{each.name}.every": each.every for each in model.impulses}
    for key, expression in positive.items():
        if expression is not None and not 0 < (value := model.number(expression)) < np.inf:
            raise InputError(f"{model.source}: {key}: is {value:g}. It must be positive.")
    for each in model.impulses:
        for value in map(model.number, each.times):
            if not 0 <= value < np.inf:
                raise InputError(
                    f"{model.source}: events.{each.name}.{'first' if each.every else 'at'}: is "
                    f"t = {value:g}, but time starts at 0. Remove that time, or move it."
                )
    for name, value in model.report().items():
        if isinstance(value, float) and not np.isfinite(value):
            raise InputError(f"{model.source}: parameters.{name}: is {value}. It must be finite.")


def _check_area(model: Model) -> None:
    if (area := model.domain.area) is None or "z" not in model.domain.extent:
        return
    depth, where = model.length("z"), f"{model.source}: domain.area"
    rows = [part.value.table.depth for part in walk([area]) if part.op == "table"]
    z = np.unique(np.clip(np.concatenate([np.linspace(0, depth, 2001), *rows]), 0, depth))
    values = evaluate(area, model.values | {"z": z}) + 0 * z
    slack = 1e-12 * np.abs(values).max()
    is_valid = np.isfinite(values) & np.where(z < depth, values > 0, values >= -slack)
    if not is_valid.all():
        at = np.argmin(is_valid)
        raise InputError(
            f"{where}: is {values[at]:g} at z = {z[at]:g}. It must be positive above the bottom. "
            "If the lake ends there, make that its domain.depth."
        )
    if model.uses_bed and (rises := np.flatnonzero(np.diff(values) > slack)).size:
        raise InputError(
            f"{where}: grows with depth at z = {z[rises[0]]:g}, so the bed would face down there. "
            "An area must not grow where the bottom has a flux or a pool. Is it listed by height?"
        )


def _check_depths(model: Model) -> None:
    for depths in depths_of_at(model):
        if (outside := depths[~((depths >= 0) & (depths <= model.length("z")))]).size:
            raise InputError(
                f"{model.source}: at(): the depth {outside[0]:g} is not in the water, which "
                f"reaches from 0 to {model.length('z'):g}."
            )


def depths_of_at(model: Model) -> Iterator[FloatArray]:
    """Through time. One that follows the solution is not known yet, and is not finite if it
    leaves the water."""
    for depth in model.depths_of_at():
        if not depth.uses("unknown"):
            yield np.ravel(evaluate(depth, model.values | {"t": sample_times(model)}))


def sample(model: Model, points: int = 41, seed: int | None = 0) -> dict[str, Any]:
    """The start of a model on an even grid, without a mesh and without shading."""
    place: dict[str, Any] = {**model.values, "t": 0.0, "x": 0.0, "z": 0.0, OPEN_SKY.value: 1.0}
    for axis, shape in zip(model.domain.axes[::-1], ((-1, 1), (1, -1)), strict=False):
        if axis in model.domain.extent:  # a mesh has none: its origin stands in
            length = model.number(model.domain.extent[axis])
            place[axis] = np.linspace(0, length, points).reshape(shape)
    grid = np.broadcast(place["x"], place["z"]).shape
    for field in model.fields:
        noise = np.random.default_rng(seed).uniform(-1, 1, grid) if seed is not None else 0.0
        place[field.name] = evaluate(field.initial, place | {f"noise:{field.name}": noise})
    place |= {optical_depth(light.name).value: 0.0 for light in model.lights}
    for each in model.auxiliaries:
        place[each.symbol.value] = _roughly(each, model, place, np.zeros(grid))
    return place


@np.errstate(all="ignore")
def _roughly(auxiliary: Auxiliary, model: Model, place: Place, zeros: FloatArray) -> Any:
    values = evaluate(auxiliary.operand, place) + zeros
    if auxiliary.is_slope:
        axis = auxiliary.kind[-1]
        along = np.ravel(place[axis])
        return np.gradient(values, along, axis=int(axis == "x")) if along.size > 1 else 0.0
    if auxiliary.kind == "integral":
        lengths = [model.length(axis) for axis in model.domain.axes]
        return np.mean(values * evaluate(model.domain.area or ONE, place)) * np.prod(lengths)
    if auxiliary.is_uniform or auxiliary.depth:
        return np.mean(values) / (2 if auxiliary.kind in ("above", "below") else 1)
    reach = place["z"] if auxiliary.kind == "above" else model.length("z") - place["z"]
    return np.mean(values) * reach


def check_start(model: Model, place: Place, ignored: Container[str] = ()) -> None:
    for field in (field for field in model.fields if field.name not in ignored):
        where, start = f"{model.source}: {field.key}.initial", place[field.name]
        if found := _first(~np.isfinite(start), start, model, place):
            raise InputError(f"{where}: is {found}. It must be a finite number.")
        if not field.signed and (found := _first(np.less(start, 0), start, model, place)):
            raise InputError(
                f"{where}: is negative, {found}. Concentrations start at zero or above; "
                "for another kind of quantity add `signed = true`."
            )
        round_off = 1e-12 * np.max(np.abs(start), initial=0)
        if problem := bound_fault(model, field, place, round_off):
            raise InputError(f"{where}: {problem} Change the start or the bound.")
    for key, problem in transport_faults(model, place):
        raise InputError(f"{model.source}: {key}: {problem}")


def bound_fault(model: Model, field: Field, place: Place, slack: float) -> str | None:
    value = place[field.name]
    for key, bound in field.bounds.items():
        limit = evaluate(bound, place)
        inside = value <= limit + slack if key == "max" else value >= limit - slack
        if found := _first(np.logical_not(inside), value, model, place):
            beyond = f"{np.broadcast_to(limit, np.shape(inside))[np.logical_not(inside)].flat[0]:g}"
            return f"{field.name} is {found}, beyond its {key} of {beyond}."
    return None


def transport_faults(
    model: Model, place: Place, with_fields: bool = True, slack: float = 1e-3
) -> Iterator[tuple[str, str]]:
    """Keys whose value must not be negative but is, each with the complaint."""
    for key, expression, side in _never_negative(model):
        if expression.uses("unknown") and not with_fields:
            continue
        if side and expression.uses("position", "unknown") and not model.domain.is_bed(side):
            if model.domain.kind == "mesh":
                continue
            axis, direction = SIDES[side]
            edge = model.number(model.domain.extent[axis]) * (direction > 0)
            counts = np.isclose(place[axis], edge, rtol=1e-12, atol=0)
        else:
            counts = np.True_
        value = evaluate(expression, place)
        # A coefficient proportional to a field inherits that field's round-off.
        least = -slack * np.max(np.abs(value), initial=0) if expression.uses("unknown") else 0
        wrong = ~(np.greater_equal(value, least) & np.isfinite(value)) & counts
        if found := _first(wrong, value, model, place):
            inputs = ", ".join(sorted(n for kind, n in expression.symbols if kind == "parameter"))
            cure = f" Check {inputs}." if inputs else ""
            rule = "zero or above, not negative" if np.all(np.isfinite(value)) else "finite"
            yield key, f"is {found}. It must be {rule}.{cure}"


def _never_negative(model: Model) -> Iterator[tuple[str, Expr, str | None]]:
    for field in model.fields:
        for diffusivity in dict.fromkeys(field.diffusion.values()):
            yield f"fields.{field.name}.diffusion", diffusivity, None
        for side, condition in field.boundary.items():
            key = f"fields.{field.name}.boundary.{side}.{condition.kind}"
            if condition.kind == "exchange":
                yield key, condition.rate, side
            elif condition.kind == "value" and not field.signed:
                yield key, condition.expression, side
    for light in model.lights:
        yield f"light.{light.name}.attenuation", light.attenuation, None


def _first(wrong: Any, value: Any, model: Model, place: Place) -> str | None:
    """The first wrong value and where it is."""
    if not np.any(wrong):
        return None
    labels = [name for name in ("t", *model.domain.axes) if np.ndim(place[name]) or place[name]]
    wrong, value, *where = np.broadcast_arrays(wrong, value, *(place[name] for name in labels))
    at = int(np.argmax(wrong))
    spot = ", ".join(f"{n} = {w.flat[at]:g}" for n, w in zip(labels, where, strict=True))
    everywhere = np.all(wrong) and np.ptp(np.nan_to_num(value, posinf=0, neginf=0)) == 0
    if everywhere and np.ndim(place["t"]) == 0:
        spot = f"t = {place['t']:g}" if place["t"] else ""
    return f"{value.flat[at]:g}" + (
        f" at {spot}" if spot and not (everywhere and np.ndim(place["t"])) else ""
    )
