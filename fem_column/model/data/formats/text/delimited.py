"""Tables as text: cells between tabs, semicolons, commas, bars or spaces."""

import re
from dataclasses import replace
from pathlib import Path

from .....errors import InputError
from ...cells.numbers import looks_like_number
from ...cells.sheet import Sheet
from ...options import ReadOptions, option
from ..layout.grid import columns_of, require_size
from ..layout.header import NO_HEADER, SEARCHED_LINES, Header, find_header
from ..layout.preamble import with_preamble
from ..layout.rows import COMMENT, DELIMITERS, Line, Row, join_clocks, split_rows, without_comments

_COMPARED_ROWS = 20
_ROW_NAME = re.compile(r'"\d+"')
_WIDE_GAP = re.compile(r"\t\s*|\s{2,}|(?<=[\])])\s")


def read(path: Path, lines: list[Line], column: str | None, options: ReadOptions) -> Sheet:
    content = without_comments(lines)
    if not content:
        raise InputError("the file has no data. It needs a header and rows of values.")
    above = [(n, COMMENT.sub("", text, 1)) for n, text in lines if n < content[0][0]]
    above = [line for line in above if line[1].strip(" -=_+|:\t")]
    heads = {d: _split_each(path, content[:SEARCHED_LINES], d) for d in DELIMITERS}
    comment = {d: _split_each(path, above[-1:], d) for d in DELIMITERS}
    if not (header := find_header(heads, comment, column, options)):
        raise InputError(f"line {content[0][0]}: {NO_HEADER}")
    body = [line for line in content if line[0] > header.last_line]
    require_size(len(header.names), len(body))
    if header.delimiter == " ":
        header = _with_spaces_in_names(path, header, dict(above + content[:SEARCHED_LINES]), body)
    header = _with_row_names(path, header, body)
    rows = split_rows(path, body, header.delimiter)
    preamble = [text for number, text in lines if number <= header.last_line]
    columns = columns_of(path, header.names, header.units, rows, header.delimiter)
    sheet = Sheet(path, "text", columns, header.delimiter, notes=_ending_notes(path, header, body))
    return with_preamble(sheet, preamble, header.delimiter)


def _ending_notes(path: Path, header: Header, body: list[Line]) -> tuple[str, ...]:
    """A logger or a download may stop within a number, which then reads as a smaller one."""
    rows = _split_each(path, body[-_COMPARED_ROWS:], header.delimiter)
    if len(rows) < 3:
        return ()
    *above, (number, last) = rows
    width = len(header.names)
    are_full = all(len(cells) == width and looks_like_number(cells[-1]) for _, cells in above)
    if not (are_full and 1 < len(last) < width):
        return ()
    return (
        f"line {number}, the last, has fewer cells than those above, and may be cut short. To "
        f"leave it out, set {option('lines', [1, number - 1])}.",
    )


def _with_row_names(path: Path, header: Header, body: list[Line]) -> Header:
    """R writes the number of each row, in quotes, under no name."""
    if not body or not all(_ROW_NAME.match(text) for _, text in body):
        return header
    _, first = next(split_rows(path, body[:1], header.delimiter))
    if header.delimiter == " ":
        first = join_clocks(first, len(header.names))
    if len(first) != len(header.names) + 1 or not first[-1]:
        return header
    return replace(header, names=["", *header.names])


def _split_each(path: Path, lines: list[Line], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    for line in lines:
        try:
            rows += split_rows(path, [line], delimiter)
        except InputError:  # the wrong delimiter, or a title with a stray quote
            rows.append((line[0], line[1].split(delimiter)))
    return [(number, cells) for number, cells in rows if any(cells)]


def _with_spaces_in_names(
    path: Path, header: Header, texts: dict[int, str], body: list[Line]
) -> Header:
    """Names such as "Solar radiation [W/m2]" are set apart by wider gaps, or by their units."""
    _, first = next(split_rows(path, body[:1], " "))
    if len(first) >= len(header.names) or header.last_line not in texts:
        return header
    names = _WIDE_GAP.split(texts[header.last_line].strip())
    fits = len(join_clocks(first, len(names))) == len(names)
    return replace(header, names=names) if fits and not header.units else header
