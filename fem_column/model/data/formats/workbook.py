"""Excel workbooks (.xlsx). A sheet's cells become the text that a table would hold."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from ....errors import InputError, suggest
from ..cells.names import fold
from ..cells.sheet import Sheet
from ..options import ReadOptions, option
from .layout import grid
from .layout.header import NO_HEADER, SEARCHED_LINES, Header, find_header
from .layout.preamble import with_preamble
from .layout.rows import COMMENT, Row

SIGNATURE = b"PK\x03\x04"
_MOST_ROWS = 2**20  # of the format


def read(path: Path, data: bytes, column: str | None, options: ReadOptions) -> Sheet:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            title, header, rows = _table(_open(data), column, options)
    except InputError:
        raise
    except Exception as error:  # A broken file can raise anything in openpyxl.
        raise InputError(
            f"cannot be read as a workbook ({str(error)[:100]}). Save it again as .xlsx, or as "
            "text. If it is a zip archive, unpack it."
        ) from None
    preamble = ["\t".join(cells) for number, cells in rows if number <= header.last_line]
    body = [row for row in rows if row[0] > header.last_line and not COMMENT.match(row[1][0])]
    width = len(header.names)
    grid.require_size(width, len(body))
    # Remarks and side calculations stand beside a table, in columns without a name.
    padded = ((n, (cells + [""] * width)[:width]) for n, cells in body)
    columns = grid.columns_of(path, header.names, header.units, padded, "")
    return with_preamble(Sheet(path, f"workbook, sheet '{title}'", columns), preamble, "\t")


def _open(data: bytes) -> Any:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > grid.MAX_BYTES:
        raise InputError(
            f"too large: it unpacks to {size:,} bytes, and the limit is {grid.MAX_BYTES:,}. "
            "Keep only the sheet you need, or save that as text."
        )
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def _table(book: Any, column: str | None, options: ReadOptions) -> tuple[str, Header, list[Row]]:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted := options.sheet:
        named = [title for title in sheets if fold(title) == fold(wanted)]
        if not named:
            raise InputError(f"sheet: there is no sheet '{wanted}'. {suggest(wanted, sheets)}")
        sheets = {named[0]: sheets[named[0]]}
    headers = {}
    for title, sheet in sheets.items():
        head = list(islice(_rows(sheet, options), SEARCHED_LINES))
        if header := find_header({"": head}, {}, column, options):
            headers[title] = header
    if not headers:
        raise InputError(f"sheet '{next(iter(sheets))}', line 1: {NO_HEADER}")
    prefix = fold(column or "")
    titles = [t for t, h in headers.items() if any(fold(n).startswith(prefix) for n in h.names)]
    if len(titles := titles or list(headers)) > 1:
        raise InputError(f"several sheets hold tables. Set {option('sheet', *titles[:12])}.")
    return titles[0], headers[titles[0]], list(_rows(sheets[titles[0]], options))


def _rows(sheet: Any, options: ReadOptions) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values)
        if count > grid.MAX_CELLS or number > _MOST_ROWS:
            raise InputError(
                f"too large: sheet '{sheet.title}' passes the limit of {grid.MAX_CELLS:,} cells "
                f"or {_MOST_ROWS:,} rows. Delete the rows and columns that are not needed."
            )
        cells = [_text(value, options.decimal or ".") for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells and options.takes_line(number):
            grid.require_size(len(cells), 1)
            yield number, cells


def _text(value: Any, decimal: str) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # With a fourth decimal, 1.125 cannot be taken for thousands.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)).replace(".", decimal)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).split())
