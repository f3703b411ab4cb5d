"""The first mesh of a model, from its Peclet number, its reaction length and its data."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...model.checks import sample
from ...model.derivative import derivative
from ...model.events import position_events
from ...model.expression import Expr, evaluate, symbol, walk
from ...model.model import SIDES, Model
from ..mesh.basis import basis
from ..mesh.interval import nodes_of
from ..mesh.space import Layout

DEGREE = 4
THIN = 1e-6  # the width of the cell that holds a jump, so that no other cell sees one


def first_layout(model: Model, level: bool = False) -> Layout:
    """A `level` slice is one cell wide, and as fine as a column."""
    domain = model.domain
    degree = domain.degree or DEGREE
    if domain.kind in ("mixed", "mesh"):
        return Layout(degree if domain.kind == "mesh" else 1, {}, domain.refine)
    place = sample(model, points=9, seed=None)
    rate = _reaction_rate(model, place)
    counts = dict(zip(domain.axes, domain.cells or (), strict=False))
    edges, corners = {}, {}
    for axis in domain.axes:
        if level and axis == "x":
            edges[axis] = np.array([0.0, 1.0])
            continue
        column = level or domain.kind == "column"
        edges[axis], corners[axis] = _edges(
            model, place, axis, degree, rate, counts.get(axis), column
        )
    return Layout(degree, edges, corners=corners)


def _reaction_rate(model: Model, place: dict[str, Any]) -> float:
    """How fast the reactions act on a typical part of the start."""
    entries = [
        evaluate(derivative(row.reaction, column.symbol), place)
        for row in model.fields
        for column in model.fields
    ]
    count = len(model.fields)
    blocks = np.stack(np.broadcast_arrays(*entries), axis=-1).reshape(-1, count, count)
    blocks = np.nan_to_num(blocks, posinf=0, neginf=0)
    return float(np.median(np.abs(np.linalg.eigvals(blocks)).max(axis=1)))


def _edges(
    model: Model,
    place: dict[str, Any],
    axis: str,
    degree: int,
    rate: float,
    count: int | None,
    column: bool,
) -> tuple[FloatArray, FloatArray]:
    """The edges along one axis, and those among them that the model's data fix."""
    domain, position = model.domain, symbol("position", axis)
    length = model.number(domain.extent[axis])
    starts, coefficients = [field.initial for field in model.fields], list(model.coefficients())

    # Lengths from here on are fractions of the axis.
    layer = front = math.inf
    for field in model.fields:
        diffusivity, speed = (
            evaluate(part[axis], place) for part in (field.diffusion, field.velocity)
        )
        with np.errstate(all="ignore"):
            layer = min(
                layer, np.min(np.where(speed, diffusivity / np.abs(speed), np.inf)) / length
            )
        if rate and np.max(diffusivity):
            front = min(front, math.sqrt(np.max(diffusivity) / rate) / length)
    nodes_per_four = degree / 4
    periodic = axis in domain.periodic
    widest = (
        min(
            (16 if periodic else 8) * layer,
            (0.8 if column else 1.8 if layer < math.inf else 2.3) * front,
        )
        * nodes_per_four
    )
    widest = min(max(widest, 1 / 80), 1 / 8 if column else 1 / 6)

    fine = (1 - np.cos(np.linspace(0, np.pi, 4001))) / 2
    width = np.full(fine.size, widest)
    if layer < 0.1 and not periodic:
        width = np.minimum(width, max(layer, 1e-5) + 0.4 * np.minimum(fine, 1 - fine))
    events = position_events(model, coefficients + starts * column, position, length)
    jumps = events.jumps / length
    anchors = [*jumps - THIN / 2, *jumps + THIN / 2]
    if count is None and events.stops.size <= 100:
        anchors += [c for c in events.stops / length if np.all(np.abs(c - jumps) > 2 * THIN)]
    edges = spread(fine, 1 / ((width[1:] + width[:-1]) / 2), np.array(anchors), count)
    if count is None:
        data = [
            p for p in walk(starts + coefficients, stop=_is_data) if _is_data(p) and p.has(position)
        ]
        smooth = [p for p in data if column or not has_jump(p)]
        edges = _fitted(edges, degree, smooth, model, axis, 1e-5 if column else 1e-3)
    return edges, np.array(anchors)


