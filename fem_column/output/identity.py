"""What makes two models the same for resuming, and how to name the differences."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..model.model import Model
from ..model.reference import units_per_day
from ..model.toml.document import NAMING

_COSMETIC = ("title", "about", "citation", "unit", "range")
_NAMED_BY_USER = (*NAMING, "events")
_SCHEDULE = (("time", "end"), ("time", "every"))


def identity(model: Model) -> dict[str, str]:
    """Each entry that affects the solution, by dotted key. Files count by their content."""
    found = dict(_entries((), model.document.tables))
    if model.domain.cells:
        found["domain.cells"] = "x".join(map(str, model.domain.cells))
    if (model.data or model.impulses) and units_per_day(model.time.unit) not in (None, 1):
        found["time.unit"] = f"1/{units_per_day(model.time.unit):g} day"  # data are put in it
    if len(model.impulses) > 1:
        found["the order of the events"] = ",".join(each.name for each in model.impulses)
    if model.outputs:
        found["the order of the outputs"] = ",".join(each.name for each in model.outputs)
    return found | {"the order of the fields": ",".join(model.names)}


def _entries(parent: tuple[str, ...], table: dict[str, Any]) -> Iterator[tuple[str, str]]:
    # A user may call a parameter `range`, or a side `file`.
    names = parent[2:] in (("boundary",), ("set",)) or (
        len(parent) == 1 and parent[0] in _NAMED_BY_USER
    )
    for key, value in table.items():
        path = (*parent, key)
        if path in _SCHEDULE or (key in _COSMETIC and not names):
            continue
        if key == "value" and len(parent) == 2 and parent[0] in ("parameters", "outputs"):
            path = parent  # the same as the short form
        if isinstance(value, dict):
            yield from _entries(path, value)
        elif key == "file" and not names:
            yield ".".join(path), _checksum(Path(value))
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield ".".join(path), repr(float(value)).removesuffix(".0")
        else:
            yield ".".join(path), "".join(str(value).split())


def _checksum(path: Path) -> str:
    content = path.read_bytes() if path.is_file() else b""  # a kind may have no use for the file
    return f"a file with checksum {hashlib.sha256(content).hexdigest()[:12]}"


def differences(before: dict[str, str], now: dict[str, str]) -> list[str]:
    return [
        f"{key} was {before.get(key, 'not set')} and is {now.get(key, 'not set')}"
        for key in dict.fromkeys([*before, *now])
        if before.get(key) != now.get(key)
    ]
