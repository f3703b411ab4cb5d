"""Which columns hold the time and the depth."""

from collections.abc import Callable
from dataclasses import dataclass

from ...errors import InputError
from .cells.names import (
    DECIBARS,
    LETTERS,
    WEEKS_OF_YEAR,
    fold,
    is_depth,
    is_height,
    is_sensor_depth,
    is_sigma,
    is_time,
    pressure_unit,
)
from .cells.numbers import looks_like_number
from .cells.sheet import Column, Numbers, Sheet
from .depth.sigma import SIGMA_CURE, water_column
from .options import ReadOptions, option
from .time.columns import TimeColumns, find_time, with_year
from .time.day_counts import find_counted_time


@dataclass(frozen=True)
class Axes:
    time: TimeColumns | None
    depth: Column | None
    water: Column | None  # the depth of the water, for sigma levels

    @property
    def columns(self) -> list[Column]:
        return (self.time.columns if self.time else []) + self.vertical

    @property
    def vertical(self) -> list[Column]:
        return [column for column in (self.depth, self.water) if column]


def find_axes(sheet: Sheet, options: ReadOptions, values: list[Column]) -> Axes:
    """From the options, or else from the format, or else by name. `values` are neither."""
    chosen = _chosen(sheet, "time_column", options.time_column, sheet.time, values)
    depth = _chosen(sheet, "depth_column", options.depth_column, sheet.depth, values)
    water = water_column(sheet, options)
    taken = {chosen, depth, water, *values}
    free = [column for column in sheet.columns if column not in taken]
    if depth is None and options.water_depth is not None:
        depth = sheet.only("depth", [column for column in free if is_sigma(column.name)])
    if chosen is None:
        free = _without_copies(sheet, "time", is_time, free, values)
    if depth is None:
        free = _without_copies(sheet, "depth", is_depth, free, values)
    if depth is None and sheet.depth is None:
        depth = _named_depth(sheet, free, is_wide=len(values) > 1)
    time = _time(sheet, [column for column in free if column is not depth], chosen, depth, options)
    main = time.main if time else None
    if time is None and (lettered := _lettered(sheet, free, "time", other=depth)):
        time = TimeColumns(lettered, {}, chosen=False)
    depth = depth or _lettered(sheet, free, "depth", other=main)
    if depth is None and len(values) < 2:
        depth = _level(sheet, free, time, options)
    if time is None and depth is None:
        likely = _likely_axis(free)
        sigma = f" If it holds sigma levels, {SIGMA_CURE}." if is_sigma(likely) else ""
        raise InputError(
            f"{sheet.path}: no column is known as time or depth among: {', '.join(sheet.names)}. "
            f"Name one, as with {option('time_column', likely)} or "
            f"{option('depth_column', likely)}.{sigma}"
        )
    _refuse_second_header(sheet, time.main if time else depth)
    return Axes(time, depth, water)


def _refuse_second_header(sheet: Sheet, axis: Column | None) -> None:
    """One that repeats the first is gone already. Under another the columns mean something else."""
    if axis is None or isinstance(axis.cells, Numbers):
        return
    names = {name for name in sheet.names if not looks_like_number(name)}
    if cell := next(filter(names.__contains__, axis.distinct), None):
        line = axis.lines[axis.cells.index(cell)]
        raise InputError(
            f"{sheet.path}: line {line}: another table begins here, under other names. Choose one "
            f"by its first and last line, as with {option('lines', [1, line - 1])}."
        )


def _named_depth(sheet: Sheet, free: list[Column], is_wide: bool) -> Column | None:
    named = [column for column in free if is_depth(column.name)]
    # A sensor's own depth is no axis of a table that has a column for each depth.
    if named or is_wide:
        return sheet.only("depth", named)
    sensors = [column for column in free if is_sensor_depth(column.name, column.stated_unit)]
    lengths = [column for column in sensors if column.stated_unit not in DECIBARS]
    return sheet.only("depth", lengths or sensors)


def _time(
    sheet: Sheet,
    free: list[Column],
    chosen: Column | None,
    depth: Column | None,
    options: ReadOptions,
) -> TimeColumns | None:
    if chosen and chosen.name == sheet.time:
        return TimeColumns(chosen, {}, chosen=True)
    time = find_counted_time(sheet, free, chosen, depth, options.clock)
    time = time or find_time(sheet, free, chosen, depth)
    if time and fold(options.time_unit or "") in WEEKS_OF_YEAR:
        return with_year(time, free)
    return time


def _level(
    sheet: Sheet, free: list[Column], time: TimeColumns | None, options: ReadOptions
) -> Column | None:
    """A height or a pressure. It may be the lake's or the air's, so it counts only where a key
    asks for a depth, or where it leads a table that has no time."""
    is_asked = options.surface is not None or options.depth_unit is not None
    if time and not is_asked:
        return None
    varying = [c for c in free if len(c.distinct) > 1 and not (time and c in time.columns)]
    found = [
        column
        for column in (varying if is_asked else varying[:1])
        if is_height(column.name) or pressure_unit(column.name, column.stated_unit) is not None
    ]
    return sheet.only("depth", found)


def _without_copies(
    sheet: Sheet,
    axis: str,
    is_axis: Callable[[str], bool],
    free: list[Column],
    values: list[Column],
) -> list[Column]:
    """An axis may be repeated beside each column of values."""
    named = [column for column in free if is_axis(column.name)]
    copies = [
        column
        for i, column in enumerate(named)
        if any(column.name == each.name and column.cells == each.cells for each in named[:i])
    ]
    _refuse_twins(sheet, axis, [column for column in named if column not in copies], values)
    return [column for column in free if column not in copies]


def _refuse_twins(sheet: Sheet, axis: str, named: list[Column], values: list[Column]) -> None:
    """Tables side by side share the name of their axis, so no name could choose one."""
    twins = [c for c in named if sum(other.name == c.name for other in named) > 1]
    if not twins:
        return
    places = [sheet.columns.index(column) for column in twins]
    own = max((i for i in places if values and i < sheet.columns.index(values[0])), default=None)
    others = set(places) - {places[0] if own is None else own}
    names = [f"other{i + 1}x" if i in others else name for i, name in enumerate(sheet.names)]
    raise InputError(
        f"{sheet.path}: columns {' and '.join(str(i + 1) for i in places)} could each be the "
        f"{axis}. Keep the name of the one beside the values, as in {option('columns', names)}."
    )


def _likely_axis(free: list[Column]) -> str:
    """The first that varies: a station's number does not."""
    named = [column for column in free if column.name]
    varying = [column for column in named if len(column.distinct) > 1]
    return next((column.name for column in varying + named), "NAME")


def _chosen(
    sheet: Sheet, key: str, by_user: str | None, by_format: str | None, values: list[Column]
) -> Column | None:
    if by_user:
        return sheet.require(key, by_user)
    column = sheet.find(by_format) if by_format else None
    return None if column in values else column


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
        f"set {option(f'{axis}_column', column.name)}; otherwise "
        f"{option('columns', {column.name: f'{column.name} value'})}."
    )
