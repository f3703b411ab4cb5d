"""Rows of cells as columns, within the limits that hold for every format."""

from collections.abc import Iterable
from pathlib import Path

from .....errors import InputError
from ...cells.sheet import Column, is_missing
from ...options import option
from .rows import Row, join_clocks

MAX_BYTES = 50_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 20_000_000


def require_size(width: int, length: int) -> None:
    if width > MAX_COLUMNS or width * length > MAX_CELLS:
        counts = (width, "columns"), (length, "rows")
        size = " by ".join(f"{count:,} {name}" for count, name in counts if count > 1)
        raise InputError(
            f"too large: {size} or more. The limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Keep only the part you need."
        )


def columns_of(
    path: Path, names: list[str], units: list[str], rows: Iterable[Row], delimiter: str
) -> list[Column]:
    width = len(names)
    require_size(width, 1)
    lines: list[int] = []
    cells: list[str] = []
    for number, row in rows:
        # Files that were joined end to end repeat their header.
        if any(row) and row != names and row != units:
            cells += row if len(row) == width else _fitted(number, row, width, delimiter, lines)
            lines.append(number)
            if len(cells) > MAX_CELLS:
                require_size(width, len(lines))
    if not lines:
        raise InputError("the file has a header, but no rows of values under it.")
    cells = ["" if is_missing(cell) else cell for cell in cells]
    units = ["" if is_missing(unit) else unit.strip("()[]") for unit in units] + [""] * width
    columns = [Column(path, name, units[i], cells[i::width], lines) for i, name in enumerate(names)]
    last = max((i for i, name in enumerate(names) if name), default=0)
    for i, column in enumerate(columns[last + 1 :], last + 1):
        if column.first:
            full = [name or f"column{j + 1}x" for j, name in enumerate(names[: i + 1])]
            cure = f"If it is a column, set {option('columns', full + names[i + 1 :])}."
            raise column.error(column.first, f"lies beyond the last named column. {cure}")
    return columns


def _fitted(number: int, row: list[str], width: int, delimiter: str, above: list[int]) -> list[str]:
    if delimiter == " ":
        row = join_clocks(row, width)
        if len(row) == width:
            return row
        cure = "Between spaces, write NA for a missing value and quote text that holds a space."
    elif len(row) > 1 and not any(row[width:]):  # spreadsheets add and drop empty cells at the end
        return (row + [""] * width)[:width]
    elif len(row) > width and delimiter == ",":
        cure = "If its numbers or dates hold commas, quote them or split cells with semicolons."
    else:
        cure = "Correct the row, or start it with # if it is a remark."
    if above:
        ending = option("lines", [1, above[-1]])
        cure += f" If the table ends above it, say so, as with {ending}."
    elif len(row) > width:
        cure += " If the header lacks a name, list them all with `columns`."
    elif delimiter == " ":
        cure += " If the names hold spaces, list them all with `columns`."
    raise InputError(
        f"line {number}: the header has {width} cells but this row has {len(row)}. {cure}"
    )
