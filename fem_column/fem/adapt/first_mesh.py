"""The first mesh of a model, from its Peclet number, its reaction length and its data."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...model.analysis.events import data_in, position_events
from ...model.analysis.regularity import JUMPS
from ...model.checks import sample
from ...model.derivative import derivative
from ...model.expression import Expr, evaluate, symbol, walk
from ...model.model import SIDES, Field, Model
from ..mesh.space import AROUND_JUMP, THIN, Layout
from ..nodal.depth_map import stretched
from .data_fit import fitted
from .tracking import homes_of, knots_through, levels_of

DEGREE = 4
_MOST_CORNERS = 100
_SMALLEST_PATCH = 1e-2  # that gets cells of its own, which shorten every explicit step
_VERY_THIN = 1e-3  # such a boundary layer gets short cells only if it is sure to form


@np.errstate(all="ignore")
def first_layout(model: Model, level: bool = False, end: float | None = None) -> Layout:
    """A `level` slice is one cell wide, and as fine as a column. It is to serve until `end`."""
    domain = model.domain
    degree = domain.degree or DEGREE
    if domain.kind in ("mixed", "mesh"):
        return Layout(degree if domain.kind == "mesh" else 1, {}, domain.refine or 0)
    place = sample(model, points=9, seed=None)
    rate = _reaction_rate(model, place)
    counts = dict(zip(domain.axes, domain.cells or (), strict=False))
    is_run = end is not None
    periods = [forcing.period for forcing in model.forcings() if forcing.period]
    written = model.time.period or model.time.end
    end = end or (model.number(written) if written else max(periods, default=1.0))
    homes = homes_of(model, np.linspace(0, end, 97))
    edges, corners = {}, {}
    for axis in domain.axes:
        if level and axis == "x":
            edges[axis] = np.array([0.0, 1.0])
            continue
        column = level or domain.kind == "column"
        followed = homes if axis == "z" else homes[:0]
        needs = _Needs(model, axis, degree, column, end, followed, is_run)
        edges[axis], corners[axis] = _edges(needs, place, rate, counts.get(axis))
    return Layout(degree, edges, corners=corners, tracked=homes)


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


@dataclass(frozen=True)
class _Needs:
    """What the cells along one axis must resolve. Lengths are fractions of the axis."""

    model: Model
    axis: str
    degree: int
    column: bool  # whether this is the only axis along which anything varies
    end: float  # of the time for which the mesh serves
    homes: FloatArray  # of the jumps that it follows
    is_run: bool  # then the start matters in detail

    @property
    def times(self) -> FloatArray:
        return (
            np.linspace(0, self.end, 97) if self.homes.size and self.model.forced else np.zeros(1)
        )

    def to_place(self, points: FloatArray, t: float) -> FloatArray:
        return stretched(points, self.homes, self._knots(t)) if self.homes.size else points

    def to_grid(self, points: FloatArray, t: float) -> FloatArray:
        return stretched(points, self._knots(t), self.homes) if self.homes.size else points

    def _knots(self, t: float) -> FloatArray:
        return knots_through(self.model, np.array([t]))[0]


def _edges(
    needs: _Needs, place: dict[str, Any], rate: float, count: int | None
) -> tuple[FloatArray, FloatArray]:
    """The edges along one axis, and those among them that the model's data fix."""
    model, position = needs.model, symbol("position", needs.axis)
    anchors = _anchors(needs, with_corners=count is None)
    edges = spread(*_density(needs, place, rate), anchors, count)
    if count is None:
        data = dict.fromkeys(data_in(field.initial for field in model.fields), 0.0)
        parts = map(model.simplified, [*model.coefficients(), *model.formulas()])
        data |= dict.fromkeys(data_in(parts), needs.end)
        # Other jumps have their thin cells, or are left to the error control.
        data = {
            p: end
            for p, end in data.items()
            if p.has(position) and not _jumps_freely(p, needs, end)
        }
        tolerance, maps = 1e-5 if needs.column else 1e-3, (needs.to_place, needs.to_grid)
        edges = fitted(edges, needs.degree, data, model, needs.axis, tolerance, maps)
    return edges, anchors


def _jumps_freely(part: Expr, needs: _Needs, end: float) -> bool:
    tests = [p for p in walk([part]) if p.op in JUMPS and p.uses("position")]
    moving = end and not needs.homes.size and any(test.uses("time") for test in tests)
    return bool(moving or (tests and not needs.column))


def _anchors(needs: _Needs, with_corners: bool) -> FloatArray:
    model, position, length = (
        needs.model,
        symbol("position", needs.axis),
        needs.model.length(needs.axis),
    )
    roots = [field.initial for field in model.fields] * needs.column
    roots += [*model.formulas()] * needs.column
    if not needs.homes.size:
        roots += map(model.simplified, model.coefficients())
    events = position_events(model, roots, position, length)
    jumps = needs.to_grid(events.jumps / length, 0.0)
    if needs.axis == "z" and not needs.homes.size:
        jumps = np.append(jumps, levels_of(model, needs.end) / length)
    # A layer about as thin as a thin cell is left to the projection, which keeps its mass.
    gaps = np.diff(jumps := np.unique(jumps.round(12)), prepend=-1, append=2)
    jumps = jumps[np.minimum(gaps[1:], gaps[:-1]) > 10 * THIN]
    jumps = np.append(needs.homes, _apart(jumps, needs.homes))
    corners = needs.to_grid(np.append(events.corners / length, _sides_of_patches(needs)), 0.0)
    wanted = with_corners and corners.size <= _MOST_CORNERS
    return np.append(np.add.outer(jumps, AROUND_JUMP), _apart(corners, jumps) if wanted else [])


