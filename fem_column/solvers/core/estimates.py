"""Error estimates: a second solution of another degree."""

from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.adapt.first_mesh import THIN
from ...fem.adapt.indicator import ErrorIndicator, refined
from ...fem.measures.profiles import profile_measures
from ...fem.mesh.space import Layout
from ...fem.system import State, System
from ...fem.transfer import mover
from ...runtime.mpi import largest
from .tolerances import PROFILE, TAIL


class Companion:
    """The same model on the same cells with another degree. The two differ by about the error of
    the poorer one, which is measured at the companion's nodes."""

    def __init__(self, main: System, degree: int) -> None:
        layout = main.space.layout
        self.main, self.poorer = main, degree < layout.degree
        self.system = main.on(layout.with_degree(degree))
        self.carry = mover(main, self.system)
        z = self.system.space.position.get("z", np.zeros(1))[: self.system.space.owned]
        edges = layout.edges.get("z", np.array([0.0, 1.0]))
        cell = np.clip(np.searchsorted(edges, z) - 1, 0, edges.size - 2)
        self._counted = np.diff(edges)[cell] > 2 * THIN

    def difference(self, u: State, theirs: State, sizes: FloatArray) -> FloatArray:
        """The largest for each field, relative to `sizes`."""
        gaps = np.abs(self.carry(u) - theirs) * self._counted
        return (largest(self.main.comm, gaps.max(axis=1, initial=0)) / sizes)[: self.main.fields]

    def summary_difference(self, u: State, theirs: State, sizes: FloatArray) -> FloatArray:
        """Of the numbers that a summary reports, each relative to itself."""
        main, count = self.main, self.main.fields
        if not main.space.position:
            return np.zeros(count)
        mine, other = (
            profile_measures(system.space, system.with_ghosts(state)[:count], 1.0)
            for system, state in ((main, u), (self.system, theirs))
        )
        exact = [f.signed or k in main.equations.fixed_by for k, f in enumerate(main.model.fields)]
        gaps = {
            key: np.abs(mine[key] - other[key])
            / np.maximum(np.abs(mine[key]), np.where(exact, 1, floor) * sizes[:count])
            for key, floor in (("surface", TAIL), ("bottom", TAIL), ("min", 1e-2))
        }
        shift = np.abs(mine["z_max"] - other["z_max"])
        distinct = (shift < 0.01) & (mine["max"] - mine["min"] > 0.01 * sizes[:count])
        gaps["z_max"] = distinct * shift / np.maximum(mine["z_max"], 0.05)
        # Between nodes, one degree less is several times worse.
        inner = np.maximum(gaps["min"], gaps["z_max"]) / (6 if self.poorer else 1)
        return np.max([gaps["surface"], gaps["bottom"], inner], axis=0)


def finer_layout(
    system: System,
    plain: tuple[ErrorIndicator, float],
    tails: tuple[ErrorIndicator, float] | None,
    least: float,
) -> Layout | None:
    """Each pair is a roughness and the error that it caused: of profiles, and of small values."""
    blamed = [rough.scaled_to(error) for rough, error in (plain, tails or plain)]
    both = blamed[0] | blamed[1]
    return refined(system, both, max(6 * both.worst / PROFILE, 2), least)


def resolution_of(system: System, error: float, **more: object) -> dict[str, Any]:
    space, layout = system.space, system.space.layout
    counts = [edges.size - 1 for edges in layout.edges.values()]
    cells = (
        counts if len(counts) == 2 else counts[0] if counts else getattr(space, "cell_count", None)
    )
    return {
        "cells": cells,
        "degree": layout.degree if space.position else None,
        "unknowns": int(space.starts[-1]) * system.shape[0],
        "ranks": system.comm.size - space.idle_ranks,
        "error_estimate": float(error),
        **more,
    }
