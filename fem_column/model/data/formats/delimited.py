"""From a file to columns of text."""

from pathlib import Path

from ...errors import InputError
from ..text import read_text
from .cells import Column, Sheet, is_missing
from .header import Header, find_header
from .options import ReadOptions
from .rows import COMMENT, Line, join_clocks, split_rows

MAX_BYTES = 50_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 20_000_000
_INVISIBLE = "\ufeff\u200b\u200e\u200f"


def read_sheet(path: Path, layout: ReadOptions) -> Sheet:
    lines, comments = _read_lines(path, layout.encoding)
    header = find_header(path, lines, comments, layout)
    body = [line for line in lines if line[0] > header.last_line]
    width = len(header.names)
    if width > MAX_COLUMNS or width * len(body) > MAX_CELLS:
        raise InputError(
            f"{path}: too large: {width:,} columns by {len(body):,} rows. The limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Keep only the part you need."
        )
    numbers: list[int] = []
    cells: list[str] = []
    for number, row in split_rows(path, body, header.delimiter):
        # Files that were joined end to end repeat their header.
        if any(row) and row != header.names and row != header.units:
            numbers.append(number)
            cells += row if len(row) == width else _fit_to_header(path, number, row, header)
    cells = ["" if is_missing(cell) else cell for cell in cells]
    units = ["" if is_missing(unit) else unit for unit in header.units] + [""] * width
    columns = [
        Column(path, name, units[i].strip("()[]"), cells[i::width], numbers)
        for i, name in enumerate(header.names)
    ]
    for i, column in enumerate(columns):
        if not column.name and column.first and not any(header.names[i:]):
            raise column.error(column.first, "lies beyond the last named column. Name its column.")
    return Sheet(path, header.delimiter, columns)


def _read_lines(path: Path, encoding: str | None) -> tuple[list[Line], list[Line]]:
    """The lines with content, and the comments."""
    text = read_text(path, MAX_BYTES, encoding)
    for character in _INVISIBLE:
        text = text.replace(character, "")
    lines: list[Line] = []
    comments: list[Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            (comments if COMMENT.match(line) else lines).append((number, line))
    return lines, comments


def _fit_to_header(path: Path, number: int, row: list[str], header: Header) -> list[str]:
    width = len(header.names)
    if header.delimiter == " ":
        row = join_clocks(row, width)
        if len(row) == width:
            return row
        cure = "Between spaces, write NA for a missing value and quote text that holds a space."
    elif len(row) > 1 and not any(row[width:]):  # spreadsheets add and drop empty cells at the end
        return (row + [""] * width)[:width]
    elif len(row) > width and header.delimiter == ",":
        cure = "If its numbers or dates hold commas, quote them or split cells with semicolons."
    else:
        cure = "Correct the row, or start it with # if it is a remark."
    raise InputError(
        f"{path}: line {number}: the header has {width} cells but this row has {len(row)}. {cure}"
    )
