"""Fill values: numbers that stand for a missing measurement."""

import re
from collections.abc import Iterable
from itertools import chain

import numpy as np

from ....arrays import FloatArray
from ..options import ReadOptions, option
from .numbers import looks_like_number, plain_number
from .sheet import Column

_ALWAYS_SUSPECT = (-99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0)
_NINES = [10.0**digits - last for digits in range(2, 8) for last in (1, 0.1, 0.01, 0.001)]
_OF_LOGGERS = (9.99, 6999.0, 7999.0, 888.88, 32767.0, 32768.0, 65535.0, 9.99e-29)
_USUAL = np.array([*_NINES, *_OF_LOGGERS])
_HUGE = 1e20
_APART = 2  # times the largest of the other values
_KEY = r"(?:missing|fill|no.?data|bad.?flag)(?:[ _]?(?:values?|data|code|flag))*"
_LINK = r"(?: *[:=,;\t]| +(?:is|are|as|by|with|to|set|given|[a-z]+ed)\b)"
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# Another number may be the count of the missing values.
_PLAINLY_FILL = r"(?:-\d+(?:\.\d+)?(?:e[-+]?\d+)?|9{3,}(?:\.\d+)?)(?!\d|\.\d)"
_DECLARATIONS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_KEY}{_LINK}+\s*\"?(\+?(?:99|\d{{4,}})(?:\.\d+)?|[\d.]+e[-+]?\d+)\"?[\s,;.]*$",
        rf"{_KEY}{_LINK}* *\"?({_PLAINLY_FILL}(?:(?:, | or | and ){_PLAINLY_FILL})*)\"?"
        r"(?:[\s,;.]*$| \()",
        rf"(?<![\w.-])({_PLAINLY_FILL}|-?99(?:\.\d+)?)\"? *"
        r"(?:=|is|means|marks|denotes|indicates|for) +(?:an? )?(?:missing|no data)",
    )
]


def declared_in(lines: Iterable[str]) -> tuple[float, ...]:
    """The fill values in lines such as "# missing value: -999"."""
    found = (pattern.search(line[:300]) for line in lines for pattern in _DECLARATIONS)
    numbers = (re.findall(_NUMBER, match[1].lower()) for match in found if match)
    return tuple(filter(np.isfinite, dict.fromkeys(map(float, chain(*numbers)))))


def without(values: FloatArray, fills: Iterable[float]) -> FloatArray:
    for fill in fills:
        values = np.where(_is(values, fill), np.nan, values)
    return values


def is_no_depth(fill: float) -> bool:
    """0 or 99 may be a fill among the values, and a depth too."""
    return not -99 < fill < 9000


def times_without(column: Column, fills: Iterable[float]) -> Column:
    """A fill may be a real time too, as the second 9999 is. It counts if no others are near."""
    for fill in filter(is_no_depth, fills):
        if looks_like_number(column.first):
            numbers = np.array([plain_number(cell) for cell in column.distinct])
            is_fill = _is(numbers, fill)
            if is_fill.any() and _lies_apart(numbers[is_fill], numbers[~is_fill]).all():
                column = column.blanked(set(np.array(column.distinct)[is_fill]).__contains__)
    return column


def _lies_apart(numbers: FloatArray, rest: FloatArray) -> np.ndarray:
    if not rest.size:
        return np.zeros(numbers.shape, bool)
    return (np.abs(numbers) > _APART * np.abs(rest).max()) | ((numbers < 0) & (rest.min() >= 0))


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
    apart = _lies_apart(distinct, distinct[~usual])
    found = distinct[(usual & apart) | np.isin(distinct, _ALWAYS_SUSPECT)]
    if not 0 < found.size <= 3:  # more are measurements
        return []
    fills = [*(options.missing or ()), *(float(f"{fill:.7g}") for fill in found)]
    return [
        f"{' and '.join(f'{fill:g}' for fill in found)} is read as a number. If it marks missing "
        f"values, set {option('missing', fills if len(fills) > 1 else fills[0])}."
    ]
