"""What makes two models the same for resuming, and how to name the differences."""

import hashlib
from pathlib import Path
from typing import Any

from ..model.model import Model

_COSMETIC = ("title", "about", "citation", "unit", "range")


def identity(model: Model) -> dict[str, str]:
    """Each entry that affects the solution, by dotted key. Files count by their content."""
    found: dict[str, str] = {}

    def visit(path: tuple[str, ...], value: Any) -> None:
        is_name = len(path) == 2 and path[0] in ("parameters", "definitions", "fields", "light")
        if (
            path
            and not is_name
            and (path[-1] in _COSMETIC or path in (("time", "end"), ("time", "every")))
        ):
            return
        if isinstance(value, dict):
            for key, entry in value.items():
                visit(
                    path
                    if key == "value" and len(path) == 2 and path[0] == "parameters"
                    else (*path, key),
                    entry,
                )
        elif path[-1] == "file" and not is_name:
            content = Path(value).read_bytes() if Path(value).is_file() else b""
            found[".".join(path)] = (
                f"a file with checksum {hashlib.sha256(content).hexdigest()[:12]}"
            )
        elif isinstance(value, int | float) and not isinstance(value, bool):
            found[".".join(path)] = repr(float(value)).removesuffix(".0")
        else:
            found[".".join(path)] = "".join(str(value).split())

    visit((), model.document.tables)
    if model.domain.cells:
        found["domain.cells"] = "x".join(map(str, model.domain.cells))
    return found | {"the order of the fields": ",".join(model.names)}


def differences(before: dict[str, str], now: dict[str, str]) -> list[str]:
    return [
        f"{key} was {before.get(key, 'not set')} and is {now.get(key, 'not set')}"
        for key in dict.fromkeys([*before, *now])
        if before.get(key) != now.get(key)
    ]
