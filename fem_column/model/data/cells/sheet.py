"""A file as named columns of text, each cell traceable to its line."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays import FloatArray, IntArray
from ....errors import InputError, suggest
from ...reference import METRES_PER_UNIT
from ..options import option
from .names import DECIBARS_PER_UNIT, fold, matches, split_unit

UNNAMED = "unnamed"  # a column of values in a file without a header
_MISSING = {
    "", "na", "nan", "-nan", "n/a", "#n/a", "<na>", "nat", "null", "none", "-", "–", "—",
    "#div/0!", "#value!", "#num!", "#ref!",  # formulas that gave no number
}  # fmt: skip


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


class Numbers(Sequence[str]):
    """The cells of a binary file. They become text only if they are looked at."""

    def __init__(self, values: FloatArray) -> None:
        self.values = values

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, row: Any) -> Any:
        value = float(self.values[row])
        return "" if np.isnan(value) else repr(value)

    def __iter__(self) -> Iterator[str]:
        return ("" if math.isnan(value) else repr(value) for value in map(float, self.values))


@dataclass(frozen=True, eq=False)
class Column:
    path: Path
    name: str
    unit: str  # if the file gives it apart from the name
    cells: Sequence[str]  # "" where the value is missing
    lines: Sequence[int]

    @cached_property
    def first(self) -> str:
        return next(filter(None, self.cells), "")

    @cached_property
    def distinct(self) -> list[str]:
        """In the order of the file, without the missing."""
        return list(filter(None, dict.fromkeys(self.cells)))

    @property
    def stated_unit(self) -> str:
        return split_unit(self.name)[1] or fold(self.unit)

    @property
    def is_measurement(self) -> bool:
        """Whether the format, or a row of units, gives it a unit that no depth or label has."""
        return fold(self.unit) not in ("", "1", "-", *METRES_PER_UNIT, *DECIBARS_PER_UNIT)

    def convert(self, read: Callable[[str], float]) -> FloatArray:
        """Each cell as a number, or NaN where it is missing. Equal cells are read once."""
        values = {cell: read(cell) for cell in self.distinct} | {"": np.nan}
        return np.fromiter(map(values.__getitem__, self.cells), float, len(self.cells))

    def codes(self) -> IntArray:
        """For each cell its place in `distinct`, or -1."""
        places = {cell: place for place, cell in enumerate(self.distinct)}
        return np.nan_to_num(self.convert(places.__getitem__), nan=-1).astype(np.int64)

    def cells_in(self, rows: IntArray) -> list[str]:
        """The distinct cells of these rows, in the order of the file."""
        in_order = np.flatnonzero(np.bincount(rows)).tolist()
        return list(dict.fromkeys(self.cells[row] for row in in_order))

    def take(self, rows: list[int]) -> "Column":
        lines = [self.lines[row] for row in rows]
        if isinstance(self.cells, Numbers):
            return replace(self, cells=Numbers(self.cells.values[rows]), lines=lines)
        return replace(self, cells=[self.cells[row] for row in rows], lines=lines)

    def blanked(self, is_fill: Callable[[str], bool]) -> "Column":
        fills = set(filter(is_fill, self.distinct))
        return replace(self, cells=["" if cell in fills else cell for cell in self.cells])

    def rewritten(self, write: Callable[[str], str]) -> "Column":
        new = {cell: write(cell) for cell in self.distinct} | {"": ""}
        return replace(self, cells=[new[cell] for cell in self.cells])

    def filled_down(self) -> "Column":
        cells = list(self.cells)
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
        return replace(self, cells=cells)

    def where(self, cell: str) -> str:
        return f"line {self.lines[self.cells.index(cell)]}, column '{self.name}'"

    def error(self, cell: str, problem: str) -> InputError:
        """An error at the first cell with this text; `problem` continues the sentence."""
        shown = cell if len(cell) <= 60 else cell[:57] + "..."
        return InputError(f"{self.path}: {self.where(cell)}: '{shown}' {problem}")


@dataclass(frozen=True)
class Sheet:
    """What every format yields: columns, and what the file says about them."""

    path: Path
    format: str
    columns: list[Column]
    delimiter: str = ""
    time: str | None = None  # the names of the axes, where the format knows them
    depth: str | None = None
    value: str | None = None  # and of the values, where it has chosen them
    water_depth: str | None = None  # of the column that sigma levels are shares of
    vertical: str | None = None
    zone: tzinfo | None = None
    unknown_zone: str = ""  # the name of one that the file states
    time_unit: str = ""  # if they are stated above the header
    depth_unit: str = ""
    fills: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def length(self) -> int:
        return len(self.columns[0].cells)

    def find(self, wanted: str) -> Column | None:
        """The column of this name, if there is one."""
        found = matches(wanted, self.names)
        if len(found) < 2:
            return self.columns[found[0]] if found else None
        places = " and ".join(str(i + 1) for i in found)
        if len({self.names[i] for i in found}) == len(found):
            cure = f"Give one in full: {', '.join(repr(self.names[i]) for i in found)}."
        else:
            names = [f"{n} #{i + 1}" if i in found[1:] else n for i, n in enumerate(self.names)]
            cure = f"Tell them apart with {option('columns', names)}."
        raise InputError(f"{self.path}: columns {places} are named '{wanted}'. {cure}")

    def require(self, key: str, wanted: str) -> Column:
        """The column that an option names."""
        if column := self.find(wanted):
            return column
        hint = suggest(wanted, filter(None, self.names))
        raise InputError(f"{self.path}: {key}: there is no column '{wanted}'. {hint}")

    def only(self, axis: str, candidates: list[Column]) -> Column | None:
        if len(candidates) > 1:
            names = [column.name for column in candidates]
            raise InputError(
                f"{self.path}: several columns could be the {axis}. "
                f"Set {option(f'{axis}_column', *names)}."
            )
        return candidates[0] if candidates else None
