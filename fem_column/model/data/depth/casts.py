"""Casts: rows that have a time each, but were measured as one profile."""

from itertools import pairwise

import numpy as np

from ....arrays import FloatArray, IntArray

LONGEST_GAP = 2 / 24  # days between two rows of a cast; bottles are hauled by hand
LONGEST_CAST = 6 / 24  # a tide moves a moored sensor more slowly than this
_PAUSE = 3  # times the usual step
_FULL = 2 / 3  # of the depths of a visit: less is a soak, or a part of a cast
_TRAVEL = 2.0  # metres: more than waves and noise move a moored sensor


def cast_times(days: FloatArray, depth: FloatArray, gap: float | None = None) -> IntArray:
    """For each row, the first row of its cast. Rows are sorted by time; depths are in metres.

    `gap` is the longest time between rows of a cast, in days. Without it the depths decide.
    """
    first = np.flatnonzero(np.diff(days, prepend=-np.inf))
    moments = days[first]
    if gap is not None:
        starts = np.flatnonzero(np.diff(moments, prepend=-np.inf) > gap * (1 + 1e-9))
        starts = np.union1d(starts, [0])
    else:
        tops, bottoms = np.minimum.reduceat(depth, first), np.maximum.reduceat(depth, first)
        starts = np.array(_cast_starts(moments, tops, bottoms))
    rows = first[starts]
    return np.repeat(rows, np.diff(rows, append=days.size))


def visits(days: FloatArray) -> list[slice]:
    """The stretches of rows between pauses."""
    steps = np.diff(days)
    usual = np.median(steps[steps > 0]) if np.any(steps > 0) else 0
    return _between(steps > min(LONGEST_GAP, _PAUSE * usual))


def _between(cuts: np.ndarray) -> list[slice]:
    edges = [0, *(np.flatnonzero(cuts) + 1).tolist(), cuts.size + 1]
    return [slice(*ends) for ends in pairwise(edges)]


def _cast_starts(moments: FloatArray, tops: FloatArray, bottoms: FloatArray) -> list[int]:
    starts: list[int] = []
    for visit in _between(np.diff(moments) > LONGEST_GAP):
        time, top, bottom = moments[visit], tops[visit], bottoms[visit]
        found = list(range(time.size))
        if time.size > 1 and _is_scanned(top, bottom):
            middle = (top + bottom) / 2
            casts = [
                piece.start + start
                for piece in _pieces(time, top, bottom)
                for start in _excursions(middle[piece])
            ]
            ends = np.array([*casts[1:], time.size]) - 1
            if np.max(time[ends] - time[casts]) <= LONGEST_CAST:
                found = casts
        starts += [visit.start + start for start in found]
    return starts


def _is_scanned(top: FloatArray, bottom: FloatArray) -> bool:
    """Whether a sensor travels, while most moments hold only a part of the way."""
    span = bottom.max() - top.min()
    travels = span > 0 and span >= min(_TRAVEL / 2, bottom.max() / 2)
    return bool(travels and np.mean(bottom - top < _FULL * span) > 0.5)


def _pieces(time: FloatArray, top: FloatArray, bottom: FloatArray) -> list[slice]:
    """Cut at the pauses that have a full profile on both sides, closing the shortest first."""
    pieces, full = visits(time), _FULL * (bottom.max() - top.min())
    ending = {piece.stop: (piece.start, top[piece].min(), bottom[piece].max()) for piece in pieces}
    stop_of = {piece.start: piece.stop for piece in pieces}
    for cut in sorted(list(ending)[:-1], key=lambda row: time[row] - time[row - 1]):
        (start, *earlier), (_, *later) = ending[cut], ending[stop_of[cut]]
        if min(earlier[1] - earlier[0], later[1] - later[0]) < full:
            del ending[cut]
            stop_of[start] = stop_of.pop(cut)
            ending[stop_of[start]] = (start, min(earlier[0], later[0]), max(earlier[1], later[1]))
    return [slice(start, stop) for start, stop in sorted(stop_of.items())]


def _excursions(depth: FloatArray) -> list[int]:
    """Where casts begin in a record without pauses. A cast may go out and come back."""
    span = np.ptp(depth)
    if span < _TRAVEL:
        return [0]
    away = (depth - depth.min()) / span
    if away[0] > 0.5:  # it profiles upward
        away = 1 - away
    ends = np.flatnonzero(np.abs(away - 0.5) >= 0.25)
    far = away[ends] > 0.5
    left, reached = ends[:-1][far[:-1] & ~far[1:]], ends[1:][~far[:-1] & far[1:]]
    starts = [0]
    for last in left:
        following = np.searchsorted(reached, last, side="right")
        if following == reached.size:
            break
        way = away[last : reached[following] + 1]
        turn, steps = int(np.argmin(way)), np.diff(way)
        # One that is hauled back without logging jumps home, and begins there.
        jumps = steps.min() <= -0.5
        starts.append(int(last) + (int(np.argmin(steps)) + 1 if jumps else turn + 1))
    return starts
