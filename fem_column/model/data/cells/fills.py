"""Fill values: numbers that stand for a missing measurement."""

import re
from collections.abc import Iterable

import numpy as np

from ....arrays import FloatArray
from ..options import ReadOptions, option
from .numbers import plain_number

_ALWAYS_SUSPECT = (-99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0)
_NINES = [10.0**digits - last for digits in range(2, 8) for last in (1, 0.1, 0.01, 0.001)]
_OF_LOGGERS = (9.99, 6999.0, 7999.0, 888.88, 32767.0, 32768.0, 65535.0, 9.99e-29)
_USUAL = np.array([*_NINES, *_OF_LOGGERS])
_HUGE = 1e20
_APART = 2  # times the largest of the other values
_DECLARED = re.compile(
    r"(?:missing|fill|no.?data|bad.?flag)(?:[ _]?(?:values?|data|code|flag))*"
    r"(?:\s*[:=,;\t]|\s+(?:is|are|as|marked|coded|indicated|by|with)\b)+\s*\"?"
    # A small number would be the count of the missing values, unless it is negative.
    r"(-\d+(?:\.\d+)?|\+?(?:9{2,}|\d{4,})(?:\.\d+)?|-?[\d.]+e[-+]?\d+)\"?[\s,;.]*$",
    re.IGNORECASE,
)
_EXPLAINED = re.compile(
    r"(?<![\w.-])(-?9{2,}(?:\.\d+)?)\"? *(?:=|is|means|marks|denotes|indicates|for) +"
    r"(?:an? )?(?:missing|no data)",
    re.IGNORECASE,
)


def declared_in(lines: Iterable[str]) -> tuple[float, ...]:
    """The fill values in lines such as "# missing value: -999"."""
    found = (_DECLARED.search(line[:300]) or _EXPLAINED.search(line[:300]) for line in lines)
    fills = (plain_number(match[1]) for match in found if match)
    return tuple(filter(np.isfinite, fills))


def without(values: FloatArray, fills: Iterable[float]) -> FloatArray:
    for fill in fills:
        values = np.where(_is(values, fill), np.nan, values)
    return values


def is_no_depth(fill: float) -> bool:
    """0 or 99 may be a fill among the values, and a depth too."""
    return not -99 < fill < 9000


def _is(values: FloatArray, fill: float) -> np.ndarray:
    """To single precision, in which many files hold their numbers, unless it is a whole one."""
    is_exact = fill == round(fill) and abs(fill) < 2**24
    return np.abs(values - fill) <= (0 if is_exact else 1e-6 * abs(fill))


def fill_notes(values: FloatArray, options: ReadOptions) -> list[str]:
    """On numbers that look like fill values, but that nobody has declared."""
    if options.missing == ():
        return []
    distinct = np.unique(values[~np.isnan(values)])
    size = np.abs(distinct)
    usual = size >= _HUGE
    for fill in _USUAL:
        usual |= _is(size, fill)
    rest = distinct[~usual]
    apart = np.zeros_like(usual)
    if rest.size:
        apart = (size > _APART * np.abs(rest).max()) | ((distinct < 0) & (rest.min() >= 0))
    found = distinct[(usual & apart) | np.isin(distinct, _ALWAYS_SUSPECT)]
    if not 0 < found.size <= 3:  # more are measurements
        return []
    fills = [*(options.missing or ()), *(float(f"{fill:.7g}") for fill in found)]
    return [
        f"{' and '.join(f'{fill:g}' for fill in found)} is read as a number. If it marks missing "
        f"values, set {option('missing', fills if len(fills) > 1 else fills[0])}."
    ]
