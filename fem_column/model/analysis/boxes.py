"""Halving boxes in several dimensions until an expression is regular in each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray

_DEEPEST = 40


@dataclass(frozen=True)
class Boxes:
    low: FloatArray  # a row for each dimension
    high: FloatArray
    origin: IntArray  # the number of the first box that each is a part of

    def __getitem__(self, kept: BoolArray | slice) -> "Boxes":
        return Boxes(self.low[:, kept], self.high[:, kept], self.origin[kept])

    def __len__(self) -> int:
        return self.origin.size

    @property
    def centres(self) -> FloatArray:
        return (self.low + self.high) / 2

    def midline(self, axis: int) -> "Boxes":
        low, high = self.centres, self.centres
        low[axis], high[axis] = self.low[axis], self.high[axis]
        return Boxes(low, high, self.origin)


def _joined(groups: list[Boxes]) -> Boxes:
    return Boxes(*(np.hstack([getattr(g, key) for g in groups]) for key in vars(groups[0])))


def subdivided(
    boxes: Boxes, is_irregular: Callable[[Boxes], BoolArray], most: int
) -> tuple[Boxes, Boxes]:
    """The regular parts, and those left once a first box has more than `most` irregular ones.

    So a small patch is closed in on however small it is, and then outlined as finely as a large.
    """
    regular, left = [], [boxes[:0]]
    for depth in range(_DEEPEST + 1):
        irregular = is_irregular(boxes)
        regular.append(boxes[~irregular])
        boxes = boxes[irregular]
        enough = (np.bincount(boxes.origin)[boxes.origin] > most) | (depth == _DEEPEST)
        left.append(boxes[enough])
        if not len(boxes := boxes[~enough]):
            break
        # A straight edge along one axis needs no cuts across the others.
        across = np.array([is_irregular(boxes.midline(k)) for k in range(len(boxes.low))])
        across |= ~across.any(axis=0) & (boxes.high > boxes.low)
        for axis in range(len(across)):
            cut = across[axis]
            lower, upper = boxes[cut], boxes[cut]
            lower.high[axis] = upper.low[axis] = lower.centres[axis]
            boxes = _joined([boxes[~cut], lower, upper])
            across = np.hstack([across[:, ~cut], across[:, cut], across[:, cut]])
    return _joined(regular), _joined(left)
