"""The values through which a parameter is varied."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, suggest
from ..limits import CASES
from .model import Model

# "m=0:3", several of those, or {"m": (0, 3)}, {"m": "0:3:50:log"}, {"m": [0.1, 0.2, 0.5]}
type Vary = str | Sequence[str] | Mapping[str, Any]

_FORMS = "NAME=LOW:HIGH, NAME=LOW:HIGH:COUNT, either with :log, or NAME=A,B,C"


@dataclass(frozen=True)
class Range:
    name: str
    low: float
    high: float
    log: bool = False
    count: int | None = None
    listed: tuple[float, ...] = ()

    def values(self, default_count: int) -> FloatArray:
        if self.listed:
            return np.array(self.listed)
        spaced = np.geomspace if self.log else np.linspace
        return spaced(self.low, self.high, self.count or default_count)

    @property
    def wide(self) -> bool:
        """Whether a search does better on a logarithmic scale."""
        return self.log or 0 < self.low <= self.high / 100

    @property
    def ordinary(self) -> float:
        """A value inside that is no round number, at which a term might be switched off."""
        return float(self.at(0.4123, self.wide))

    def at(self, share: Any, log: bool) -> Any:
        """The value a share of the way from low to high."""
        if log:
            return self.low * (self.high / self.low) ** share
        return self.low * (1 - share) + self.high * share

    def share(self, value: float, log: bool) -> float:
        if log:
            return float(np.log(value / self.low) / np.log(self.high / self.low))
        return (value - self.low) / (self.high - self.low)


def ranges_of(model: Model, vary: Vary, lists: bool = False) -> tuple[Model, list[Range]]:
    """Also the model in which each varied parameter is a plain number."""
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        texts = [vary] if isinstance(vary, str) else vary
        pairs = [
            (name.strip(), spec or None) for name, _, spec in (t.partition("=") for t in texts)
        ]
    ranges = [_range(model, name, spec, lists) for name, spec in pairs]
    names = [each.name for each in ranges]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--vary: {repeated[0]} is given twice. Keep one.")
    derived = {}
    for each in ranges:
        if each.name not in model.values:
            expression = model.parameters[each.name].expression
            if expression.uses("time", "position", "unknown"):
                raise InputError(
                    f"{model.source}: --vary: {each.name} is not a constant. Vary a parameter "
                    "inside it, or --set it to a number first."
                )
            derived[each.name] = model.number(expression)
    return (model.set(derived) if derived else model), ranges


def _range(model: Model, name: str, spec: Any, lists: bool) -> Range:
    if name not in model.parameters:
        raise InputError(
            f"{model.source}: --vary: no parameter '{name}'. {suggest(name, model.parameters)}"
        )
    if spec is None and (spec := model.parameters[name].range) is None:
        raise InputError(
            f"{model.source}: --vary: {name} has no range in the model. Write {name}=LOW:HIGH."
        )
    wrong = InputError(f"--vary {name}={spec}: expected {_FORMS}, with finite numbers.")
    if isinstance(spec, str):
        is_list, words = ":" not in spec, spec.replace(",", ":").split(":")
        if not is_list and "," in spec:
            raise wrong
    else:
        words = list(spec) if isinstance(spec, Iterable) else [spec]
        is_list = not isinstance(spec, tuple) and (lists or len(words) != 2)
    log = bool(words) and isinstance(words[-1], str) and words[-1].strip() == "log"
    try:
        numbers = [float(word) for word in (words[:-1] if log else words)]
    except (TypeError, ValueError):
        raise wrong from None
    if not numbers or not np.all(np.isfinite(numbers)):
        raise wrong
    if is_list:
        if not lists:
            raise InputError(f"--vary {name}={spec}: this question needs a range, {name}=LOW:HIGH.")
        if len(set(numbers)) < len(numbers):
            raise InputError(f"--vary {name}: a value is listed twice. Keep one.")
        return Range(name, min(numbers), max(numbers), listed=tuple(numbers))
    if len(numbers) not in (2, 3):
        raise wrong
    low, high, *count = numbers
    if not low < high:
        raise InputError(f"--vary {name}={spec}: the first value must be below the second.")
    if log and low <= 0:
        raise InputError(f"--vary {name}={spec}: a log range must start above zero.")
    if count and not (count[0].is_integer() and 2 <= count[0] <= CASES):
        raise InputError(
            f"--vary {name}={spec}: the count must be a whole number from 2 to {CASES:,}."
        )
    return Range(name, low, high, log, int(count[0]) if count else None)
