"""Data at the nodes, with their mass. Quadrature is at the nodes, so the value there stands for
the node's share of its cells. Where that fails, as at a small patch, it is the share's mean."""

from collections.abc import Mapping
from functools import cache, reduce
from typing import Any

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...model.analysis.boxes import Boxes, subdivided
from ...model.analysis.regularity import Regularity
from ...model.expression import Expr, evaluate
from ..mesh.basis import basis, lobatto_weights, to_legendre
from ..mesh.space import Cells

_POOR = 0.05  # of the data's range in a cell: an interpolant that is further off is given up
_NEGLIGIBLE = 1e-6  # of the data's size: a change of a cell's mean that is not made
_OUTLINE = 32, 256  # boxes along an edge within a node's share
_WHOLE_OUTLINE = 10_000  # and across the domain
_CHUNK = 2**12  # cells, to bound the memory
_CROSS = np.array([0.0, 1, 0.5, 0.5]), np.array([0.5, 0.5, 0, 1])  # the ends of both midlines
_TO_FRAME = np.array([[1, 0, 0, 0], [-1, 1, 0, 0], [-1, 0, 1, 0], [1, -1, -1, 1]])
_TO_THIRDS = (  # the corners of a triangle's part nearest its first vertex
    np.array([[6, 0, 0], [3, 3, 0], [3, 0, 3], [2, 2, 2]]) / 6
)


