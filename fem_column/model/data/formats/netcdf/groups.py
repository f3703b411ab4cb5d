"""The groups of a NetCDF file: which variable is meant, and which others it can see."""

from __future__ import annotations

import posixpath
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from .....errors import InputError, suggest
from ...cells.names import matches
from ...options import ReadOptions
from ...variables import CHOOSE_COLUMN
from . import cf
from .sigma import terms_of

if TYPE_CHECKING:
    from xarray import Dataset, Variable

type Groups = Mapping[str, Dataset]  # by their paths, from "/" on


def locate(
    groups: Groups, wanted: str | None, options: ReadOptions
) -> tuple[str, cf.Variables, list[str]]:
    """The name of the variable; all that it can see, by the name that refers to each; and notes."""
    every = {
        _path(key, name): variable
        for key, group in groups.items()
        for name, variable in group.variables.items()
    }
    path = PurePosixPath("/", named(every, "column", wanted) if wanted else _only(groups))
    visible: cf.Variables = {}
    sizes = dict(groups[str(path.parent)].sizes)
    for group in (groups[str(parent)] for parent in path.parents):
        for name, variable in group.variables.items():
            # A group may define a dimension anew, and then hides what lies along the outer one.
            if all(sizes.setdefault(dim, size) == size for dim, size in variable.sizes.items()):
                visible.setdefault(str(name), variable)
    if len(groups) == 1:
        return path.name, visible, []
    value = visible[path.name]
    fitting = {key: v for key, v in every.items() if v.sizes.items() <= value.sizes.items()}
    visible, notes = _with_other_groups(path, visible, fitting, options)
    return path.name, visible, notes


def _with_other_groups(
    path: PurePosixPath, visible: cf.Variables, fitting: cf.Variables, options: ReadOptions
) -> tuple[cf.Variables, list[str]]:
    """Adds what the user or the file refers to, and what is named as a dimension (CF 2.7).

    `fitting` are the variables of all groups that lie along this one, by their paths.
    """
    value, visible, notes = visible[path.name], dict(visible), []
    keys = [
        ("time_column", options.time_column),
        ("depth_column", options.depth_column),
        ("water_depth", options.water_column),
        *(("rows", name) for name, _ in options.rows if name not in value.dims),
    ]
    for key, name in keys:
        if name and not matches(name, list(visible)):
            visible[name] = fitting[named(fitting, key, name)]

    def follow(reference: str, name: str) -> str | None:
        if found := reference not in visible and _referred(fitting, path.parent, reference):
            visible[name] = fitting[found]
        return found or None

    coordinates = value.encoding.get("coordinates") or value.attrs.get("coordinates", "")
    for reference in coordinates.split():
        follow(reference, posixpath.basename(reference))
    for dim in map(str, value.dims):
        is_named = any(name and dim in visible[name].dims for _, name in keys if name in visible)
        if not is_named and (found := follow(dim, dim)):
            notes.append(
                f"'{found}', of another group, is taken as the coordinate of '{path.name}'. "
                "To say so, name it with `time_column` or `depth_column`."
            )
    for variable in list(visible.values()):
        for reference in _references(variable):
            follow(reference, reference)
    return visible, notes


def _references(variable: Variable) -> list[str]:
    flags = str(variable.attrs.get("ancillary_variables", "")).split()
    return [*flags, *terms_of(variable).values()]


def _referred(variables: cf.Variables, group: PurePosixPath, reference: str) -> str | None:
    """By a path, which may start from `group`; or by a name that only one of them has."""
    if "/" in reference:
        path = posixpath.normpath(group / reference).lstrip("/")
        return path if path in variables else None
    found = [path for path in variables if posixpath.basename(path) == reference]
    return found[0] if len(found) == 1 else None


def _path(group: str, name: object) -> str:
    return f"{group}/{name}".lstrip("/")


def named(variables: cf.Variables, key: str, wanted: str) -> str:
    """By its path, or by its name alone if only one group has it."""
    paths = list(variables)
    if found := matches(wanted, paths) or matches(wanted.lstrip("/"), paths):
        return paths[found[0]]
    found = matches(wanted, [posixpath.basename(path) for path in paths])
    if len(found) > 1:
        listed = ", ".join(paths[i] for i in found)
        cure = CHOOSE_COLUMN if key == "column" else f"Give `{key}` the whole path."
        raise InputError(f"several groups have '{wanted}': {listed}. {cure}")
    if not found:
        raise InputError(f"{key}: there is no variable '{wanted}' to use. {suggest(wanted, paths)}")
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
