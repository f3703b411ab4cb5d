"""The expressions of one table of a model file, fitted to its domain."""

from dataclasses import dataclass, replace

from ..auxiliary import Auxiliaries
from ..expression import Expr, X, Z
from ..model import WHOLE, Domain
from ..toml.section import Section
from .names import Names


@dataclass(frozen=True)
class Reader:
    section: Section
    names: Names
    auxiliaries: Auxiliaries
    side: str | None = None  # on which they hold

    @property
    def domain(self) -> Domain:
        return self.auxiliaries.domain

    def inside(self, key: str) -> "Reader":
        return replace(self, section=self.section.table(key))

    def on(self, side: str | None) -> "Reader":
        return replace(self, side=side)

    def __call__(self, key: str, slopes: bool = False) -> Expr:
        """A coefficient of the equations. Only one of transport may use the `slopes` of fields."""
        return self.placed(key, self.local(key, slopes))

    def local(self, key: str, slopes: bool = False) -> Expr:
        """In a mixed layer, it is not yet averaged over the depth."""
        written = self.names.read(self.section, key)
        expression = self.auxiliaries.local(written, self.section.where(key), self.side)
        used = self.auxiliaries.used_by([expression])
        self._require_axes(key, written)
        if not slopes and any(each.is_slope for each in used):
            raise self.section.error(
                key,
                "the slope of a field can be used in `sinking`, `drift`, `diffusion`, events and "
                "outputs only. Write transport as a `sinking`, a `drift` or a `diffusion`.",
            )
        operands = [each.operand for each in used if each.is_slope]
        if any(each.is_slope for each in self.auxiliaries.used_by(operands)):
            raise self.section.error(
                key,
                "takes the slope of a slope. An equation of that order needs more conditions on "
                "its sides than a field can have.",
            )
        return expression

    def formula(self, key: str) -> Expr:
        """What is worked out from a state, and so keeps its nonlocal functions."""
        return self.placed(key, self.names.read(self.section, key))

    def initial(self) -> Expr:
        initial = self.names.read(self.section, "initial", initial_of=self.section.path[-1])
        if initial.uses("unknown"):
            raise self.section.error(
                "initial", "cannot use a field, a light or an integral. Use x, z and parameters."
            )
        return initial

    def placed(self, key: str, expression: Expr) -> Expr:
        self._require_axes(key, expression)
        if self.domain.axes or not expression.has(Z):
            return expression
        if (layer := self.names.layer()) is None:
            raise self.section.error(
                key,
                "depends on depth or on light, which a mixed layer averages over its depth. "
                "Add domain.depth.",
            )
        if self.side is None or self.side == WHOLE:
            return layer.mean(expression)
        return layer.along(self.side, expression)[0]

    def _require_axes(self, key: str, expression: Expr) -> None:
        if expression.has(X) and "x" not in self.domain.axes:
            raise self.section.error(
                key, f'depends on x, which a {self.domain.kind} domain lacks. Use kind = "slice".'
            )
