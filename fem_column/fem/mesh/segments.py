"""The straight lines of nodes in the cells of a mesh file, along which a field is a polynomial.

Where a level crosses one, the field's value there is a sum over the nodes of that line alone.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.meshes.outline import ROUND_OFF
from .basis import lobatto, lobatto_weights
from .space import Space

_UPRIGHT = 1e-3  # segments that lean by less than this count alike


@dataclass(frozen=True)
class Segments:
    """Each member has a row for each segment through a node, and a column for each local node.
    A node with fewer segments has the rest with no weight."""

    top: FloatArray
    bottom: FloatArray
    within: FloatArray  # the node's share of the way from the top to the bottom
    # The width of the level that a crossing stands for, against the node's mass, if it lies at
    # the top or the bottom. The widths at a node add up alike from above and from below.
    at_top: FloatArray
    at_bottom: FloatArray


def segments_of(space: Space) -> Segments:
    nodes, across, depths, masses = _whole_mesh(space)
    degree, ends = space.layout.degree, nodes[:, [0, -1]]
    falls = np.diff(depths[ends])
    # Steep segments count most, since their nodes lie at nearly the same x.
    slopes = falls / (np.abs(np.diff(across[ends])) + _UPRIGHT * falls)
    shares = slopes / np.column_stack([np.bincount(end, slopes[:, 0])[end] for end in ends.T])
    heights = np.bincount(ends.ravel(), (shares * falls).ravel()) * lobatto_weights(degree)[0]
    widths = shares * masses[ends] / heights[ends]

    first = space.starts[space.comm.rank]
    local = np.full(depths.size, -1)
    local[np.append(first + np.arange(space.owned), space.ghosts)] = np.arange(space.local)
    most = np.bincount(nodes.ravel()).max()
    segment, along = np.nonzero(local[nodes] >= 0)
    order = np.argsort(local[nodes[segment, along]], kind="stable")
    segment, along = segment[order], along[order]
    node = nodes[segment, along]
    slot = np.arange(node.size) - np.searchsorted(local[node], local[node])

    def by_node(values: FloatArray, unused: float = 0.0) -> FloatArray:
        table = np.full((most, space.local), unused)
        table[slot, local[node]] = values
        return table

    top, bottom = depths[ends[segment]].T
    at_top, at_bottom = widths[segment].T / masses[node]
    within = by_node(lobatto(degree)[along])
    return Segments(by_node(top), by_node(bottom, 1.0), within, by_node(at_top), by_node(at_bottom))


def _whole_mesh(space: Space) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """The global nodes of each segment from the top down; x, z and the mass of each node.
    The segments through a node may lie in the cells of any rank."""
    comm, owned = space.comm, space.owned
    numbers = np.append(space.starts[comm.rank] + np.arange(owned), space.ghosts)
    nodes = np.vstack(comm.allgather(numbers[_lines(space)]))
    across, depths, masses = (
        np.concatenate(comm.allgather(each[:owned]))
        for each in (space.position["x"], space.position["z"], space.weights * space.area)
    )
    falls = depths[nodes[:, -1]] - depths[nodes[:, 0]]
    nodes = np.where(falls[:, None] > 0, nodes, nodes[:, ::-1])
    return (
        np.unique(nodes[np.abs(falls) > ROUND_OFF * np.ptp(depths)], axis=0),
        across,
        depths,
        masses,
    )


def _lines(space: Space) -> IntArray:
    """The edges of this rank's triangles, or the steeper family of lines in its quadrilaterals."""
    if space.triangles:
        return space.cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    size = space.layout.degree + 1
    rows = space.cells.reshape(-1, size, size)
    columns = rows.swapaxes(1, 2)

    def spans(lines: IntArray, axis: str) -> FloatArray:
        at = space.position[axis]
        return np.abs(np.sum(at[lines[..., -1]] - at[lines[..., 0]], axis=1))

    is_steeper = spans(rows, "z") * spans(columns, "x") > spans(columns, "z") * spans(rows, "x")
    return np.where(is_steeper[:, None, None], rows, columns).reshape(-1, size)
