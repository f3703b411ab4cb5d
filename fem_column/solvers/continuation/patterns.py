"""Entering the patterned branches that leave a branch point of a column, a slice or a mesh."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from ...arrays import FloatArray
from ...fem.initial import rough_state
from ...fem.linalg.bordered import Border
from ...fem.mesh.tensor import TensorSpace
from ...fem.system import State, System
from ...runtime.mpi import total
from ..core.absence import all_but
from ..core.constraints import constraints_for
from ..core.newton import Problem, linearised
from .arclength import Point, stepped
from .samples import alike, sample_of

_MOST_MODES = 6


def patterned_starts(at: Point) -> list[Point]:
    """The first point of each. Of two that are mirror images or shifts, one will do."""
    starts: list[Point] = []
    for mode in _symmetric_modes(at.system, at.sizes, _null_space(at)):
        across = mode - at.inner(mode, 0.0) * at.du
        heading = replace(at, du=across, dshare=-at.inner(mode, 0.0) * at.dshare)
        heading = heading.normalised(at.sizes)
        for way in (heading, heading.reversed()):
            first = stepped(way, 3e-3) or stepped(way, 2e-2)
            if first and not any(_mirrors(first, other, at) for other in starts):
                starts.append(first)
    return starts


def _mirrors(a: Point, b: Point, at: Point) -> bool:
    """All branches agree near their start, so they are compared further on."""
    first, second = (sample_of(stepped(each, 0.05) or each) for each in (a, b))
    return alike(first, second, at, 1e-3)


def _null_space(at: Point) -> FloatArray:
    """By inverse iteration. The shift makes one of eigenvalues that only the mesh has parted."""
    system, sizes, shift = at.system, at.sizes, 1e-5 * at.spectrum.rate
    active = all_but(system, at.absent)
    held = constraints_for(system, at.u, at.u, sizes, active)
    problem = Problem(system, active, shift=shift)
    matrix = linearised(problem, at.u, sizes, Border(held.rows, held.pushes))
    if matrix is None:
        return np.empty((0, *system.shape))
    modes = np.array(
        [rough_state(system, f"mode {k}") * sizes[:, None] for k in range(_MOST_MODES)]
    )
    for _ in range(4):
        modes = np.array(
            [shift * matrix.solve(system.mass * v, np.zeros(len(held.rows)))[0] for v in modes]
        )
    squares, mixes = np.linalg.eigh([[system.dot(at.row(a), b) for a in modes] for b in modes])
    kept = squares > 1e-8 * squares[-1]
    return np.tensordot((mixes[:, kept] / np.sqrt(squares[kept])).T, modes, 1)


def _symmetric_modes(system: System, sizes: FloatArray, basis: FloatArray) -> list[State]:
    """Of a multiple eigenvalue, branches leave along the modes with the most symmetry: one for
    each wavenumber across, with a crest in the corner, and the sum of those."""
    grid = system.space
    if len(basis) < 2 or not isinstance(grid, TensorSpace):
        return list(basis)
    classes = [basis]
    if "x" in grid.position:
        operator, scaled = grid.operator("stiffness", "x"), basis / sizes[:, None]
        bends = [
            np.array(
                [
                    np.bincount(operator.rows, operator.values * row[operator.columns], grid.owned)
                    for row in system.with_ghosts(v)
                ]
            )
            for v in scaled
        ]
        form = [[system.dot(system.mass * a, b) for a in scaled] for b in bends]
        squares, mixes = np.linalg.eigh(form)
        ranks = np.cumsum(np.diff(squares, prepend=squares[0]) > 1e-2 * np.abs(squares).max())
        turned = zip(ranks, np.tensordot(mixes.T, basis, 1), strict=True)
        classes = [np.array([v for _, v in same]) for _, same in groupby(turned, lambda e: e[0])]
    row = int(np.argmax((system.amplitudes(basis[0]) / sizes)[: system.fields]))
    corner = np.all([place[: grid.owned] == 0 for place in grid.position.values()], axis=0)
    modes = []
    for members in classes:
        heights = total(system.comm, members[:, row, corner].sum(axis=1))
        heights = heights if heights.any() else np.eye(len(members))[0]
        modes.append(np.tensordot(heights / np.linalg.norm(heights), members, 1))
    return modes + [np.sum(modes, axis=0)] * (len(modes) > 1)
