"""How large the parts are that an expression sums, with the unknowns at about some sizes.

That is the size to judge it by if it cancels to zero, as the slope of a uniform field does.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..model.analysis.features import finite
from ..model.expression import Expr
from ..model.model import OPEN_SKY, Auxiliary, Model
from .nodal.nodal_model import NodalModel

_PROBES = 8


class Magnitudes:
    """`sizes` are those of the fields. Each probe has other shares of them, so nothing cancels."""

    def __init__(self, model: Model, nodal: NodalModel, sizes: FloatArray) -> None:
        self._nodal, self._random = nodal, np.random.default_rng(0)
        self._place: dict[str, Any] = model.values | {"t": 0.0, OPEN_SKY.value: 1.0}
        given = {axis: self._length(axis) for axis in "xz"}
        given |= zip(model.names, sizes, strict=False)
        for name, size in (given | {tau.value: 3.0 for tau in model.optical_depths}).items():
            self._add(name, size)
        self.of_auxiliaries = self.of_each(model.auxiliaries)

    def _length(self, axis: str) -> float:
        return float(np.sqrt(self._nodal.space.area)) * self._nodal.length(axis)

    def _add(self, name: str, size: float) -> None:
        self._place[name] = size * self._random.uniform(0.2, 1, _PROBES)

    def of(self, expression: Expr) -> float:
        return float(np.abs(finite(expression, self._place)).max())

    def of_each(self, auxiliaries: Iterable[Auxiliary]) -> FloatArray:
        found = []
        for each in auxiliaries:
            found.append(self.of(each.operand) * self._reach(each))
            self._add(each.symbol.value, found[-1])
        return np.array(found)

    def _reach(self, each: Auxiliary) -> float:
        if each.is_slope:
            return 1 / self._length(each.kind[-1])
        if each.kind == "mean" or each.depth:
            return 1.0
        return self._nodal.volume if each.kind == "integral" else self._length("z")
