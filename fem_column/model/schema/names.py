"""The names of a model file, each resolved to an expression in parameters, fields, x, z and t."""

from ...errors import InputError
from ..expression import NONLOCAL, ONE, ZERO, Expr, X, Z, apply, number, substitute, symbol, walk
from ..forcing import Forcing
from ..mixing import Layer, depth_integral
from ..model import OPEN_SKY, optical_depth
from ..parser import NAME, RESERVED, Scope, parse, spelled_as
from ..reference import Reference
from ..toml.document import NAMING
from ..toml.section import Section, is_number
from .data_entry import data_keys, table_term
from .sides import check_totals, lying_on_surface


def output_entry(outputs: Section, name: str) -> tuple[Section, str]:
    """The table that holds its expression, and the key there."""
    if not isinstance(outputs.entries[name], dict):
        return outputs, name
    outputs.table(name).allow(("value", "unit", "about")).need("value")
    return outputs.table(name), "value"


class Names:
    def __init__(self, root: Section, mixed: bool, reference: Reference) -> None:
        self.root, self.mixed, self.reference = root, mixed, reference
        self.removed = root.words(
            "without", root.table("fields").entries | root.table("pools").entries
        )
        self.values: dict[str, float] = {}
        self.forcings: list[Forcing] = []
        self.layer_depths: list[Expr] = []  # at which a mixed layer is asked for what varies in it
        self._resolved: dict[str, Expr] = {}
        self._open: list[str] = []
        self._area: Expr | None = None
        self._homes: dict[str, Section] = {}
        for key in NAMING:
            for name in root.table(key).entries:
                self._declare(name, root.table(key))
        self._gone = {symbol("unknown", name): ZERO for name in self.removed}

    def _declare(self, name: str, home: Section) -> None:
        if name in RESERVED:
            raise home.error(name, f"'{name}' is reserved. Choose another name, such as {name}_0.")
        if not NAME.fullmatch(name):
            raise home.error(name, "a name is letters, digits and '_', and starts with a letter.")
        if taken := self._homes.get(spelled_as(name, self._homes)):
            raise home.error(name, f"'{name}' is already in [{taken.path[0]}]. Rename one of them.")
        self._homes[name] = home

    def lookup(self, name: str) -> Expr:
        if name in self._open:
            chain = " -> ".join([*self._open[self._open.index(name) :], name])
            raise self._homes[name].error(name, f"circular definition: {chain}. Break the loop.")
        if name not in self._resolved:
            self._open.append(name)
            self._resolved[name] = self._define(name, self._homes[name])
            self._open.pop()
        return self._resolved[name]

    def _define(self, name: str, home: Section) -> Expr:
        match home.path[0]:
            case "fields" | "pools":
                return symbol("unknown", name)
            case "light":
                return self._light(name, home.table(name))
            case "definitions":
                return self._raw(home, name)
            case "outputs":
                return self._raw(*output_entry(home, name))
        section, key = home, name
        if isinstance(home.entries[name], dict):
            details = ("unit", "about", "range")
            section, key = home.table(name), "value"
            if "file" in section:
                return self._table(section.allow((*data_keys(), *details)))
            section.allow(("value", "file", *details)).need("value")
        given = self._raw(section, key)
        if given.op != "number":
            return given
        self.values[name] = given.value
        return symbol("parameter", name)

    def _light(self, name: str, light: Section) -> Expr:
        light.allow(("surface", "attenuation", "unit", "about")).need("surface", "attenuation")
        domain, surface = self.root.table("domain"), self._raw(light, "surface")
        if self.mixed:
            refine = domain.whole("refine", 0, 8) or 0
            return surface * apply("exp", -depth_integral(self._raw(light, "attenuation"), refine))
        if domain.text("kind") == "slice":  # a floating mat shades the water beneath it
            surface = lying_on_surface(surface, self.root)
        unshaded = surface * apply("exp", -optical_depth(name))
        return unshaded * OPEN_SKY if domain.text("kind") == "mesh" else unshaded

    def _table(self, entry: Section) -> Expr:
        term = table_term(entry, self.reference)
        self.forcings.append(term.value)
        return term

    def _raw(self, section: Section, key: str, initial_of: str | None = None) -> Expr:
        value = section.entries[key]
        if isinstance(value, str):
            scope = Scope(tuple(self._homes), self.lookup, initial_of)
            parsed = parse(value, scope, section.where(key))
            check_totals(parsed, self.root, section, key)
            return self._in_layer(parsed, section, key) if self.mixed else parsed
        if isinstance(value, dict) and "file" in value:
            return self._table(section.table(key).allow(data_keys()))
        if not is_number(value):
            raise section.error(key, f"expected a number or an expression in quotes: {value!r}.")
        return number(section.finite(key))

    def _in_layer(self, expression: Expr, section: Section, key: str) -> Expr:
        calls = {
            "mean" if part.value in ("surface", "bottom") else part.op
            for part in walk([expression])
            if part.op in NONLOCAL
        }
        if not calls:
            return expression
        if layer := self.layer():
            for call in (part for part in walk([expression]) if part.op == "at"):
                operand, depth = map(layer.local, call.args)
                if operand.has(Z) and not depth.uses("position"):
                    self.layer_depths.append(depth)
            return layer.local(expression)
        if calls & {"integral", "below"} or ("mean" in calls and expression.has(Z)):
            raise section.error(key, "integrates over the depth of the layer. Add domain.depth.")
        return Layer(ONE, None, 0, is_bounded=False).local(expression)

    def layer(self) -> Layer | None:
        """Of a mixed domain that has a depth."""
        domain = self.root.table("domain")
        if (depth := self.constant(domain, "depth")) is None:
            return None
        return Layer(depth, self.area(), domain.whole("refine", 0, 8) or 0)

    def area(self) -> Expr | None:
        domain = self.root.table("domain")
        if "area" in domain and self._area is None:
            self._area = self.read(domain, "area")
            if self._area.uses("time", "unknown") or self._area.has(X):
                raise domain.error("area", "may use z and parameters only, not x, t or a field.")
        return self._area

    def read(self, section: Section, key: str, initial_of: str | None = None) -> Expr:
        """The expression under a key, or zero if there is none."""
        return self.finished(self._raw(section, key, initial_of)) if key in section else ZERO

    def constant(self, section: Section, key: str) -> Expr | None:
        if key not in section:
            return None
        expression = self.read(section, key)
        if expression.uses("time", "position", "unknown"):
            raise section.error(key, "may use parameters only, not x, z, t or a field.")
        return expression

    def finished(self, expression: Expr) -> Expr:
        """Removed fields become zero, and roots of concentrations stay defined at round-off."""
        expression = substitute(expression, self._gone) if self._gone else expression
        roots = [part for part in walk([expression]) if self._is_root_of_concentration(part)]
        guarded: dict[Expr, Expr] = {}
        for root in roots:
            base, *exponent = (substitute(arg, guarded) for arg in root.args)
            whole = apply("eq", apply("floor", *exponent), *exponent) if exponent else ZERO
            base = apply("where", whole, base, apply("max", base, ZERO))
            guarded[root] = apply(root.op, base, *exponent)
        return substitute(expression, guarded) if guarded else expression

    def _is_root_of_concentration(self, part: Expr) -> bool:
        if part.op not in ("sqrt", "pow"):
            return False
        base = part.args[0]
        if base.op == "div" and base.args[1].op in ("parameter", "number"):
            base = base.args[0]
        home = self._homes.get(base.value) if base.op == "unknown" else None
        return home is not None and not home.table(base.value).flag("signed")

    def resolve_all(self) -> None:
        """Unused definitions must be valid too."""
        try:
            for name in self._homes:
                self.lookup(name)
        except RecursionError:
            raise InputError(
                f"{self.root.source}: definitions refer to each other too deeply. "
                "List each one after those that it uses."
            ) from None
