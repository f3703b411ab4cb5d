"""Every format of file, read into the same `Sheet`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ....errors import InputError
from ...code_pages import code_page_of, odd_word
from ...text import decode, is_unicode, read_bytes
from ..cells.sheet import Sheet
from ..options import ReadOptions, Selection, option
from . import netcdf, workbook
from .layout.grid import MAX_BYTES
from .layout.headings import with_times_as_rows
from .layout.time_parts import with_plain_times
from .text import read_sheet

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_NAME_IT = f"Name its code page, as in {option('encoding', 'cp1250', 'cp1251', 'cp850')}."


@contextmanager
def open_sheet(
    path: Path, column: str | None, options: ReadOptions
) -> Iterator[tuple[Sheet, Selection]]:
    """The sheet, and what is left to do of `rows`. An error inside learns of a guessed encoding."""
    data = read_bytes(path, MAX_BYTES)
    if options.sheet and not data.startswith(workbook.SIGNATURE):
        raise InputError("sheet: this is not a workbook (.xlsx). Remove the key.")
    if data.startswith(netcdf.SIGNATURES):
        yield netcdf.read(path, data, column, options)
        return
    if data.startswith(workbook.SIGNATURE):
        yield _arranged(workbook.read(path, data, column, options), column, options), options.rows
        return
    encoding, is_guess = options.encoding, False
    if not encoding and not is_unicode(data):
        encoding = code_page_of(data, _names_in(column, options))
        is_guess = encoding is None
    text = decode(path, data, encoding, cure=_NAME_IT).translate(_INVISIBLE)
    try:
        sheet = _arranged(read_sheet(path, text, column, options), column, options)
        if is_guess and (word := odd_word("\n".join(sheet.names))):
            note = f"it is not in UTF-8, and in Windows-1252 a name reads '{word}'. {_NAME_IT}"
            sheet = replace(sheet, notes=(*sheet.notes, note))
        yield sheet, options.rows
    except InputError as error:
        if is_guess and (odd_word(text) or not "".join(_names_in(column, options)).isascii()):
            raise InputError(f"{error} The file was read as Windows-1252. {_NAME_IT}") from None
        raise


def _names_in(column: str | None, options: ReadOptions) -> list[str]:
    """What the user has copied from the file."""
    names = [column, options.time_column, options.depth_column, *(o for o, _ in options.columns)]
    if options.header:
        return []
    return [
        *filter(None, names),
        *(cell for name, cells in options.rows for cell in (name, *cells)),
    ]


def _arranged(sheet: Sheet, wanted: str | None, options: ReadOptions) -> Sheet:
    sheet = _renamed(sheet, options)
    sparse = [sheet.require("fill_down", name) for name in options.fill_down]
    columns = [column.filled_down() if column in sparse else column for column in sheet.columns]
    sheet = with_plain_times(replace(sheet, columns=columns), [name for name, _ in options.rows])
    return with_times_as_rows(sheet, wanted)


def _renamed(sheet: Sheet, options: ReadOptions) -> Sheet:
    if not options.columns:
        return sheet
    if not options.header:
        new = {sheet.require("columns", old or ""): name for old, name in options.columns}
    elif len(options.header) == len(sheet.columns):
        new = dict(zip(sheet.columns, options.header, strict=True))
    else:
        raise InputError(
            f"columns: lists {len(options.header)} names, but the file has {len(sheet.columns)} "
            f"columns: {', '.join(sheet.names)}. Name each of them."
        )
    by_name = {column.name: name for column, name in new.items()}
    return replace(
        sheet,
        columns=[replace(column, name=new.get(column, column.name)) for column in sheet.columns],
        time=sheet.time and by_name.get(sheet.time, sheet.time),
        depth=sheet.depth and by_name.get(sheet.depth, sheet.depth),
    )
