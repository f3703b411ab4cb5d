"""Finding the header, and with it the delimiter, below any titles and comments."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ...errors import InputError
from .cells import is_missing
from .dates import looks_like_date
from .names import LETTERS, is_depth, is_time, is_unit, matches
from .numbers import looks_like_number
from .options import ReadOptions
from .rows import COMMENT, DELIMITERS, Line, Row, split_rows

SEARCHED_LINES = 200


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: list[str]
    units: list[str]
    last_line: int


def find_header(path: Path, lines: list[Line], comments: list[Line], layout: ReadOptions) -> Header:
    """The first row that names a time or depth column and has data under it.

    Failing that, the row of names above the first data, which may be a comment.
    """
    if not lines:
        raise InputError(f"{path}: the file has no data. It needs a header and rows of values.")
    heads = {d: _split_each(path, lines[:SEARCHED_LINES], d) for d in DELIMITERS}
    for delimiter, rows in heads.items():
        if header := _above_axis(rows, delimiter, layout):
            return header
    above = [
        (number, COMMENT.sub("", text, 1)) for number, text in comments if number < lines[0][0]
    ]
    for delimiter, rows in heads.items():
        commented = _split_each(path, above[-1:], delimiter)
        if header := _above_data(commented + rows, delimiter):
            return header
    raise InputError(
        f"{path}: line {lines[0][0]}: no header with data under it was found from here on. The "
        "file needs a row that names a time or depth column and a value column, such as "
        "'day,par', then rows of values split in the same way."
    )


def _split_each(path: Path, lines: list[Line], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    for line in lines:
        try:
            rows += split_rows(path, [line], delimiter)
        except InputError:  # the wrong delimiter, or a title with a stray quote
            rows.append((line[0], line[1].split(delimiter)))
    return [(number, cells) for number, cells in rows if any(cells)]


def _is_datum(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def _above_axis(rows: list[Row], delimiter: str, layout: ReadOptions) -> Header | None:
    given = [name for name in (layout.time_column, layout.depth_column) if name]
    for i, (last_line, names) in enumerate(rows):
        axes = [j for j, name in enumerate(names) if is_time(name) or is_depth(name)]
        axes += [j for name in (*given, *LETTERS.values()) for j in matches(name, names)]
        if not axes or sum(map(bool, names)) < 2:
            continue
        units: list[str] = []
        for number, cells in rows[i + 1 :]:
            under = [cells[j] for j in axes if j < len(cells)]
            if len(cells) > 1 and any(map(_is_datum, under)):
                return Header(delimiter, names, units, last_line)
            if not under or not all(is_unit(cell) or is_missing(cell) for cell in under):
                break
            if _is_header_under_title(cells, names):
                break
            if not any(map(_is_datum, cells)):
                units, last_line = units or cells, number
    return None


def _is_header_under_title(cells: list[str], above: list[str]) -> bool:
    """Whether "day" in this row is a column's name, and not the unit of a time named above it."""
    return any(
        is_depth(cell) or (is_time(cell) and (len(cells) != len(above) or is_depth(name)))
        for cell, name in zip(cells, above, strict=False)
    )


def _above_data(rows: list[Row], delimiter: str) -> Header | None:
    for (number, names), (_, cells) in pairwise(rows):
        named = len(names) > 1 and not any(map(_is_datum, names))
        if named and len(cells) >= len(names) and any(map(_is_datum, cells)):
            return Header(delimiter, names, [], number)
    return None
