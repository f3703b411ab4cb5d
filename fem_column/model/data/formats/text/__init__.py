"""The formats of text.

A reader takes the lines that are not empty, and returns None if they are not its format.
"""

from pathlib import Path

from .....errors import InputError
from ...cells.sheet import Sheet
from ...options import ReadOptions
from . import delimited, gotm, hobo, hypsograph, ndbc, power, seabird, simstrat, usgs, whp

_FORMATS = (seabird, whp, power, usgs, ndbc, hobo, gotm, simstrat)


def read_sheet(path: Path, text: str, column: str | None, options: ReadOptions) -> Sheet:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [line for line in lines if options.takes_line(line[0])]
    if not lines and options.lines:
        raise InputError("lines: the file has nothing there. Correct the key.")
    if not lines:
        raise InputError("the file has no data. It needs a header and rows of values.")
    for reader in _FORMATS:
        if sheet := reader.read(path, lines):
            return sheet
    areas = hypsograph.read(path, lines, options.header)
    return areas or delimited.read(path, lines, column, options)
