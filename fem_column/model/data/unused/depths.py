"""Noticing a column of depths under an unknown name, in a file that seems to have none."""

import re

import numpy as np

from ....arrays import FloatArray, IntArray
from ..cells.names import stem
from ..cells.numbers import plain_number
from ..cells.sheet import Column
from ..depth.casts import LONGEST_CAST, LONGEST_GAP, visits
from ..options import option

_COUNTER = re.compile(r"|scan|record|rec|no|nr|id|index|row|sample")
_VERTICAL = re.compile(r"dep|pres|tief|prof|level|height")
_DEPTH = re.compile(r"depth|tiefe|profond|profund")
# Depths that are themselves measurements, and not where the row was measured.
_OTHER_DEPTH = re.compile(
    r"secchi|sicht|snow|ice|mix|layer|bot|bed|max|mean|total|lake|water|phot|cline|optical|rain"
)


def depth_notes(unused: list[Column], rows: IntArray, days: FloatArray | None) -> list[str]:
    """On a column that is named like a depth or moves like one, in a file with no known depth."""
    bursts = [] if days is None else _bursts(days)
    is_brief = (
        days is not None
        and days.size > 3
        and all(np.ptp(days[burst]) <= LONGEST_GAP / 2 for burst in bursts)
    )
    # "Pressure" beside "Sea pressure" includes the air.
    unused = sorted(unused, key=lambda column: not stem(column.name).startswith("seapres"))
    for column in sorted(unused, key=lambda column: not _VERTICAL.search(stem(column.name))):
        name = stem(column.name)
        is_named = _DEPTH.search(name) and not _OTHER_DEPTH.search(name)
        if _COUNTER.fullmatch(name) or not (is_named or bursts):
            continue
        levels = np.nan_to_num(column.convert(plain_number)[rows])
        is_cast = is_named or _VERTICAL.search(name) or (is_brief and _is_lowered(levels, bursts))
        # A pressure may include that of the air, which by itself varies by a few per cent.
        share = 0.1 if "pres" in name else 0.5
        if is_cast and np.ptp(levels) >= share * np.abs(levels).max() > 0:
            return [
                f"no depth is known, so each value holds at all depths. If '{column.name}' holds "
                f"it, set {option('depth_column', column.name)}; if not, cast_gap = 0."
            ]
    return []


def _bursts(days: FloatArray) -> list[slice]:
    """The visits, if nearly all rows belong to one that is short enough for a cast."""
    bursts = [visit for visit in visits(days) if visit.stop - visit.start > 2]
    covered = sum(visit.stop - visit.start for visit in bursts)
    if covered < 0.8 * days.size or any(np.ptp(days[visit]) > LONGEST_CAST for visit in bursts):
        return []
    return bursts


def _is_lowered(levels: FloatArray, bursts: list[slice]) -> bool:
    """Whether the numbers run one way within each burst, and come back between them."""
    steps = [np.diff(levels[burst]) for burst in bursts]
    one_way = all(np.any(s) and (np.all(s >= 0) or np.all(s <= 0)) for s in steps)
    return one_way and bool(len(bursts) == 1 or np.ptp(np.sign(np.diff(levels))) == 2)
