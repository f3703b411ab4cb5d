"""The model file as nested tables: finding it, `extends`, and overrides."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ..parser import spelled_as
from .merging import merged
from .reader import read_toml

CATALOGUE = Path(__file__).parents[2] / "catalogue"
SECTIONS = (
    "parameters", "domain", "light", "definitions", "fields", "pools", "events", "outputs", "time",
)  # fmt: skip
# The sections whose keys are names that expressions can use.
NAMING = (
    "parameters",
    "definitions",
    "fields",
    "pools",
    "light",
    "outputs",
)
LABELS = ("title", "about", "citation")
_TOP_KEYS = ("extends", "without", "title", "citation")
# An override adds an entry to these only with all of these keys. With fewer, its name is a slip.
_NEW_ENTRY = {
    "fields": ("initial", "reaction"),
    "pools": ("initial", "reaction"),
    "light": ("surface", "attenuation"),
}

type Tables = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Document:
    """A model file with its base merged in and its paths made absolute."""

    source: str
    tables: Tables

    def without(self, fields: Iterable[str]) -> Document:
        removed = self.tables.get("without", [])
        removed = [*(removed if isinstance(removed, list) else [removed]), *fields]
        return replace(self, tables=self.tables | {"without": removed})

    def override(self, *changes: Mapping[str, Any]) -> Document:
        """One after another."""
        changed, paths = replace(self, tables=deepcopy(self.tables)), []
        for key, value in (pair for each in changes for pair in each.items()):
            paths.append(path := changed._path_of(key))
            change = _plain(value)
            for part in reversed(path):
                change = {part: change}
            changed = replace(self, tables=merged(changed.tables, _anchored(change, Path.cwd())))
        for path in paths:
            self._require_known_or_whole(path, changed.tables)
        return changed

    def _require_known_or_whole(self, path: list[str], changed: Tables) -> None:
        if path[0] not in _NEW_ENTRY or len(path) < 2:
            return
        section, name, *_ = path
        known, needed = self.tables.get(section, {}), _NEW_ENTRY[section]
        if not isinstance(known, dict) or name in known:
            return
        entry = changed[section][name]
        if not (isinstance(entry, dict) and all(key in entry for key in needed)):
            hints = [suggest(name, known), f"To add one, set its {' and its '.join(needed)}."]
            raise InputError(
                f"{self.source}: cannot set '{'.'.join(path)}': [{section}] has no '{name}'. "
                + " ".join(filter(None, hints))
            )

    def _path_of(self, key: str) -> list[str]:
        path = key.split(".")
        named = {
            name: section
            for section in ("definitions", "parameters")
            if isinstance(self.tables.get(section), dict)
            for name in self.tables[section]
        }
        path[0] = spelled_as(path[0], named)
        if path[0] in named and (len(path) == 1 or path[0] not in self.tables):
            return [named[path[0]], *path]
        if len(path) == 1 and key not in LABELS:
            hint = suggest(key, named)
            for home in ("fields", "pools"):
                if isinstance(self.tables.get(home), dict) and key in self.tables[home]:
                    hint = f"For its start, set {home}.{key}.initial."
            raise InputError(f"{self.source}: cannot set '{key}': no such parameter. {hint}")
        if len(path) > 1 and path[0] not in SECTIONS:
            raise InputError(f"{self.source}: cannot set '{key}'. {suggest(path[0], SECTIONS)}")
        if path[0] == "parameters" and len(path) > 1:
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
    path = folder / _expanded(str(model))
    if str(model) in built_in() and not path.is_file():
        return CATALOGUE / f"{model}.toml"
    if not os.path.exists(path) or os.path.isdir(path):  # Path's own raise on impossible names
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
        tables = _anchored(read_toml(path), path.absolute().parent)
    except RecursionError:
        raise InputError(f"{path}: its tables are nested too deeply to be a model.") from None
    _refuse_misplaced(tables, str(path))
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
    return merged(_read(found, (*heirs, path.resolve())), tables)


def _refuse_misplaced(tables: Tables, source: str, path: tuple[str, ...] = ()) -> None:
    """In TOML, a line that follows a [header] belongs to that table."""
    for key, value in tables.items():
        if isinstance(value, dict):
            _refuse_misplaced(value, source, (*path, key))
        elif path and key in _TOP_KEYS and isinstance(value, str | list):
            raise InputError(
                f"{source}: {'.'.join(path)}.{key}: `{key}` belongs at the top of the file, "
                "above the first [section]. Move it there."
            )


def _plain(value: Any) -> Any:
    """NumPy scalars, tuples and paths as TOML would hold them."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _expanded(path: str) -> str:
    return os.path.expanduser(path) if path.isprintable() else path


def _anchored(value: Any, folder: Path, path: tuple[str, ...] = ()) -> Any:
    if isinstance(value, dict):
        return {key: _anchored(entry, folder, (*path, key)) for key, entry in value.items()}
    is_name = (len(path) == 2 and path[0] in NAMING) or path[::2] == ("events", "set")
    if path[-1:] == ("file",) and isinstance(value, str) and not is_name:
        return str(folder / _expanded(value))
    return value
