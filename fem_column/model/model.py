"""A model, checked and complete: parameters, domain, light, fields and time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from .expression import ZERO, Expr, evaluate, substitute, symbol, walk
from .forcing import Forcing
from .toml.document import Document

SIDES = {"surface": ("z", -1), "bottom": ("z", 1), "left": ("x", -1), "right": ("x", 1)}
AXES = {"mixed": (), "column": ("z",), "slice": ("x", "z"), "mesh": ("x", "z")}
OPEN_SKY = symbol("position", "open sky")  # 1, or 0 beneath an overhang of a mesh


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

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[self.kind]


@dataclass(frozen=True)
class Condition:
    """What a side does. `expression` is the flux into the water, or the fixed value."""

    kind: str  # exchange, influx, value or outflow
    expression: Expr = ZERO
    rate: Expr = ZERO  # of an exchange
    outside: Expr = ZERO  # likewise


@dataclass(frozen=True)
class Field:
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

    @property
    def symbol(self) -> Expr:
        return symbol("unknown", self.name)


@dataclass(frozen=True)
class Light:
    name: str
    intensity: Expr
    attenuation: Expr
    unit: str
    about: str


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
    fields: tuple[Field, ...]
    lights: tuple[Light, ...]
    time: Time
    data: tuple[Forcing, ...]  # every entry that is read from a file
    notes: tuple[str, ...]
    varied: frozenset[str] = frozenset()  # parameters of which a mesh must serve other values too

    def set(self, changes: Mapping[str, Any] | None = None, /, **parameters: Any) -> Model:
        """Change parameters by name, or any entry of the file by its dotted key."""
        return self.build(self.document.override({**(changes or {}), **parameters}))

    def without(self, *fields: str) -> Model:
        """Remove fields, as if they were zero."""
        return self.build(self.document.without(fields)) if fields else self

    def __repr__(self) -> str:
        return f"<Model {self.source}: {', '.join(self.names)} in a {self.domain.kind} domain>"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(field.name for field in self.fields)

    @cached_property
    def unknowns(self) -> tuple[Expr, ...]:
        """The fields, then one optical depth for each light that has a depth to cross."""
        depths = [optical_depth(light.name) for light in self.lights if self.domain.axes]
        return (*(field.symbol for field in self.fields), *depths)

    def at(self, values: Mapping[str, float]) -> Model:
        """The same equations at other numbers, without reading or checking them again."""
        return replace(self, values={**self.values, **values}, varied=self.varied.union(values))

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

    def forcings(self) -> list[Forcing]:
        return list(dict.fromkeys(p.value for p in walk(self.coefficients()) if p.op == "table"))

    @property
    def files(self) -> list[Path]:
        """The data and the mesh."""
        data = [Path(each.samples.about["file"]) for each in self.data]
        return data + ([self.domain.file] if self.domain.file else [])

    @cached_property
    def forced(self) -> bool:
        """Whether the equations depend on time at these parameter values."""
        timed = (part for part in self.coefficients(local=True) if part.uses("time"))
        return any(self.simplified(part).uses("time") for part in timed)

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
