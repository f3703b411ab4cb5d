"""Parts of a time that make sense only beside their neighbours."""

import re
from dataclasses import replace

from ...cells.names import stem
from ...cells.sheet import Column, Sheet
from ...time.clocks import sexagesimal
from ...time.columns import holds_dates

_HALF = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_ENDS_IN_CLOCK = re.compile(r"\d:\d\d$")
_SPAN = re.compile(r"\d\d?:\d\d ?[-–] ?\d\d?:\d\d")
_DAY_ZERO = re.compile(r"(?:1899-12-3[01]|1900-01-01)[ T]")


def with_plain_times(sheet: Sheet, kept: list[str]) -> Sheet:
    """`kept` are the names of columns by which the user chooses rows."""
    columns, notes = list(sheet.columns), sheet.notes
    has_dates = any(holds_dates(c) and not _DAY_ZERO.match(c.first) for c in columns)
    for i, column in enumerate(columns):
        if has_dates and _is_clock_on_day_zero(column):
            columns[i] = column.rewritten(lambda cell: cell[11:])
        elif i and column.name not in kept and _is_half(column) and _takes_half(columns[i - 1]):
            pairs = zip(columns[i - 1].cells, column.cells, strict=True)
            cells = [f"{clock} {half}".strip() if clock else "" for clock, half in pairs]
            columns[i - 1] = replace(columns[i - 1], cells=cells)
            columns[i] = replace(column, name="")  # it is part of the clock now
        elif column.name not in kept and _holds_spans(column):
            columns[i] = column.rewritten(_middle)
            notes += (f"each span in '{column.name}', as {column.first}, is read as its middle.",)
        elif column.name.lower() == "d" and _follows_year_and_m(columns[:i]):
            columns[i - 1] = replace(columns[i - 1], name="month")
            columns[i] = replace(column, name="day")
    return replace(sheet, columns=columns, notes=notes)


def _is_clock_on_day_zero(column: Column) -> bool:
    """A spreadsheet's time of day is a moment of its first day."""
    day = _DAY_ZERO.match(column.first)
    return day is not None and all(cell.startswith(day[0]) for cell in column.distinct)


def _holds_spans(column: Column) -> bool:
    """09:00-10:00 may also be a clock with its zone, but a file has two zones at most."""
    if not (_SPAN.fullmatch(column.first) and all(map(_SPAN.fullmatch, column.distinct))):
        return False
    return " " in column.first or len({cell[-5:] for cell in column.distinct}) > 2


def _middle(span: str) -> str:
    begin, end = (sexagesimal(clock) for clock in re.split("[-–]", span))
    seconds = round(3600 * (begin + ((end - begin) % 24 or 24 * (end > begin)) / 2))
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _is_half(column: Column) -> bool:
    return bool(_HALF.fullmatch(column.first)) and all(map(_HALF.fullmatch, column.distinct))


def _takes_half(clock: Column) -> bool:
    """Beside a clock of 24 hours, AM and PM are only labels."""
    hours = (re.search(r"(\d+):[\d:]+$", cell) for cell in clock.distinct)
    is_clock = _ENDS_IN_CLOCK.search(clock.first) is not None
    return is_clock and all(hour and 1 <= int(hour[1]) <= 12 for hour in hours)


def _follows_year_and_m(before: list[Column]) -> bool:
    names = [stem(column.name) for column in before[-2:]]
    return names in (["year", "m"], ["yyyy", "m"], ["yr", "m"])
