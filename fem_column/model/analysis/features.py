"""Where to look at an expression of several variables, so as to meet its narrow features."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...arrays import BoolArray, FloatArray
from ..expression import Expr, evaluate
from ..model import Model
from .boxes import Boxes, subdivided
from .regularity import Regularity

_FAINT = 1e-2


def lines_through_features(
    part: Expr, model: Model, axis: str, end: float
) -> dict[str, FloatArray]:
    """Values of the variables other than `axis`: an even few, and more where the part is narrow."""
    spans = {name: model.length(name) for name in model.domain.extent} | {"t": end}
    names = [axis, *(n for _, n in sorted(part.symbols) if n != axis and spans.get(n))]
    if len(names) == 1:
        return {"t": np.zeros(1)}
    regularity = Regularity([part])

    def is_irregular(boxes: Boxes) -> BoolArray:
        box = {name: (boxes.low[k], boxes.high[k]) for k, name in enumerate(names)}
        return regularity(model.values | {"t": 0.0} | box, len(boxes))[0]

    far = np.array([[spans[name]] for name in names])
    whole = Boxes(0 * far, far, np.zeros(1, int))
    found = subdivided(whole, is_irregular, 1000)
    if len(found[1]):  # that pass has learnt what is negligible, so another may get to the end
        found = subdivided(whole, is_irregular, 1000)
    centres = np.hstack([boxes.centres for boxes in found])

    def sizes(points: Iterable[FloatArray]) -> FloatArray:
        place = model.values | {"t": 0.0} | dict(zip(names, points, strict=True))
        return np.abs(finite(part, place))

    # A line through the far tail of a peak would ask for cells where there is next to nothing.
    worthwhile = _FAINT * sizes(centres).max()
    even = far[1:] * np.linspace(0, 1, 7)
    along = np.append(np.linspace(0, far[0, 0], 65), _thinned(centres[:1], 500))
    even = even[:, sizes([along, *even[..., None]]).max(axis=1) >= worthwhile]
    lines = np.hstack([_thinned(centres[1:, sizes(centres) >= worthwhile], 12), even])
    return {"t": np.zeros(lines.shape[1])} | dict(zip(names[1:], lines, strict=True))


def _thinned(points: FloatArray, most: int) -> FloatArray:
    return points[:, np.lexsort(points)][:, :: math.ceil(points.shape[1] / most)]


def finite(part: Expr, place: dict[str, Any]) -> FloatArray:
    return np.nan_to_num(evaluate(part, place), posinf=0, neginf=0)
