"""The [fields] and [light] tables of a model file, fitted to its domain."""

from collections.abc import Iterator

from ..expression import ZERO, Expr, symbol
from ..model import SIDES, Condition, Field, Light, optical_depth
from .reader import Reader

_FIELD_KEYS = (
    "diffusion", "sinking", "drift", "reaction", "initial", "boundary",
    "signed", "min", "max", "bloom", "unit", "about",
)  # fmt: skip
_CONDITIONS = '{ exchange = a, outside = b }, { influx = f }, { value = b }, "outflow" or "closed"'


def read_field(read: Reader) -> Field:
    section, names, domain = read.section, read.names, read.domain
    name = section.allow(_FIELD_KEYS).path[-1]
    section.need("initial")
    initial = read.placed("initial", read.initial())
    diffusion, keys = section.entries.get("diffusion"), {"x": "drift", "z": "sinking"}
    by_axis = isinstance(diffusion, dict) and "file" not in diffusion
    holder = read.inside("diffusion") if by_axis else read
    if by_axis:
        holder.section.allow(keys)
    for axis in keys:  # what this kind of domain drops must still be valid
        names.read(holder.section, axis if by_axis else "diffusion")
        names.read(section, keys[axis])
    return Field(
        name=name,
        diffusion={
            axis: holder(axis if by_axis else "diffusion", slopes=True) for axis in domain.axes
        },
        velocity={axis: read(keys[axis], slopes=True) for axis in domain.axes},
        reaction=read.placed("reaction", reaction := read.local("reaction")),
        local_reaction=reaction,
        initial=initial,
        boundary=dict(_conditions(read.inside("boundary"), symbol("unknown", name))),
        signed=section.flag("signed"),
        bounds={key: read(key) for key in ("min", "max") if key in section},
        bloom=names.constant(section, "bloom"),
        unit=section.text("unit"),
        about=section.text("about"),
    )


def _conditions(read: Reader, field: Expr) -> Iterator[tuple[str, Condition]]:
    sides, domain = read.section, read.domain
    if domain.kind != "mesh":
        sides.allow(SIDES, "side")
    for side, entry in sides.entries.items():
        if entry == "closed" or (domain.kind != "mesh" and SIDES[side][0] not in domain.axes):
            continue
        if domain.kind != "mesh" and SIDES[side][0] in domain.periodic:
            raise sides.error(
                side,
                f"this side is periodic and takes no condition. Remove the condition, or "
                f"remove '{SIDES[side][0]}' from domain.periodic.",
            )
        if entry == "outflow":
            yield side, Condition("outflow")
            continue
        keys, on_side = set(), read.on(side)
        if isinstance(entry, dict):
            keys = set(sides.table(side).allow(("exchange", "outside", "influx", "value")).entries)
        if keys == {"exchange", "outside"}:
            rate, outside = on_side.inside(side)("exchange"), on_side.inside(side)("outside")
            yield side, Condition("exchange", rate * (outside - field), rate, outside)
        elif keys in ({"influx"}, {"value"}):
            kind = keys.pop()
            yield side, Condition(kind, on_side.inside(side)(kind))
        else:
            raise sides.error(side, f"expected one of {_CONDITIONS}; found {entry!r}.")


def read_lights(lights: Reader) -> Iterator[Light]:
    section, names, domain = lights.section, lights.names, lights.domain
    for name in section.entries:
        if "z" in domain.periodic:
            raise section.error(name, "light needs a surface. Remove 'z' from domain.periodic.")
        read = lights.inside(name)
        attenuation = read("attenuation") if domain.axes else ZERO
        read.auxiliaries.attenuations[optical_depth(name)] = attenuation
        intensity = read.auxiliaries.local(names.finished(names.lookup(name)), section.where(name))
        labels = read.section.text("unit"), read.section.text("about")
        yield Light(name, read.placed("surface", intensity), attenuation, *labels)
