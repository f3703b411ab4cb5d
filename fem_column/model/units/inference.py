"""The units of a model's expressions, from the labels of their names, and where they clash."""

import math
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from ..expression import Expr
from ..model import Model
from ..toml.document import NAMING
from ..toml.section import is_number
from .frame import frame_of
from .labels import read_label
from .quantity import Quantity, Source, disagree, factor_between
from .sums import ONE, Terms, leading, total
from .unit import Unit
from .written import constant, is_literal, parts_of

_PURE = Quantity(Unit())
_WITH_A_COEFFICIENT = (".reaction", ".influx", ".attenuation", ".sinking", ".drift", ".diffusion")
_CONVERSIONS = (24, 60, 100, 365, 365.25, 1000, 1440, 3600, 86400, 1e6)


def is_conversion(value: float) -> bool:
    """Whether a parameter without dimension may be a factor between two units."""
    return any(value == factor or math.isclose(value * factor, 1) for factor in _CONVERSIONS)


class Clash(NamedTuple):
    key: str
    found: Quantity
    wanted: Quantity
    role: str = "value"  # or "sum", or "argument"


class Inference:
    def __init__(self, model: Model, labels: dict[str, str]) -> None:
        self.model, self.labels, tables = model, labels, model.document.tables
        self.length, self.time = frame_of(model, labels.values())
        self.clashes: list[Clash] = []
        self._homes = {name: home for home in NAMING for name in tables.get(home, {})}
        self._names = tuple(self._homes)
        self._known: dict[str, Quantity] = {}
        self._serial = count()

    def require(self, key: str, entry: Any, wanted: Quantity) -> None:
        is_velocity = key.endswith((".sinking", ".drift"))
        terms = self._terms(key, entry)
        names = {source.name for term in terms for source in term.sources}
        if key.endswith(_WITH_A_COEFFICIENT) and names.isdisjoint(self.model.parameters):
            # Who writes the rates as plain numbers leaves out a rate of 1: P*Z - 0.1*Z.
            terms = tuple(term * ONE for term in terms)
        for term in terms:
            if _is_clash(term, wanted, is_velocity):
                self.clashes.append(Clash(key, term, wanted))

    def of(self, key: str, entry: Any) -> Quantity:
        return self._sum(key, self._terms(key, entry))

    def named(self, name: str) -> Quantity:
        if name not in self._known:
            self._known[name] = Quantity.unknown(name)  # an area may depend on itself through this
            self._known[name] = self._define(name, self._homes[name])
        return self._known[name]

    def _define(self, name: str, home: str) -> Quantity:
        key, entry = f"{home}.{name}", self.model.document.tables[home][name]
        details = entry if isinstance(entry, dict) else {}
        if home == "light":
            key, entry = f"{key}.surface", details["surface"]
        else:
            entry = details.get("value", entry)
        if name not in self.labels:
            is_formula = isinstance(entry, str) and name not in self.model.values
            found = self.of(key, entry) if is_formula or home == "definitions" else _PURE
            is_free = found.is_plain and (home == "light" or not is_formula)
            return Quantity.unknown(name) if is_free else found
        label = self.labels[name]
        own = Quantity.labelled(Source(name, label, read_label(label)))
        self.require(key, entry, own)
        if is_number(details.get("scale")):  # the label may be that of the file or of the result
            return own * Quantity.number(details["scale"])
        value = self.model.values.get(name, 0)
        if not own.unit.powers and is_conversion(value):
            return Quantity.number(value)
        return own

    def _terms(self, key: str, entry: Any) -> Terms:
        parts = parts_of(entry, self._names) if isinstance(entry, str) else []
        if not parts:
            return (Quantity.unknown(key),)
        done: dict[Expr, Terms] = {}
        for part in parts:
            args = [done[arg] for arg in part.args]
            if part.op in ("add", "sub", "min", "max", "where"):
                done[part] = tuple(dict.fromkeys(args[-2] + args[-1]))
            elif part.op in ("neg", "abs", "mean", "equilibrium"):
                done[part] = args[0]
            else:
                done[part] = (self._apply(key, part, [self._sum(key, arg) for arg in args]),)
        return done[parts[-1]]

    def _sum(self, key: str, terms: Terms) -> Quantity:
        if len(terms) == 1:
            return terms[0]
        lead = leading(terms)
        clashes = [Clash(key, term, lead, "sum") for term in terms if _is_clash(term, lead)]
        if ONE in terms and factor_between(lead, _PURE) is not None and _is_clash(lead, _PURE):
            clashes.append(Clash(key, lead, _PURE, "sum"))  # the 1 of 1 - P/K has no unit
        self.clashes += clashes
        return self._unknown() if clashes else total(terms)  # one slip, one warning

    def _apply(self, key: str, part: Expr, args: list[Quantity]) -> Quantity:
        match part.op:
            case "parameter" if is_literal(part.value):
                return Quantity.number(float(part.value))
            case "parameter":
                return self.named(part.value)
            case "time":
                return self.time
            case "position":
                return self.length
            case "mul":
                return args[0] * args[1]
            case "div":
                return args[0] / args[1]
            case "sqrt":
                return args[0] ** 0.5
            case "pow":
                return self._power(key, args[0], args[1], constant(part.args[1]))
            case "above" | "below":
                return args[0] * self.length
            case "d_dx" | "d_dz":
                return args[0] / self.length
            case "integral":
                return args[0] * (self._volume() / self.length if part.value else self._volume())
            case "at":
                self._compare(key, args[1], self.length, "value")
                return args[0]
            case "lt" | "le" | "eq" | "ne":
                self._compare(key, args[0], args[1], "sum")
            case "log" if factor_between(args[0], _PURE) is None:
                pass  # the logarithm of a concentration is common, and only shifted by its unit
            case "exp" | "log" | "sin" | "cos" | "tan" | "tanh":
                self._argument(key, args[0])
        return _PURE

    def _power(self, key: str, base: Quantity, power: Quantity, value: float | None) -> Quantity:
        if value is not None and abs(value) < 100:
            return base**value
        self._argument(key, power)
        if base.unit.powers:
            return self._unknown()
        return replace(base, sources=())

    def _argument(self, key: str, found: Quantity) -> None:
        """With one unit alone, as in sin(z) or theta^(T - 20), a scale of 1 is left out."""
        if len(found.sources) > 1 and _is_clash(found, _PURE):
            self.clashes.append(Clash(key, found, _PURE, "argument"))

    def _compare(self, key: str, found: Quantity, wanted: Quantity, role: str) -> None:
        if (
            (found.has_label or wanted.has_label)
            and not wanted.is_plain
            and disagree(found, wanted)
        ):
            self.clashes.append(Clash(key, found, wanted, role))

    def _volume(self) -> Quantity:
        domain = self.model.domain
        if domain.area is None:
            return self.length ** max(len(domain.axes), 1)
        area = self.of("domain.area", self.model.document.tables["domain"]["area"])
        return self.length * (area if area.has_label else self._unknown())

    def _unknown(self) -> Quantity:
        return Quantity.unknown(f"?{next(self._serial)}")


def _is_clash(found: Quantity, wanted: Quantity, is_velocity: bool = False) -> bool:
    """A term without labels, as in `initial = "z"`, has a coefficient of 1 that is left out."""
    if not disagree(found, wanted, is_velocity):
        return False
    return found.has_label or factor_between(found, wanted) is not None
