"""The edges along one side of a two-dimensional space, as cells to project data on."""

import numpy as np

from ..mesh.basis import lobatto_weights
from ..mesh.space import Cells, Space


def cells_along(space: Space, cells: Cells, name: str) -> Cells:
    side, count = space.side(name), cells.degree + 1
    if cells.corners.shape[1] == 3:
        edges = np.array([[0, 1], [1, 2], [2, 0]])
    else:
        grid = np.arange(count**2).reshape(count, count)
        edges = np.array([grid[0], grid[-1], grid[:, 0], grid[:, -1]])
    on_side = np.isin(cells.nodes[:, edges], [*side.nodes, *side.ghosts]).all(axis=2)
    nodes, points = cells.nodes[:, edges][on_side], cells.points[:, :, edges][:, on_side]
    lengths = np.hypot(*(points[..., -1] - points[..., 0]))
    masses = np.outer(lengths, lobatto_weights(cells.degree))
    totals = space.summed(np.bincount(nodes.ravel(), masses.ravel(), space.local).astype(float))
    corners = np.moveaxis(points[..., [0, 0, -1, -1]], 0, 2)
    return Cells(cells.degree, 1, corners, points, nodes, masses / totals[nodes])
