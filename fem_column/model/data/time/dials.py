"""Clocks that are not written as 14:30, and those that only seem to be."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError
from ..cells.numbers import plain_number
from ..cells.sheet import Column
from ..options import CLOCK_UNITS, option
from .clocks import is_hhmm, is_hhmmss
from .columns import TimeColumns, is_share_of_day

_DOTTED = re.compile(r"(\d\d?)(?:[.,]([0-5]\d?))?")
_SHARES_OF_AN_HOUR = {"00", "08", "17", "25", "33", "42", "50", "58"}  # of steps of five minutes
_READING = re.compile(r"(?<![\d:+-])(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)?$")
_STAMP = re.compile(r"\d{4}-\d\d-\d\d([ T](\d\d:[\d:.]+).*)")
_DAWN = 6  # o'clock; earlier hours of a working day are those of its afternoon


def with_plain_clock(time: TimeColumns, clock: str | None) -> tuple[TimeColumns, list[str]]:
    """With the time of day on a clock of 24 hours; and notes. `clock` is the key of that name."""
    column = time.parts.get("hour") or time.main
    notes: list[str] = []
    if "hour" in time.parts:
        column, notes = _with_colons(time.main, column, clock)
    elif clock in ("hh.mm", *CLOCK_UNITS) or (clock and ":" not in column.first):
        raise InputError("clock: no column is known as the time of day. Remove the key.")
    if clock in (None, "12h") and ("hour" in time.parts or ":" in column.first):
        column, found = _on_24_hours(column, time.days if "hour" in time.parts else [], clock)
        notes += found
    if "hour" in time.parts:
        return replace(time, parts=time.parts | {"hour": column}), notes
    return replace(time, main=column), notes


def two_clocks_notes(time: TimeColumns) -> list[str]:
    """A database may give all its dates one hour, such as noon, beside the real time of day."""
    main, clock = time.main, time.parts.get("hour")
    if not (clock and len(clock.distinct) > 1 and (first := _STAMP.fullmatch(main.first))):
        return []
    if not re.search("[1-9]", first[2]) or not all(c.endswith(first[1]) for c in main.distinct):
        return []
    return [
        f"'{clock.name}' is not used, since the dates have a time of day, which is {first[2]} in "
        f"every row. To use it instead, set {option('dates', f'%Y-%m-%d{first[1]}')}."
    ]


def _with_colons(main: Column, column: Column, clock: str | None) -> tuple[Column, list[str]]:
    if ":" in column.first and clock != "hh.mm":
        return column, []
    if is_hhmmss(column):
        return column.rewritten(lambda c: ":".join(re.findall("..", c.zfill(6)))), []
    if is_hhmm(column):
        return column.rewritten(lambda c: ":".join(re.findall("..", c.zfill(4)))), []
    if is_share_of_day(main, column) and clock != "hh.mm":
        return column.rewritten(lambda cell: f"{24 * plain_number(cell):.9f}"), []
    dotted = {cell: _DOTTED.fullmatch(cell) for cell in column.distinct}
    times = {cell: f"{m[1]}:{(m[2] or '').ljust(2, '0')}" for cell, m in dotted.items() if m}
    unfit = [cell for cell in dotted if cell not in times]
    if clock == "hh.mm":
        if unfit:
            raise column.error(unfit[0], "is not a time such as 14.30. Correct it or `clock`.")
        return column.rewritten(times.__getitem__), []
    odd = [cell for cell, text in times.items() if text[-2:] not in _SHARES_OF_AN_HOUR]
    if clock or unfit or not odd:
        return column, []
    return column, [
        f"'{odd[0]}' in '{column.name}' is read as hours with decimals. If it means "
        f'{times[odd[0]]}, set {option("clock", "hh.mm")}; if not, clock = "24h".'
    ]


def _on_24_hours(column: Column, days: list[Column], clock: str | None) -> tuple[Column, list[str]]:
    """Without AM and PM, only the order of the rows tells the halves of a day apart."""
    readings = {}
    for cell in column.distinct:
        match = _READING.search(cell) if ":" in cell else _READING.fullmatch(cell)
        if not (match and 1 <= int(match[1]) <= 12):
            if clock:
                raise column.error(cell, "is no hour from 1 to 12. Correct it or remove `clock`.")
            return column, []
        readings[cell] = match
    if not readings:
        return column, []
    rows = [row for row, cell in enumerate(column.cells) if cell]
    shown = [readings[column.cells[row]] for row in rows]
    hours = np.array([int(m[1]) + int(m[2] or 0) / 60 + float(m[3] or 0) / 3600 for m in shown])
    dates = [
        (match.string[: match.start()], *(day.cells[row] for day in days))
        for row, match in zip(rows, shown, strict=True)
    ]
    starts = [i for i in range(1, len(rows)) if dates[i] != dates[i - 1]]
    runs = np.split(hours % 12, starts)
    noons = [np.count_nonzero(np.diff(run) < 0) for run in runs]
    if not clock:
        if max(noons) > 1 or not np.any(np.delete(np.diff(hours, prepend=0), starts) <= -6):
            return column, []
        return column, [
            f"the clock in '{column.name}' falls back within a day and never passes 12. If it "
            f'lacks AM and PM, set {option("clock", "12h")}; if not, clock = "24h".'
        ]
    if max(noons) > 1:
        cell = column.cells[rows[[0, *starts][int(np.argmax(noons))]]]
        raise column.error(cell, "begins a day whose rows are not in order of time. Sort them.")
    is_late, guessed = _afternoons(runs)
    cells = list(column.cells)
    for row, match, late in zip(rows, shown, is_late, strict=True):
        hour = int(match[1]) % 12 + 12 * late
        cells[row] = f"{match.string[: match.start()]}{hour}{match.string[match.end(1) :]}"
    note = f"on {guessed:,} days the clock does not pass noon. They are taken to begin by daylight."
    return replace(column, cells=cells), [note] if guessed else []


def _afternoons(days: list[FloatArray]) -> tuple[list[bool], int]:
    """Whether each row lies after noon; and of how many days that is a guess."""
    steps = np.concatenate([np.diff(day) % 12 for day in days])
    step = np.median(steps[steps > 0]) if np.any(steps > 0) else 0
    # A logger that runs through the night is one step further on the next day.
    nights = [False, *(12 - a[-1] + b[0] <= 1.5 * step for a, b in pairwise(days)), False]
    is_late: list[bool] = []
    guessed = 0
    for day, (before, after) in zip(days, pairwise(nights), strict=True):
        late = np.cumsum(np.diff(day, prepend=0) < 0) > 0
        if not late.any():
            late[:] = after or (not before and day[0] < _DAWN)
            guessed += before == after
        is_late += late.tolist()
    return is_late, guessed
