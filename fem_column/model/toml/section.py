"""Typed access to one table of the model file, with errors that name the key and the cure."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@dataclass(frozen=True)
class Section:
    source: str
    path: tuple[str, ...]
    entries: dict[str, Any]

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def where(self, key: str = "") -> str:
        dotted = ".".join(part for part in (*self.path, key) if part)
        return f"{self.source}: {dotted}" if dotted else self.source

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.where(key)}: {problem}")

    def allow(self, keys: Iterable[str], noun: str = "key") -> Section:
        known = list(keys)
        for key in self.entries:
            if key not in known:
                raise self.error(key, f"unknown {noun} '{key}'. {suggest(key, known)}")
        return self

    def need(self, *keys: str) -> None:
        for key in keys:
            if key not in self.entries:
                raise self.error(key, f"missing. Add `{key} = ...`.")

    def table(self, key: str) -> Section:
        entries = self.entries.get(key, {})
        if not isinstance(entries, dict):
            raise self.error(key, f"expected a table, found {entries!r}.")
        return Section(self.source, (*self.path, key), entries)

    def text(self, key: str, default: str = "", choices: Iterable[str] = ()) -> str:
        value = self.entries.get(key, default)
        if key == "unit" and is_number(value):
            value = str(value)
        if not isinstance(value, str):
            raise self.error(key, f"expected text in quotes, found {value!r}.")
        if choices and value not in choices:
            raise self.error(key, f"unknown choice '{value}'. {suggest(value, choices)}")
        return value

    def file(self) -> Path:
        name = self.text("file")
        if "\0" in name:
            raise self.error("file", f"expected the name of a file, found {name!r}.")
        return Path(name)

    def words(self, key: str, choices: Iterable[str]) -> tuple[str, ...]:
        value = self.entries.get(key, [])
        words = value if isinstance(value, list) else [value]
        for word in words:
            if word not in list(choices):
                raise self.error(key, f"unknown name {word!r}. {suggest(str(word), choices)}")
        return tuple(dict.fromkeys(words))

    def flag(self, key: str) -> bool:
        value = self.entries.get(key, False)
        if not isinstance(value, bool):
            raise self.error(key, f"expected true or false, found {value!r}.")
        return value

    def finite(self, key: str) -> float:
        value = self.entries[key]
        if not is_number(value) or abs(value) > 1e308 or math.isnan(value):
            raise self.error(key, f"expected a finite number, found {str(value)[:40]}.")
        return float(value)

    def whole(self, key: str, low: int, high: int) -> int | None:
        value = self.entries.get(key)
        if value is not None and not (type(value) is int and low <= value <= high):
            raise self.error(key, f"expected a whole number from {low} to {high}, found {value!r}.")
        return value

    def interval(self, key: str) -> tuple[float, float] | None:
        value = self.entries.get(key)
        if value is None:
            return None
        pair = isinstance(value, list) and len(value) == 2 and all(map(is_number, value))
        if not (pair and -1e308 < value[0] < value[1] < 1e308):
            raise self.error(key, f"expected [low, high] with low below high, found {value!r}.")
        return float(value[0]), float(value[1])
