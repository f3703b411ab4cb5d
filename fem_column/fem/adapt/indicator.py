"""How well a mesh resolves a state, judged by the highest polynomial coefficients, and what to
refine."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...arrays import FloatArray
from ...model.analysis.regularity import CORNERS, JUMPS
from ...model.expression import ZERO, Expr, walk
from ...runtime.mpi import largest, total
from ..mesh.basis import to_legendre
from ..mesh.space import THIN, Layout
from ..mesh.tensor import TensorSpace
from ..system import State, System
from .first_mesh import spread

# The most nodes that refinement asks for by itself, by the number of axes.
_MOST_NODES = {1: 6_000, 2: 400_000}
_MOST_HALVINGS = 2  # of a mixed layer's panels, each of which is compiled


@dataclass(frozen=True)
class ErrorIndicator:
    """Estimated interpolation errors, relative to the size of each field."""

    peak: dict[str, FloatArray]  # the worst in each layer of cells along each axis
    typical: float  # the root mean square over the domain
    field: int  # the roughest one
    hidden: float = 0.0  # 1 if a source that the fields set off lies between the nodes

    @property
    def worst(self) -> float:
        return max((float(along.max(initial=0)) for along in self.peak.values()), default=0.0)

    def scaled_to(self, worst: float) -> ErrorIndicator:
        factor = worst / max(self.worst, 1e-300)
        return replace(self, peak={axis: along * factor for axis, along in self.peak.items()})

    def uniform(self) -> ErrorIndicator:
        """For an error whose place is not known."""
        return replace(self, peak={axis: np.ones(along.size) for axis, along in self.peak.items()})

    def __or__(self, other: ErrorIndicator) -> ErrorIndicator:
        return ErrorIndicator(
            {axis: np.maximum(along, other.peak[axis]) for axis, along in self.peak.items()},
            max(self.typical, other.typical),
            (self if self.worst >= other.worst else other).field,
            max(self.hidden, other.hidden),
        )


def error_indicator(
    system: System, u: State, floor: float = 1.0, sizes: FloatArray | None = None, t: float = 0.0
) -> ErrorIndicator:
    """With `floor` below 1, errors count against local values down to that share of the largest."""
    space, degree = system.space, system.space.layout.degree
    if not space.position:
        return ErrorIndicator({}, 0.0, 0)
    sizes = system.scales(u) if sizes is None else sizes
    scaled = (system.with_ghosts(u) / sizes[:, None])[: system.fields]
    values = np.clip(np.nan_to_num(scaled), -1e3, 1e3)[:, space.cells]
    errors = _curvature(system, values) if degree == 1 else _tails(system, values)
    local = 1.0 if floor == 1 else np.maximum(np.abs(values).max(axis=2), floor)
    volumes = space.volumes.mean(axis=1)
    for row in _with_kinks(tuple(field.local_reaction for field in system.model.fields)):
        for axis, error in _of_quadrature(system, t, u, row).items():
            errors[axis][row] = np.maximum(errors[axis][row], error)
    hiding = _hiding_cells(system, t, u)
    errors = {axis: np.maximum(error, hiding) for axis, error in errors.items()}
    peak, by_field = {}, np.zeros(system.fields)
    for axis, error in errors.items():
        error = error / local
        by_field += total(system.comm, error**2 @ volumes)
        peak[axis] = largest(system.comm, _by_layer(system, axis, error.max(axis=0)))
    return ErrorIndicator(
        peak,
        float(np.sqrt(by_field.max())),
        int(np.argmax(by_field)),
        float(largest(system.comm, hiding.max(initial=0))),
    )


def _hiding_cells(system: System, t: float, u: State) -> FloatArray:
    """1 for each cell in which a pulse lies between two nodes, as a narrow window of light can."""
    cells, pulses = system.space.cells, system.pulses
    if not pulses.terms:
        return np.zeros(len(cells))
    local = system.with_ghosts(u)
    pairs = [(k, k + 1) for k in range(cells.shape[1] - 1)]
    if len(system.space.position) == 2:
        below = system.space.layout.degree + 1
        pairs += [(k, k + below) for k in range(cells.shape[1] - below)]
    first, second = (cells[:, ends].ravel() for ends in np.array(pairs).T)
    places = {name: v[first] for name, v in system.place(t, local).items() if np.ndim(v)}
    path = local[:, first], local[:, second] - local[:, first], 0 * local[:, first]
    missed = pulses.missed(t, 0.0, path, places) < 1
    return missed.reshape(len(cells), len(pairs)).any(axis=1).astype(float)


@lru_cache(maxsize=32)
def _with_kinks(reactions: tuple[Expr, ...]) -> list[int]:
    """Those that switch where the solution says, as Liebig's law does."""

    def switches(part: Expr) -> bool:
        is_guard = part.op == "max" and part.args[0].op == "unknown" and part.args[1] is ZERO
        return part.op in (*JUMPS, *CORNERS) and part.uses("unknown") and not is_guard

    return [k for k, reaction in enumerate(reactions) if any(map(switches, walk([reaction])))]


def _of_quadrature(system: System, t: float, u: State, row: int) -> dict[str, FloatArray]:
    """A kink in a reaction spoils its integral over the cell, however smooth the field stays."""
    space = system.space
    if not isinstance(space, TensorSpace) or space.layout.degree == 1:
        return {}
    rates = np.nan_to_num(system.nodal(system.model.fields[row].reaction, t, system.with_ghosts(u)))
    size = largest(system.comm, np.abs(rates).max(initial=1e-300))
    tails = _tails(system, rates[None, space.cells] / size)
    # Against the room that the reaction fills, which is little for a narrow source.
    room = max(total(system.comm, np.abs(rates[: space.owned]) @ system.weights) / size, 1e-6)
    lengths = np.minimum(space.volumes[:, 0] / room, 1) ** (1 / len(tails))
    return {axis: tail[0] * lengths for axis, tail in tails.items()}


