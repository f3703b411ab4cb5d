"""TOML as a modeller types it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..limits import MODEL_BYTES
from .text import read_text

_TEXT_OR_WORD = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*"'
    r"|'{3}.*?'{3,5}|'[^'\n]*'|#[^\n]*"
    r"|(?P<word>\w+)",
    re.DOTALL,
)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MODEL_BYTES)
    try:
        return tomllib.loads(text if text.isascii() else _TEXT_OR_WORD.sub(_quoted, text))
    except ValueError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Expressions need straight quotes, "
            "decimals need a point, and a key appears once."
        ) from None


def _quoted(match: re.Match[str]) -> str:
    """TOML wants quotes around a name such as μ."""
    word = match["word"]
    return f'"{word}"' if word and not word.isascii() else match[0]
