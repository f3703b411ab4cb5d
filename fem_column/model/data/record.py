"""One variable of a data file, in the file's own times and depths."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from .axes import Axes, find_axes
from .cells.fills import fill_notes, is_no_depth, without
from .cells.numbers import decimal_mark, read_numbers, without_unit
from .cells.selection import flag_notes, select_rows
from .cells.sheet import Column, Numbers, Sheet
from .depth.downward import downward
from .depth.levels import Levels, levels_of, sigma_levels, unit_column
from .formats import open_sheet
from .options import ReadOptions, option
from .time.day_counts import count_notes
from .time.reading import read_times
from .time.times import Kind, Times, days_of
from .unused.depths import depth_notes
from .unused.series import series_notes
from .variables import Variable, find_variable, named_columns


@dataclass(frozen=True, eq=False)
class Record:
    """The long form. Each of the `rows` of the file that is used gives a time to one value."""

    times: Times | None  # of every row of the file
    rows: IntArray
    depth: FloatArray | None
    depth_unit: str
    heights: bool  # the file holds these, and not depths
    value: FloatArray
    unit: str
    skipped: int  # values that are missing, or whose time or depth is
    about: dict[str, Any]  # how the file was understood
    notes: tuple[str, ...]


def read_record(path: Path, column: str | None, options: ReadOptions) -> Record:
    """Read `column`, a name or the prefix of a wide table; None means the only value column."""
    stamp = (path.stat().st_mtime_ns, path.stat().st_size) if os.path.exists(path) else None
    return _read(path, column, options, stamp)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file in front of a message that lacks it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: {error}") from None


@lru_cache(maxsize=32)
def _read(path: Path, column: str | None, options: ReadOptions, _stamp: object) -> Record:
    with naming(path), open_sheet(path, column, options) as (whole, rows):
        sheet = _with_cells_replaced(select_rows(whole, rows), options)
        column = column or sheet.value
        axes = find_axes(sheet, options, named_columns(sheet, column))
        taken = {*axes.columns, *(sheet.find(name) for name, _ in rows)}
        free = [each for each in sheet.columns if each not in taken]
        variable = find_variable(sheet, free, column, axes.depth)
        taken |= set(variable.columns)
        record = _record(sheet, axes, variable, [c for c in free if c not in taken], options)
        count = _count_lines(np.asarray(whole.columns[0].lines))
        return replace(record, about=record.about | {"rows_in_file": count})


def _with_cells_replaced(sheet: Sheet, options: ReadOptions) -> Sheet:
    new = {fill: "" for fill in options.missing or () if isinstance(fill, str)}
    if not (new := new | dict(options.replace)):
        return sheet
    columns = [
        c if isinstance(c.cells, Numbers) else replace(c, cells=[new.get(x, x) for x in c.cells])
        for c in sheet.columns
    ]
    return replace(sheet, columns=columns)


def _record(
    sheet: Sheet, axes: Axes, variable: Variable, unused: list[Column], options: ReadOptions
) -> Record:
    _refuse_idle_options(axes, variable, options)
    units = unit_column(sheet, axes.depth, unused)
    unused = [column for column in unused if column is not units]
    variable = replace(variable, columns=[without_unit(column) for column in variable.columns])
    axes = replace(axes, depth=axes.depth and without_unit(axes.depth))
    value, times, levels = _numbers(sheet, axes, variable, units, options)
    row = np.tile(np.arange(sheet.length), len(variable.columns))
    keys = ([levels.values] if levels else []) + ([times.values[row]] if times else [])
    kept = np.flatnonzero(~np.isnan([value, *keys]).any(axis=0))
    if not kept.size:
        raise InputError(
            f"column '{variable.columns[0].name}' has no value with a time or depth: all are "
            "missing. Choose another column."
        )
    kept = kept[np.lexsort([key[kept] for key in keys])]
    rows, skipped = row[kept], value.size - kept.size

    notes = []
    if skipped:
        notes.append(f"skipped {skipped:,} of {value.size:,} values (NA, empty or a fill value).")
        notes += _undated_notes(sheet, axes, row[~np.isnan(value)])
    notes += [*times.notes, *_early_time_notes(times, options)] if times else []
    notes += [*sheet.notes, *variable.notes, *fill_notes(value[kept], options)]
    notes += flag_notes(unused, variable.columns, rows, options)
    depth, heights = None, False
    if levels:
        depth, heights, found = downward(levels, options)
        depth, notes = depth[kept], [*notes, *levels.notes, *found]
    record = Record(
        times=times,
        rows=rows,
        depth=depth,
        depth_unit=levels.unit if levels else "",
        heights=heights,
        value=_scaled(value[kept], options),
        unit=variable.columns[0].unit,
        skipped=skipped,
        about=_about(sheet, axes, variable, unused, rows),
        notes=(),
    )
    return replace(record, notes=(*notes, *_unused_notes(record, axes, unused, options)))


def _unused_notes(
    record: Record, axes: Axes, unused: list[Column], options: ReadOptions
) -> list[str]:
    """On a column that is left out, but may be a clock, a depth or the label of a series."""
    times, rows, depth = record.times, record.rows, record.depth
    notes = count_notes(axes.time, unused, depth is not None) if axes.time else []
    moments = None
    if times:
        days = days_of(times)
        moments = (times.values if days is None else days)[rows]
        if depth is None and options.cast_gap is None and not notes:
            notes = depth_notes(unused, rows, moments, record.value, days is not None)
    return notes + series_notes(unused, rows, moments, depth, record.value, options)


def _numbers(
    sheet: Sheet, axes: Axes, variable: Variable, units: Column | None, options: ReadOptions
) -> tuple[FloatArray, Times | None, Levels | None]:
    """The values, column after column; the times of the rows; and the level of each value."""
    for column in (axes.time.main if axes.time else None, axes.depth):
        if column and not column.first:
            raise InputError(f"column '{column.name}' has no values: all are missing.")
    decimal = options.decimal or decimal_mark(sheet, variable.columns + axes.columns)
    fills = [*sheet.fills, *(fill for fill in options.missing or () if not isinstance(fill, str))]
    value = without(np.concatenate([read_numbers(c, decimal) for c in variable.columns]), fills)
    times = read_times(sheet, axes.time.without(fills), options, decimal) if axes.time else None
    if not (axes.depth or variable.depths):
        return value, times, None

    def depths(column: Column) -> FloatArray:
        return without(read_numbers(without_unit(column), decimal), filter(is_no_depth, fills))

    level = depths(axes.depth) if axes.depth else np.repeat(variable.depths, sheet.length)
    if not (axes.water or options.water_number):
        return value, times, levels_of(sheet, level, axes.depth or variable, units, options)
    water = np.resize(depths(axes.water) if axes.water else options.water_number or 0, level.size)
    return value, times, sigma_levels(sheet, level, water, axes.water, options)


def _scaled(value: FloatArray, options: ReadOptions) -> FloatArray:
    with np.errstate(over="ignore"):
        value = value * options.scale + options.offset
    if not np.isfinite(value).all():
        raise InputError("some values are not finite. Check `scale`, or declare them `missing`.")
    return value


def _about(
    sheet: Sheet, axes: Axes, variable: Variable, unused: list[Column], rows: IntArray
) -> dict[str, Any]:
    return {
        "format": sheet.format,
        "columns": {
            "time": [column.name for column in axes.time.columns] if axes.time else [],
            "depth": [column.name for column in axes.vertical],
            "value": [column.name for column in variable.columns],
            "unused": [column.name for column in unused if column.name],
        },
        "rows_used": _count_lines(np.asarray(sheet.columns[0].lines)[rows]),
    }


def _count_lines(lines: IntArray) -> int:
    """Several rows may come from one line. On millions, np.unique is many times slower."""
    return int(np.count_nonzero(np.bincount(lines)))


def _early_time_notes(times: Times, options: ReadOptions) -> list[str]:
    """On a time such as -9999 before others that are not negative. A late one may mean "ever"."""
    early = np.unique(times.values[times.values < 0])
    if times.kind is Kind.DATES or early.size != 1 or not is_no_depth(early[0]):
        return []
    return [f"among the times, {note}" for note in fill_notes(np.append(early, 0), options)]


def _undated_notes(sheet: Sheet, axes: Axes, measured: IntArray) -> list[str]:
    """A field sheet writes the date once for a whole profile. A last row may be a total."""
    columns = axes.time.columns if axes.time and sheet.format != "NetCDF" else []
    inner = measured[measured < sheet.length - 1]
    sparse = [c.name for c in columns if c.cells[0] and np.any(c.codes()[inner] < 0)]
    if not sparse:
        return []
    return [
        "some rows have a value but no time, and are skipped. If they share that of the row "
        f"above, set {option('fill_down', sparse if len(sparse) > 1 else sparse[0])}."
    ]


def _refuse_idle_options(axes: Axes, variable: Variable, options: ReadOptions) -> None:
    """A key that would change nothing is a sign that an axis was not found."""
    lacks = {"time": not axes.time, "depth": not (axes.depth or variable.depths)}
    keys = dict.fromkeys(["origin", "time_unit", "time_zone", "clock"], "time")
    keys |= dict.fromkeys(["depth_unit", "vertical", "surface", "water_depth"], "depth")
    for key, axis in keys.items():
        if getattr(options, key) is not None and lacks[axis]:
            raise InputError(
                f"{key}: no column is known as the {axis}. Name one with `{axis}_column`, or "
                f"remove `{key}`."
            )
