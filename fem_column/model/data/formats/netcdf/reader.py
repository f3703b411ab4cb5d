"""One variable of a NetCDF file, at one place, as a sheet."""

from __future__ import annotations

import io
import shlex
import warnings
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .....errors import InputError
from ...cells.names import is_sigma
from ...cells.sheet import Column, Numbers, Sheet
from ...options import ReadOptions, Selection
from ..layout import grid
from . import cf, sigma, times
from .choice import choose_place, refuse_mesh, require_one_place
from .groups import Groups, locate, named
from .missing import declared_fills, flagged_bad, unpacked
from .place import Place

SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_AS_STORED: dict[str, Any] = {
    "decode_times": False,
    "decode_timedelta": False,
    "create_default_indexes": False,  # an index would be unpacked before its size is known
}


def read(
    path: Path, data: bytes, column: str | None, options: ReadOptions
) -> tuple[Sheet, Selection]:
    """Also the entries of `rows` that chose no place."""
    for key in ("columns", "lines", "fill_down", "replace"):
        if getattr(options, key):
            raise InputError(f"{key}: this is a NetCDF file, not a table. Remove the key.")
    try:
        with warnings.catch_warnings(), ExitStack() as stack:
            warnings.simplefilter("ignore")  # such as that a variable has two fill values
            groups = _open(path, data)
            for group in groups.values():
                stack.enter_context(group)
            return _sheet(path, groups, column, options)
    except InputError:
        raise
    except Exception as error:  # A broken file can raise anything in these libraries.
        raise InputError(
            f"cannot be read as NetCDF ({str(error).strip()[:100]}). Download or write it again."
        ) from None


def _open(path: Path, data: bytes) -> Groups:
    import xarray

    if not data.startswith(b"CDF"):
        return xarray.open_groups(io.BytesIO(data), engine="h5netcdf", **_AS_STORED)
    if not data.startswith(b"CDF\x05"):
        return {"/": xarray.open_dataset(io.BytesIO(data), engine="scipy", **_AS_STORED)}
    if not find_spec("netCDF4"):
        raise InputError(
            "this kind of NetCDF, CDF-5, needs a further package: `pip install netCDF4`. Or make "
            f"a copy of another kind, with `nccopy -k nc4 {shlex.quote(path.name)} copy.nc`."
        )
    # From memory it notices a file that is cut short. From a path it would read zeros.
    return {"/": xarray.open_dataset(memoryview(data), engine="netcdf4", **_AS_STORED)}


def _sheet(
    path: Path, groups: Groups, column: str | None, options: ReadOptions
) -> tuple[Sheet, Selection]:
    name, every, notes = locate(groups, column, options)
    beside = _beside(name, every)
    time = _axis(beside, "time_column", options.time_column) or cf.time_of(beside)
    depth = _axis(beside, "depth_column", options.depth_column) or _depth_of(beside, options)
    if depth and not options.depth_column and cf.is_empty(beside[depth]):
        del beside[depth]
        depth = None
    level = depth if depth and sigma.follows_bed(depth, beside[depth]) else None
    if level:
        beside = sigma.with_zones_apart(level, beside)

    refuse_mesh(name, beside, time, depth, options.rows)
    chosen, left, found = choose_place(beside, every[name], options.rows)
    notes += found
    value = every[name].isel(chosen)
    beside = {key: v.isel(chosen, missing_dims="ignore") for key, v in beside.items()}
    require_one_place(name, value, beside, time, depth, options.rows)

    place = Place(path, value, beside)
    heading = column if column and "/" in column else name  # as it will be looked for
    numbers, found = _values(name, place)
    columns, notes = {name: place.column(heading, cf.unit_of(value), numbers)}, notes + found
    if time and not options.time_unit:
        dates, found = _dates(place, time)
        columns, notes = columns | dates, notes + found
    water = _axis(beside, "water_depth", options.water_column)
    vertical = "up" if depth and cf.points_up(depth, beside[depth]) else None
    if level:
        levels, found = _sigma(place, level, water, options)
        columns, notes = columns | levels, notes + found
        water = water or next((key for key in levels if key != level), None)
        vertical = vertical or ("down" if "positive" in beside[level].attrs else None)
    labels = [named(beside, "rows", key) for key, _ in left] + cf.labels_of(beside, value, time)
    grid.require_size(len(labels), value.size)
    for key in filter(None, (time, depth, water, *labels)):
        columns[key] = columns.get(key) or place.as_it_is(key)

    attrs = groups["/"].attrs
    zone, unknown_zone = times.zone_of_times(beside[time], attrs) if time else (None, "")
    sheet = Sheet(
        path,
        "NetCDF",
        list(columns.values()),
        time=time,
        depth=depth,
        value=heading,
        water_depth=water,
        vertical=vertical,
        zone=zone,
        unknown_zone=unknown_zone,
        fills=declared_fills(attrs),
        notes=tuple(notes),
    )
    return sheet, left


