"""Error estimates: a second solution, at another resolution."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.adapt.first_mesh import scaled
from ...fem.adapt.indicator import ErrorIndicator, refined
from ...fem.measures.profiles import profile_measures
from ...fem.measures.statistics import measure, moments
from ...fem.mesh.space import THIN, Layout
from ...fem.outputs import defined, least_sizes, output_values
from ...fem.system import State, System
from ...fem.transfer import mover
from ...model.analysis.regularity import JUMPS
from ...model.expression import walk
from ...model.model import Output
from ...runtime.mpi import largest
from .tolerances import TAIL, tolerance

ROUND_OFF = float(np.finfo(float).eps)  # two solutions that agree in every digit have this error
LARGE = 200_000  # nodes, from which a richer companion costs too much
# The error of degree p falls like p^-k at worst, and then each degree gains less than the last.
_SLOWING = 2.5
_LEAST_SHARE = 1 / 8


def has_poorer(system: System) -> bool:
    """Whether a poorer companion is to be preferred. It is cheaper, but overstates the error, and
    that does no harm only where the mesh can be refined."""
    space, domain = system.space, system.model.domain
    if space.triangles:
        return space.layout.refine >= 2
    fixed = domain.cells or domain.refine is not None
    has_room = space.layout.degree >= 4 or space.layout.is_monotone
    return has_room and (not fixed or space.starts[-1] > LARGE)


def needs_third(system: System, second: float) -> bool:
    """After a near miss; and where errors fall erratically, so that two may agree by chance."""
    limit = tolerance(system.model)
    return system.engine.nodal.cuts_cells or limit < second < limit / _LEAST_SHARE


def own_share(system: System, second: float, third: float) -> float:
    """A poorer companion shows its own error. One poorer still measures how fast errors fall, and
    so which share of the first difference is left, as in Aitken's method."""
    is_linear = system.space.layout.degree == 1
    if system.engine.nodal.cuts_cells:  # errors then go like the spacing to a power of 1 to 2
        gain = (4 if is_linear else 2) ** 1.5 - 1
        return max(1.0, third / gain / max(second, ROUND_OFF))
    slowing, least = (1.2, 1 / 3) if is_linear else (_SLOWING, _LEAST_SHARE)
    return float(np.clip(slowing * second / max(third - 2 * second, 1e-300), least, 1))


class Companion:
    """The same model with another degree, or with halved cells or panels. The two differ by
    about the error of the poorer one."""

    def __init__(self, main: System, poorer: int | None = None) -> None:
        """`poorer` is by how many degrees or halvings, and 0 makes it richer by one. By default it
        is poorer only in two dimensions, where a richer one costs much."""
        if poorer is None:
            poorer = len(main.space.position) == 2 and has_poorer(main)
        layout, self.main, self.poorer = main.space.layout, main, poorer
        if layout.is_monotone:
            layout = scaled(layout, 2.0 ** (-int(poorer) or 1))
        elif main.space.position and not main.space.triangles:
            layout = layout.with_degree(layout.degree + (-int(poorer) or 1))
            if main.model.domain.kind == "column":  # no degree places a jump much better
                layout = layout.with_jumps_narrowed()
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
        """For each field, pool and output: the largest, relative to `sizes`; or that of its
        statistics."""
        if self.by_statistics:
            return self.of_statistics(u, theirs, sizes, t).max(axis=0)
        carried = self.carry(u)
        gaps = self._largest(carried - theirs) / sizes
        return np.append(gaps[: self.main.fields], self._of_outputs(u, carried, theirs, sizes, t))

    def _largest(self, rows: FloatArray) -> FloatArray:
        return largest(self.main.comm, (np.abs(rows) * self._counted).max(axis=1, initial=0))

    def _of_outputs(
        self, u: State, carried: State, theirs: State, sizes: FloatArray, t: float
    ) -> FloatArray:
        """The values are compared on one mesh, since a jump cannot be carried to another. That
        leaves out the error of the integrals, which the means show."""
        main, other = self.main, self.system
        if not main.model.outputs:
            return np.empty(0)
        with np.errstate(all="ignore"):
            mine, moved, second = (
                defined(output_values(system, t, state))
                for system, state in ((main, u), (other, carried), (other, theirs))
            )
        gaps = self._largest(moved - second) * [not _jumps(o) for o in main.model.outputs]
        gaps = np.maximum(gaps, np.abs(main.by_volume(mine, t) - other.by_volume(second, t)))
        return gaps / np.maximum(self._largest(second), least_sizes(main, sizes) + 1e-300)

    def of_statistics(self, u: State, theirs: State, sizes: FloatArray, t: float) -> FloatArray:
        """A row for the means, against the mean magnitude, and one for the standard deviations,
        against the root mean square. Both scales rise with `sizes` where those are floors."""
        main = self.main
        mine, other = moments(main, t, u), moments(self.system, t, theirs)
        floors = np.where(sizes > main.amplitudes(u), sizes, 0)[: main.fields]
        if main.model.outputs:
            floors = np.append(floors, least_sizes(main, sizes) + 1e-300)
        scales = np.maximum([mine[2], np.hypot(*mine[:2])], floors)
        return np.abs(mine[:2] - other[:2]) / scales

    def of_extremes(self, u: State, theirs: State, sizes: FloatArray, t: float = 0.0) -> float:
        """In two dimensions: of the other values of a summary, against each one's size."""
        main = self.main
        mine, other = measure(main, t, u), measure(self.system, t, theirs)
        least = [*sizes[: main.fields], *least_sizes(main, sizes) + 1e-300]
        return max(
            abs(entry[key] - other[name][key]) / max(size, entry["max"], -entry["min"])
            for (name, entry), size in zip(mine.items(), least, strict=True)
            for key in entry.keys() & {"min", "max", "surface", "bottom"}
            if np.isfinite(entry[key])
        )

    def summary_difference(
        self, u: State, theirs: State, sizes: FloatArray, t: float = 0.0
    ) -> FloatArray:
        """Of the numbers that the summary of a profile reports, each relative to itself."""
        main, count = self.main, self.main.equations.carried
        found = np.zeros(len(main.model.reported))
        if not main.space.position or self.by_statistics:
            return found
        mine, other = (
            profile_measures(system.space_at(t), system.with_ghosts(state)[:count], 1.0)
            for system, state in ((main, u), (self.system, theirs))
        )
        exact = [f.signed or k in main.equations.fixed_by for k, f in enumerate(main.model.fields)]
        del exact[count:]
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
        found[:count] = np.max([gaps["surface"], gaps["bottom"], inner], axis=0)
        return np.maximum(found, self.of_statistics(u, theirs, sizes, t)[0])


def _jumps(output: Output) -> bool:
    """At a place that the solution decides."""
    return any(part.op in JUMPS and part.uses("unknown") for part in walk([output.expression]))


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