def _tails(system: System, values: FloatArray) -> dict[str, FloatArray]:
    """The first Legendre coefficient that is missing, extrapolated from the last two."""
    degree, axes = system.space.layout.degree, system.model.domain.axes
    values = values.reshape(*values.shape[:2], *[degree + 1] * len(axes))
    found = {}
    for axis in axes:
        along = values.swapaxes(-1, -2) if axis == "z" and len(axes) == 2 else values
        last_two = np.abs(along @ to_legendre(degree)[-2:].T)
        last_two = last_two.max(axis=2) if len(axes) == 2 else last_two
        before, last = largest(system.comm, last_two.max(axis=1, initial=1e-300)).T
        found[axis] = last_two[..., 1] * np.clip(last / before, 0.05, 1)[:, None]
    return found


def _curvature(system: System, values: FloatArray) -> dict[str, FloatArray]:
    """For linear cells: an eighth of the change of the recovered slope along each edge."""
    space, count = system.space, system.shape[0]
    axes, cells = system.model.domain.axes, system.space.cells
    points = np.stack([space.position[axis][cells] for axis in axes], axis=-1)
    points -= points[:, :1]
    points += (points < 0) * isinstance(space, TensorSpace)  # across a periodic seam
    centred = points - points.mean(axis=1, keepdims=True)
    slopes = np.einsum("cak,fck->afc", np.linalg.pinv(centred), values)
    shares = np.repeat(space.volumes.mean(axis=1) / cells.shape[1], cells.shape[1])
    recovered = np.zeros((len(axes), count, space.local))
    for axis, field in np.ndindex(len(axes), system.fields):
        spread_out = np.repeat(slopes[axis, field], cells.shape[1]) * shares
        recovered[axis, field] = np.bincount(cells.ravel(), spread_out, space.local)
    found = {}
    for index, axis in enumerate(axes):
        nodal = system.gathered(recovered[index])[: system.fields] / space.weights
        change = (nodal[:, cells] - slopes[index][..., None]) * centred[..., index]
        found[axis] = np.abs(change).max(axis=2) / 2
    return found


def _by_layer(system: System, axis: str, errors: FloatArray) -> FloatArray:
    grid = system.space
    if not isinstance(grid, TensorSpace):
        return np.array([errors.max(initial=0)])
    edges = grid.layout.edges
    table = errors.reshape(grid.cell_rows.size, edges["x"].size - 1 if "x" in edges else 1)
    # The thin cell around a jump is rough by design.
    table = table * (np.diff(edges["z"])[grid.cell_rows, None] > 2 * THIN)
    if "x" in edges:
        table = table * (np.diff(edges["x"]) > 2 * THIN)
    if axis == "x":
        return table.max(axis=0, initial=0)
    found = np.zeros(edges["z"].size - 1)
    found[grid.cell_rows] = table.max(axis=1, initial=0)
    return found


def can_refine(system: System) -> bool:
    domain, layout = system.model.domain, system.space.layout
    if layout.edges:
        return not (domain.cells or layout.upwind)
    if domain.kind == "mesh":  # every cell is halved, so that few of the new nodes are of use
        return domain.refine is None and 4 * system.space.starts[-1] <= _MOST_NODES[2] / 4
    return "z" in domain.extent and layout.refine < _MOST_HALVINGS


def refined(
    system: System, rough: ErrorIndicator, gain: float, least: float = 1.0
) -> Layout | None:
    """A mesh whose worst error is `gain` times smaller, with every cell at least `least` times
    shorter. None if the user fixed the mesh, or if it would be too large."""
    domain, layout = system.model.domain, system.space.layout
    if not can_refine(system):
        return None
    if not layout.edges:
        return replace(layout, refine=layout.refine + 1)
    target, edges = max(rough.worst, 1e-300) / gain, {}
    # Fronts converge more slowly than smooth profiles. In a column, too many cells cost little.
    order = layout.degree + (len(layout.edges) == 2 or layout.degree < 3)
    for axis, old in layout.edges.items():
        factors = np.clip((rough.peak[axis] / target) ** (1 / order), least, 4)
        widths = np.diff(old)
        thin = widths < 2 * THIN
        if len(old) == 2:
            factors[rough.peak[axis] < 1e-8] = 1  # nothing varies along this axis
        if axis in domain.periodic or (domain.periodic and np.ptp(widths) < 1e-9):
            factors[:] = factors.max()  # whatever is rough will travel
        density = np.minimum(factors / widths, 1 / (4 * THIN))
        plain = np.where(thin, 0, density)
        for _ in range(3):  # no cell far longer than its neighbour
            plain = np.maximum(
                plain, np.maximum(np.append(plain[1:], 0), np.append(0, plain[:-1])) / 2
            )
        anchors = layout.corners.get(axis, np.empty(0))
        edges[axis] = spread(old, plain, anchors) if factors.max() > 1 else old
    nodes = np.prod([along.size * layout.degree for along in edges.values()])
    same = all(np.array_equal(edges[axis], old) for axis, old in layout.edges.items())
    return None if same or nodes > _MOST_NODES[len(edges)] else replace(layout, edges=edges)
