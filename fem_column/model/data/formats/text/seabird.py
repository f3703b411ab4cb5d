"""Sea-Bird's converted files (.cnv): "# name" lines, *END*, then columns 11 characters wide."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from .....errors import InputError
from ...cells.numbers import plain_number
from ...cells.sheet import Column, Sheet
from ...time.dates import MONTHS
from ..layout.grid import columns_of
from ..layout.rows import Line, Row

_WIDTH = 11
_NAME = re.compile(r"# name \d+ = ([^:]+):(?:.*\[(.*)\])?")
_START = re.compile(rf"({'|'.join(MONTHS)}) +(\d+) (\d{{4}}) +(\d+):(\d+):(\d+)", re.IGNORECASE)
_INTERVAL = re.compile(r"(seconds|minutes|hours): *([\d.]+)")
_ELAPSED = {"timeS": "seconds", "timeM": "minutes", "timeH": "hours"}
_EPOCHS = {"timeY": 1970, "timeN": 1970, "timeK": 2000, "timeQ": 2000}
_OWN_CLOCKS = ("timeK", "timeJV2")  # of the instrument, which may be set to any zone


def read(path: Path, lines: list[Line]) -> Sheet | None:
    if not lines[0][1].startswith(("*", "#")):
        return None
    end = next((i for i, (_, text) in enumerate(lines) if text.strip() == "*END*"), 0)
    named = [match for _, text in lines[:end] if (match := _NAME.match(text))]
    if not named:
        return None
    pairs = (text[1:].partition("=") for _, text in lines[:end] if text.startswith("#"))
    settings = {key.strip(): value.strip() for key, _, value in pairs}
    names = [match[1].strip() for match in named]
    # A sensor can be written twice, before and after it is corrected.
    names = [f"{name} #{i + 1}" if name in names[:i] else name for i, name in enumerate(names)]
    units = [(match[2] or "").rpartition(",")[2].strip() for match in named]
    bad = plain_number(settings.get("bad_flag", "-9.990e-29"))
    columns = columns_of(path, names, units, _rows(lines[end + 1 :], len(names)), " ")
    columns = [column.blanked(lambda cell: plain_number(cell) == bad) for column in columns]
    if "flag" in names:
        columns = _without_bad_scans(columns, columns[names.index("flag")])
    columns, time = _with_time(columns, settings)
    depths = [name for name in names if re.match("dep[SF][MF]", name)]
    sensors = [(n, unit) for n, unit in zip(names, units, strict=True) if n[:2] == "pr"]
    pressures = [n for wanted in ("db", "psi") for n, unit in sensors if unit == wanted]
    depth, notes = next(iter(depths + pressures), None), _count_notes(settings, columns[0])
    is_utc = re.search("NMEA|UTC", settings.get("start_time", "")) and time not in _OWN_CLOCKS
    zone = UTC if is_utc else None
    return Sheet(path, "Sea-Bird", columns, time=time, depth=depth, zone=zone, notes=notes)


def _count_notes(settings: dict[str, str], column: Column) -> tuple[str, ...]:
    stated, found = plain_number(settings.get("nvalues", "")), len(column.cells)
    if stated > found:
        return (f"its header announces {stated:,.0f} rows, but only {found:,} are read.",)
    return ()


def _rows(lines: list[Line], count: int) -> Iterator[Row]:
    for number, text in lines:
        cells = text.split()
        if len(cells) < count and len(text.rstrip()) == count * _WIDTH:  # full columns touch
            cells = [text[i : i + _WIDTH].strip() for i in range(0, count * _WIDTH, _WIDTH)]
        yield number, cells


def _without_bad_scans(columns: list[Column], flag: Column) -> list[Column]:
    """The bad flag in the column `flag` marks a whole scan."""
    return [
        replace(
            c, cells=[cell if good else "" for cell, good in zip(c.cells, flag.cells, strict=True)]
        )
        for c in columns
    ]


def _with_time(columns: list[Column], settings: dict[str, str]) -> tuple[list[Column], str | None]:
    """Gives a column of times the moment that it counts from, or makes one from the header."""
    start = _start(settings.get("start_time", ""))
    for i, column in enumerate(columns):
        if unit := _unit_of_time(column, start):
            return [*columns[:i], replace(column, unit=unit), *columns[i + 1 :]], column.name
    if start is None:
        return columns, None
    step = timedelta()
    if interval := _INTERVAL.match(settings.get("interval", "")):
        step = timedelta(**{interval[1]: min(plain_number(interval[2]), 1e5)})
    cells = [(start + i * step).isoformat(" ") for i in range(len(columns[0].cells))]
    return [*columns, replace(columns[0], name="start_time", unit="", cells=cells)], "start_time"


def _unit_of_time(column: Column, start: datetime | None) -> str | None:
    if column.name in _EPOCHS:
        return f"seconds since {_EPOCHS[column.name]}-01-01"
    if column.name in _ELAPSED:
        return _ELAPSED[column.name] + (f" since {start}" if start else "")
    if column.name.startswith("timeJ"):  # 1 January is day 1
        return f"d since {start.year - 1}-12-31" if start else "doy"
    return None


def _start(text: str) -> datetime | None:
    if not (match := _START.search(text)):
        return None
    day, year, hour, minute, second = map(int, match.groups()[1:])
    try:
        return datetime(year, MONTHS.index(match[1].lower()) + 1, day, hour, minute, second)
    except ValueError:
        raise InputError(f"start_time: '{match[0]}' is no date. Correct it.") from None
