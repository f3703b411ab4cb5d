"""The variables of a NetCDF file at one place, as columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .....arrays import FloatArray
from ...cells.sheet import Column, Numbers
from . import cf
from .missing import unpacked

if TYPE_CHECKING:
    from xarray import Variable


@dataclass(frozen=True)
class Place:
    """The values at one place, each of which becomes a row; and the variables beside them."""

    path: Path
    value: Variable
    beside: cf.Variables

    def spread(self, key: str, cells: np.ndarray) -> np.ndarray:
        """From one cell for each entry of a variable to one for each row."""
        variable = self.beside[key]
        places = variable.copy(data=np.arange(variable.size).reshape(variable.shape))
        return cells[places.set_dims(self.value.sizes).transpose(*self.value.dims).values.ravel()]

    def numbers(self, key: str) -> FloatArray:
        variable = self.beside[key]
        return self.spread(key, _as_written(unpacked(key, variable).ravel(), variable))

    def texts(self, key: str, texts: list[str]) -> list[str]:
        return list(self.spread(key, np.array(texts, object)))

    def column(self, key: str, unit: str, cells: Sequence[str]) -> Column:
        return Column(self.path, key, unit, cells, range(1, self.value.size + 1))

    def as_it_is(self, key: str) -> Column:
        variable, unit = self.beside[key], cf.unit_of(self.beside[key])
        if variable.dtype.kind in "iuf":
            return self.column(key, unit, Numbers(self.numbers(key)))
        return self.column(key, unit, self.texts(key, cf.texts(variable)))


def _as_written(values: FloatArray, variable: Variable) -> FloatArray:
    """In single precision 9.1 is 9.1000004, which would lie below a bed at 9.1."""
    if variable.dtype != np.float32:
        return values
    distinct, places = np.unique(values, return_inverse=True)
    return distinct.astype(np.float32).astype(str).astype(float)[places]
