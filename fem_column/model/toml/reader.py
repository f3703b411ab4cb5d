"""TOML as a modeller types it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...limits import MODEL_BYTES
from ..code_pages import odd_word
from ..text import decode, is_unicode, read_bytes

_TEXT_OR_WORD = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*"'
    r"|'{3}.*?'{3,5}|'[^'\n]*'|#[^\n]*"
    r"|(?P<word>\w+)|(?P<space>[^\S\n])",
    re.DOTALL,
)


def read_toml(path: Path) -> dict[str, Any]:
    data = read_bytes(path, MODEL_BYTES)
    text = decode(path, data)
    if not is_unicode(data):
        _refuse_other_code_page(path, text)
    try:
        return tomllib.loads(text if text.isascii() else _TEXT_OR_WORD.sub(_as_toml, text))
    except ValueError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Expressions need straight quotes, "
            f"decimals need a point, and a key appears once.{_line_of(error, text)}"
        ) from None


def _refuse_other_code_page(path: Path, text: str) -> None:
    """A comment may be in any: nothing reads it."""
    if word := odd_word(_TEXT_OR_WORD.sub(lambda m: "" if m[0][0] == "#" else m[0], text)):
        line = text.count("\n", 0, text.index(word)) + 1
        raise InputError(
            f"{path}: line {line}: the file is not in UTF-8, and in Windows-1252 it reads "
            f"'{word[:40]}', so it is in another code page. Save it with the encoding UTF-8."
        )


def _line_of(error: ValueError, text: str) -> str:
    number = re.search(r"at line (\d+)", str(error))
    return "\n    " + text.split("\n")[int(number[1]) - 1].strip()[:120] if number else ""


def _as_toml(match: re.Match[str]) -> str:
    """TOML wants quotes around a name such as μ, and knows no no-break space."""
    if match["space"]:
        return " "
    word = match["word"]
    return f'"{word}"' if word and not word.isascii() else match[0]
