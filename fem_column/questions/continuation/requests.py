"""The options `--vary`, `--at` and `--level` of the questions that follow something."""

import math
from collections.abc import Iterable, Mapping

from ...errors import InputError
from ...model.model import Model
from ...model.ranges import Range, Vary, ranges_of
from ...solvers.continuation.bifurcations import Level
from ..studies.sensitivity_request import target_of

type At = str | float | Iterable[float]
type Levels = str | Iterable[str] | Mapping[str, float]


def one_or_two(model: Model, vary: Vary) -> tuple[Model, list[Range]]:
    model, spans = ranges_of(model, vary)
    if not 1 <= len(spans) <= 2:
        raise InputError("--vary: this question takes one parameter or two, such as m=0:3.")
    return model, spans


def values_of(at: At | None, span: Range | None) -> tuple[float, ...]:
    """`span` is that of the parameter which they belong to."""
    if at is None:
        return ()
    if span is None:
        raise InputError("--at: here it gives values of a second --vary. For one value, use --set.")
    words = at.split(",") if isinstance(at, str) else at if isinstance(at, Iterable) else [at]
    try:
        values = tuple(sorted(set(map(float, words))))
    except (TypeError, ValueError):
        raise InputError(f"--at {at}: expected numbers, such as 3,3.5.") from None
    for value in values:
        if not span.low <= value <= span.high:
            raise InputError(
                f"--at {value:g}: is outside the range of {span.name}, from {span.low:g} to "
                f"{span.high:g}. Its values belong to the last --vary."
            )
    return values


def levels_of(model: Model, level: Levels | None) -> tuple[Level, ...]:
    if isinstance(level, Mapping):
        level = [f"{key}={value}" for key, value in level.items()]
    levels = []
    for text in [level] if isinstance(level, str) else level or ():
        of, _, numbers = text.partition("=")
        try:
            values = [float(word) for word in numbers.split(",")]
        except ValueError:
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise InputError(f"--level {text}: expected a measure and a number, such as A.mean=20.")
        target = target_of(model, of.strip(), from_initial=False, option="--level")
        levels += [Level(target.field.name, target.measure, value) for value in values]
    return tuple(dict.fromkeys(levels))
