"""From the tables of a model file to a checked `Model`."""

import math
import re
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ..limits import CELLS, DEGREE, FIELDS
from .checks import check_model
from .document import LABELS, SECTIONS, Document
from .expression import ZERO, Expr, X, Z, symbol
from .forcing import samples_of
from .mixing import depth_mean
from .model import AXES, SIDES, Condition, Domain, Field, Light, Model, Parameter, Time
from .names import Names
from .section import Section

_DOMAIN_KEYS = (
    "kind", "depth", "width", "periodic", "cells", "degree", "file", "vertical", "refine", "unit",
)  # fmt: skip
_FIELD_KEYS = (
    "diffusion", "sinking", "drift", "reaction", "initial", "boundary",
    "signed", "min", "max", "bloom", "unit", "about",
)  # fmt: skip
_CONDITIONS = '{ exchange = a, outside = b }, { influx = f }, { value = b }, "outflow" or "closed"'


def build(document: Document) -> Model:
    root = Section(document.source, (), document.tables)
    root.allow((*SECTIONS, *LABELS, "extends", "without"))
    for label in LABELS:
        root.text(label)
    names = names_of(root)
    domain = _domain(root.table("domain"), names)
    listed = root.table("fields")
    kept = [name for name in listed.entries if name not in names.removed]
    if not 0 < len(kept) <= FIELDS:
        raise root.error("fields", f"a model needs 1 to {FIELDS} fields, each as [fields.NAME].")
    model = Model(
        source=document.source,
        title=root.text("title", Path(document.source).stem),
        document=document,
        fields=tuple(_field(listed.table(name), names, domain) for name in kept),
        lights=tuple(_lights(root.table("light"), names, domain)),
        parameters=_parameters(root.table("parameters"), names),
        values={n: names.values[n] for n in root.table("parameters").entries if n in names.values},
        domain=domain,
        time=_time(root.table("time"), names),
        notes=tuple(note for forcing in names.forcings for note in forcing.notes),
    )
    check_model(model)
    return model


def names_of(root: Section) -> Names:
    domain = root.table("domain").allow(_DOMAIN_KEYS)
    if "kind" not in domain:
        raise domain.error(
            "kind", 'missing. Add [domain] with kind = "mixed", "column" or "slice".'
        )
    names = Names(root, domain.text("kind", choices=AXES) == "mixed", _start(root))
    names.resolve_all()
    return names


def observable(model: Model, text: str, where: str) -> Expr:
    """An expression in the model's names, such as the quantity that an instrument sees."""
    names = names_of(Section(model.source, (), model.document.tables))
    return _Reader(Section(model.source, (), {where: text}), names, model.domain)(where)


def _start(root: Section) -> datetime | None:
    """The date of day 0: stated, or else the first date in the model's data."""
    time = root.table("time")
    start = time.entries.get("start")
    if start is None:
        dates = [samples_of(entry, None).origin for entry in _data_entries(root)]
        return min((found for found in dates if found), default=None)
    try:
        text = start.isoformat() if isinstance(start, date) else start
        return datetime.fromisoformat(text).replace(tzinfo=None)
    except (TypeError, ValueError):
        raise time.error("start", f"expected a date such as 2009-07-02, found {start!r}.") from None


def _data_entries(section: Section) -> Iterator[Section]:
    for key, value in section.entries.items():
        if isinstance(value, dict) and (*section.path, key) != ("domain",):
            is_data = section.path and "file" in value
            yield from [section.table(key)] if is_data else _data_entries(section.table(key))


def _parameters(section: Section, names: Names) -> dict[str, Parameter]:
    parameters = {}
    for name, entry in section.entries.items():
        details = section.table(name) if isinstance(entry, dict) else Section("", (), {})
        written = entry.get("value", Path(entry.get("file", "")).name) if details.entries else entry
        parameters[name] = Parameter(
            names.finished(names.lookup(name)),
            written,
            details.text("unit"),
            details.text("about"),
            details.interval("range"),
        )
    return parameters


