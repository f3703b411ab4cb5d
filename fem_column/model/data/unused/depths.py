"""Noticing a column of depths under an unknown name, in a file that seems to have none."""

import re

import numpy as np

from ....arrays import FloatArray, IntArray
from ...reference import METRES_PER_UNIT
from ..cells.names import is_annotation, is_sigma, stem
from ..cells.numbers import plain_number
from ..cells.sheet import Column
from ..depth.casts import LONGEST_CAST, LONGEST_GAP, visits
from ..depth.sigma import SIGMA_CURE
from ..options import option
from .patterns import bands, stops, sweeps, values_follow

_COUNTER = re.compile(r"|scan|record|rec|no|nr|id|index|row|sample|min(ute)?s?|sec(ond)?s?|time.*")
_VERTICAL = re.compile(r"dep|pres|tief|prof|level|height")
_DEPTH = re.compile(r"depth|tiefe|profond|profund")
# Depths that are themselves measurements, and not where the row was measured.
_OTHER_DEPTH = re.compile(
    r"secchi|sicht|snow|ice|mix|layer|bot|bed|max|mean|total|lake|water|phot|cline|optical|rain"
)


def depth_notes(
    unused: list[Column], rows: IntArray, moments: FloatArray, value: FloatArray, are_days: bool
) -> list[str]:
    """On a column that is named like a depth or moves like one, in a file with no known depth.

    `moments` and `value` have an entry for each of the `rows`, in the order of time.
    """
    bursts = _bursts(moments) if are_days else []
    is_brief = moments.size > 3 and all(np.ptp(moments[b]) <= LONGEST_GAP / 2 for b in bursts)
    # "Pressure" beside "Sea pressure" includes the air.
    unused = sorted(unused, key=lambda column: not stem(column.name).startswith("seapres"))
    for column in sorted(unused, key=lambda column: not _VERTICAL.search(stem(column.name))):
        name = stem(column.name)
        if _COUNTER.fullmatch(name):
            continue
        levels = column.convert(plain_number)[rows]
        known = np.isfinite(levels)
        levels = np.where(known, levels, 0)
        # A pressure may include that of the air, which by itself varies by a few per cent.
        share = 0.1 if "pres" in name else 0.5
        if not np.ptp(levels) >= share * np.abs(levels).max() > 0:
            continue
        is_other = _OTHER_DEPTH.search(name) or column.is_measurement or is_annotation(column.name)
        if (
            (_DEPTH.search(name) and not _OTHER_DEPTH.search(name))
            or (bursts and (_VERTICAL.search(name) or (is_brief and _is_lowered(levels, bursts))))
            or (not is_other and _travels(column, levels[known], moments[known], value[known]))
        ):
            cure = f"holds it, set {option('depth_column', column.name)}"
            if is_sigma(column.name):
                cure = f"holds sigma levels, {SIGMA_CURE}"
            return [
                f"no depth is known, so each value holds at all depths. If '{column.name}' "
                f"{cure}; if not, cast_gap = 0."
            ]
    return []


def _travels(column: Column, levels: FloatArray, days: FloatArray, value: FloatArray) -> bool:
    """As a profiler does that never rests, or a sampler that takes one depth at each visit."""
    if sweeps(levels, days):
        return True
    codes = stops(levels)
    # Values may follow any other measurement, so without stops it has to be a length.
    if codes is None and column.stated_unit in METRES_PER_UNIT.keys() - {"mm"}:  # as of rain
        codes = bands(levels)
    return codes is not None and values_follow(codes, value, days)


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
