"""Error estimates: a second solution, at another resolution."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.adapt.indicator import ErrorIndicator, refined
from ...fem.measures.profiles import profile_measures
from ...fem.measures.statistics import deviations, measure
from ...fem.mesh.space import THIN, Layout
from ...fem.system import State, System
from ...fem.transfer import mover
from ...runtime.mpi import largest
from .tolerances import TAIL, tolerance

ROUND_OFF = float(np.finfo(float).eps)  # two solutions that agree in every digit have this error
LARGE = 200_000  # nodes, from which a richer companion costs too much
# The error of degree p falls like p^-k at worst, and then each degree gains less than the last.
_SLOWING = 2.5
LEAST_SHARE = 1 / 8


def has_poorer(system: System) -> bool:
    """Whether a poorer companion is to be preferred. It is cheaper, but overstates the error, and
    that does no harm only where the mesh can be refined."""
    space, domain = system.space, system.model.domain
    if space.triangles:
        return space.layout.refine >= 2
    fixed = domain.cells or domain.refine is not None
    return space.layout.degree >= 4 and (not fixed or space.starts[-1] > LARGE)


def own_share(system: System, second: float, third: float) -> float:
    """A poorer companion shows its own error. One poorer still measures how fast errors fall, and
    so which share of the first difference is left, as in Aitken's method."""
    slowing, least = (1.2, 1 / 3) if system.space.triangles else (_SLOWING, LEAST_SHARE)
    return float(np.clip(slowing * second / max(third - 2 * second, 1e-300), least, 1))


class Companion:
    """The same model with another degree, or with halved triangles or panels. The two differ by
    about the error of the poorer one."""

    def __init__(self, main: System, poorer: int | None = None) -> None:
        """`poorer` is by how many degrees or halvings, and 0 makes it richer by one. By default it
        is poorer only in two dimensions, where a richer one costs much."""
        if poorer is None:
            poorer = len(main.space.position) == 2 and has_poorer(main)
        layout, self.main, self.poorer = main.space.layout, main, poorer
        if main.space.position and not main.space.triangles:
            layout = layout.with_degree(layout.degree + (-int(poorer) or 1))
        elif main.space.triangles or "z" in main.model.domain.extent:
            layout = replace(
                layout, refine=layout.refine + (-int(poorer) * main.space.triangles or 1)
            )
        self.system = main.on(layout)
        self.carry = mover(main, self.system)
        # Where the solution can vary along x, only its statistics are held to the tolerance.
        self.by_statistics = (
            main.model.domain.kind == "mesh" or layout.edges.get("x", np.empty(0)).size > 3
        )
        z = self.system.space.position.get("z", np.zeros(1))[: self.system.space.owned]
        edges = layout.edges.get("z", np.array([0.0, 1.0]))
        cell = np.clip(np.searchsorted(edges, z) - 1, 0, edges.size - 2)
        self._counted = np.diff(edges)[cell] > 2 * THIN

    def difference(self, u: State, theirs: State, sizes: FloatArray, t: float = 0.0) -> FloatArray:
        """For each field: the largest, relative to `sizes`; or that of its statistics."""
        if self.by_statistics:
            return self.of_statistics(u, theirs, sizes, t).max(axis=0)
        gaps = np.abs(self.carry(u) - theirs) * self._counted
        return (largest(self.main.comm, gaps.max(axis=1, initial=0)) / sizes)[: self.main.fields]

    def of_statistics(self, u: State, theirs: State, sizes: FloatArray, t: float) -> FloatArray:
        """A row for the means, against the mean magnitude, and one for the standard deviations,
        against the root mean square. Both scales rise with `sizes` where those are floors."""
        main, count, found = self.main, self.main.fields, []
        for system, state in ((main, u), (self.system, theirs)):
            means, local = system.means(state, t)[:count], system.with_ghosts(state)[:count]
            found.append([means, deviations(system.space_at(t), local, means)])
        floors = np.where(sizes > main.amplitudes(u), sizes, 0)[:count]
        scales = [main.means(np.abs(u), t)[:count], np.hypot(*found[0])]
        return np.abs(np.subtract(found[0], found[1])) / np.maximum(scales, floors)

    def of_extremes(self, u: State, theirs: State, sizes: FloatArray, t: float = 0.0) -> float:
        """In two dimensions: of the other values of a summary, against each field's size."""
        mine, other = measure(self.main, t, u), measure(self.system, t, theirs)
        return max(
            abs(mine[name][key] - other[name][key]) / size
            for name, size in zip(mine, sizes.tolist(), strict=False)
            for key in ("min", "max", "surface", "bottom")
        )

    def summary_difference(
        self, u: State, theirs: State, sizes: FloatArray, t: float = 0.0
    ) -> FloatArray:
        """Of the numbers that the summary of a profile reports, each relative to itself."""
        main, count = self.main, self.main.fields
        if not main.space.position or self.by_statistics:
            return np.zeros(count)
        mine, other = (
            profile_measures(system.space_at(t), system.with_ghosts(state)[:count], 1.0)
            for system, state in ((main, u), (self.system, theirs))
        )
        exact = [f.signed or k in main.equations.fixed_by for k, f in enumerate(main.model.fields)]
        gaps = {
            key: np.abs(mine[key] - other[key])
            / np.maximum(np.abs(mine[key]), np.where(exact, 1, floor) * sizes[:count])
            for key, floor in (("surface", TAIL), ("bottom", TAIL), ("min", 1e-2))
        }
        for key in ("surface", "bottom"):
            gaps[key] *= np.abs(mine[key]) > TAIL * sizes[:count]
        shift = np.abs(mine["z_max"] - other["z_max"])
        distinct = (shift < 0.01) & (mine["max"] - mine["min"] > 0.01 * sizes[:count])
        gaps["z_max"] = distinct * shift / np.maximum(mine["z_max"], 0.05)
        # Between nodes, one degree less is several times worse.
        inner = np.maximum(gaps["min"], gaps["z_max"]) / (6 if self.poorer else 1)
        means = self.of_statistics(u, theirs, sizes, t)[0]
        return np.max([gaps["surface"], gaps["bottom"], inner, means], axis=0)


def finer_layout(
    system: System,
    plain: tuple[ErrorIndicator, float],
    tails: tuple[ErrorIndicator, float] | None,
    least: float,
) -> Layout | None:
    """Each pair is a roughness and the error that it caused: of profiles, and of small values."""
    blamed = [rough.scaled_to(error) for rough, error in (plain, tails or plain)]
    both = blamed[0] | blamed[1]
    return refined(system, both, max(6 * both.worst / tolerance(system.model), 2), least)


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
        "error_estimate": max(float(error), ROUND_OFF),
        **{key: value for key, value in more.items() if value is not None},
    }
