"""Cells that resolve a model's own functions of position, however narrow their features."""

from collections.abc import Callable

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...model.analysis.features import finite, lines_through_features
from ...model.analysis.partition import Line, regular_pieces
from ...model.analysis.regularity import Regularity
from ...model.expression import Expr, walk
from ...model.model import Model
from ..mesh.basis import basis
from ..mesh.interval import nodes_of
from ..mesh.space import THIN

type Mapping = Callable[[FloatArray, float], FloatArray]  # fractions of an axis, at a time

_MOST_CELLS = 400
_INSIDE = np.array([0.07, 0.33, 0.67, 0.93])  # where a regular piece, or a cell, is sampled


def fitted(
    edges: FloatArray,
    degree: int,
    data: dict[Expr, float],
    model: Model,
    axis: str,
    tolerance: float,
    maps: tuple[Mapping, Mapping],
) -> FloatArray:
    """Halves cells until the data are resolved. Each comes with the time up to which it matters.

    `maps` lead from a mapped grid to where it is at a time, and back.
    """
    length, (to_place, to_grid) = model.length(axis), maps
    first, profiles = edges, []
    knots = any(part.op == "table" for part in walk(data))  # its rows are edges already
    for part, end in data.items():
        others = lines_through_features(part, model, axis, end)
        points = _telling_points(part, Line(axis, model.values, others), length) / length
        for t in np.unique(others["t"]).tolist():
            lines = {name: along[others["t"] == t, None] for name, along in others.items()}
            profiles.append((part, model.values | lines, t, to_grid(points, t)))
    for _ in range(24 if profiles else 0):
        widths, poor = np.diff(edges), np.zeros(edges.size - 1, bool)
        within = (edges[:-1, None] + np.outer(widths, _INSIDE)).ravel()
        for part, place, t, points in profiles:
            points = np.concatenate([points, within])
            at_nodes, truth = (
                finite(part, place | {axis: to_place(along, t) * length}) + 0 * place["t"]
                for along in (nodes_of(edges, degree), points)
            )
            poor |= _poor_cells(edges, degree, at_nodes, points, truth, tolerance)
        split = np.flatnonzero(poor & (widths > 4 * THIN))
        if not split.size or edges.size + split.size > _MOST_CELLS:
            break
        edges = np.union1d(edges, edges[split] + widths[split] / 2)
    return edges if edges is first and not knots else _graded(edges)


def _graded(edges: FloatArray) -> FloatArray:
    """What is narrow will spread, so no cell is left far longer than its neighbour."""
    while True:
        widths = np.diff(edges)
        beside = np.pad(np.where(widths > 2 * THIN, widths, np.inf), 1, constant_values=np.inf)
        split = np.flatnonzero(widths > 4.1 * np.minimum(beside[:-2], beside[2:]))
        if not split.size:
            return edges
        edges = np.union1d(edges, edges[split] + widths[split] / 2)


def _poor_cells(
    edges: FloatArray,
    degree: int,
    at_nodes: FloatArray,
    points: FloatArray,
    truth: FloatArray,
    tolerance: float,
) -> BoolArray:
    """Against the largest value, and against the mass, which in a thin layer is far less."""
    widths = np.diff(edges)
    cell = np.clip(np.searchsorted(edges, points) - 1, 0, widths.size - 1)
    weights = basis(degree, (points - edges[cell]) / widths[cell])
    guess = np.einsum(
        "rpk,pk->rp", at_nodes[:, degree * cell[:, None] + np.arange(degree + 1)], weights
    )
    order, errors = np.argsort(points), np.abs(guess - truth)
    largest = np.abs(truth).max(axis=1, keepdims=True)
    mass = np.trapezoid(np.abs(truth)[:, order], points[order])[:, None]
    poor = np.any(
        (errors > tolerance * largest) | (errors * widths[cell] > tolerance * mass), axis=0
    )
    return np.bincount(cell, poor, widths.size) > 0


def _telling_points(part: Expr, line: Line, length: float) -> FloatArray:
    """A few in each piece in which the part is regular, and the depths of its tables."""
    whole = line.between(np.zeros(1), np.array([length]))
    regularity = Regularity([part], located=lambda each: each.op == "table")
    pieces = regular_pieces(regularity, line, whole, THIN * length / 4)
    points = pieces.low[:, None] + np.outer(pieces.high - pieces.low, _INSIDE)
    knots = [p.value.table.depth for p in walk([part]) if p.op == "table" and line.name == "z"]
    points = np.unique(np.concatenate([points.ravel(), *knots]))
    return points[(points > 0) & (points < length)]
