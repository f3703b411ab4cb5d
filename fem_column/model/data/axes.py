"""Which columns hold time, depth and the values."""

import re
from dataclasses import dataclass

from ...errors import InputError, suggest
from .cells import Column, Sheet
from .dates import looks_like_clock, looks_like_date
from .names import LETTERS, fold, is_depth, is_time, stem
from .numbers import looks_like_number
from .options import ReadOptions, option

_CALENDAR = {"year": "year", "year4": "year", "month": "month", "hour": "hour", "minute": "minute"}
_DEPTH_IN_NAME = re.compile(r"(?:(.+?)[_ ])?(-?\d+(?:[.,]\d+)?) ?m?(?: ?[(\[].*[)\]])?")


@dataclass(frozen=True)
class Axes:
    time: Column | None
    time_parts: dict[str, Column]  # year, month, hour, minute or clock, in columns of their own
    depth: Column | None

    @property
    def columns(self) -> list[Column]:
        return [c for c in (self.time, *self.time_parts.values(), self.depth) if c]


@dataclass(frozen=True)
class ValueColumn:
    """One column, or in the wide form one column for each depth."""

    columns: list[Column]
    depths: list[float] | None = None


def find_axes(sheet: Sheet, layout: ReadOptions, value: str | None) -> Axes:
    """Time and depth, from the layout or else by name. The value column is neither."""
    time = _named(sheet, "time_column", layout.time_column)
    depth = _named(sheet, "depth_column", layout.depth_column)
    taken = (time, depth, sheet.find(value) if value else None)
    free = [column for column in sheet.columns if column not in taken]
    parts: dict[str, Column] = {}
    depth = depth or _only(sheet, "depth", [c for c in free if is_depth(c.name)])
    if time is None:
        parts = {_CALENDAR[stem(c.name)]: c for c in free if stem(c.name) in _CALENDAR}
        clocks = [c for c in free if is_time(c.name) and looks_like_clock(c.first)]
        named = [c for c in free if is_time(c.name) and c not in clocks]
        dated = [c for c in free if looks_like_date(c.first) and not c.first.isdigit()]
        time = _only(sheet, "time", named or dated or clocks)
        if clocks and time not in clocks:
            parts["clock"] = clocks[0]
    time, depth = (
        time or _lettered(sheet, free, "time", other=depth),
        depth or _lettered(sheet, free, "depth", other=time),
    )
    if time is None and depth is None:
        names = ", ".join(column.name for column in sheet.columns)
        raise InputError(
            f"{sheet.path}: no column is known as time or depth among: {names}. "
            f"Set {option('time_column', 'NAME')} or {option('depth_column', 'NAME')}."
        )
    return Axes(time, parts if time else {}, depth)


def _named(sheet: Sheet, key: str, name: str | None) -> Column | None:
    column = sheet.find(name) if name else None
    if name and column is None:
        hint = suggest(name, (column.name for column in sheet.columns))
        raise InputError(f"{sheet.path}: no column fits {option(key, name)}. {hint}")
    return column


def _only(sheet: Sheet, axis: str, candidates: list[Column]) -> Column | None:
    if len(candidates) > 1:
        names = [column.name for column in candidates]
        raise InputError(
            f"{sheet.path}: several columns could be the {axis}. "
            f"Set {option(f'{axis}_column', *names)}."
        )
    return candidates[0] if candidates else None


def _lettered(sheet: Sheet, free: list[Column], axis: str, other: Column | None) -> Column | None:
    """A column T or Z: an axis if nothing else can be, a value if the other axis never repeats."""
    lettered = [column for column in free if column.name in LETTERS.values()]
    column = next((column for column in lettered if column.name == LETTERS[axis]), None)
    if column is None or (other is None and len(lettered) == 1):
        return column
    if other and (len(set(other.cells)) == len(other.cells) or len(sheet.columns) == 2):
        return None
    raise InputError(
        f"{sheet.path}: column '{column.name}' may be the {axis} or a measurement. For the {axis}, "
        f"set {option(f'{axis}_column', column.name)}; otherwise rename it."
    )


def find_variable(sheet: Sheet, axes: Axes, name: str | None) -> ValueColumn:
    """The column or the prefix called `name`; without a name, the only one that has numbers."""
    free = [column for column in sheet.columns if column.name and column not in axes.columns]
    wide = {} if axes.depth else _wide_variables(free)
    if name and (column := sheet.find(name)) in free:
        return ValueColumn([column])
    if name and (prefix := fold(name).rstrip("_")) in wide:
        return wide[prefix]
    families = {prefix: found for prefix, found in wide.items() if len(found.columns) > 1}
    grouped = {column for variable in families.values() for column in variable.columns}
    choices = list(families.items()) + [
        (column.name, ValueColumn([column]))
        for column in free
        if column not in grouped and any(map(looks_like_number, column.cells))
    ]
    names = [label for label, _ in choices]
    # Columns named by depth alone have no name to get wrong.
    if len(choices) == 1 and (not name or names == [""]):
        return choices[0][1]
    if name:
        raise InputError(f"{sheet.path}: no value column '{name}'. {suggest(name, names)}")
    if not choices:
        raise InputError(f"{sheet.path}: no column besides time and depth has numbers. Add one.")
    raise InputError(
        f"{sheet.path}: several columns have values: {', '.join(names)}. "
        'Choose one with column = "NAME" in the model file (for fit, --observe "NAME=EXPR").'
    )


def _wide_variables(columns: list[Column]) -> dict[str, ValueColumn]:
    groups: dict[str, dict[Column, float]] = {}
    for column in columns:
        if match := _DEPTH_IN_NAME.fullmatch(fold(column.name)):
            groups.setdefault(match[1] or "", {})[column] = float(match[2].replace(",", "."))
    return {prefix: ValueColumn(list(at), list(at.values())) for prefix, at in groups.items()}
