"""The fast path of grids: the lines' operators applied directly, in one pass with the reactions."""

from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ..mesh.tensor import TensorSpace
from .bindings import struct, structs
from .equations import Equations

_PADDING = 16  # room for the widest stencil on either side of a row


def _aligned(rows: int, stride: int) -> FloatArray:
    """Zeros whose rows start on cache lines."""
    spare = np.zeros(rows * stride + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + rows * stride].reshape(rows, stride)


def stencil_of(equations: Equations) -> Any | None:
    """None where the operators are not products of those of intervals, and on an idle rank."""
    grid = equations.space
    if not isinstance(grid, TensorSpace) or any(t.operator == "diffusion" for t in equations.terms):
        return None
    if not grid.owned:
        return None
    # A whole column is treated as one long row, so that its loops vectorise too.
    one_row = "x" not in grid.lines and grid.comm.size == 1
    within = grid.lines.get("z" if one_row else "x")
    rows, width = (1, grid.owned) if one_row else (grid.rows.size, grid.width)
    row_reach = 0 if one_row else grid.layout.degree
    stride = 2 * _PADDING + -(-width // 8) * 8
    loop = equations.patches[None].loop

    sweeps = []
    shared: dict[tuple[str, str], FloatArray] = {}
    for term in equations.terms:
        if term.operator in ("stiffness", "advection"):
            along, key = grid.lines[term.place], (term.operator, term.place)
            between = term.place == "z" and not one_row
            if key not in shared and between:
                shared[key] = along.diagonals(term.operator)[grid.rows]
            elif key not in shared:
                shared[key] = _aligned(2 * along.degree + 1, stride)
                shared[key][:, :width] = along.diagonals(term.operator).T
            sweeps.append(
                struct(
                    "Sweep", unknown=term.unknown, source=loop.rows[term.source],
                    between_rows=between, diagonals=shared[key],
                )
            )  # fmt: skip

    fixed: list[IntArray] = [np.empty(0, int)]
    tallies, weights = fixed.copy(), [np.empty(0)]
    for unknown, owner in equations.fixed_by.items():
        nodes = np.flatnonzero(owner[: grid.owned] >= 0)
        tally, weight = equations.diversion(unknown, nodes)
        fixed.append(equations.place(unknown, nodes))
        tallies.append(tally)
        weights.append(weight)
    return struct(
        "Stencil",
        rows=rows,
        width=width,
        row_reach=row_reach,
        column_reach=within.degree if within else 0,
        wraps=bool(within and within.periodic),
        results=loop.values,
        stride=stride,
        padding=_PADDING,
        fields=equations.fields,
        neighbourhood=np.zeros(1) if one_row else grid.neighbourhood,
        reactions=np.array(
            [loop.rows[t.source] for t in equations.terms if t.operator == "reaction"]
        ),
        row_weights=np.ones(1) if one_row else grid.row_weights,
        column_weights=grid.weights if one_row else grid.column_weights,
        ring=_aligned((2 * row_reach + 1) * loop.values, stride),
        sweep_count=len(sweeps),
        sweeps=structs("Sweep", sweeps),
        fixed_count=sum(part.size for part in fixed),
        fixed=np.concatenate(fixed),
        fixed_tally=np.concatenate(tallies),
        fixed_weights=np.concatenate(weights),
    )
