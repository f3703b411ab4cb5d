"""Patterns that show a column of numbers to be a label or a depth, and no measurement."""

import numpy as np

from ....arrays import FloatArray, IntArray

_MARKED = 3  # times the change within a series; noise alone gives about 1
_FEWEST = 3  # cases to judge from
_JAGGED = 0.5  # second differences over first; a smooth daily cycle of hours gives 0.26
_ROUNDS_OF_CLOCKS = (1 / 1440, 1 / 24, 1, 7, 365.25)  # days
_FEW = 4  # labels, of which one may be visited far more often
_UNEVEN = 3  # times the usual number of visits
_BANDS = 10  # into which the range of a column is cut
_SWEEPS_PER_DAY = 4.5  # up and down; the sun makes 2, and a tide 3.9
_GAP = 0.05  # of the range, between two stops of a winch
_SLACK = 0.2  # of the range: the most that all stops together scatter


def values_follow(codes: IntArray, value: FloatArray, moments: FloatArray) -> bool:
    """Whether the values jump where the label changes. All three are in the order of `moments`."""
    first = np.flatnonzero(np.diff(moments, prepend=-np.inf))
    if np.any(np.minimum.reduceat(codes, first) != np.maximum.reduceat(codes, first)):
        return False
    # A profile counts as its mean.
    codes, value = codes[first], np.add.reduceat(value, first) / np.diff(first, append=value.size)
    steps, changes = np.abs(np.diff(value)), np.diff(codes) != 0
    if not changes.any():
        return False
    by_label = np.argsort(codes, kind="stable")
    returns = (np.diff(codes[by_label]) == 0) & (np.diff(by_label) > 1)
    if np.count_nonzero(returns) >= _FEWEST:  # in turns, each resumes where it left off
        resumed = np.abs(np.diff(value[by_label]))[returns]
        # Two smooth cycles of one period recur together, but neither labels the other.
        is_jagged = np.abs(np.diff(value, 2)).mean() > _JAGGED * steps.mean()
        return bool(is_jagged and steps[changes].mean() > _MARKED * resumed.mean())
    inner = steps[~changes]  # one after the other, each keeps to its own level
    is_enough = inner.size >= _FEWEST * np.count_nonzero(changes)
    return bool(is_enough and steps[changes].min() > _MARKED * inner.max() > 0)


def is_planned(codes: IntArray) -> bool:
    """Whether they recur as in a plan of sampling: most do, and many about equally often.

    A measurement such as rain has one common value, and others that occur once.
    """
    _, counts = np.unique(codes, return_counts=True)
    usual = np.median(counts)
    is_even = counts.size <= _FEW or counts.max() <= _UNEVEN * usual
    return bool(counts.size > 1 and usual >= 2 and is_even)


def goes_round(codes: IntArray, days: FloatArray) -> bool:
    """Whether each has its turn in a fixed order, at a pace that is no clock's or calendar's."""
    first = np.flatnonzero(np.diff(days, prepend=-np.inf))
    codes, days = codes[first], days[first]
    count = np.unique(codes).size
    if count < 2 or codes.size < _FEWEST * count or np.any(codes[count:] != codes[:-count]):
        return False
    period = np.median(days[count:] - days[:-count])
    return not np.isclose(period, _ROUNDS_OF_CLOCKS, rtol=0.02).any()


def bands(levels: FloatArray) -> IntArray:
    """For each, the tenth of the range in which it lies."""
    return np.digitize(levels, np.linspace(levels.min(), levels.max(), _BANDS + 1)[1:-1])


def stops(levels: FloatArray) -> IntArray | None:
    """For each, its stop, if the levels only scatter about a few that are visited evenly."""
    distinct, span = np.unique(levels), np.ptp(levels)
    gaps = np.diff(distinct)
    is_gap = gaps > _GAP * span
    codes = np.digitize(levels, distinct[1:][is_gap])
    return codes if 0 < gaps[~is_gap].sum() <= _SLACK * span and is_planned(codes) else None


def sweeps(levels: FloatArray, days: FloatArray) -> bool:
    """Whether they pass steadily through their whole range, more often than sun or tide would."""
    band = bands(levels)
    moves = np.diff(band)
    moves = moves[moves != 0]
    is_deep = band[(band < 0.3 * _BANDS) | (band >= 0.7 * _BANDS)] >= _BANDS / 2
    count, turns = np.count_nonzero(np.diff(is_deep)), np.count_nonzero(np.diff(moves > 0))
    is_steady = turns <= 1.25 * count and moves.size >= _FEWEST * count  # noise turns 2.5 times
    return bool(is_steady and count >= max(2 * _FEWEST, _SWEEPS_PER_DAY * np.ptp(days)))
