"""NetCDF files that follow the CF conventions: one variable, at one place."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError, suggest
from ..cells import Column, Numbers, Sheet
from ..names import matches
from ..options import ReadOptions, Selection
from . import cf, cf_time
from .layout import grid

if TYPE_CHECKING:
    from xarray import Dataset, Variable

SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_DEFAULT_FILL = 9.969209968386869e36  # what the library leaves where nothing was written


def read(
    path: Path, data: bytes, column: str | None, options: ReadOptions
) -> tuple[Sheet, Selection]:
    """Also the entries of `rows` that chose no place."""
    import xarray

    for key in ("columns", "lines", "fill_down", "replace"):
        if getattr(options, key):
            raise InputError(f"{key}: this is a NetCDF file, not a table. Remove the key.")
    if data.startswith(b"CDF\x05"):
        raise InputError("this kind of NetCDF (CDF-5) is not read. Convert it with `nccopy -4`.")
    settings: dict[str, Any] = {
        "engine": "scipy" if data.startswith(b"CDF") else "h5netcdf",
        "decode_times": False,
        "decode_timedelta": False,
        "create_default_indexes": False,  # an index would be unpacked before its size is known
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # such as that a variable has two fill values
            with xarray.open_dataset(io.BytesIO(data), **settings) as dataset:
                return _sheet(path, dataset, column, options)
    except InputError:
        raise
    except Exception as error:  # A broken file can raise anything in these libraries.
        raise InputError(
            f"cannot be read as NetCDF ({str(error).strip()[:100]}). Download or write it again."
        ) from None


def _sheet(
    path: Path, dataset: Dataset, column: str | None, options: ReadOptions
) -> tuple[Sheet, Selection]:
    every = {str(name): variable for name, variable in dataset.variables.items()}
    name = _named(every, "column", column) if column else _only_variable(dataset)
    dims = set(every[name].dims)
    every = cf.spread_over_samples(every, dims)
    beside = {key: v for key, v in every.items() if key != name and set(v.dims) <= dims}
    time = _axis(beside, "time_column", options.time_column) or cf.time_of(beside)
    depth = _axis(beside, "depth_column", options.depth_column) or cf.depth_of(beside)
    if depth and not options.depth_column and cf.is_empty(beside[depth]):
        del beside[depth]
        depth = None
    chosen, left, notes = cf.choose_place(beside, every[name], options.rows)
    value = every[name].isel(chosen)
    beside = {key: v.isel(chosen, missing_dims="ignore") for key, v in beside.items()}
    cf.require_one_place(name, value, beside, time, depth, options.rows)
    grid.require_size(1, value.size)
    if not value.size:
        raise InputError(f"'{name}' has no values: one of its dimensions is empty.")

    lines = range(1, value.size + 1)
    numbers, is_bad = _numbers(name, value), cf.flagged_bad(name, value, beside)
    if count := np.count_nonzero(is_bad & ~np.isnan(numbers)):
        numbers[is_bad] = np.nan
        notes.append(f"its flags call {count:,} of the values bad, so those are skipped.")
    columns = [Column(path, name, cf.unit_of(value), Numbers(numbers.ravel()), lines)]
    labels = [_named(beside, "rows", key) for key, _ in left] + cf.labels_of(beside, value)
    for key in dict.fromkeys(filter(None, (time, depth, *labels))):
        variable, unit = beside[key], cf.unit_of(beside[key])
        places = variable.copy(data=np.arange(variable.size).reshape(variable.shape))
        rows = places.set_dims(value.sizes).transpose(*value.dims).values.ravel()
        cells: Any
        if variable.dtype.kind not in "iuf":
            cells = np.array(cf.texts(variable), object)[rows].tolist()
        elif key == time and not options.time_unit and " since " in unit:
            texts, unit, found = cf_time.moments(_numbers(key, variable).ravel(), variable.attrs)
            cells, notes = np.array(texts, object)[rows].tolist(), notes + found
        elif key == time and not options.time_unit and unit == cf_time.DIGITS_OF_DAY:
            texts, unit = cf_time.absolute(_numbers(key, variable).ravel()), ""
            cells = np.array(texts, object)[rows].tolist()
        else:
            cells = Numbers(_as_written(_numbers(key, variable).ravel(), variable)[rows])
        columns.append(Column(path, key, unit, cells, lines))
    sheet = Sheet(
        path,
        "NetCDF",
        columns,
        time=time,
        depth=depth,
        vertical="up" if depth and cf.points_up(depth, beside[depth]) else None,
        zone=cf_time.zone_of_times(beside[time], dataset.attrs) if time else None,
        notes=tuple(notes),
    )
    return sheet, left


def _named(variables: dict[str, Variable], key: str, wanted: str) -> str:
    names = list(variables)
    if found := matches(wanted, names):
        return names[found[0]]
    raise InputError(f"{key}: there is no variable '{wanted}' to use. {suggest(wanted, names)}")


def _axis(variables: dict[str, Variable], key: str, wanted: str | None) -> str | None:
    return _named(variables, key, wanted) if wanted else None


def _only_variable(dataset: Dataset) -> str:
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    numeric = {str(n): v.variable for n, v in dataset.data_vars.items() if v.dtype.kind in "iuf"}
    skipped = {*bounds, cf.time_of(numeric), cf.depth_of(numeric)}
    names = [name for name, variable in numeric.items() if variable.ndim and name not in skipped]
    if not names:
        raise InputError("the file has no variable with numbers outside its groups.")
    if len(names) > 1:
        raise InputError(
            f"several variables have values: {', '.join(names)}. "
            'Choose one with column = "NAME" in the model file (for fit, --observe "NAME=EXPR").'
        )
    return names[0]


def _numbers(name: str, variable: Variable) -> FloatArray:
    """xarray unpacks, and knows declared fills. It leaves the valid range and the default fill."""
    if variable.dtype.kind not in "iufb":
        raise InputError(f"'{name}' does not hold numbers. Choose another variable.")
    values, attrs, packing = np.array(variable.values, float), variable.attrs, variable.encoding
    limits = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
    packed = (values - packing.get("add_offset", 0)) / packing.get("scale_factor", 1)
    for limit, sign in zip(limits, (-1, 1), strict=False):
        if isinstance(limit, np.integer) and packing.keys() & {"scale_factor", "add_offset"}:
            values[sign * (np.round(packed) - limit) > 0] = np.nan
        elif isinstance(limit, np.number | float):
            values[sign * (values - limit) > 0] = np.nan
    return np.where(np.isclose(values, _DEFAULT_FILL), np.nan, values)


def _as_written(values: FloatArray, variable: Variable) -> FloatArray:
    """In single precision 9.1 is 9.1000004, which would lie below a bed at 9.1."""
    if variable.dtype != np.float32:
        return values
    distinct, places = np.unique(values, return_inverse=True)
    return distinct.astype(np.float32).astype(str).astype(float)[places]
