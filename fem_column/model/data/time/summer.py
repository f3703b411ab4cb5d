"""Clocks that follow summer time, and so show one hour of each year twice."""

from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ....arrays import FloatArray
from .clocks import MINUTE
from .dates import moment_of
from .zones import lead

_QUARTER_HOUR = 15 * MINUTE  # no clock is changed within one


def leads_at(zone: tzinfo | None, moments: FloatArray) -> FloatArray:
    """As `lead`, for each row. The order of the rows tells the two passes of an hour apart."""
    leads, known = np.full(moments.size, lead(zone)), ~np.isnan(moments)
    if not isinstance(zone, ZoneInfo) or not known.any():
        return leads
    shown = moments[known]
    quarters, which = np.unique(shown // _QUARTER_HOUR, return_inverse=True)
    times = [moment_of(quarter * _QUARTER_HOUR) for quarter in quarters]
    first, second = (
        np.array([zone.utcoffset(time.replace(fold=fold)) for time in times], "m8[us]")[which]
        for fold in (0, 1)
    )
    is_later = np.zeros(shown.size, bool)
    changes = np.flatnonzero(np.diff(shown, prepend=np.nan, append=np.nan))
    rows_per_time = np.repeat(np.diff(changes), np.diff(changes))
    edges = np.flatnonzero(np.diff(first > second, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        hour, beside = shown[start:stop], start - 1 if start else min(stop, shown.size - 1)
        is_newest_first = shown[beside] > hour.max() if start else shown[beside] < hour.min()
        step = -1 if is_newest_first else 1
        is_later[start:stop] = _in_second_pass(hour[::step], rows_per_time[beside])[::step]
    leads[known] = np.where(is_later, second, first).astype(float)
    return leads


def _in_second_pass(hour: FloatArray, usual: int) -> np.ndarray:
    """From where the clock steps back; or else the latter half of a time with twice the rows."""
    steps_back = np.diff(hour, prepend=-np.inf) < 0
    if steps_back.any():
        return np.cumsum(steps_back) > 0
    first, stop = np.searchsorted(hour, hour), np.searchsorted(hour, hour, side="right")
    return (stop - first == 2 * usual) & (np.arange(hour.size) - first >= usual)
