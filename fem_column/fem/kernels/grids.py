"""The fast paths of grids: the operators of their axes, applied in one pass with the reactions."""

from typing import Any, TypeGuard

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.expression import Expr
from ...runtime.petsc import MPI
from ..mesh.basis import antiderivative, differentiation, lobatto_weights
from ..mesh.interval import Interval
from ..mesh.tensor import TensorSpace
from .bindings import aligned, array_at, callback, library, struct, structs
from .codegen import Kernels
from .equations import Equations
from .slice_code import ACROSS, DOWN, LINEAR, PADDING, compile_slice, stride_for

_WIDEST_VECTOR = 8


def is_wide(grid: object) -> TypeGuard[TensorSpace]:
    return isinstance(grid, TensorSpace) and grid.width >= _WIDEST_VECTOR


def grid_of(equations: Equations, kernels: Kernels, unknowns: tuple[Expr, ...]) -> dict[str, Any]:
    """Members of the struct `Engine`. None where the lists of matrix entries must serve."""
    grid, terms = equations.space, equations.terms
    if not isinstance(grid, TensorSpace) or grid.layout.tracked.size:
        return {}
    if is_wide(grid):
        code = compile_slice(kernels, terms, unknowns, grid.layout.degree, stride_for(grid.width))
        members = {
            "grid": _slice(grid, code.room),
            "volume": code.code.slice_fields(),
            "lights": code.code.slice_lights(),
            "shading": code.code.slice_shading(),
        }
    elif "x" in grid.lines or grid.comm.size > 1:
        return {}
    else:
        members = {"grid": _line(equations, grid), "volume": library().line_terms}
    return members | {"diversion": _diversion(equations)}


def _diversion(equations: Equations) -> Any:
    rows: list[IntArray] = [np.empty(0, int)]
    tallies, weights = rows.copy(), [np.empty(0)]
    for unknown, owner in equations.fixed_by.items():
        nodes = np.flatnonzero(owner[: equations.space.owned] >= 0)
        tally, weight = equations.diversion(unknown, nodes)
        rows.append(equations.place(unknown, nodes))
        tallies.append(tally)
        weights.append(weight)
    return struct(
        "Diversion", count=sum(map(len, rows)), rows=np.concatenate(rows),
        tallies=np.concatenate(tallies), weights=np.concatenate(weights),
    )  # fmt: skip


