"""What the user can say about a data file that the file does not say itself."""

import json
import math
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from datetime import date, datetime
from numbers import Real
from typing import Any

from ...errors import InputError

type Selection = tuple[tuple[str, tuple[str, ...]], ...]  # columns, each with the cells to keep

DATE_ORDERS = ("day-first", "month-first")
CLOCK_UNITS = ("s", "min", "h")  # of a time of day that is counted from midnight
DECIMAL_MARKS = (".", ",")
_CHOICES = {
    "dates": (*DATE_ORDERS, "year-first", "swapped"),
    "clock": ("24h", "12h", "hh.mm", *CLOCK_UNITS),
    "decimal": DECIMAL_MARKS,
    "vertical": ("down", "up"),
}


@dataclass(frozen=True)
class ReadOptions:
    """Keys beside `file` in a model file, and options of `fit`."""

    time_column: str | None = None
    depth_column: str | None = None
    dates: str | None = None  # an order, or a pattern of strptime
    clock: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    lines: tuple[int, int] | None = None  # the first and the last
    columns: tuple[tuple[str | None, str], ...] = ()  # old and new names; None: by position
    fill_down: tuple[str, ...] = ()
    rows: Selection = ()
    missing: tuple[float | str, ...] | None = None
    replace: tuple[tuple[str, str], ...] = ()  # cells, and what they stand for
    time_unit: str | None = None
    time_zone: str | None = None
    origin: float | datetime | None = None
    depth_unit: str | None = None
    vertical: str | None = None
    surface: float | None = None
    water_depth: float | str | None = None  # for sigma levels; text names a column
    cast_gap: float | None = None  # minutes
    scale: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            given = getattr(self, key)
            if given not in (None, *choices) and not (key == "dates" and self.date_pattern):
                raise InputError(f"{key} cannot be {given!r}. Set {option(key, *choices)}.")

    @property
    def header(self) -> list[str]:
        """The names of all the columns, if the user has listed them."""
        return [new for old, new in self.columns if old is None]

    @property
    def date_pattern(self) -> str | None:
        return self.dates if self.dates and "%" in self.dates else None

    @property
    def water_column(self) -> str | None:
        return self.water_depth if isinstance(self.water_depth, str) else None

    @property
    def water_number(self) -> float | None:
        return None if isinstance(self.water_depth, str) else self.water_depth

    def takes_line(self, number: int) -> bool:
        return self.lines is None or self.lines[0] <= number <= self.lines[1]


KEYS = tuple(field.name for field in fields(ReadOptions))


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """From the values that TOML or Python holds. Other keys are passed over."""
    options = {}
    for key in (key for key in KEYS if given.get(key) is not None):
        convert, expected = _CONVERSIONS.get(key, (_text, "text in quotes"))
        try:
            options[key] = convert(given[key])
        except (TypeError, ValueError, OverflowError):
            found = str(given[key])[:60]
            raise InputError(f"{key}: expected {expected}, found {found}.") from None
    return ReadOptions(**options)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise TypeError
    return float(value)


def _minutes(value: Any) -> float:
    if value != math.inf and _number(value) < 0:
        raise ValueError
    return float(value)


def _water_depth(value: Any) -> float | str:
    if isinstance(value, str) and value:
        return value
    if _number(value) <= 0:
        raise ValueError
    return float(value)


def _cell(value: Any) -> str:
    if not isinstance(value, str | Real | date):
        raise TypeError
    return str(value).strip()


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _lines(value: Any) -> tuple[int, int]:
    first, last = _listed(value)
    if not (type(first) is type(last) is int and 1 <= first <= last):
        raise ValueError
    return first, last


def _names(value: Any) -> tuple[str, ...]:
    return tuple(map(_text, _listed(value)))


def _columns(value: Any) -> tuple[tuple[str | None, str], ...]:
    if isinstance(value, Mapping):
        return tuple((_text(old), _text(new)) for old, new in value.items())
    if len(_listed(value)) < 2:
        raise ValueError
    return tuple((None, _text(name)) for name in value)


def _rows(value: Any) -> Selection:
    if not isinstance(value, Mapping) or not all(map(_listed, value.values())):
        raise TypeError
    return tuple((_text(name), tuple(map(_cell, _listed(cells)))) for name, cells in value.items())


def _missing(value: Any) -> tuple[float | str, ...]:
    return tuple(each if isinstance(each, str) else _number(each) for each in _listed(value))


def _replace(value: Any) -> tuple[tuple[str, str], ...]:
    if not isinstance(value, Mapping):
        raise TypeError
    return tuple((_text(old), _cell(new)) for old, new in value.items())


def _origin(value: Any) -> float | datetime:
    if isinstance(value, str | date):
        return datetime.fromisoformat(str(value))
    return _number(value)


_CONVERSIONS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "cast_gap": (_minutes, "minutes, from 0 to inf"),
    "water_depth": (_water_depth, "a depth above 0, or the name of a column"),
    "sheet": (_cell, "the name of a sheet"),
    "lines": (_lines, "the first and the last, as [3, 120]"),
    "fill_down": (_names, "the name of a column, or a list of them"),
    "columns": (_columns, 'all names, as ["date", "par"], or some, as { old = "new" }'),
    "rows": (_rows, 'columns with the cells to keep, as { site = "A" }'),
    "missing": (_missing, "a number or a text, or a list of them"),
    "replace": (_replace, 'cells and what they stand for, as { "<0.1" = 0.05 }'),
    "origin": (_origin, "a number, or a date such as 2009-07-02"),
    **dict.fromkeys(["surface", "scale", "offset"], (_number, "a finite number")),
}


def option(key: str, *values: Any) -> str:
    """Both spellings of an option as they are typed, for a message. Values are alternatives."""
    flag = f"--{key.replace('_', '-')}"
    in_file = " or ".join(map(toml, values))
    for_fit = " or ".join(_arguments(flag, value) for value in values)
    return f"{key} = {in_file} in the model file (for fit, {for_fit})"


def toml(value: Any) -> str:
    if isinstance(value, dict):
        keys = [key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml(key) for key in value]
        pairs = [f"{key} = {toml(entry)}" for key, entry in zip(keys, value.values(), strict=True)]
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:.15g}"


def _arguments(flag: str, value: Any) -> str:
    if isinstance(value, dict) and not any(
        isinstance(v, list) or "=" in k for k, v in value.items()
    ):
        pairs = (f"{key}={entry}" for key, entry in value.items())
        return " ".join(f"{flag} {shlex.quote(pair)}" for pair in pairs)
    return f"{flag} {shlex.quote(value if isinstance(value, str) else toml(value))}"
