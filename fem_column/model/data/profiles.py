"""Samples as the profiles that a table interpolates between."""

from dataclasses import replace

import numpy as np

from ..reference import METRES_PER_UNIT, Reference
from .cells.names import fold
from .depth.casts import cast_times
from .samples import Samples

_MINUTES_PER_DAY = 1440


def as_profiles(samples: Samples, reference: Reference, gap: float | None = None) -> Samples:
    """Each cast at the time of its first row. `gap` is the key `cast_gap`, in minutes.

    An axis that could change nothing is taken away: the time of a single profile, or the depth of
    a single sensor.
    """
    time, depth, value = samples.time, samples.depth, samples.value
    if time is None or depth is None or not np.ptp(depth):
        return samples
    moments = 1 + np.count_nonzero(np.diff(time))
    unit = fold(reference.length_unit or samples.about["depth"]["unit"])
    days, metres = time / reference.per_day, depth * METRES_PER_UNIT.get(unit, 1)
    time = time[cast_times(days, metres, gap and gap / _MINUTES_PER_DAY)]
    order = np.lexsort([depth, time])
    time, depth, value = time[order], depth[order], value[order]
    first = np.flatnonzero(np.diff(time, prepend=-np.inf))
    single = np.minimum.reduceat(depth, first) == np.maximum.reduceat(depth, first)
    joined = bool(moments > first.size)
    about, notes = samples.about | {"profiles": first.size, "casts": joined}, []
    if single.all() and gap is None:
        notes.append(
            "each time has one depth only, so its value holds at all depths. If the rows are one "
            "cast, set cast_gap = inf; if they are a series, cast_gap = 0."
        )
    elif single.any() and gap is None:
        notes.append(
            f"{single.sum():,} of {single.size:,} times have one depth only, whose value then "
            "holds at all depths. `cast_gap` joins rows that are up to so many minutes apart."
        )
    if joined and first.size > 1 and gap is None:
        notes.append(
            f"the rows are read as {first.size:,} casts, each at the time of its first row. "
            "To state how many minutes the rows of a cast may be apart, set `cast_gap`."
        )
    return replace(
        samples,
        time=None if first.size == 1 else time,
        depth=None if single.all() else depth,
        value=value,
        about=about,
        notes=(*samples.notes, *(f"{samples.about['file']}: {note}" for note in notes)),
    )
