"""The unit that each entry of a model file must have."""

from collections.abc import Iterator
from typing import Any

from ..model import Field, Model
from .inference import Inference
from .quantity import Quantity

type Demand = tuple[tuple[str, ...], Quantity]  # the path of an entry, and its unit


def check_entries(units: Inference) -> None:
    model = units.model
    for path, wanted in _demands(model, units):
        entry = _entry(model, path)
        for each in entry if isinstance(entry, list) else [entry]:
            if isinstance(each, str):
                units.require(".".join(path), each, wanted)
    for name in [each.name for each in model.lights] + [each.name for each in model.outputs]:
        units.named(name)
    if model.domain.area is not None:  # only its shape matters, so any unit will do
        units.of("domain.area", _entry(model, ("domain", "area")))


def _demands(model: Model, units: Inference) -> Iterator[Demand]:
    for field in model.fields:
        for path, wanted in _of_field(model, field, units):
            yield (field.section, field.name, *path), wanted
    for light in model.lights:
        yield ("light", light.name, "attenuation"), units.length**-1
    for axis in model.domain.extent:
        yield ("domain", "depth" if axis == "z" else "width"), units.length
    for key in ("end", "every", "period"):
        yield ("time", key), units.time
    for event in model.impulses:
        for key in ("at", "every", "first"):
            yield ("events", event.name, key), units.time
        for name in event.changes:
            yield ("events", event.name, "set", name), units.named(name)


def _of_field(model: Model, field: Field, units: Inference) -> Iterator[Demand]:
    """Only what this kind of domain uses."""
    own, velocity = units.named(field.name), units.length / units.time
    for axis in model.domain.axes:
        by_axis = isinstance(_entry(model, (field.section, field.name, "diffusion")), dict)
        yield ("diffusion", axis) if by_axis else ("diffusion",), velocity * units.length
        yield ("sinking" if axis == "z" else "drift",), velocity
    yield ("reaction",), own / units.time
    for key in ("initial", "min", "max", "bloom"):
        yield (key,), own
    conditions = {"exchange": velocity, "outside": own, "value": own, "influx": own * velocity}
    for side in field.boundary:
        for key, wanted in conditions.items():
            yield ("boundary", side, key), wanted


def _entry(model: Model, path: tuple[str, ...]) -> Any:
    entry: Any = model.document.tables
    for key in path:
        entry = entry.get(key) if isinstance(entry, dict) else None
    return entry
