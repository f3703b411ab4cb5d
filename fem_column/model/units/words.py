"""What one word of a label means. Pint is slow to load, so its answers are kept on disk."""

import json
import math
import os
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .unit import Word

_FILE = "units-1.txt"  # count up whenever `_ask_pint` may answer differently
# Pint finds a unit in almost any word: "ppt" is a picopint, "pH" a picohenry, "ms-1" per
# millisecond. So only these count, and only some of them with a prefix.
_PLAIN = ("second", "minute", "hour", "day", "week", "month", "year", "foot", "hectare", "kelvin")
_PREFIXED = ("meter", "liter", "gram", "mole", "molar", "joule", "calorie", "watt", "pascal")
_PREFIXES = ("", "kilo", "deci", "centi", "milli", "micro", "nano", "pico", "femto")
_SPELLED_OUT = ("day", "year")


def meaning(text: str) -> Word:
    answers = _answers()
    if text not in answers:
        answers[text] = _ask_pint(text)
        _keep(answers)
    if answers[text] is None:
        return Word(text)
    name, dimension, decades = answers[text]
    return Word(name, tuple(dimension.items()), decades)


def _ask_pint(text: str) -> tuple[str, dict[str, float], float] | None:
    registry = _registry()
    for prefix, name, _ in registry.parse_unit_name(text):
        if (name in _PLAIN and not prefix) or (name in _PREFIXED and prefix in _PREFIXES):
            one = registry.Quantity(1.0, prefix + name).to_base_units()
            dimension = {base.strip("[]"): float(n) for base, n in one.dimensionality.items()}
            shown = name if name in _SPELLED_OUT else registry.get_symbol(prefix + name)
            return shown, dimension, math.log10(one.magnitude)
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _path() -> Path:
    """Beside the compiled code."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("FEM_COLUMN_CACHE") or Path(home) / "fem-column") / _FILE


@cache
def _answers() -> dict[str, Any]:
    return _kept()


def _kept() -> dict[str, Any]:
    with suppress(OSError, ValueError):
        checksum, content = _path().read_bytes().split(b"\n", 1)
        if int(checksum) == zlib.crc32(content):
            return dict(json.loads(content))
    return {}


def _keep(answers: dict[str, Any]) -> None:
    """The file appears whole or not at all. Without it, a command is only slower."""
    path, content = _path(), json.dumps(_kept() | answers).encode()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".units-", dir=path.parent) as folder:
            (draft := Path(folder) / _FILE).write_bytes(b"%d\n%b" % (zlib.crc32(content), content))
            draft.replace(path)
