"""Lines of text split into cells."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from .....errors import InputError

type Line = tuple[int, str]
type Row = tuple[int, list[str]]

# Commas come late because they may be decimal marks, and spaces last because dates hold them.
DELIMITERS = ("\t", ";", ",", "|", " ")
COMMENT = re.compile(r'\s*"?(?:#(?!N/A)|%|//|!)+')
_WORD = re.compile(r"""(?:"([^"]*)"|(\S+(?:\s+[(\[][^()\[\]]{0,40}[)\]])?))""")
_CLOCK = re.compile(r"\d\d?:\d\d.*|[AP]M|UTC|Z", re.IGNORECASE)
_RULE = re.compile(r"(?=.*?[-=_]{4})[-=_+|:\s]+")
_REMARK = re.compile(r"\s#\s.*")


def split_rows(path: Path, lines: list[Line], delimiter: str) -> Iterator[Row]:
    """The cells of each row, trimmed, with the number of the line on which the row starts."""
    if delimiter == " ":
        for number, text in lines:
            words = _WORD.findall(_REMARK.sub("", text))
            yield number, [quoted.strip() or plain for quoted, plain in words]
        return
    # Strict, or an unclosed quote would swallow the rest of the file.
    padding = re.compile(f'" +(?=[{delimiter}]|$)')
    texts = (padding.sub('"', text) if '" ' in text else text for _, text in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 0
    try:
        for cells in reader:
            if cells and "#" in cells[-1]:
                cells[-1] = _REMARK.sub("", cells[-1])
            yield lines[start][0], [cell.strip() for cell in cells]
            start = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}: line {lines[start][0]}: cannot be split into cells ({error}). "
            "Check its quotation marks."
        ) from None


def words(lines: list[Line]) -> Iterator[Row]:
    """The rows of a format that never quotes, and has no spaces in its cells."""
    return ((number, text.split()) for number, text in lines)


def first_content(lines: list[Line]) -> str:
    """The first line that is no comment, by which a format may be known."""
    return next((text for _, text in lines if not COMMENT.match(text)), "")


def without_comments(lines: list[Line]) -> list[Line]:
    """And without the rules that are drawn above and below a header."""
    return [line for line in lines if not (COMMENT.match(line[1]) or _RULE.fullmatch(line[1]))]


def join_clocks(cells: list[str], width: int) -> list[str]:
    """Undo the split of "2009-07-02 10:30 AM" in a row that spaces have cut into too many cells."""
    cells = list(cells)
    for i in range(len(cells) - 1, 0, -1):
        if len(cells) > width and _CLOCK.fullmatch(cells[i]):
            cells[i - 1 : i + 1] = [f"{cells[i - 1]} {cells[i]}"]
    return cells
