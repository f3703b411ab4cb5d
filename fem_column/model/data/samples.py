"""One variable of a data file, as samples in time and depth."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from .columns import Axes, ValueColumn, find_axes, find_variable
from .names import METRES, fold, split_unit
from .numbers import decimal_mark, read_numbers
from .options import ReadOptions, option
from .sheet import read_sheet
from .times import read_times

_FILL_VALUES = (-99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0)
_DETECT = ReadOptions()


@dataclass(frozen=True)
class Samples:
    """The long form, sorted by time and then depth, with repeats kept."""

    time: FloatArray | None  # days; for dates, since `origin`
    depth: FloatArray | None
    value: FloatArray
    origin: datetime | None  # None for day numbers
    skipped: int  # values that are missing, or whose time or depth is
    notes: tuple[str, ...]  # for the user; each names the file


def read_samples(
    path: Path, column: str | None, layout: ReadOptions = _DETECT, start: datetime | None = None
) -> Samples:
    """Read `column`, a name or the prefix of a wide table; None means the only value column.

    Dates count from `start`, or else from the earliest in the file.
    """
    sheet = read_sheet(path, layout)
    axes = find_axes(sheet, layout, column)
    variable = find_variable(sheet, axes, column)
    decimal = layout.decimal or decimal_mark(sheet, variable.columns + axes.columns)

    time = depth = origin = None
    value = np.concatenate([read_numbers(each, decimal) for each in variable.columns])
    if axes.time:
        time, origin = read_times(axes.time, axes.time_parts, layout.dates, decimal, start)
        time = np.tile(time, len(variable.columns))
    if axes.depth:
        depth = read_numbers(axes.depth, decimal)
    elif variable.depths:
        depth = np.repeat(variable.depths, len(variable.columns[0].cells))

    keys = [axis for axis in (depth, time) if axis is not None]
    complete = np.flatnonzero(~np.isnan([value, *keys]).any(axis=0))
    if not complete.size:
        raise InputError(
            f"{path}: column '{variable.columns[0].name}' has no value with a time or depth: all "
            "are missing. Choose another column."
        )
    kept = complete[np.lexsort([key[complete] for key in keys])]
    skipped = value.size - kept.size
    time, depth = (None if axis is None else axis[kept] for axis in (time, depth))
    repeats = int(np.all([np.diff(key[kept]) == 0 for key in keys], axis=0).sum())
    notes = [*_value_notes(value[kept], skipped), *_depth_notes(axes, variable, column)]
    if repeats:
        notes.append(_repeat_note(repeats, time, depth))
    if depth is not None and depth.min() < 0:
        notes.append("some depths are negative, but depth counts downward from the surface.")
    return Samples(time, depth, value[kept], origin, skipped, tuple(f"{path}: {n}" for n in notes))


def _value_notes(value: FloatArray, skipped: int) -> Iterator[str]:
    if skipped:
        yield f"skipped {skipped:,} of {skipped + value.size:,} values (NA, NaN or empty cells)."
    for fill in _FILL_VALUES:
        if np.any(value == fill):
            yield f"{fill:g} is read as a number. If it marks missing values, write NA instead."


def _repeat_note(repeats: int, time: FloatArray | None, depth: FloatArray | None) -> str:
    if time is not None and depth is not None:
        return f"repeated times and depths: {repeats:,}."
    # Repeats are also how an axis with an unknown name shows.
    found, absent = ("depth", "time") if time is None else ("time", "depth")
    return (
        f"repeated {found}s: {repeats:,}. If a column holds the {absent}, "
        f"set {option(f'{absent}_column', 'NAME')}."
    )


def _depth_notes(axes: Axes, variable: ValueColumn, column: str | None) -> Iterator[str]:
    if axes.depth:
        unit = split_unit(axes.depth.name)[1] or fold(axes.depth.unit)
        if unit and unit not in METRES:
            yield f"depths are in '{unit}' and are not converted; the model must use that unit."
    first, last = variable.columns[0].name, variable.columns[-1].name
    if variable.depths and not (column and fold(first).startswith(fold(column))):
        yield f"the numbers in the column names '{first}' to '{last}' are read as depths."
