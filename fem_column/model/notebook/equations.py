"""The equations of a model, as rows of LaTeX whose `&` stand at their equals signs.

A built model has its definitions put in and its integrals rewritten. The texts are parsed again
here, so that the graph keeps the names that the modeller chose.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import reduce

from ..expression import ZERO, number, substitute, symbol
from ..parser import Scope, parse, spelled_as
from ..toml.document import NAMING
from ..toml.section import Section
from .latex import PRODUCT, SUM, Formula, formula_of, name_in_latex, product, total, upright

_VELOCITIES = {"x": "drift", "z": "sinking"}
_ENDS = {"x": ("left", "right"), "z": ("surface", "bottom")}
_AREA, _NOTHING = r"\mathrm{area}", Formula("0")


@dataclass(frozen=True)
class Equations:
    root: Section
    axes: tuple[str, ...]
    averaged: Collection[str]  # the fields of a mixed layer whose reactions depend on depth

    @property
    def domain(self) -> Section:
        return self.root.table("domain")

    @property
    def removed(self) -> tuple[str, ...]:
        return self.root.words("without", self.names)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for key in NAMING for name in self.root.table(key).entries)

    def members(self, *keys: str) -> Iterator[tuple[str, Section]]:
        """The name and the table of each field, pool, light or event that is in force."""
        for key in keys:
            for name in self.root.table(key).entries:
                if key == "events" or name not in self.removed:
                    yield name, self.root.table(key).table(name)

    def read(self, section: Section, key: str) -> Formula:
        entry = section.entries.get(key, 0)
        if isinstance(entry, dict):
            if "file" in entry:
                return Formula(r"\text{data}")
            return self.read(section.table(key), "value")
        if not isinstance(entry, str):
            return formula_of(number(entry))
        scope = Scope(self.names, lambda name: symbol("unknown", name), initial_of=key)
        gone = {symbol("unknown", name): ZERO for name in self.removed}
        return formula_of(substitute(parse(entry, scope, section.where(key)), gone))

    def balances(self) -> Iterator[str]:
        for name, field in self.members("fields", "pools"):
            u, reaction = name_in_latex(name), self.read(field, "reaction")
            if name in self.averaged:
                reaction = Formula(rf"\left\langle {reaction.value}\right\rangle_z")
            is_field = field.path[0] == "fields"
            terms = [*(self._transport(field) if is_field else ()), ("+", reaction)]
            d = r"\partial " if self.axes and (is_field or "on" in field) else "d"
            side = _on(field.text("on")) if "on" in field and self.axes else ""
            u = rf"\,{u}" if u.startswith(r"\mathrm") else u
            yield rf"\frac{{{d}{u}}}{{{d}t}} &= {_summed(terms).value}{side}"

    def _flux(self, field: Section, axis: str) -> list[tuple[str, Formula]]:
        """Against the axis: D du/dz - v u."""
        u, given = name_in_latex(field.path[-1]), field.entries.get("diffusion")
        by_axis = isinstance(given, dict) and "file" not in given
        holder, key = (field.table("diffusion"), axis) if by_axis else (field, "diffusion")
        parts = (
            ("+", self.read(holder, key), rf"\partial_{axis} {u}"),
            ("-", self.read(field, _VELOCITIES[axis]), u),
        )
        return [(sign, _times(rate, of)) for sign, rate, of in parts if rate != _NOTHING]

    def _transport(self, field: Section) -> Iterator[tuple[str, Formula]]:
        has_area = "area" in self.domain
        for axis in self.axes:
            if parts := self._flux(field, axis):
                flux = product(Formula(_AREA), _summed(parts)) if has_area else _summed(parts)
                share = rf"\frac{{1}}{{{_AREA}}}\," * has_area
                yield "+", Formula(rf"{share}\partial_{axis}\left({flux.value}\right)", PRODUCT)
        if has_area and self.axes and (bed := self._influx(field, "bottom")) != _NOTHING:
            yield "-", product(Formula(rf"\frac{{\partial_z {_AREA}}}{{{_AREA}}}"), bed)

    def _influx(self, field: Section, side: str) -> Formula:
        """An outflow as it is at the bottom."""
        sides, u = field.table("boundary"), name_in_latex(field.path[-1])
        if not isinstance(entry := sides.entries.get(side), dict):
            sinking = self.read(field, "sinking") if entry == "outflow" else _NOTHING
            return sinking if sinking == _NOTHING else _summed([("-", _times(sinking, u))])
        if "exchange" in entry:
            difference = total(self.read(sides.table(side), "outside"), "-", Formula(u))
            return product(self.read(sides.table(side), "exchange"), difference)
        return self.read(sides.table(side), "influx")

    def sides(self) -> Iterator[str]:
        """Those that are not closed."""
        for name, field in self.members("fields"):
            u, sides = name_in_latex(name), field.table("boundary")
            for side, entry in sides.entries.items():
                axis = next((a for a in self.axes if side in _ENDS[a]), None)
                is_mesh = self.domain.text("kind") == "mesh"
                if entry == "closed" or not (axis or is_mesh):
                    continue
                if entry == "outflow":
                    yield rf"\partial_{'n' if is_mesh else axis} {u} &= 0{_on(side)}"
                elif "value" in entry:
                    yield f"{u} &= {self.read(sides.table(side), 'value').value}{_on(side)}"
                else:
                    inward = rf"\text{{influx of }} {u}"
                    if axis and not is_mesh and (parts := self._flux(field, axis)):
                        if side == _ENDS[axis][0]:
                            parts = [("+-"[sign == "+"], part) for sign, part in reversed(parts)]
                        inward = _summed(parts).value
                    yield f"{inward} &= {self._influx(field, side).value}{_on(side)}"

    def definitions(self) -> Iterator[str]:
        for name, light in self.members("light"):
            depth = rf"\int_0^z {self.read(light, 'attenuation').within(PRODUCT)}\,dz"
            fading = Formula(rf"\exp\left(-{depth}\right)")
            yield f"{name_in_latex(name)} &= {product(self.read(light, 'surface'), fading).value}"
        yield from self.named("definitions")
        if "area" in self.domain:
            yield f"{_AREA} &= {self.read(self.domain, 'area').value}"

    def named(self, key: str) -> Iterator[str]:
        section = self.root.table(key)
        for name in section.entries:
            yield f"{name_in_latex(name)} &= {self.read(section, name).value}"

    def events(self) -> Iterator[str]:
        for _, event in self.members("events"):
            if not (times := self._times_of(event)):
                continue
            for key in event.table("set").entries:
                if (name := spelled_as(key, self.names)) not in self.removed:
                    change = self.read(event.table("set"), key).value
                    yield rf"{name_in_latex(name)} &\leftarrow {change} && \text{{at }} t = {times}"

    def _times_of(self, event: Section) -> str:
        def time(entry: object) -> Formula:
            digits = str(entry).strip()[:10].split("-")
            if len(digits) == 3 and len(digits[0]) == 4 and "".join(digits).isdigit():
                return Formula(rf"\text{{{str(entry).strip()}}}")  # a date, which has been checked
            return self.read(Section(event.source, event.path, {"at": entry}), "at")

        if "every" not in event:
            listed = event.entries["at"]
            return r",\ ".join(
                time(each).value for each in (listed if isinstance(listed, list) else [listed])
            )
        every = self.read(event, "every")
        first = time(event.entries["first"]) if "first" in event else every
        return rf"{first.value} \text{{, and then every }} {every.value}"

    def starts(self) -> Iterator[str]:
        for name, field in self.members("fields", "pools"):
            yield f"{name_in_latex(name)} &= {self.read(field, 'initial').value}"


def _on(side: str) -> str:
    return rf" && \text{{at the }} {upright(side)}"


def _times(rate: Formula, text: str) -> Formula:
    return Formula(text, PRODUCT) if rate.text == "1" else product(rate, Formula(text))


def _summed(terms: list[tuple[str, Formula]]) -> Formula:
    """Of terms with their signs. A minus at the head of a term takes the place of a plus."""

    def added(left: Formula, term: tuple[str, Formula]) -> Formula:
        sign, right = term
        if sign == "+" and right.text.startswith("-"):
            return Formula(f"{left.value} {right.value}", SUM)
        return total(left, sign, right)

    kept = [term for term in terms if term[1] != _NOTHING] or [("+", _NOTHING)]
    sign, first = kept[0]
    if sign == "-":
        first = Formula(total(Formula(""), "-", first).text.strip(), PRODUCT)
    return reduce(added, kept[1:], first)