def _domain(section: Section, names: Names) -> Domain:
    kind = section.text("kind")
    needs = {"mixed": (), "column": ("depth",), "slice": ("depth", "width"), "mesh": ("file",)}
    section.need(*needs[kind])
    keys = {"x": "width", "z": "depth"}
    axes = {"mixed": ("z",), "mesh": ()}.get(kind, AXES[kind])
    extent = {axis: names.constant(section, keys[axis]) for axis in axes}
    periodic = section.words("periodic", ("x", "z"))
    return Domain(
        kind=kind,
        extent={axis: length for axis, length in extent.items() if length is not None},
        periodic=tuple(axis for axis in AXES[kind] if axis in periodic and kind != "mesh"),
        cells=_cells(section, kind),
        degree=section.whole("degree", 1, DEGREE),
        file=Path(section.text("file")) if kind == "mesh" else None,
        vertical=section.text("vertical", "down", choices=("down", "up")),
        refine=section.whole("refine", 0, 8) or 0,
        unit=section.text("unit", "m"),
    )


def _cells(section: Section, kind: str) -> tuple[int, ...] | None:
    given: Any = section.entries.get("cells")
    if given is None or kind == "mixed":
        return None
    if kind == "mesh":
        raise section.error("cells", "a mesh file fixes its cells. Use domain.refine = 1 instead.")
    words = [str(count) for count in given] if isinstance(given, list) else str(given).split("x")
    if len(words) == 1:
        words *= len(AXES[kind])
    if len(words) != len(AXES[kind]) or not all(
        re.fullmatch("0*[1-9][0-9]{0,17}", w) for w in words
    ):
        example = "32" if kind == "column" else "12x40 (across, then down)"
        raise section.error("cells", f"expected cell counts such as {example}, found {given!r}.")
    counts = tuple(map(int, words))
    if math.prod(counts) > CELLS:
        raise section.error("cells", f"more than the limit of {CELLS:,} cells. Ask for fewer.")
    return counts


class _Reader:
    """Reads the coefficients of one table, and fits them to the domain."""

    def __init__(self, section: Section, names: Names, domain: Domain) -> None:
        self.section, self.names, self.domain = section, names, domain

    def __call__(self, key: str, initial_of: str | None = None) -> Expr:
        return self.placed(key, self.names.read(self.section, key, initial_of))

    def inside(self, key: str) -> "_Reader":
        return _Reader(self.section.table(key), self.names, self.domain)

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
            return depth_mean(expression, domain.extent["z"])
        return expression


def _field(section: Section, names: Names, domain: Domain) -> Field:
    name = section.allow(_FIELD_KEYS).path[-1]
    section.need("initial")
    read = _Reader(section, names, domain)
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
        reaction=read("reaction"),
        initial=initial,
        boundary=dict(_conditions(read.inside("boundary"), symbol("unknown", name))),
        signed=section.flag("signed"),
        bounds={key: read(key) for key in ("min", "max") if key in section},
        bloom=names.constant(section, "bloom"),
        unit=section.text("unit"),
        about=section.text("about"),
    )


def _conditions(read: _Reader, field: Expr) -> Iterator[tuple[str, Condition]]:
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
            yield side, Condition("exchange", rate * (outside - field), rate)
        elif keys in ({"influx"}, {"value"}):
            kind = keys.pop()
            yield side, Condition(kind, read.inside(side)(kind))
        else:
            raise sides.error(side, f"expected one of {_CONDITIONS}; found {entry!r}.")


def _lights(section: Section, names: Names, domain: Domain) -> Iterator[Light]:
    for name in section.entries:
        if "z" in domain.periodic:
            raise section.error(name, "light needs a surface. Remove 'z' from domain.periodic.")
        light = section.table(name)
        read = _Reader(light, names, domain)
        intensity = read.placed("surface", names.finished(names.lookup(name)))
        attenuation = read("attenuation") if domain.axes else ZERO
        yield Light(name, intensity, attenuation, light.text("unit"), light.text("about"))


def _time(section: Section, names: Names) -> Time:
    section.allow(("end", "every", "period", "start", "unit"))
    end, every, period = (names.constant(section, key) for key in ("end", "every", "period"))
    return Time(end, every, period, names.start, section.text("unit", "day"))
