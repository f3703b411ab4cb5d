"""Numbers with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from ....arrays import FloatArray
from ..options import DECIMAL_MARKS, option
from .sheet import Column, Numbers, Sheet


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{thousands}])\d{{3}}(?:\1\d{{3}})*)"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][-+−]?\d+)?")


_GAPS = " '’\u00a0\u2009\u202f"
_THOUSANDS = {".": "," + _GAPS, ",": "." + _GAPS}
_GRAMMAR = {mark: _grammar(mark, _THOUSANDS[mark]) for mark in DECIMAL_MARKS}
_WITH_UNIT = re.compile(r"([-+−]?[\d.,]*\d) ?([°%]\w?|c?m|ft|(?<= )[^\W\d]+/\S+|(?<= )[CF])")
_TO_PYTHON = {mark: str.maketrans(f"{mark}−dD", ".-ee", _THOUSANDS[mark]) for mark in DECIMAL_MARKS}


def without_unit(column: Column) -> Column:
    """Some loggers write "12.5 °C" in each cell. The unit must be the same in all of them."""
    if isinstance(column.cells, Numbers) or not (first := _WITH_UNIT.fullmatch(column.first)):
        return column
    unit = first[2]
    found = (_WITH_UNIT.fullmatch(cell) for cell in column.distinct)
    if not all(match and match[2] == unit for match in found):
        return column
    return replace(column.rewritten(lambda cell: cell.removesuffix(unit).strip()), unit=unit)


def looks_like_number(cell: str) -> bool:
    return bool(_GRAMMAR["."].fullmatch(cell) or _GRAMMAR[","].fullmatch(cell))


def decimal_mark(sheet: Sheet, used: list[Column]) -> str:
    """The mark that the numbers prove: "0,25" and "1,5" prove a comma, but "1,250" does not."""
    used = [column for column in used if not isinstance(column.cells, Numbers)]
    if proved := _first_proof(used):
        return proved
    # A point between digits is a decimal point, except in the semicolon files of decimal commas.
    unclear = ",." if sheet.delimiter == ";" else ","
    for column in used:
        for cell in column.distinct:
            if any(mark in cell for mark in unclear) and looks_like_number(cell):
                if proved := _first_proof(other for other in sheet.columns if other not in used):
                    return proved
                raise column.error(
                    cell,
                    "may hold a decimal mark or a thousands separator, and no other number "
                    f"decides it. Set {option('decimal', *DECIMAL_MARKS)}.",
                )
    return "."


def _first_proof(columns: Iterable[Column]) -> str | None:
    for column in columns:
        for cell in column.distinct:
            marks = [mark for mark in DECIMAL_MARKS if _GRAMMAR[mark].fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def read_numbers(column: Column, decimal: str) -> FloatArray:
    """The column's numbers, with NaN for missing cells."""
    if isinstance(column.cells, Numbers):
        return column.cells.values
    return column.convert(lambda cell: _number(column, cell, decimal))


def plain_number(cell: str) -> float:
    """Of a cell too small for a thousands separator, so that a comma is a decimal mark; or NaN."""
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


def _number(column: Column, cell: str, decimal: str) -> float:
    if _GRAMMAR[decimal].fullmatch(cell):
        value = float(cell.translate(_TO_PYTHON[decimal]))
        if math.isfinite(value):
            return value
    elif looks_like_number(cell):
        raise column.error(
            cell,
            f"does not fit the decimal mark '{decimal}'. Use one mark throughout the file, or "
            f"set {option('decimal', *DECIMAL_MARKS)}.",
        )
    raise column.error(
        cell,
        f"is not a finite number. To skip such cells, set {option('missing', cell[:60])}; to give "
        f"them a value, {option('replace', {cell[:60]: 0})}.",
    )