def _sides_of_patches(needs: _Needs) -> FloatArray:
    """In the start of a slice. Inside a cell they would be blurred, by erratic amounts."""
    model, length = needs.model, needs.model.length(needs.axis)
    roots = [field.initial for field in model.fields if needs.is_run and not needs.column]
    sides = position_events(model, roots, symbol("position", needs.axis), length).jumps / length
    gaps = np.diff(sides := np.unique(sides.round(12)), prepend=0, append=1)
    return sides[np.minimum(gaps[1:], gaps[:-1]) > _SMALLEST_PATCH]


def _apart(points: FloatArray, others: FloatArray) -> FloatArray:
    return points[np.all(np.abs(points[:, None] - others) > 2 * THIN, axis=1)]


def _density(needs: _Needs, place: dict[str, Any], rate: float) -> tuple[FloatArray, FloatArray]:
    """Points, and the number of cells for each unit of length between them."""
    model, axis, length = needs.model, needs.axis, needs.model.length(needs.axis)
    paths = knots_through(model, needs.times) if needs.times.size > 1 else np.zeros((2, 1))
    sweep = np.abs(np.diff(paths, axis=0)).max() * length * 96 / needs.end
    layer = front = piling = beside_jump = math.inf
    for field in model.fields:
        diffusivity, speed = (evaluate(p[axis], place) for p in (field.diffusion, field.velocity))
        own = float(np.min(np.where(speed, np.divide(diffusivity, np.abs(speed)), np.inf))) / length
        layer = min(layer, own)
        if (needs.column and own > _VERY_THIN) or (own > 0 and _meets_wall(field, axis, speed)):
            piling = min(piling, own)
        if np.min(diffusivity):
            beside_jump = min(
                beside_jump, np.min(np.divide(diffusivity, np.abs(speed) + sweep)) / length
            )
        if rate and np.max(diffusivity):
            front = min(front, math.sqrt(np.max(diffusivity) / rate) / length)
    periodic = axis in model.domain.periodic
    per_front = 0.8 if needs.column else 2.0 if layer < math.inf else 2.3
    is_box = not (needs.column or model.domain.periodic)
    # Away from the walls of a box, nothing is thinner than diffusion makes it in one crossing.
    carried = max((16 if periodic else 8) * layer, math.sqrt(layer) if is_box else 0)
    widest = min(carried, per_front * front) * needs.degree / 4
    if is_box:
        # Half the cells take a tenth of the time, and mostly do. If not, little is lost.
        widest, piling = max(widest, min(2 * widest, 1 / 12)), 2 * piling
    widest = np.clip(
        widest, *((1 / 80, 1 / 8) if needs.column else (1 / 80 if periodic else 1 / 24, 1 / 6))
    )
    points = (1 - np.cos(np.linspace(0, np.pi, 4001))) / 2
    near = np.geomspace(THIN, 0.02, 200)
    points = np.union1d(points, np.add.outer(needs.homes, [*near, *-near]))
    density = np.zeros(points.size - 1)
    for t in needs.times[::4].tolist():
        there = needs.to_place(points, t)
        width = np.full(points.size, widest)
        if piling < 0.1 and not periodic:
            width = np.minimum(width, max(piling, 1e-5) + 0.4 * np.minimum(there, 1 - there))
        for knot in needs.to_place(needs.homes, t):
            width = np.minimum(width, max(beside_jump, 1e-5) + 0.4 * np.abs(there - knot))
        density = np.maximum(
            density, np.diff(there) / np.diff(points) * 2 / (width[1:] + width[:-1])
        )
    return points, density


def _meets_wall(field: Field, axis: str, speed: Any) -> bool:
    """Whether it is carried against a side through which it cannot flow out."""
    along = np.atleast_2d(speed).T if axis == "x" else np.atleast_2d(speed)
    fast = 1e-3 * np.abs(speed).max()
    ends = [
        s for s, (a, way) in SIDES.items() if a == axis and np.any(way * along[-(way > 0)] > fast)
    ]
    return any(
        side not in field.boundary or field.boundary[side].kind != "outflow" for side in ends
    )


def is_level(model: Model) -> bool:
    """Whether this is a slice in which nothing can make the solution vary along x."""
    if model.domain.kind != "slice":
        return False
    expressions = [*(field.initial for field in model.fields), *model.coefficients()]
    expressions += model.formulas()
    across = symbol("position", "x")
    sides = any({"left", "right"} & {*field.boundary, field.on} for field in model.fields)
    drifts = any(model.simplified(field.velocity["x"]).value != 0 for field in model.fields)
    return not (sides or drifts or model.noisy or any(part.has(across) for part in expressions))


def has_jump(expression: Expr) -> bool:
    return any(p.op in JUMPS and p.uses("position") for p in walk([expression]))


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
    for piece, anchor in zip(pieces, anchors, strict=False):
        piece[0] = anchor
    edges = np.concatenate([*pieces, [1.0]])
    even = np.linspace(0, 1, edges.size)
    return even if np.allclose(edges, even, rtol=0, atol=1e-10) else edges


def scaled(layout: Layout, factor: float) -> Layout:
    """With so many times the cells along each axis that has several."""
    edges = {
        axis: spread(old, factor / np.diff(old), layout.corners.get(axis, np.empty(0)))
        for axis, old in layout.edges.items()
        if old.size > 2
    }
    return replace(layout, edges=layout.edges | edges)
