"""What the lines above a header say about the table: its fills, its zone and its units."""

import re
from dataclasses import replace
from itertools import pairwise

from ...cells.fills import declared_in
from ...cells.sheet import Sheet
from ...time.zones import declared_zone

_UNIT_OF_TIME = re.compile(
    r"(?:^|[#%!;,.]|\bthe) *(?:times?|t)(?: units?)? *(?:(?:is |are )?in |[:=(\[] *)"
    r"((?:second|minute|hour|day|week)s?(?: since [\d-]{8,10}[\d: ]*)?|h|min|s)\b(?! *=)",
    re.IGNORECASE,
)
_UNIT_OF_DEPTH = re.compile(
    r"(?:^|[#%!;,.]|\bthe) *depths?(?: units?)? *(?:(?:is |are )?in |[:=(\[] *)"
    r"(cm|ft|feet|centimet(?:er|re)s)\b",
    re.IGNORECASE,
)


def with_preamble(sheet: Sheet, lines: list[str], delimiter: str) -> Sheet:
    statements = lines + _settings(lines[:-1], delimiter)
    zone, unknown_zone = declared_zone(statements)
    return replace(
        sheet,
        zone=zone,
        unknown_zone=unknown_zone,
        fills=declared_in(statements),
        time_unit=_stated(_UNIT_OF_TIME, lines[:-1]),
        depth_unit=_stated(_UNIT_OF_DEPTH, lines[:-1]),
    )


def _stated(unit: re.Pattern[str], lines: list[str]) -> str:
    found = (unit.search(line[:300]) for line in lines)
    return next((match[1].strip().lower() for match in found if match), "")


def _settings(lines: list[str], delimiter: str) -> list[str]:
    """Weather services put a row of keys above a row of their values."""
    rows = [line.split(delimiter) for line in lines]
    return [
        f"{key.strip()}: {value.strip()}"
        for keys, values in pairwise(rows)
        if len(keys) == len(values) > 2
        for key, value in zip(keys, values, strict=True)
    ]
