"""Error estimates: a second solution of another degree, and what to say when one is too large."""

import numpy as np

from ..arrays import FloatArray
from ..fem.grading import THIN
from ..fem.grid import Grid
from ..fem.parallel import largest
from ..fem.system import State, System, discretise
from ..fem.transfer import mover
from .settings import cure, describe, tolerance

# The values at both ends of a column are accurate relative to themselves, down to this share of
# the field's largest value.
TAIL = 1e-6


class Companion:
    """The same model on the same cells with another degree. The two differ by about the error of
    the poorer one, which is measured at the companion's nodes."""

    def __init__(self, main: System, degree: int) -> None:
        layout = main.space.layout
        self.main = main
        self.system = discretise(main.model, layout.with_degree(degree), main.comm)
        self.carry = mover(main, self.system)
        grid = self.system.space
        assert isinstance(grid, Grid)
        z = grid.position.get("z", np.zeros(1))[: grid.owned]
        self._ends = (z == 0) | (z == 1)
        edges = layout.edges.get("z", np.array([0.0, 1.0]))
        cell = np.clip(np.searchsorted(edges, z) - 1, 0, edges.size - 2)
        self._counted = np.diff(edges)[cell] > 2 * THIN

    def difference(self, u: State, theirs: State, sizes: FloatArray, ends: bool) -> FloatArray:
        """By field, relative to `sizes`; with `ends`, also the end values relative to themselves."""
        count = self.main.fields
        mine, sizes = self.carry(u)[:count], sizes[:count, None]
        if ends:
            signed = np.array([[field.signed] for field in self.main.model.fields])
            local = np.maximum(np.abs(mine), TAIL * sizes)
            sizes = np.where(self._ends & ~signed & self.main.mass[:count].all(axis=1)[:, None], local, sizes)
        return largest(self.main.comm, np.max(np.abs(mine - theirs[:count]) / sizes * self._counted, axis=1))


def accuracy_warning(system: System, error: float, field: int, when: float | None = None) -> list[str]:
    model, layout = system.model, system.space.layout
    if error <= tolerance(model):
        return []
    at = "" if when is None else f" at t = {when:.6g}"
    return [
        f"The estimated error of {model.names[field]}{at} is {error:.1e} on "
        f"{describe(model, layout)}, above {tolerance(model):g}. {cure(model, layout)}"
    ]


def resolution_of(system: System, error: float, **more: object) -> dict[str, object]:
    space, layout = system.space, system.space.layout
    counts = [edges.size - 1 for edges in layout.edges.values()]
    cells = counts if len(counts) == 2 else counts[0] if counts else getattr(space, "cell_count", None)
    return {
        "cells": cells,
        "degree": layout.degree if space.position else None,
        "unknowns": int(space.starts[-1]) * system.shape[0],
        "ranks": system.comm.size,
        "error_estimate": float(error),
        **more,
    }
