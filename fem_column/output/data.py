"""Labelled arrays, as NetCDF and xarray hold them. xarray itself is slow to import."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.reference import UNITS_PER_DAY
from .folder import Folder

if TYPE_CHECKING:
    import xarray

AXES = {
    "x": {"long_name": "distance", "axis": "X"},
    "z": {"long_name": "depth", "standard_name": "depth", "positive": "down", "axis": "Z"},
}
BETWEEN = "between_frames"  # unchecked, and for figures alone
_CONVENTIONS = {"Conventions": "CF-1.8", "source": "fem-column", "history": "made by fem-column"}
_IN_MEMORY = 50_000_000  # bytes


def of_elapsed_time(unit: str) -> dict[str, str]:
    """CF keeps the standard name "time", and axis = "T", for units of dates."""
    name = "forecast_period" if plain_unit(unit) in UNITS_PER_DAY else ""
    return {"units": unit, "long_name": "time", "standard_name": name}


def plain_unit(label: str) -> str:
    """Without "since ...", which makes every reader of NetCDF expect a date."""
    return label.partition("since")[0].strip(" _-(")


@dataclass(frozen=True)
class Streamed:
    """An array too large to hold: its shape, and its parts with their places."""

    shape: tuple[int, ...]
    parts: Callable[[], Iterator[tuple[Any, np.ndarray]]]
    dtype = np.dtype(float)


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    values: Any  # an array, or Streamed
    attrs: dict[str, Any]


@dataclass
class Data:
    """`role` says what a variable is, and `of` which field, light or parameter it belongs to."""

    attrs: dict[str, Any]
    variables: dict[str, Variable] = field(default_factory=dict)
    reserved: tuple[str, ...] = ()
    coordinates: list[str] = field(default_factory=list)  # those that name no dimension
    between: Data | None = None  # the group `BETWEEN` of the file

    def add(self, name: str, dims: Sequence[str] | None, values: Any, **attrs: Any) -> str:
        """Without dims it is a coordinate. A name that is taken gains underscores."""
        ours = "of" not in attrs
        while name in self.variables or (name in self.reserved and not ours):
            name += "_"
        values = values if isinstance(values, Streamed) else _narrowed(np.asarray(values))
        if "since" in (label := attrs.get("units") or "") and "calendar" not in attrs:
            attrs |= {"units": plain_unit(label), "comment": f"in {label}"}
        if not attrs.get("long_name"):  # CF asks for one
            attrs["long_name"] = attrs.get("of", name)
        kept = {key: value for key, value in attrs.items() if value not in ("", None)}
        self.variables[name] = Variable((name,) if dims is None else tuple(dims), values, kept)
        return name

    def to_xarray(self) -> xarray.Dataset:
        import xarray

        variables = {name: (v.dims, v.values, v.attrs) for name, v in self._tied().items()}
        dataset = xarray.Dataset(variables, attrs=_CONVENTIONS | self.attrs)
        return xarray.decode_cf(dataset, decode_timedelta=False)

    def _tied(self) -> dict[str, Variable]:
        """Each variable with the names of the coordinates that lie along its dimensions."""
        tied = dict(self.variables)
        for name, each in self.variables.items():
            along = [c for c in self.coordinates if set(tied[c].dims) <= set(each.dims)]
            if along and name not in (*self.coordinates, *each.dims):
                tied[name] = replace(each, attrs=each.attrs | {"coordinates": " ".join(along)})
        return tied

    @property
    def size(self) -> int:
        return sum(8 * int(np.prod(v.values.shape)) for v in self.variables.values())

    def load(self) -> None:
        """Reads what is streamed into memory."""
        for name, each in self.variables.items():
            if isinstance(each.values, Streamed):
                values = np.empty(each.values.shape)
                for where, part in each.values.parts():
                    values[where] = part
                self.variables[name] = replace(each, values=values)

    def write(self, folder: Folder, name: str) -> None:
        if self.size < _IN_MEMORY:
            self._fill(buffer := io.BytesIO())
            folder.write(name, buffer.getvalue())
            return
        with folder.replacing(name) as path:
            # HDF5 does not survive a failed write, so the room is tried first.
            with path.open("wb") as file:
                os.posix_fallocate(file.fileno(), 0, self.size + self.size // 50)
            self._fill(path)

    def _fill(self, target: Any) -> None:
        import h5netcdf

        with h5netcdf.File(target, "w") as file:
            file.attrs.update(
                {key: _clean(value) for key, value in (_CONVENTIONS | self.attrs).items()}
            )
            self._fill_group(file)
            if self.between:
                self.between._fill_group(file.create_group(BETWEEN))

    def _fill_group(self, group: Any) -> None:
        sizes: dict[str, int] = {}
        for variable in self.variables.values():
            sizes |= zip(variable.dims, variable.values.shape, strict=True)
        group.dimensions = sizes
        for name, variable in self._tied().items():
            _store(group, name, variable)


def _narrowed(values: np.ndarray) -> np.ndarray:
    """CF 1.8 has no integers of 64 bits."""
    fits = values.dtype == np.int64 and np.all(np.abs(values) < 2**31)
    return values.astype(np.int32) if fits else values


def _store(file: Any, name: str, variable: Variable) -> None:
    import h5py

    values, kind = variable.values, variable.values.dtype.kind
    dtype = {"U": h5py.string_dtype(), "b": np.dtype("i1")}.get(kind, values.dtype)
    stored = file.create_variable(name, variable.dims, dtype)
    if isinstance(values, Streamed):
        for where, part in values.parts():
            stored[where] = part
    elif values.size:
        stored[...] = values.astype(object if kind == "U" else dtype)
    stored.attrs.update({key: _clean(value) for key, value in variable.attrs.items()})
    if kind == "b":
        stored.attrs["dtype"] = "bool"  # xarray's convention


def _clean(value: Any) -> Any:
    return value.replace("\0", " ") if isinstance(value, str) else value