def _line(equations: Equations, grid: TensorSpace) -> Any:
    along, loop = grid.lines.get("z"), equations.patches[None].loop
    stride = 2 * PADDING + -(-grid.owned // 32) * 32
    sweeps, shared = [], dict[str, FloatArray]()
    for term in equations.terms:
        if along and term.operator in LINEAR:
            if term.operator not in shared:
                shared[term.operator] = aligned(2 * along.degree + 1, stride)
                shared[term.operator][:, : grid.owned] = along.diagonals(term.operator).T
            sweep = struct(
                "Sweep", unknown=term.unknown, source=loop.rows[term.source],
                diagonals=shared[term.operator], by_differences=float(term.operator == "stiffness"),
            )  # fmt: skip
            sweeps.append(sweep)
    reactions = [loop.rows[term.source] for term in equations.terms if term.operator == "reaction"]
    rows, degree = loop.rows, grid.layout.degree
    spreadings = [
        struct(
            "Spreading", unknown=t.unknown, source=rows[t.source], coefficient=rows[t.coefficient]
        )
        for t in equations.terms
        if t.operator == "diffusion" and t.coefficient
    ]
    widths = np.diff(along.edges) if along else np.empty(0)
    slope, spare = differentiation(degree), np.zeros(_WIDEST_VECTOR)
    return struct(
        "Line", spreading_count=len(spreadings), spreadings=structs("Spreading", spreadings),
        cells=widths.size, slope=np.append([slope, slope.T], spare), balance=aligned(1, stride),
        quadrature=np.append(lobatto_weights(degree) / widths[:, None], spare),
        capacity=sum(rows[t.source] for t in equations.terms if t.operator == "capacity"),
        reach=along.degree if along else 0, wraps=bool(along and along.periodic),
        stride=stride, result_count=loop.values, reactions=np.array(reactions),
        results=aligned(loop.values, stride).ravel()[PADDING:], sum=aligned(1, stride),
        weights=grid.weights, sweep_count=len(sweeps), sweeps=structs("Sweep", sweeps),
    )  # fmt: skip


def _slice(grid: TensorSpace, room: int) -> Any:
    down, across, degree = grid.lines["z"], grid.lines["x"], grid.layout.degree
    first, last = (grid.rows[0], grid.rows[-1]) if grid.rows.size else (1, -degree)
    # A cell beyond the last one sums the bottom row.
    cells = np.arange(max((first - 1) // degree, -1 if down.periodic else 0), last // degree + 1)
    nodes = degree * cells[:, None] + np.arange(degree + 1)
    rows = down.fold(nodes) if down.periodic else np.minimum(nodes, grid.height - 1)
    written = (nodes >= first) & (nodes <= last) & (np.arange(degree + 1) < degree)
    stride = stride_for(grid.width)
    diagonals = aligned(len(ACROSS) * (2 * degree + 1), stride)
    diagonals[:, : grid.width] = _diagonals(across).reshape(-1, grid.width)

    def sum_above(values: Any, count: int) -> int:
        own = array_at(values, count)
        grid.comm.Exscan(MPI.IN_PLACE, own)
        if grid.comm.rank == 0:
            own[:] = 0
        return 0

    return struct(
        "Slice", cells=cells.size, width=grid.width, wraps=across.periodic,
        rows=grid.row_number[rows], written=written, down=_cell_matrices(down, cells, rows),
        across=diagonals, row_weights=grid.row_weights, column_weights=grid.column_weights,
        room=aligned(room, stride),
        sum_above=callback("Sum", sum_above) if grid.comm.size > 1 else None,
    )  # fmt: skip


def _cell_matrices(along: Interval, cells: IntArray, rows: IntArray) -> FloatArray:
    """A shared row has its entries left of the diagonal in the cell above, and the rest below."""
    degree, local = along.degree, np.arange(along.degree + 1)
    slope, weights = differentiation(degree), lobatto_weights(degree)
    widths = np.diff(along.edges)[cells % (along.edges.size - 1), None, None]
    is_real = (along.periodic | (cells < along.edges.size - 1))[:, None, None]
    matrices = {
        "slope": slope / widths,
        "divergence": -slope.T * weights / along.weights[rows, None] * is_real,
        "rise": np.diff(antiderivative(degree), axis=0, prepend=0) * widths,
    }
    for name in LINEAR:
        matrices[name] = along.diagonals(name)[rows[..., None], degree + local - local[:, None]]
        matrices[name][:, -1, -1] = 0
    return np.stack([matrices[name] for name in DOWN], axis=1)


def _diagonals(along: Interval) -> FloatArray:
    """A vertex has two slopes. That in the cell which ends there is kept apart."""
    degree, slope = along.degree, differentiation(along.degree)
    own, other = np.indices(slope.shape)
    nodes = along.fold(along.cells)[:, own]
    slopes = slope / np.diff(along.edges)[:, None, None]
    divergences = -slope.T * lobatto_weights(degree) / along.weights[nodes]
    entries = {
        "slope": slopes * (own < degree),
        "end slope": slopes * (own == degree),
        "divergence": divergences * (other < degree),
        "end divergence": divergences * (other == degree),
    }
    found = {name: along.diagonals(name).T for name in LINEAR}
    for name, values in entries.items():
        found[name] = np.zeros((2 * degree + 1, along.size))
        np.add.at(found[name], (degree + other - own, nodes), values)
    return np.stack([found[name] for name in ACROSS])
