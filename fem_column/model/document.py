"""The model file as nested tables: finding it, `extends`, and overrides."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..limits import MODEL_BYTES
from .text import read_text

CATALOGUE = Path(__file__).parent.parent / "catalogue"
SECTIONS = ("parameters", "domain", "light", "definitions", "fields", "time")
LABELS = ("title", "about", "citation")
_DETAILS = ("unit", "about", "range")

type Tables = dict[str, Any]


@dataclass(frozen=True)
class Document:
    """A model file with its base merged in and its paths made absolute."""

    source: str
    tables: Tables

    def without(self, fields: Iterable[str]) -> Document:
        removed = self.tables.get("without", [])
        removed = [*(removed if isinstance(removed, list) else [removed]), *fields]
        return replace(self, tables=self.tables | {"without": removed})

    def override(self, changes: Mapping[str, Any]) -> Document:
        tables = deepcopy(self.tables)
        for key, value in changes.items():
            change = _anchored(_plain(value), Path.cwd())
            path = self._path_of(key)
            if path[-1] == "file" and len(path) > 1 and isinstance(change, str):
                change = str(Path(change).expanduser().absolute())
            for part in reversed(path):
                change = {part: change}
            tables = _merged(tables, change)
        return replace(self, tables=tables)

    def _path_of(self, key: str) -> list[str]:
        path = key.split(".")
        named = {
            name: section
            for section in ("definitions", "parameters")
            if isinstance(self.tables.get(section), dict)
            for name in self.tables[section]
        }
        if path[0] in named and (len(path) == 1 or path[0] not in SECTIONS):
            return [named[path[0]], *path]
        if len(path) == 1 and key not in LABELS:
            fields = self.tables.get("fields")
            is_field = isinstance(fields, dict) and key in fields
            hint = f"For its start, set fields.{key}.initial." if is_field else suggest(key, named)
            raise InputError(f"{self.source}: cannot set '{key}': no such parameter. {hint}")
        if len(path) > 1 and path[0] not in SECTIONS:
            raise InputError(f"{self.source}: cannot set '{key}'. {suggest(path[0], SECTIONS)}")
        if path[0] in ("fields", "light", "parameters") and len(path) > 1:
            known = self.tables.get(path[0], {})
            if isinstance(known, dict) and path[1] not in known:
                raise InputError(
                    f"{self.source}: cannot set '{key}': [{path[0]}] has no '{path[1]}'. "
                    + suggest(path[1], known)
                )
        return path


def as_toml(document: Document, folder: Path) -> str:
    """A file that stands by itself in `folder`."""
    import tomli_w

    def moved(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: moved(entry, name) for name, entry in value.items()}
        is_path = key == "file" and isinstance(value, str) and Path(value).is_absolute()
        return os.path.relpath(Path(value).resolve(), folder.resolve()) if is_path else value

    return tomli_w.dumps(moved(document.tables), multiline_strings=True)


def built_in() -> list[str]:
    return sorted(path.stem for path in CATALOGUE.glob("*.toml"))


def locate(model: str | Path, folder: Path = Path()) -> Path:
    """The file for a path or a built-in name."""
    path = folder / Path(model).expanduser()
    if str(model) in built_in() and not path.is_file():
        return CATALOGUE / f"{model}.toml"
    if not path.exists():
        near = [*built_in(), *(str(p.relative_to(folder)) for p in folder.glob("*.toml"))]
        raise InputError(f"{model}: no such model file or built-in. {suggest(str(model), near)}")
    return path


def read_document(model: str | Path) -> Document:
    return Document(str(model), _read(locate(model), ()))


def _read(path: Path, heirs: tuple[Path, ...]) -> Tables:
    if path.resolve() in heirs:
        chain = " -> ".join(link.name for link in (*heirs, path))
        raise InputError(f"{path}: extends: circular ({chain}). Remove one link.")
    try:
        tables = tomllib.loads(read_text(path, MODEL_BYTES))
        tables = _anchored(tables, path.absolute().parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Expressions and names that are not plain "
            "letters need straight quotes, decimals need a point, and a key appears once."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: its tables are nested too deeply to be a model.") from None
    base = tables.pop("extends", None)
    if base is None:
        return tables
    if not isinstance(base, str):
        raise InputError(f"{path}: extends: expected a built-in name or a path, in quotes.")
    try:
        # A file named like the built-in that it extends means the built-in.
        itself = base in built_in() and (path.parent / base).resolve() == path.resolve()
        found = CATALOGUE / f"{base}.toml" if itself else locate(base, path.parent)
    except InputError as error:
        raise InputError(f"{path}: extends: {error}") from None
    return _merged(_read(found, (*heirs, path.resolve())), tables)


def _plain(value: Any) -> Any:
    """NumPy scalars, tuples and paths as TOML would hold them."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _anchored(value: Any, folder: Path, path: tuple[str, ...] = ()) -> Any:
    if isinstance(value, dict):
        return {key: _anchored(entry, folder, (*path, key)) for key, entry in value.items()}
    is_name = len(path) == 2 and path[0] in ("parameters", "definitions")
    if path[-1:] == ("file",) and isinstance(value, str) and not is_name:
        return str(folder / Path(value).expanduser())
    return value


def _merged(base: Any, change: Any, path: tuple[str, ...] = ()) -> Any:
    if len(path) == 2 and path[0] == "parameters":
        return _merged_parameter(base, change)
    if not (isinstance(base, dict) and isinstance(change, dict)):
        if path[-1] == "diffusion" and isinstance(change, dict) and base is not None:
            return {"x": base, "z": base} | change
        return change
    if len(path) == 4 and path[2] == "boundary" and not change.keys() & base.keys():
        return change  # another kind of condition
    if path == ("domain",) and change.get("kind", base.get("kind")) != base.get("kind"):
        base = {key: entry for key, entry in base.items() if key != "cells"}
    return base | {
        key: _merged(base.get(key), entry, (*path, key)) for key, entry in change.items()
    }


def _merged_parameter(base: Any, change: Any) -> Any:
    """A new value keeps the unit, range and description of the old one."""
    if base is None or not (isinstance(base, dict) or isinstance(change, dict)):
        return change
    old, new = (entry if isinstance(entry, dict) else {"value": entry} for entry in (base, change))
    if "value" in new or ("file" in new and "file" not in old):
        old = {key: old[key] for key in _DETAILS if key in old}
    return old | new
