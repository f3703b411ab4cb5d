"""Which columns hold the time and the depth."""

from dataclasses import dataclass

from ...errors import InputError
from .cells import Column, Sheet
from .names import LETTERS, is_depth, is_sensor_depth
from .options import ReadOptions, option
from .time.columns import TimeColumns, find_time


@dataclass(frozen=True)
class Axes:
    time: TimeColumns | None
    depth: Column | None

    @property
    def columns(self) -> list[Column]:
        return (self.time.columns if self.time else []) + ([self.depth] if self.depth else [])


def find_axes(sheet: Sheet, options: ReadOptions, values: list[Column]) -> Axes:
    """From the options, or else from the format, or else by name. `values` are neither."""
    chosen = _chosen(sheet, "time_column", options.time_column, sheet.time, values)
    depth = _chosen(sheet, "depth_column", options.depth_column, sheet.depth, values)
    taken = {chosen, depth, *values}
    free = [column for column in sheet.columns if column not in taken]
    if depth is None and sheet.depth is None:
        named = [column for column in free if is_depth(column.name)]
        sensors = [column for column in free if is_sensor_depth(column.name, column.stated_unit)]
        lengths = [column for column in sensors if not column.stated_unit.startswith("d")]
        # A sensor's own depth is no axis of a table that has a column for each depth.
        depth = sheet.only("depth", named or (lengths or sensors) * (len(values) < 2))
    if chosen and chosen.name == sheet.time:
        time: TimeColumns | None = TimeColumns(chosen, {}, chosen=True)
    else:
        time = find_time(sheet, [column for column in free if column is not depth], chosen, depth)
    main = time.main if time else None
    if time is None and (lettered := _lettered(sheet, free, "time", other=depth)):
        time = TimeColumns(lettered, {}, chosen=False)
    depth = depth or _lettered(sheet, free, "depth", other=main)
    if time is None and depth is None:
        likely = _likely_axis(free)
        raise InputError(
            f"{sheet.path}: no column is known as time or depth among: {', '.join(sheet.names)}. "
            f"Name one, as with {option('time_column', likely)} or "
            f"{option('depth_column', likely)}."
        )
    return Axes(time, depth)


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
