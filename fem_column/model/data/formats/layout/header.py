"""Finding the header among the first rows, below any titles."""

from dataclasses import dataclass, replace
from itertools import pairwise

from ...cells.names import LETTERS, is_depth, is_time, is_unit, matches
from ...cells.numbers import looks_like_number
from ...cells.sheet import UNNAMED, is_missing
from ...options import ReadOptions, option
from ...time.clocks import looks_like_clock
from ...time.dates import looks_like_date
from .rows import Row, join_clocks

SEARCHED_LINES = 200
NO_HEADER = (
    "no header with data under it was found from here on. The file needs a row that names a time "
    "or depth column and a value column. If it has none, name its columns in their order, as in "
    f"{option('columns', ['day', 'par'])}."
)
_MOST_ROWS_OF_UNITS = 3
_BOUNDS = "<>≤≥ "  # as in <0.1, below the limit of detection


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: list[str]
    units: list[str]
    last_line: int


def find_header(
    heads: dict[str, list[Row]],
    comment: dict[str, list[Row]],
    column: str | None,
    options: ReadOptions,
) -> Header | None:
    """`heads` are the first rows as each delimiter splits them, and `comment` the one above them.

    The header is the first row that names an axis and has data under it. Failing that, it is the
    row of names above the first data, which may be that comment. Failing that, there is none.
    """
    searches = (
        (_above_axis(rows, delimiter, options) for delimiter, rows in heads.items()),
        (_above_other_rows(rows, delimiter, column) for delimiter, rows in heads.items()),
        (_above_data(comment.get(d, []) + rows, d) for d, rows in heads.items()),
    )
    found = next((header for search in searches for header in search if header), None)
    given = options.header
    if found and (not given or len(given) == len(found.names)):
        return _with_spanning_names(found, heads[found.delimiter])
    unnamed = (_without_names(rows, delimiter, given) for delimiter, rows in heads.items())
    return next(filter(None, unnamed), found)


def _with_spanning_names(header: Header, rows: list[Row]) -> Header:
    """Where depths recur in a header, the row above may name the quantity over each run of them."""
    names = header.names
    depths = [i for i, name in enumerate(names) if name.lstrip("-")[:1].isdigit()]
    above = next((upper for (_, upper), (_, own) in pairwise(rows) if own == names), None)
    if above is None or len({names[i] for i in depths}) == len(depths):
        return header
    labels = above + [""] * len(names)
    for i in range(1, len(labels)):  # a merged cell has its text at the left
        labels[i] = labels[i] or labels[i - 1]
    full = {i: f"{labels[i].partition('(')[0].strip()} {names[i]}" for i in depths if labels[i]}
    if len(set(full.values())) < len(depths) or any(looks_like_date(names[i]) for i in depths):
        return header
    return replace(header, names=[full.get(i, name) for i, name in enumerate(names)])


def _is_datum(cell: str) -> bool:
    return looks_like_number(cell.lstrip(_BOUNDS)) or looks_like_date(cell)


def _is_axis(name: str) -> bool:
    return is_time(name) or is_depth(name)


def _above_axis(rows: list[Row], delimiter: str, options: ReadOptions) -> Header | None:
    given = [name for name in (options.time_column, options.depth_column) if name]
    for i, (last_line, names) in enumerate(rows):
        axes = [j for j, name in enumerate(names) if _is_axis(name)]
        axes += [j for name in (*given, *LETTERS.values()) for j in matches(name, names)]
        if not axes or sum(map(bool, names)) < 2:
            continue
        units: list[str] = []
        for number, cells in rows[i + 1 :]:
            under = [cells[j] for j in axes if j < len(cells)]
            if delimiter == " " and len(cells) > 1 and all(c.endswith(",") for c in cells[:-1]):
                break  # commas divide these cells, and the axis is only a word of a longer name
            if len(cells) > 1 and any(map(_is_datum, under)):
                return Header(delimiter, names, units, last_line)
            if any(map(is_unit, under)):  # beside a real unit, "date" is one too
                under = [cell for cell in under if cell.lower() != "date"]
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


def _above_other_rows(rows: list[Row], delimiter: str, column: str | None) -> Header | None:
    """Rows of formats, types or unknown units may lie between the names and the data."""
    for i, (_, names) in enumerate(rows):
        if len(names) < 2 or any(map(_is_datum, names)):
            continue
        if not (matches(column, names) if column else any(map(_is_axis, names))):
            continue
        between: list[Row] = []
        for number, cells in rows[i + 1 : i + 2 + _MOST_ROWS_OF_UNITS]:
            if len(cells) != len(names) or (column and matches(column, cells)):
                break
            if any(map(_is_datum, cells)):
                if not between:
                    break
                units = between[0][1]
                is_units = all(is_unit(u) for n, u in zip(names, units, strict=True) if _is_axis(n))
                return Header(delimiter, names, units if is_units else [], between[-1][0])
            between.append((number, cells))
    return None


def _above_data(rows: list[Row], delimiter: str) -> Header | None:
    for (number, names), (_, cells) in pairwise(rows):
        named = len(names) > 1 and not any(map(_is_datum, names))
        named |= len(names) > 2 and not _is_datum(names[0]) and all(map(looks_like_date, names[1:]))
        if named and len(cells) >= len(names) and any(map(_is_datum, cells)):
            is_title = len(cells) > len(names) and len(join_clocks(cells, len(names))) > len(names)
            if not (is_title and delimiter == " " and looks_like_date(cells[0])):
                return Header(delimiter, names, [], number)
        if len(names) > 1 and all(_is_datum(c) or looks_like_clock(c) or not c for c in names):
            return None  # the data have begun
    return None


def _without_names(rows: list[Row], delimiter: str, given: list[str]) -> Header | None:
    """The user names the columns; or the rows begin with a date, which needs no name."""
    for number, cells in rows:
        data = [_is_datum(cell) or looks_like_clock(cell) or is_missing(cell) for cell in cells]
        if len(cells) < 2 or 2 * sum(data) < len(cells) or not any(map(_is_datum, cells)):
            continue
        joined = join_clocks(cells, len(given)) if delimiter == " " else cells
        if given and len(joined) == len(given):
            return Header(delimiter, given, [], number - 1)
        if all(data) and looks_like_date(cells[0]) and not cells[0].isdigit():
            names = ["date", "time"] if looks_like_clock(cells[1]) else ["date"]
            return Header(delimiter, names + [UNNAMED] * (len(cells) - len(names)), [], number - 1)
    return None
