"""The [fields] and [light] tables of a model file, fitted to its domain."""

from collections.abc import Iterator

from ..expression import ZERO, Expr, X, Z, symbol
from ..mixing import depth_mean
from ..model import SIDES, Condition, Domain, Field, Light
from ..toml.section import Section
from .names import Names

_FIELD_KEYS = (
    "diffusion", "sinking", "drift", "reaction", "initial", "boundary",
    "signed", "min", "max", "bloom", "unit", "about",
)  # fmt: skip
_CONDITIONS = '{ exchange = a, outside = b }, { influx = f }, { value = b }, "outflow" or "closed"'


class Reader:
    """Reads the coefficients of one table, and fits them to the domain."""

    def __init__(self, section: Section, names: Names, domain: Domain) -> None:
        self.section, self.names, self.domain = section, names, domain

    def __call__(self, key: str, initial_of: str | None = None) -> Expr:
        return self.placed(key, self.names.read(self.section, key, initial_of))

    def inside(self, key: str) -> "Reader":
        return Reader(self.section.table(key), self.names, self.domain)

    def placed(self, key: str, expression: Expr) -> Expr:
        domain = self.domain
        if expression.has(X) and "x" not in domain.axes:
            raise self.section.error(
                key, f'depends on x, which a {domain.kind} domain lacks. Use kind = "slice".'
            )
        if expression.has(Z) and not domain.axes:
            if "z" not in domain.extent:
                raise self.section.error(
                    key,
                    "depends on depth or on light, which a mixed layer averages over its depth. "
                    "Add domain.depth.",
                )
            return depth_mean(expression, domain.extent["z"], domain.refine or 0)
        return expression


def read_field(section: Section, names: Names, domain: Domain) -> Field:
    name = section.allow(_FIELD_KEYS).path[-1]
    section.need("initial")
    read = Reader(section, names, domain)
    initial = read("initial", initial_of=name)
    if initial.uses("unknown"):
        raise section.error("initial", "cannot use a field or a light. Use x, z and parameters.")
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
        diffusion={axis: holder(axis if by_axis else "diffusion") for axis in domain.axes},
        velocity={axis: read(keys[axis]) for axis in domain.axes},
        reaction=read.placed("reaction", reaction := names.read(section, "reaction")),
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
        keys = set()
        if isinstance(entry, dict):
            keys = set(sides.table(side).allow(("exchange", "outside", "influx", "value")).entries)
        if keys == {"exchange", "outside"}:
            rate, outside = read.inside(side)("exchange"), read.inside(side)("outside")
            yield side, Condition("exchange", rate * (outside - field), rate, outside)
        elif keys in ({"influx"}, {"value"}):
            kind = keys.pop()
            yield side, Condition(kind, read.inside(side)(kind))
        else:
            raise sides.error(side, f"expected one of {_CONDITIONS}; found {entry!r}.")


def read_lights(section: Section, names: Names, domain: Domain) -> Iterator[Light]:
    for name in section.entries:
        if "z" in domain.periodic:
            raise section.error(name, "light needs a surface. Remove 'z' from domain.periodic.")
        light = section.table(name)
        read = Reader(light, names, domain)
        intensity = read.placed("surface", names.finished(names.lookup(name)))
        attenuation = read("attenuation") if domain.axes else ZERO
        yield Light(name, intensity, attenuation, light.text("unit"), light.text("about"))
