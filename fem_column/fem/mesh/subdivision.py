"""Refining a mesh file, everywhere or in places. The result does not depend on the ranks."""

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.meshes.reader import MeshFile


def halved(file: MeshFile) -> MeshFile:
    """The four children of each cell follow one another."""
    count, cells = len(file.points), file.cells
    edges, index = _edges(file, cells)
    after = count + index  # the midpoint that follows each corner
    before = np.roll(after, 1, axis=1)
    points = [file.points, _midpoints(file, edges)]
    if cells.shape[1] == 3:
        children = _quartered(cells, after)
    else:
        points.append(file.points[cells].mean(axis=1))
        centres = np.broadcast_to(count + edges.size + np.arange(len(cells))[:, None], cells.shape)
        children = np.stack([cells, after, centres, before], axis=2)
    sides = _split_sides(file, edges)
    return MeshFile(
        np.concatenate(points), children.reshape(-1, cells.shape[1]), sides, file.interior
    )


def split(file: MeshFile, marked: IntArray) -> MeshFile:
    """The marked triangles are quartered. Their neighbours are cut across their longest edges
    first, so that no node hangs and no angle keeps shrinking."""
    ends = file.points[file.cells]
    longest = np.linalg.norm(np.roll(ends, -1, axis=1) - ends, axis=2).argmax(axis=1)
    cells = np.take_along_axis(file.cells, (longest[:, None] + np.arange(3)) % 3, axis=1)
    edges, index = _edges(file, cells)
    is_cut = np.zeros(edges.size, bool)
    is_cut[index[marked]] = True
    while (lacking := is_cut[index].any(axis=1) & ~is_cut[index[:, 0]]).any():
        is_cut[index[lacking, 0]] = True
    middles, cut = (len(file.points) + np.cumsum(is_cut) - 1)[index], is_cut[index]
    (a, b, c), (ab, bc, ca), every = cells.T, middles.T, cut.all(axis=1)
    some = cut[:, 0] & ~every
    patterns = [
        (~cut[:, 0], [(a, b, c)]),
        (some & ~cut[:, 2], [(a, ab, c)]),
        (some & cut[:, 2], [(a, ab, ca), (ca, ab, c)]),
        (some & ~cut[:, 1], [(ab, b, c)]),
        (some & cut[:, 1], [(ab, b, bc), (ab, bc, c)]),
    ]
    children = [np.column_stack(child)[which] for which, group in patterns for child in group]
    children.append(_quartered(cells[every], middles[every]).reshape(-1, 3))
    points = np.concatenate([file.points, _midpoints(file, edges[is_cut])])
    return MeshFile(
        points, np.concatenate(children), _split_sides(file, edges[is_cut]), file.interior
    )


def _keys(file: MeshFile, first: IntArray, second: IntArray) -> IntArray:
    return np.minimum(first, second).astype(np.int64) * len(file.points) + np.maximum(first, second)


def _edges(file: MeshFile, cells: IntArray) -> tuple[IntArray, IntArray]:
    """Their keys, rising, and the number of the edge that follows each corner."""
    edges, index = np.unique(_keys(file, cells, np.roll(cells, -1, axis=1)), return_inverse=True)
    return edges, index.reshape(cells.shape)


def _midpoints(file: MeshFile, edges: IntArray) -> FloatArray:
    return file.points[np.stack(np.divmod(edges, len(file.points)))].mean(axis=0)


def _quartered(cells: IntArray, after: IntArray) -> IntArray:
    corners = np.stack([cells, after, np.roll(after, 1, axis=1)], axis=2)
    return np.concatenate([corners, after[:, None]], axis=1)


def _split_sides(file: MeshFile, edges: IntArray) -> dict[str, IntArray]:
    """At the midpoints of these edges, which follow the file's own points."""
    sides = {}
    for name, ends in file.sides.items():
        keys = _keys(file, ends[:, 0], ends[:, 1])
        is_cut = np.isin(keys, edges)
        middle, (first, last) = (
            len(file.points) + np.searchsorted(edges, keys[is_cut]),
            ends[is_cut].T,
        )
        halves = np.column_stack([first, middle, middle, last]).reshape(-1, 2)
        sides[name] = np.concatenate([ends[~is_cut], halves])
    return sides
