"""The groups of a NetCDF file: which variable is meant, and which others it can see."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from .....errors import InputError, suggest
from ...cells.names import matches
from ...variables import CHOOSE_COLUMN
from . import cf

if TYPE_CHECKING:
    from xarray import Dataset

type Groups = Mapping[str, Dataset]  # by their paths, from "/" on


def locate(groups: Groups, wanted: str | None) -> tuple[str, cf.Variables]:
    """The name of the variable, and all that its group and those above it hold."""
    path = PurePosixPath("/", _named(groups, wanted) if wanted else _only(groups))
    visible: cf.Variables = {}
    sizes = dict(groups[str(path.parent)].sizes)
    for group in (groups[str(parent)] for parent in path.parents):
        for name, variable in group.variables.items():
            # A group may define a dimension anew, and then hides what lies along the outer one.
            if all(sizes.setdefault(dim, size) == size for dim, size in variable.sizes.items()):
                visible.setdefault(str(name), variable)
    return path.name, visible


def _path(group: str, name: object) -> str:
    return f"{group}/{name}".lstrip("/")


def _named(groups: Groups, wanted: str) -> str:
    """By its path, or by its name alone if only one group has it."""
    paths = [_path(key, name) for key, group in groups.items() for name in group.variables]
    if found := matches(wanted.lstrip("/"), paths):
        return paths[found[0]]
    found = matches(wanted, [path.rpartition("/")[2] for path in paths])
    if len(found) > 1:
        listed = ", ".join(paths[i] for i in found)
        raise InputError(f"several groups have '{wanted}': {listed}. {CHOOSE_COLUMN}")
    if not found:
        raise InputError(
            f"column: there is no variable '{wanted}' to use. {suggest(wanted, paths)}"
        )
    return paths[found[0]]


def _only(groups: Groups) -> str:
    paths = [_path(key, name) for key, group in groups.items() for name in _values(group)]
    if not paths:
        raise InputError("the file has no variable with numbers along a dimension.")
    if len(paths) > 1:
        raise InputError(f"several variables have values: {', '.join(paths)}. {CHOOSE_COLUMN}")
    return paths[0]


def _values(group: Dataset) -> list[str]:
    bounds = {variable.attrs.get("bounds") for variable in group.variables.values()}
    numeric = {str(n): v.variable for n, v in group.data_vars.items() if v.dtype.kind in "iuf"}
    skipped = {*bounds, cf.time_of(numeric), cf.depth_of(numeric)}
    return [name for name, variable in numeric.items() if variable.ndim and name not in skipped]
