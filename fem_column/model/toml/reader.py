"""TOML as a modeller types it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...limits import MODEL_BYTES
from ..text import read_text

_TEXT_OR_WORD = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*"'
    r"|'{3}.*?'{3,5}|'[^'\n]*'|#[^\n]*"
    r"|(?P<word>\w+)|(?P<space>[^\S\n])",
    re.DOTALL,
)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MODEL_BYTES)
    try:
        return tomllib.loads(text if text.isascii() else _TEXT_OR_WORD.sub(_as_toml, text))
    except ValueError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Expressions need straight quotes, "
            f"decimals need a point, and a key appears once.{_line_of(error, text)}"
        ) from None


def _line_of(error: ValueError, text: str) -> str:
    number = re.search(r"at line (\d+)", str(error))
    return "\n    " + text.split("\n")[int(number[1]) - 1].strip()[:120] if number else ""


def _as_toml(match: re.Match[str]) -> str:
    """TOML wants quotes around a name such as μ, and knows no no-break space."""
    if match["space"]:
        return " "
    word = match["word"]
    return f'"{word}"' if word and not word.isascii() else match[0]
