"""How well a mesh resolves a state, judged by the highest polynomial coefficients, and what to
refine."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from ...arrays import FloatArray, IntArray
from ...runtime.mpi import largest, total
from ..mesh.space import THIN, Layout
from ..mesh.tensor import TensorSpace
from ..system import State, System
from .barriers import cells_hiding_barrier
from .first_mesh import spread
from .switches import add_switch_errors
from .tails import legendre_tails

if TYPE_CHECKING:  # it loads DOLFINx
    from ..mesh.unstructured import UnstructuredSpace

# The most nodes that refinement asks for by itself, by the number of axes.
MOST_NODES = {1: 6_000, 2: 400_000}
_MOST_TO_SEARCH = 50_000  # for what lies wholly between the nodes
_LAST_TO_REFINE = 25_000  # nodes of a mesh file, which then gets up to four times as many
_BULK = 0.9
_MOST_HALVINGS = 2  # of a mixed layer's panels, each of which is compiled


@dataclass(frozen=True)
class ErrorIndicator:
    """Estimated interpolation errors, relative to the size of each field."""

    peak: dict[str, FloatArray]  # the worst in each layer of cells along each axis
    typical: float  # the root mean square over the domain
    field: int  # the roughest one
    unseen: float = 0.0  # an error between the nodes, which a second solution may share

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
            max(self.unseen, other.unseen),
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
    for row, pool in enumerate(system.model.pools, system.equations.carried):
        if not system.model.domain.is_bed(pool.on):  # it jumps to its mean beside its side
            scaled[row] = 0
    scaled[np.isnan(scaled)] = 0
    values = scaled.clip(-1e3, 1e3).take(space.cells, axis=1)
    errors = _curvature(system, values) if degree == 1 else legendre_tails(system, values)
    local = 1.0 if floor == 1 else np.maximum(np.abs(values).max(axis=2), floor)
    volumes = space.volumes.mean(axis=1)
    unseen = add_switch_errors(errors, system, t, u)
    peak, by_field = {}, np.zeros(system.fields)
    for axis, error in errors.items():
        error = error / local
        by_field += total(system.comm, error**2 @ volumes)
        peak[axis] = largest(system.comm, _by_layer(system, axis, error.max(axis=0)))
    found = ErrorIndicator(peak, float(np.sqrt(by_field.max())), int(np.argmax(by_field)), unseen)
    hiding = cells_hiding_barrier(system, t)
    return found if hiding is None else _across(system, hiding, found)


def _across(system: System, hiding: FloatArray, rough: ErrorIndicator) -> ErrorIndicator:
    """A layer that runs along an axis gains nothing from shorter cells along it."""
    layers = {axis: largest(system.comm, _by_layer(system, axis, hiding)) for axis in rough.peak}
    fewest = min(map(np.sum, layers.values()))
    peak = {axis: along * (along.sum() <= 3 * fewest) for axis, along in layers.items()}
    return replace(rough, peak=peak, unseen=1.0)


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
        return cast("UnstructuredSpace", grid).by_parent(errors, np.maximum)
    edges = grid.layout.edges
    table = errors.reshape(grid.cell_rows.size, edges["x"].size - 1 if "x" in edges else 1)
    # The thin cell around a jump is rough by design.
    if grid.layout.thin_axes:
        table = table * (np.diff(edges["z"])[grid.cell_rows, None] > 2 * THIN)
        table = table * (np.diff(edges.get("x", (0, 1))) > 2 * THIN)
    if axis == "x":
        return table.max(axis=0, initial=0)
    found = np.zeros(edges["z"].size - 1)
    found[grid.cell_rows] = table.max(axis=1, initial=0)
    return found


def _worst_triangles(system: System, rough: ErrorIndicator) -> IntArray:
    """The fewest that hold the bulk of the error in a mean, by Dörfler's rule."""
    mesh = cast("UnstructuredSpace", system.space)
    volumes = total(system.comm, mesh.by_parent(mesh.volumes[:, 0], np.add))
    shares = np.hypot(*rough.peak.values()) * volumes + 1e-300
    # To a few digits, so that round-off does not give other ranks other cells.
    order = np.argsort(-np.log(shares).round(4), kind="stable")
    count = np.searchsorted(np.cumsum(shares[order]), _BULK * shares.sum()) + 1
    return np.sort(order[:count])


def can_refine(system: System) -> bool:
    domain, layout = system.model.domain, system.space.layout
    if layout.edges:
        # A front converges only in the statistics of a slice, and only with its own diffusion.
        converges = not layout.upwind or (layout.is_monotone and not layout.is_profile)
        return converges and not domain.cells
    if domain.kind == "mesh":
        return domain.refine is None and system.space.starts[-1] <= _LAST_TO_REFINE
    return "z" in domain.extent and layout.refine < _MOST_HALVINGS


def refined(
    system: System, rough: ErrorIndicator, gain: float, least: float = 1.0
) -> Layout | None:
    """A mesh whose worst error is `gain` times smaller, with every cell at least `least` times
    shorter. None if the user fixed the mesh, or if it would be too large."""
    domain, layout = system.model.domain, system.space.layout
    if not can_refine(system):
        return None
    if system.space.triangles and layout.refine >= 2:  # from there on, two poorer meshes exist
        return replace(layout, marks=(*layout.marks, _worst_triangles(system, rough)))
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
    most = min(MOST_NODES[len(edges)], _MOST_TO_SEARCH if rough.unseen == 1 else np.inf)
    return None if same or nodes > most else replace(layout, edges=edges)
