"""The key `rows`: applying it, and proposing it."""

import re
from dataclasses import replace

from ....arrays import IntArray
from ....errors import InputError, suggest
from ..options import ReadOptions, Selection, option
from .names import fold, is_annotation, stem
from .numbers import looks_like_number, plain_number
from .sheet import Column, Sheet

_BAD_FLAG = re.compile(r"bad|fail|suspect|reject|invalid|erron|questionable")
MOST_LABELS = 30


def select_rows(sheet: Sheet, rows: Selection) -> Sheet:
    for name, wanted in rows:
        column = sheet.require("rows", name)
        kept = {cell for each in wanted for cell in equal_cells(column, each)}
        found = [row for row, cell in enumerate(column.cells) if cell in kept]
        sheet = replace(sheet, columns=[each.take(found) for each in sheet.columns])
    return sheet


def equal_cells(column: Column, wanted: str) -> list[str]:
    """The same text; or else the same in any letter case, or the same number."""
    cells = list(dict.fromkeys(column.cells))
    if wanted in cells and not looks_like_number(wanted):
        return [wanted]
    number = plain_number(wanted)
    if found := [c for c in cells if fold(c) == fold(wanted) or plain_number(c) == number]:
        return found
    hint = suggest(wanted, column.distinct[:MOST_LABELS])
    raise InputError(f"{column.path}: rows: no row has '{wanted}' in '{column.name}'. {hint}")


def flag_notes(
    unused: list[Column], values: list[Column], rows: IntArray, options: ReadOptions
) -> list[str]:
    """On rows that a column of flags calls bad: that of these values, or one for the whole row."""
    others = [stem(column.name) for column in unused if not is_annotation(column.name)]
    for column in (column for column in unused if is_annotation(column.name)):
        name = stem(column.name)
        is_ours = any(stem(each.name) in name for each in values)
        if not is_ours and any(len(other) > 1 and other in name for other in others):
            continue
        flags = column.cells_in(rows)
        bad = [flag for flag in flags if _BAD_FLAG.search(fold(flag))]
        if 0 < len(bad) < len(flags) <= MOST_LABELS:
            cure = choosing(column, [flag for flag in flags if flag not in bad], options)
            return [
                f"rows that have '{bad[0]}' in '{column.name}' are used. To leave them out, "
                f"set {cure}."
            ]
    return []


def choosing(column: Column, cells: list[str], options: ReadOptions) -> str:
    """The key `rows`, with this choice added."""
    chosen = dict(options.rows) | {column.name: tuple(cells)}
    return option("rows", {name: c[0] if len(c) == 1 else list(c) for name, c in chosen.items()})