def corrections(
    part: Expr, values: Mapping[str, Any], cells: Cells, count: int, of_all_ranks: int
) -> FloatArray:
    """What to add to the values of a function of position at `count` nodes. Mostly zeros."""
    regularity, found = Regularity([part]), np.zeros(count)
    outline = int(np.clip(_WHOLE_OUTLINE / np.sqrt(of_all_ranks), *_OUTLINE))
    low, high = cells.corners.min(axis=1), cells.corners.max(axis=1)
    # A jump along the side of a cell is not inside it, but its nodes may show the far side.
    doubtful = np.flatnonzero(regularity(_box(values, low.T, high.T), len(low))[0])
    for chosen in np.array_split(doubtful, doubtful.size // _CHUNK + 1) if doubtful.size else ():
        shares = _shares_of(cells.corners[chosen], cells.degree, cells.axes)
        means = _means(regularity, values, shares.reshape(-1, 4, 2), cells.axes, outline)
        points = dict(zip("xz", cells.points[:, chosen], strict=True))
        at_nodes = evaluate(part, {**values, **points}) + np.zeros(shares.shape[:2])
        better, nodes = _better(at_nodes, means.reshape(at_nodes.shape), cells), cells.nodes[chosen]
        change = np.where(better == at_nodes, 0, better - at_nodes)
        np.add.at(found, nodes[nodes >= 0], (change * cells.shares[chosen])[nodes >= 0])
    return found


def _box(values: Mapping[str, Any], low: FloatArray, high: FloatArray) -> dict[str, Any]:
    return {**values, "x": (low[0], high[0]), "z": (low[1], high[1])}


def _better(at_nodes: FloatArray, means: FloatArray, cells: Cells) -> FloatArray:
    """Nodal values that are nearly right keep their high order, and only get the missing mass."""
    to_means, weights = _averaging(cells.degree, cells.axes, cells.corners.shape[1] == 3)
    both, missing = np.hstack([at_nodes, means]), ((means - at_nodes) @ weights)[:, None]
    usual = np.maximum(_NEGLIGIBLE * np.abs(both).max(axis=1), _POOR * _visible(at_nodes, cells))
    missing[np.abs(missing[:, 0]) <= usual] = 0
    mended = at_nodes + missing
    poor = np.abs(at_nodes @ to_means.T - means).max(axis=1) > _POOR * np.ptp(both, axis=1)
    poor |= (both.min(axis=1) >= 0) & (mended.min(axis=1) < 0)
    better = np.where(poor[:, None], means, mended)
    return np.where(np.isfinite(both).all(axis=1, keepdims=True), better, at_nodes)


def _visible(at_nodes: FloatArray, cells: Cells) -> FloatArray:
    """The highest Legendre coefficient: an error of that order is the error control's to find."""
    if cells.corners.shape[1] == 3:
        return np.zeros(len(at_nodes))
    values, highest = (
        at_nodes.reshape(len(at_nodes), cells.degree + 1, -1),
        to_legendre(cells.degree)[-1],
    )
    down = np.abs(highest @ values).max(axis=1)
    return np.maximum(down, np.abs(values @ highest).max(axis=1)) if cells.axes == 2 else down


@cache
def _share_edges(degree: int) -> FloatArray:
    return np.append(0, np.cumsum(lobatto_weights(degree)))


@cache
def _averaging(degree: int, axes: int, triangles: bool) -> tuple[FloatArray, FloatArray]:
    """From a cell's nodal values to the means over its nodes' shares, and their weights."""
    if triangles:
        return (7 + 15 * np.eye(3)) / 36, np.full(3, 1 / 3)
    points, weights = np.polynomial.legendre.leggauss(degree + 1)
    edges, widths = _share_edges(degree), lobatto_weights(degree)
    matrix = weights / 2 @ basis(degree, edges[:-1, None] + np.outer(widths, points + 1) / 2)
    if axes == 1:
        return matrix, widths
    return np.kron(matrix, matrix).astype(float), np.kron(widths, widths).astype(float)


def _shares_of(corners: FloatArray, degree: int, axes: int) -> FloatArray:
    """For each node of each cell, the corners of a quadrilateral."""
    if corners.shape[1] == 3:
        return np.stack([_TO_THIRDS @ np.roll(corners, -k, axis=1) for k in range(3)], axis=1)
    down = _share_edges(degree)
    across = down if axes == 2 else np.array([0.0, 1.0])
    rows, columns = np.divmod(np.arange((down.size - 1) * (across.size - 1)), across.size - 1)
    weights = _bilinear(across[columns[:, None] + [0, 1, 0, 1]], down[rows[:, None] + [0, 0, 1, 1]])
    return np.einsum("nck,ekd->encd", weights, corners)


def _bilinear(across: FloatArray, down: FloatArray) -> FloatArray:
    """The weight of each of four corners."""
    left, up = 1 - across, 1 - down
    return np.stack([left * up, across * up, left * down, across * down], axis=-1)


def _means(
    regularity: Regularity,
    values: Mapping[str, Any],
    quadrilaterals: FloatArray,
    axes: int,
    outline: int,
) -> FloatArray:
    count = len(quadrilaterals)
    # By axis: the first corner, the ways across and down, and what a parallelogram lacks.
    frames = np.einsum("kc,ncd->kdn", _TO_FRAME, quadrilaterals)

    def located(boxes: Boxes, across: FloatArray, down: FloatArray) -> FloatArray:
        """x and z of points that are given as fractions of each box."""
        (left, top), (width, height) = boxes.low[..., None], (boxes.high - boxes.low)[..., None]
        across, down = left + width * across, top + height * down
        corner, along, downward, twist = frames[:, :, boxes.origin, None]
        return corner + along * across + (downward + twist * across) * down

    def is_irregular(boxes: Boxes) -> BoolArray:
        corners = located(boxes, np.array([0.0, 1, 0, 1]), np.array([0.0, 0, 1, 1]))
        low, high = (reduce(pick, np.moveaxis(corners, 2, 0)) for pick in (np.minimum, np.maximum))
        inset = 1e-9 * (high - low)
        return regularity(_box(values, low + inset, high - inset), len(boxes))[0]

    whole = Boxes(np.zeros((2, count)), np.ones((2, count)), np.arange(count))
    integrals, areas = np.zeros(count), np.zeros(count)
    for boxes, smooth in zip(subdivided(whole, is_irregular, outline), (True, False), strict=True):
        across, down, weights = _rule(axes, smooth)
        for first in range(0, len(boxes), 2**15):
            some = boxes[first : first + 2**15]
            x, z = located(some, across, down)
            mean = (evaluate(regularity.roots[0], {**values, "x": x, "z": z}) + 0 * x) @ weights
            (a, b), (c, d) = np.diff(located(some, *_CROSS).reshape(2, -1, 2, 2))[..., 0].swapaxes(
                1, 2
            )
            area = (
                np.abs(a * d - b * c) if axes == 2 else np.hypot(b, d) * (some.high - some.low)[0]
            )
            integrals += np.bincount(some.origin, mean * area, count)
            areas += np.bincount(some.origin, area, count)
    return integrals / areas


@cache
def _rule(axes: int, smooth: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gauss points; or for an edge a Fibonacci lattice, which favours none of its directions."""
    if not smooth:
        count = np.arange(13)
        return (count + 0.5) / 13, (8 * count % 13 + 0.5) / 13, np.full(13, 1 / 13)
    points, weights = np.polynomial.legendre.leggauss(5)
    across, down = np.meshgrid((points + 1) / 2 if axes == 2 else [0.5], (points + 1) / 2)
    return across.ravel(), down.ravel(), np.outer(weights, weights if axes == 2 else 2).ravel() / 4