def is_level(model: Model) -> bool:
    """Whether this is a slice in which nothing can make the solution vary along x."""
    if model.domain.kind != "slice":
        return False
    expressions = [*(field.initial for field in model.fields), *model.coefficients()]
    across = symbol("position", "x")
    sides = any(SIDES[side][0] == "x" for field in model.fields for side in field.boundary)
    drifts = any(model.simplified(field.velocity["x"]).value != 0 for field in model.fields)
    return not (sides or drifts or model.noisy or any(part.has(across) for part in expressions))


def _is_data(part: Expr) -> bool:
    return not part.uses("unknown", "noise")


def has_jump(expression: Expr) -> bool:
    return any(p.op in ("lt", "le", "floor") and p.uses("position") for p in walk([expression]))


def spread(
    points: FloatArray, density: FloatArray, anchors: FloatArray, count: int | None = None
) -> FloatArray:
    """Edges that follow a density of cells, given between the points, and include the anchors."""
    cells = np.concatenate([[0], np.cumsum(density * np.diff(points))])
    anchors = np.unique(np.concatenate([[0, 1], anchors]))
    anchors = anchors[np.diff(anchors, prepend=-1) > THIN / 10]
    marks = np.interp(anchors, points, cells)
    thin = np.diff(anchors) < 2 * THIN
    if count is None:
        counts = np.where(thin, 1, np.ceil(np.diff(marks) - 1e-6))
    else:
        counts = np.diff(np.round(marks * max(count - thin.sum(), 1) / marks[-1]))
    pieces = [
        np.interp(np.linspace(low, high, max(int(n), 1), endpoint=False), cells, points)
        for (low, high), n in zip(pairwise(marks), counts, strict=True)
    ]
    edges = np.concatenate([*pieces, [1.0]])
    even = np.linspace(0, 1, edges.size)
    return even if np.allclose(edges, even, rtol=0, atol=1e-10) else edges


def _fitted(
    edges: FloatArray, degree: int, data: list[Expr], model: Model, axis: str, tolerance: float
) -> FloatArray:
    """Halve cells until the data are resolved. A narrow source could hide between all the nodes."""
    other = {
        a: np.linspace(0, model.number(size), 7)[:, None] for a, size in model.domain.extent.items()
    }
    probes = (np.arange(8000) + 0.5) / 8000

    def values(part: Expr, points: FloatArray) -> FloatArray:
        place = model.values | other | {"t": 0.0, axis: points * other[axis][-1]}
        return np.nan_to_num(np.atleast_2d(evaluate(part, place) + 0 * points), posinf=0, neginf=0)

    exact = [values(part, probes) for part in data]
    for _ in range(8 if data else 0):
        cell = np.searchsorted(edges, probes) - 1
        widths = np.diff(edges)
        weights = basis(degree, (probes - edges[cell]) / widths[cell])
        nodes = degree * cell[:, None] + np.arange(degree + 1)
        poor = np.zeros(probes.size, bool)
        for part, truth in zip(data, exact, strict=True):
            guess = np.einsum(
                "rpk,pk->rp", values(part, nodes_of(edges, degree))[:, nodes], weights
            )
            poor |= np.abs(guess - truth).max(axis=0) > tolerance * np.abs(truth).max()
        split = np.unique(cell[poor & (widths[cell] > 4 * THIN)])
        if not split.size or edges.size + split.size > 400:
            break
        edges = np.union1d(edges, edges[split] + widths[split] / 2)
    return edges
