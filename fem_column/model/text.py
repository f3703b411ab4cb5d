"""Text files as editors, loggers and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from ..errors import InputError
from .code_pages import WESTERN

# The UTF-32 marks come first because one of them starts with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old spreadsheet (.xls) or another office document",
    b"\x1f\x8b": "a gzip archive",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"%PDF": "a PDF document",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes."""
    return decode(path, read_bytes(path, limit), encoding)


def is_unicode(data: bytes) -> bool:
    if data.isascii() or data.startswith(tuple(_MARKS)) or _unmarked_utf16(data):
        return True
    try:
        data.decode()
    except UnicodeError:
        return False
    return True


def decode(
    path: Path, data: bytes, encoding: str | None = None, cure: str = "Save the file as UTF-8 text."
) -> str:
    """With "\\n" line ends and no byte-order mark.

    A mark decides the encoding, then `encoding`, then the bytes: UTF-16, UTF-8 or Windows-1252.
    """
    for signature, kind in _BINARY_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path}: this is {kind}, not text. Export it as plain text.")
    # Old DOS programs end a file with Ctrl-Z.
    text = _decode(path, data, encoding, cure).lstrip("\ufeff").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path}: line {line}: binary data ({control[0]!r}), not text. "
            "Save the file as UTF-8 text."
        )
    return text


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        with path.open("rb") as file:
            data = file.read(limit + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{path}: too large: the limit is {limit:,} bytes. Use a shorter file.")
    return data


def _decode(path: Path, data: bytes, declared: str | None, cure: str) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or declared or _unmarked_utf16(data)
    for candidate in [encoding] if encoding else ["utf-8", WESTERN]:
        try:
            return data.decode(candidate)
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise InputError(
                f"{path}: unknown encoding '{candidate}'. Use a name such as utf-8 or cp1250."
            ) from None
    raise InputError(f"{path}: not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. {cure}")


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, digits and Latin letters leave every other byte zero."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
