"""The levels of a file as it states them: their numbers, their unit and their direction."""

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError
from ...reference import METRES_PER_UNIT
from ..cells.names import (
    DECIBARS_PER_UNIT,
    fold,
    is_height,
    is_sigma,
    pressure_unit,
    split_unit,
    stem,
    unit_of_length_in,
)
from ..cells.sheet import Column, Sheet
from ..options import ReadOptions, option
from ..variables import Variable
from .sigma import SIGMA_CURE, sigma_depths

_AIR = 8.0, 11.0  # dbar, from a mountain lake to the sea
_WITHOUT_AIR = ("Sea-Bird", "WHP", "NetCDF")  # formats whose pressure is that of the water


@dataclass(frozen=True, eq=False)
class Levels:
    values: FloatArray
    unit: str
    vertical: str | None
    notes: tuple[str, ...] = ()
    is_sigma: bool = False  # then the values are depths already


def unit_column(sheet: Sheet, depth: Column | None, free: list[Column]) -> Column | None:
    """A database gives the unit of each depth in a column of its own."""
    if depth is None or depth.stated_unit:
        return None
    following = sheet.columns[sheet.columns.index(depth) + 1 :][:1]
    for column in (column for column in free if "unit" in stem(column.name)):
        is_ours = "depth" in stem(column.name) or column in following
        if is_ours and column.first and all(fold(c) in METRES_PER_UNIT for c in column.distinct):
            return column
    return None


def levels_of(
    sheet: Sheet,
    values: FloatArray,
    source: Column | Variable,
    units: Column | None,
    options: ReadOptions,
) -> Levels:
    """`source` is the column of depths, or the columns of a wide table."""
    stated = _stated_unit(options)
    if isinstance(source, Variable):
        unit = stated or source.depth_unit or sheet.depth_unit
        notes = () if stated else _numbered_notes(source)
        notes += () if unit else _bracket_notes(source)
        # A name that begins with HAB is of harmful algal blooms, not of heights above the bed.
        are_heights = all(is_height(fold(c.name).removeprefix("hab")) for c in source.columns)
        return Levels(values, unit, "up" if are_heights else sheet.vertical, notes)
    vertical = "up" if is_height(source.name) else sheet.vertical
    if units and not stated:
        return _in_one_unit(Levels(values, fold(units.first), vertical), units)
    pressure = pressure_unit(source.name, source.stated_unit)
    unit = stated or pressure or _unit_of_length(source) or sheet.depth_unit
    levels = Levels(values, unit, vertical)
    if is_sigma(source.name) and not stated:
        note = f"'{source.name}' is read as depths. If it holds sigma levels, {SIGMA_CURE}."
        return replace(levels, notes=(note,))
    if levels.unit in DECIBARS_PER_UNIT:
        return replace(levels, notes=_air_notes(sheet, source, levels, options))
    if pressure is not None and not levels.unit:
        note = (
            f"'{source.name}' has no unit, and is read as a depth. State its unit, as in "
            f"{option('depth_unit', 'dbar', 'kPa', 'psi')}."
        )
        return replace(levels, notes=(note,))
    return levels


def sigma_levels(
    sheet: Sheet, sigma: FloatArray, water: FloatArray, source: Column | None, options: ReadOptions
) -> Levels:
    """`water` is the depth of the water at each level, and `source` its column, if it has one."""
    if options.surface is not None:
        raise InputError("surface: sigma levels count from the surface already. Remove the key.")
    depths, notes = sigma_depths(sigma, water, options.vertical or sheet.vertical)
    own = _unit_of_length(source) or sheet.depth_unit if source else ""
    return Levels(depths, _stated_unit(options) or own, None, notes, is_sigma=True)


def _stated_unit(options: ReadOptions) -> str:
    stated = fold(options.depth_unit or "")
    if stated and stated not in METRES_PER_UNIT and stated not in DECIBARS_PER_UNIT:
        raise InputError(
            f"depth_unit: '{options.depth_unit}' is not known. Give m, cm, mm, km or ft; or dbar, "
            "bar, mbar, Pa, hPa, kPa, MPa or psi."
        )
    return stated


def _unit_of_length(column: Column) -> str:
    if column.stated_unit in METRES_PER_UNIT:
        return column.stated_unit
    return unit_of_length_in(f"{column.name} {column.unit}") or column.stated_unit


def _in_one_unit(levels: Levels, units: Column) -> Levels:
    if len({METRES_PER_UNIT[fold(cell)] for cell in units.distinct}) == 1:
        return levels
    metres = levels.values * units.convert(lambda cell: METRES_PER_UNIT[fold(cell)])
    return replace(levels, values=np.where(levels.values == 0, 0, metres), unit="m")


def _air_notes(
    sheet: Sheet, column: Column, levels: Levels, options: ReadOptions
) -> tuple[str, ...]:
    """A sealed sensor feels the air too, which would put the surface at 10 m."""
    least = np.nanmin(levels.values)
    is_net = sheet.format.startswith(_WITHOUT_AIR) or "sea" in stem(column.name)
    if is_net or options.surface is not None:
        return ()
    if not _AIR[0] <= least * DECIBARS_PER_UNIT[levels.unit] <= _AIR[1]:
        return ()
    return (
        f"the least pressure, {least:g}, is about that of the air. If the pressures include it, "
        f"give their value at the surface, as in {option('surface', least)}; if not, surface = 0.",
    )


def _bracket_notes(variable: Variable) -> tuple[str, ...]:
    """The unit in "temp 10 (ft)" may be that of the depth, or that of the values."""
    name = variable.columns[-1].name
    unit = split_unit(name)[1]
    if METRES_PER_UNIT.get(unit, 1) == 1:
        return ()
    return (
        f"the '{unit}' in '{name}' is taken as the values' unit. If it is that of the depths, "
        f'set {option("depth_unit", unit)}; if not, depth_unit = "m".',
    )


def _numbered_notes(variable: Variable) -> tuple[str, ...]:
    """Replicates and the sensors of a chain are numbered 1, 2, 3 as well."""
    count, first, last = len(variable.depths), variable.columns[0], variable.columns[-1]
    is_counted = count > 2 and variable.depths == list(range(1, count + 1))
    # In wtr_1 the number is a depth by convention.
    if not is_counted or variable.depth_unit or variable.notes or first.name.startswith("wtr"):
        return ()
    return (
        f"the numbers in '{first.name}' to '{last.name}' are read as depths. If they are, set "
        f"{option('depth_unit', 'm')}. If they count replicates or sensors, choose one column, "
        "or give each its depth with `columns`.",
    )
