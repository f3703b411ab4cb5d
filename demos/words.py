"""Computed curves put into words for the tables of claims, and names for the figures."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from xarray import DataArray

from fem_column.output.figures.common.labels import Glossary

_FLAT = 0.002
_SETTING = re.compile(r"\b(\w+) = (-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def described(text: str, words: Glossary) -> str:
    """With each setting such as "D = 0.5" as "diffusivity = 0.5 m²/day"."""
    return _SETTING.sub(lambda found: words.value(found[1], float(found[2]), 6), text)


def legend_of(texts: Sequence[str], words: Glossary) -> tuple[str | None, list[str]]:
    """Its heading and its entries. Values of one parameter stand under its description."""
    settings = [_SETTING.fullmatch(text) for text in texts]
    if all(settings) and len({found[1] for found in settings}) == 1:
        return words.label(settings[0][1]), [found[2] for found in settings]
    return None, [described(text, words) for text in texts]


def number(value: ArrayLike, digits: int = 3) -> str:
    value = float(value)
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e6 else f"{value:.{digits}g}"


def listed(values: Iterable[ArrayLike], digits: int = 3) -> str:
    return ", ".join(number(value, digits) for value in values) or "none"


def turns(curve: ArrayLike, least: float = _FLAT) -> list[float]:
    """The first value and each extreme after it. Moves under `least` of the largest are flat."""
    values = np.asarray(curve, float)
    step, found = least * np.abs(values).max(), [values[0]]
    for value in values[1:]:
        if len(found) > 1 and (value - found[-1]) * (found[-1] - found[-2]) > 0:
            found[-1] = value
        elif abs(value - found[-1]) > step:
            found.append(value)
    return found


def trend(curve: ArrayLike, least: float = _FLAT) -> str:
    """Such as "rises" or "rises, falls"."""
    moves = np.diff(turns(curve, least))
    return ", ".join("rises" if move > 0 else "falls" for move in moves) or "stays"


def course(curve: ArrayLike) -> str:
    """Such as "55 → 93 → 54"."""
    return " → ".join(number(value) for value in turns(curve))


def over(curve: DataArray) -> str:
    """The range of its parameter in which a curve has values."""
    (name,) = curve.dims
    values = curve[name][curve.notnull()]
    return f", for `{name}` from {number(values[0])} to {number(values[-1])}"


def rounds_to(value: ArrayLike, printed: str) -> bool:
    """Whether the value is within one unit of the last digit that a paper prints."""
    return abs(float(value) - float(printed)) <= 10.0 ** -len(printed.partition(".")[2])
