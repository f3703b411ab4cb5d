"""NASA POWER: a header between two marks, then hours, days or months."""

import re
from dataclasses import replace
from datetime import UTC
from pathlib import Path

from .....errors import InputError
from ...cells.sheet import Column, Sheet
from ...time.dates import MONTHS
from ..layout.grid import columns_of
from ..layout.rows import Line, split_rows

_FILL = re.compile(r"missing.*: *(-?\d+(?:\.\d+)?)")
_UNIT = re.compile(r"(\w+) .*\((.*)\)")


def read(path: Path, lines: list[Line]) -> Sheet | None:
    if not lines[0][1].startswith("-BEGIN HEADER-"):
        return None
    end = next((i for i, (_, text) in enumerate(lines) if text.startswith("-END HEADER-")), 0)
    if not end or len(lines) < end + 3:
        raise InputError("the file is cut short: no rows follow its header. Download it again.")
    header = [text for _, text in lines[:end]]
    delimiter = next((mark for mark in "\t;," if mark in lines[end + 1][1]), " ")
    (_, names), *rows = split_rows(path, lines[end + 1 :], delimiter)
    columns = columns_of(path, names, [], rows, delimiter)
    if "PARAMETER" in names and "JAN" in names:
        columns = _by_month(columns)
    units = {match[1]: match[2] for match in map(_UNIT.match, header) if match}
    return Sheet(
        path,
        "NASA POWER",
        [replace(column, unit=units.get(column.name, "")) for column in columns],
        delimiter,
        # The default, LST, is the sun's time at the place, which has no zone.
        zone=UTC if any(re.search(r"^Dates.* in UTC", text) for text in header) else None,
        fills=tuple(float(match[1]) for match in map(_FILL.search, header) if match),
    )


def _by_month(columns: list[Column]) -> list[Column]:
    """From a row for each parameter and a column for each month, to the other way round."""
    months = [column for column in columns if column.name.lower() in MONTHS]
    parameter = next(column for column in columns if column.name == "PARAMETER")
    keys = [column for column in columns if column.name in ("YEAR", "LAT", "LON")]
    found: dict[tuple[str, ...], tuple[int, dict[str, str]]] = {}
    for row, name in enumerate(parameter.cells):
        for month in months:
            place = (*(key.cells[row] for key in keys), month.name)
            found.setdefault(place, (parameter.lines[row], {}))[1][name] = month.cells[row]
    names = [*(key.name for key in keys), "MONTH", *parameter.distinct]
    rows = (
        (line, [*place, *(values.get(name, "") for name in parameter.distinct)])
        for place, (line, values) in found.items()
    )
    return columns_of(parameter.path, names, [], rows, ",")
