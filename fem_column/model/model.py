"""A model, checked and complete: parameters, domain, light, fields, pools, events and outputs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import InputError
from .expression import SLOPES, TOTALS, ZERO, Expr, Z, evaluate, substitute, symbol, walk
from .forcing import Forcing
from .toml.document import Document

SIDES = {"surface": ("z", -1), "bottom": ("z", 1), "left": ("x", -1), "right": ("x", 1)}
AXES = {"mixed": (), "column": ("z",), "slice": ("x", "z"), "mesh": ("x", "z")}
OPEN_SKY = symbol("position", "open sky")  # 1, or 0 beneath an overhang of a mesh
WHOLE = ":whole"  # what a pool is on that has no side


@dataclass(frozen=True)
class Parameter:
    expression: Expr  # its own symbol when it is a plain number
    written: Any
    unit: str
    about: str
    range: tuple[float, float] | None


@dataclass(frozen=True)
class Domain:
    kind: str
    extent: dict[str, Expr]  # depth under "z", width under "x"
    periodic: tuple[str, ...]
    cells: tuple[int, ...] | None  # one count an axis
    degree: int | None
    file: Path | None
    vertical: str
    refine: int | None
    unit: str
    area: Expr | None = None  # by depth

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[self.kind]

    def is_bed(self, side: str | None) -> bool:
        """With an area, the bottom of a column reaches every depth."""
        return side == "bottom" and self.area is not None and self.kind == "column"

    def has_extent(self, side: str | None) -> bool:
        """Whether the side is more than a point."""
        return side not in (None, WHOLE) and (len(self.axes) == 2 or self.is_bed(side))


@dataclass(frozen=True)
class Condition:
    """What a side does. `expression` is the flux into the water, or the fixed value."""

    kind: str  # exchange, influx, value or outflow
    expression: Expr = ZERO
    rate: Expr = ZERO  # of an exchange
    outside: Expr = ZERO  # likewise


@dataclass(frozen=True)
class Field:
    """Or a pool, which has no transport and no conditions."""

    name: str
    diffusion: dict[str, Expr]  # by axis
    velocity: dict[str, Expr]
    reaction: Expr
    local_reaction: Expr  # the same, but in a mixed layer before it is averaged over depth
    initial: Expr
    boundary: dict[str, Condition]
    signed: bool
    bounds: dict[str, Expr]  # under "min" and "max"
    bloom: Expr | None
    unit: str
    about: str
    on: str | None = None  # of a pool: its side, or WHOLE

    @property
    def symbol(self) -> Expr:
        return symbol("unknown", self.name)

    @property
    def section(self) -> str:
        """Of the model file, and of a summary."""
        return "pools" if self.on else "fields"

    @property
    def key(self) -> str:
        return f"{self.section}.{self.name}"


@dataclass(frozen=True)
class Light:
    name: str
    intensity: Expr
    attenuation: Expr
    unit: str
    about: str


@dataclass(frozen=True)
class Auxiliary:
    """An unknown that stands for a nonlocal function of its operand, which is local."""

    symbol: Expr
    kind: str  # one of NONLOCAL, or "level" for an `at` that varies along x
    operand: Expr
    side: str | None = None  # a mean may be along a side
    depth: Expr | None = None  # of `at`. In most slices, that is an `above` plus a `below`

    @property
    def function(self) -> str:
        """As the model file calls it."""
        return "at" if self.depth else self.kind

    @property
    def is_uniform(self) -> bool:
        return self.kind in ("mean", "integral", "at")

    @property
    def is_slope(self) -> bool:
        return self.kind in SLOPES


@dataclass(frozen=True)
class Impulse:
    """An entry of [events]: at its times, some fields and pools are given new values."""

    name: str
    times: tuple[Expr, ...]  # all of them; or with `every`, the first
    every: Expr | None
    changes: dict[str, Expr]  # they may hold nonlocal functions


@dataclass(frozen=True)
class Output:
    name: str
    expression: Expr  # it may hold nonlocal functions
    is_uniform: bool
    unit: str
    about: str
    section = "outputs"


@dataclass(frozen=True)
class Time:
    end: Expr | None
    every: Expr | None
    period: Expr | None
    start: datetime | None
    unit: str


def optical_depth(light: str) -> Expr:
    return symbol("unknown", f"tau:{light}")


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model, from `load`. It never changes: `set` and `without` return new ones.

    `title`, `source`, `values`, `set` and `without` are public; the rest serves the solvers.
    """

    source: str
    title: str
    document: Document
    build: Callable[[Document], Model]  # what made this model of its document
    values: dict[str, float]  # the parameters that are plain numbers
    parameters: dict[str, Parameter]
    domain: Domain
    fields: tuple[Field, ...]  # and then the pools
    lights: tuple[Light, ...]
    time: Time
    data: tuple[Forcing, ...]  # every entry that is read from a file
    notes: tuple[str, ...]
    auxiliaries: tuple[Auxiliary, ...] = ()  # each after those that it uses
    impulses: tuple[Impulse, ...] = ()
    outputs: tuple[Output, ...] = ()
    layer_depths: tuple[Expr, ...] = ()  # of `at` in a mixed layer, which works it out when read
    varied: frozenset[str] = frozenset()  # parameters of which a mesh must serve other values too

    def set(self, changes: Mapping[str, Any] | None = None, /, **parameters: Any) -> Model:
        """Change parameters by name, or any entry of the file by its dotted key."""
        return self.build(self.document.override({**(changes or {}), **parameters}))

    def without(self, *fields: str) -> Model:
        """Remove fields or pools, as if they were zero."""
        return self.build(self.document.without(fields)) if fields else self

    def as_mixed(self, changes: Mapping[str, Any]) -> Model:
        """Its reactions in a mixed layer of the same volume, with no events and no outputs."""
        tables = dict(self.document.tables)
        outputs = {
            n: e["value"] if isinstance(e, dict) else e
            for n, e in tables.pop("outputs", {}).items()
        }
        tables |= {"events": {}, "definitions": tables.get("definitions", {}) | outputs}
        if (
            any(each.kind == "integral" for each in self.auxiliaries)
            and self.domain.kind != "column"
        ):
            if self.domain.kind == "mesh":
                raise InputError(
                    f"{self.source}: the uniform state of a mesh cannot be found with integral(). "
                    "Write mean() times the volume."
                )
            changes = {"domain.area": tables["domain"]["width"], **changes}
        document = replace(self.document, tables=tables)
        return self.build(document.override({"domain.kind": "mixed", **changes}))

    def __repr__(self) -> str:
        return f"<Model {self.source}: {', '.join(self.names)} in a {self.domain.kind} domain>"

    def _repr_markdown_(self) -> str:
        """A notebook shows the equations."""
        from .notebook.page import as_markdown

        averaged = [f.name for f in self.fields if f.local_reaction is not f.reaction]
        return as_markdown(self.document, self.title, self.domain.axes, averaged)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(field.name for field in self.fields)

    @cached_property
    def pools(self) -> tuple[Field, ...]:
        """Those that differ from a field, as none does in a mixed layer."""
        return tuple(field for field in self.fields if field.on and self.domain.axes)

    @cached_property
    def reported(self) -> tuple[Field | Output, ...]:
        return (*self.fields, *self.outputs)

    def has_profile(self, each: Field | Output) -> bool:
        """Whether it has a value at every place in the water."""
        return bool(self.domain.axes) and not (
            each.is_uniform if isinstance(each, Output) else each.on
        )

    @cached_property
    def optical_depths(self) -> tuple[Expr, ...]:
        """One for each light that has a depth to cross."""
        return tuple(optical_depth(light.name) for light in self.lights if self.domain.axes)

    @cached_property
    def unknowns(self) -> tuple[Expr, ...]:
        fields = [field.symbol for field in self.fields]
        return (*fields, *self.optical_depths, *(each.symbol for each in self.auxiliaries))

    @property
    def is_local(self) -> bool:
        """Whether light and transport are all that acts at a distance."""
        return not (self.pools or self.auxiliaries)

    @property
    def uses_bed(self) -> bool:
        """Whether anything crosses the sloping bed of a column, lies on it, or is summed on it."""
        sides = [s for f in self.fields for s, c in f.boundary.items() if c.kind != "value"]
        sides += [part.value for part in walk(self.formulas()) if part.op in TOTALS]
        holders = [*(pool.on for pool in self.pools), *(each.side for each in self.auxiliaries)]
        return any(map(self.domain.is_bed, [*sides, *holders]))

    @property
    def slope_of_area(self) -> Expr:
        slopes = (a for a in self.auxiliaries if a.is_slope and a.operand is self.domain.area)
        return next((each.symbol for each in slopes), ZERO)

    def at(self, values: Mapping[str, float]) -> Model:
        """The same equations at other numbers, without reading or checking them again."""
        other = object.__new__(Model)  # far faster than `replace`, and keeps what is cached
        vars(other).update(
            vars(self), values={**self.values, **values}, varied=self.varied.union(values)
        )
        vars(other).pop("forced", None)
        return other

    def number(self, expression: Expr) -> float:
        return float(evaluate(expression, self.values))

    def length(self, axis: str) -> float:
        """What turns the positions of a space into lengths. Those of a mesh file are lengths."""
        extent = self.domain.extent.get(axis)
        return 1.0 if extent is None else self.number(extent)

    def simplified(self, expression: Expr) -> Expr:
        """Less the terms that a zero parameter switches off."""
        zeros = {symbol("parameter", name): ZERO for name, v in self.values.items() if v == 0}
        return substitute(expression, zeros) if zeros else expression

    def coefficients(self, local: bool = False) -> Iterator[Expr]:
        """Every expression that the equations contain; if `local`, as it is at one depth."""
        for field in self.fields:
            yield field.local_reaction if local else field.reaction
            yield from (*field.diffusion.values(), *field.velocity.values())
            yield from (condition.expression for condition in field.boundary.values())
        for light in self.lights if self.domain.axes else ():
            yield light.attenuation
        for each in self.auxiliaries:
            yield each.operand
            if each.depth is not None:
                yield Z - each.depth
        if self.domain.is_bed("bottom") and self.domain.area:
            yield self.domain.area

    def formulas(self) -> Iterator[Expr]:
        """Those of the events and the outputs."""
        for impulse in self.impulses:
            yield from impulse.changes.values()
        yield from (output.expression for output in self.outputs)

    def depths_of_at(self) -> list[Expr]:
        """In the equations, the events and the outputs."""
        calls = [part.args[1] for part in walk(self.formulas()) if part.op == "at"]
        return [*calls, *self.layer_depths, *(a.depth for a in self.auxiliaries if a.depth)]

    def forcings(self) -> list[Forcing]:
        parts = walk([*self.coefficients(), *self.formulas()])
        return list(dict.fromkeys(part.value for part in parts if part.op == "table"))

    @property
    def files(self) -> list[Path]:
        """The data and the mesh."""
        data = [Path(each.samples.about["file"]) for each in self.data]
        return data + ([self.domain.file] if self.domain.file else [])

    @cached_property
    def forced(self) -> bool:
        """Whether the equations depend on time at these parameter values."""
        timed = (part for part in self.coefficients(local=True) if part.uses("time"))
        return bool(self.impulses) or any(self.simplified(part).uses("time") for part in timed)

    @property
    def noisy(self) -> bool:
        return any(field.initial.uses("noise") for field in self.fields)

    def report(self) -> dict[str, Any]:
        """Each parameter's number, or its text where it varies."""
        varying = ("time", "position", "unknown")
        return {
            name: entry.written
            if entry.expression.uses(*varying)
            else self.number(entry.expression)
            for name, entry in self.parameters.items()
        }
