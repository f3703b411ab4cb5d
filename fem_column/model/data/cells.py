"""A file as named columns of text, each cell traceable to its line."""

from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from .names import matches

_MISSING = {"", "na", "nan", "-nan", "n/a", "#n/a", "<na>", "nat", "null", "none", "-", "–", "—"}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


@dataclass(frozen=True, eq=False)
class Column:
    path: Path
    name: str
    unit: str  # from a row of units under the header
    cells: list[str]  # "" where the value is missing
    lines: list[int]

    @property
    def first(self) -> str:
        return next(filter(None, self.cells), "")

    def where(self, cell: str) -> str:
        return f"line {self.lines[self.cells.index(cell)]}, column '{self.name}'"

    def error(self, cell: str, problem: str) -> InputError:
        """An error at the first cell with this text; `problem` continues the sentence."""
        shown = cell if len(cell) <= 60 else cell[:57] + "..."
        return InputError(f"{self.path}: {self.where(cell)}: '{shown}' {problem}")


@dataclass(frozen=True)
class Sheet:
    path: Path
    delimiter: str
    columns: list[Column]

    def find(self, wanted: str) -> Column | None:
        """The column of this name, if there is one."""
        found = matches(wanted, [column.name for column in self.columns])
        if len(found) > 1:
            places = " and ".join(str(i + 1) for i in found)
            raise InputError(f"{self.path}: columns {places} are named '{wanted}'. Rename one.")
        return self.columns[found[0]] if found else None
