"""What a sensitivity study is asked: the measure, the ranges and the number of cases."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, suggest
from ...limits import CASES
from ...model.model import Field, Model, Output
from ...model.ranges import Range, Vary, ranges_of
from ...solvers.transient.last_event import with_repeating_events


@dataclass(frozen=True)
class Target:
    field: Field | Output
    measure: str

    def __str__(self) -> str:
        return f"{self.field.name}.{self.measure}"


def target_of(model: Model, of: str, from_initial: bool, option: str = "--of") -> Target:
    name, _, measure = of.partition(".")
    reported = {each.name: each for each in model.reported}
    if (found := reported.get(name)) is None:
        hint = suggest(name, reported)
        raise InputError(f"{model.source}: {option}: no field, pool or output '{name}'. {hint}")
    if with_repeating_events(model).forced or from_initial:
        known = ["mean", "mean_min", "mean_max"]
    else:
        known = ["mean", "min", "max", "std"]
        known += ["surface", "bottom", "z_max"] if model.has_profile(found) else []
    if measure and measure not in known:
        raise InputError(
            f"{model.source}: {option}: {name} has no measure '{measure}' here. "
            + suggest(measure, known)
        )
    return Target(found, measure or "mean")


def sample_size(samples: int | None, parameters: int, cheap: bool) -> int:
    count = (5000 if cheap else 256) if samples is None else samples
    least, most = parameters + 5, CASES // (parameters + 3)
    if not least <= count <= most:
        raise InputError(f"--samples: expected {least} to {most:,} for {parameters} parameters.")
    return count


def sampled_ranges(
    model: Model, vary: Vary | None, spread: float | None
) -> tuple[Model, list[Range]]:
    """A range that is given wins, then the spread, then the model file.

    A name without a range narrows the choice of parameters to those that are named.
    """
    given = _given(vary)
    if spread is None:
        given = given or {name: None for name in _in_use(model) if model.parameters[name].range}
    else:
        if not 0 < spread < 1:
            raise InputError(
                f"--spread: expected a share between 0 and 1, such as 0.2; found {spread}."
            )
        if all(spec is not None for spec in given.values()):
            given = {name: None for name in _in_use(model) if model.values[name]} | given
        given = {
            name: _around(model, name, spread) if spec is None else spec
            for name, spec in given.items()
        }
    if not given:
        raise InputError(
            f"{model.source}: no parameter has a range. Give --vary NAME=LOW:HIGH or --spread 0.2."
        )
    return ranges_of(model, given)


def _given(vary: Vary | None) -> dict[str, Any]:
    if isinstance(vary, Mapping):
        return dict(vary)
    given: dict[str, Any] = {}
    for text in [vary] if isinstance(vary, str) else vary or []:
        name, _, spec = (part.strip() for part in text.partition("="))
        if name in given:
            raise InputError(f"--vary: {name} is given twice. Keep one.")
        given[name] = spec or None
    return given


def _in_use(model: Model) -> list[str]:
    """The plain numbers that enter the equations, the initial data or the size of the domain."""
    initial = [field.initial for field in model.fields]
    parts = [*model.coefficients(), *model.formulas(), *initial, *model.domain.extent.values()]
    parts += [p for each in model.impulses for p in (*each.times, each.every) if p]
    return [n for n in model.values if any(("parameter", n) in part.symbols for part in parts)]


def _around(model: Model, name: str, spread: float) -> tuple[float, float]:
    # This makes a derived parameter a number, and refuses one that is unknown or not constant.
    value = ranges_of(model, {name: (0, 1)})[0].values[name]
    if value == 0:
        raise InputError(
            f"{model.source}: --spread: {name} is zero, so a share of it is no range. "
            f"Write {name}=LOW:HIGH."
        )
    return value - spread * abs(value), value + spread * abs(value)