def _beside(name: str, every: cf.Variables) -> cf.Variables:
    """The other variables that have an entry for each value of this one."""
    dims = set(every[name].dims)
    every = sigma.with_terms_of_roms(cf.spread_over_samples(every, dims))
    beside = {key: v for key, v in every.items() if key != name and set(v.dims) <= dims}
    return times.with_times_joined(beside)


def _values(name: str, place: Place) -> tuple[Numbers, list[str]]:
    grid.require_size(1, place.value.size)
    if not place.value.size:
        raise InputError(f"'{name}' has no values: one of its dimensions is empty.")
    numbers, is_bad = unpacked(name, place.value), flagged_bad(name, place.value, place.beside)
    count = np.count_nonzero(is_bad & ~np.isnan(numbers))
    notes = [f"its flags call {count:,} of the values bad, so those are skipped."] if count else []
    return Numbers(np.where(is_bad, np.nan, numbers).ravel()), notes


def _dates(place: Place, time: str) -> tuple[dict[str, Column], list[str]]:
    """The column of times, if their unit makes them dates; and notes."""
    variable, unit = place.beside[time], cf.unit_of(place.beside[time])
    if variable.dtype.kind not in "iuf" or not (
        " since " in unit.lower() or unit == times.DIGITS_OF_DAY
    ):
        return {}, []
    numbers = unpacked(time, variable).ravel()
    if unit == times.DIGITS_OF_DAY:
        return {time: place.column(time, "", place.texts(time, times.absolute(numbers)))}, []
    texts, unit, notes = times.moments(numbers, variable.attrs)
    return {time: place.column(time, unit, place.texts(time, texts))}, notes


def _sigma(
    place: Place, level: str, source: str | None, options: ReadOptions
) -> tuple[dict[str, Column], list[str]]:
    """The column of sigma, and that of the depth of the water unless the user gives it; and notes.

    `source` is the variable that `water_depth` names.
    """
    given, unit = None, ""
    if source:
        given, unit = place.numbers(source), options.depth_unit or cf.unit_of(place.beside[source])
    elif options.water_number:
        given, unit = np.full(place.value.size, options.water_number), options.depth_unit or ""
    shares, water, notes = sigma.as_sigma(level, place, given, unit)
    columns = {level: place.column(level, "", Numbers(shares))}
    if given is None:
        name = sigma.terms_of(place.beside[level])["depth"]
        columns[name] = place.column(name, cf.unit_of(place.beside[name]), Numbers(water))
    return columns, notes


def _depth_of(variables: cf.Variables, options: ReadOptions) -> str | None:
    """Beside levels that follow the bed, a depth that does not vary along them is the bed's."""
    levels = [key for key, v in variables.items() if sigma.follows_bed(key, v)]
    levels += [key for key in variables if is_sigma(key) and options.water_depth is not None]
    if (level := next(iter(levels), None)) is None:
        return cf.depth_of({key: v for key, v in variables.items() if key != options.water_column})
    along = set(variables[level].dims[:1]) if options.water_depth is None else set()
    terms = {level, *sigma.terms_of(variables[level]).values()}
    others = {key: v for key, v in variables.items() if key not in terms and along & set(v.dims)}
    return cf.depth_of(others) or level


def _axis(variables: cf.Variables, key: str, wanted: str | None) -> str | None:
    return named(variables, key, wanted) if wanted else None
