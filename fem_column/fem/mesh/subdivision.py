"""Halving every cell of a mesh file, with a result that does not depend on the ranks."""

import numpy as np

from ...arrays import IntArray
from ...model.meshes.reader import MeshFile


def halved(file: MeshFile) -> MeshFile:
    count, cells = len(file.points), file.cells

    def keys(first: IntArray, second: IntArray) -> IntArray:
        return np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)

    edges, index = np.unique(keys(cells, np.roll(cells, -1, axis=1)), return_inverse=True)
    after = count + index.reshape(cells.shape)  # the midpoint that follows each corner
    before = np.roll(after, 1, axis=1)
    points = [file.points, (file.points[edges // count] + file.points[edges % count]) / 2]
    if cells.shape[1] == 3:
        children = np.concatenate(
            [np.stack([cells, after, before], axis=2), after[:, None]], axis=1
        )
    else:
        points.append(file.points[cells].mean(axis=1))
        centres = np.broadcast_to(count + edges.size + np.arange(len(cells))[:, None], cells.shape)
        children = np.stack([cells, after, centres, before], axis=2)
    sides = {}
    for name, ends in file.sides.items():
        middle = count + np.searchsorted(edges, keys(ends[:, 0], ends[:, 1]))
        sides[name] = np.column_stack([ends[:, 0], middle, middle, ends[:, 1]]).reshape(-1, 2)
    return MeshFile(
        np.concatenate(points), children.reshape(-1, cells.shape[1]), sides, file.interior
    )
