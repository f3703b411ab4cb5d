"""Means, integrals and slopes of a given state. The equations hold the same as unknowns."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..model.auxiliary import Auxiliaries
from ..model.expression import ZERO, Expr, evaluate
from ..model.model import WHOLE, Auxiliary
from ..runtime.mpi import total
from .mesh.basis import antiderivative
from .mesh.space import BED, OVERHANG, SURFACE
from .mesh.tensor import TensorSpace
from .nodal.nodal_model import NodalModel

type Place = dict[str, Any]  # the value of every symbol at the owned nodes
type Solver = Callable[[object, FloatArray, FloatArray], FloatArray]  # a `VerticalSolver`


class NonlocalValues:
    """All ranks must call its methods together."""

    def __init__(
        self,
        nodal: NodalModel,
        with_ghosts: Callable[[FloatArray], FloatArray] = lambda u: u,
        vertical: Solver | None = None,
    ) -> None:
        """Means need neither the exchange between ranks nor the solver."""
        self._vertical = vertical
        self.nodal, self.space, self._with_ghosts = nodal, nodal.space, with_ghosts
        self._auxiliaries = Auxiliaries.of(nodal.written)
        self._solved_for = set(self._auxiliaries.found)
        self._known: dict[tuple[Expr, str | None], tuple[Expr, list[Auxiliary]]] = {}

    def lowered(self, formula: Expr, side: str | None) -> tuple[Expr, list[Auxiliary]]:
        """With the auxiliary unknowns that it needs beyond those of the state."""
        if (formula, side) not in self._known:
            local = self._auxiliaries.local(formula, "", side)
            used = self._auxiliaries.used_by([local])
            self._known[formula, side] = (
                local,
                [a for a in used if a.symbol not in self._solved_for],
            )
        return self._known[formula, side]

    def of_formula(self, formula: Expr, place: Place, side: str | None = None) -> FloatArray:
        local, auxiliaries = self.lowered(formula, side)
        place = dict(place)
        for each in auxiliaries:
            place[each.symbol.value] = self.of_auxiliary(each, place, projected=True)
        return self._values(local, place, projected=True, side=side)

    def _values(
        self, expression: Expr, place: Place, projected: bool, side: str | None
    ) -> FloatArray:
        """If `projected`, a patch or a layer keeps its mass."""
        moves = self.nodal.depth_map and self.nodal.depth_map.moves
        by = partial(self.nodal.with_mass, side=side) if projected and not moves else evaluate
        return by(expression, place) + np.zeros(self.space.owned)

    def of_auxiliary(self, each: Auxiliary, place: Place, projected: bool = False) -> FloatArray:
        operand, t = self.nodal.operand(each), place["t"]
        if each.depth is not None:  # the arrays of its weight may be new
            place = {n: a[: self.space.owned] for n, a in self.nodal.arrays.items()} | place
        projected = projected and not (each.is_slope or each.depth)
        values = self._values(operand, place, projected, each.side)
        if each.is_slope:
            return self._slope(self._with_ghosts(values[None])[0], each.kind[-1], t)
        if each.is_uniform:
            return np.full(values.size, self.number(each, values, t))
        if not isinstance(self.space, TensorSpace):
            return self._solved(each, values, place)
        if each.kind == "level":
            return self._of_columns(values, t)
        return self._over_depth(values, t, downward=each.kind == "above")

    def number(self, each: Auxiliary, values: FloatArray, t: float) -> float:
        """Of one that is uniform, from the values of its operand."""
        values = values + np.zeros(self.space.owned)
        if each.side and each.kind == "integral":
            return float(total(self.space.comm, values @ self.measure_of(each.side, t)))
        if each.side:
            return self.along(each.side, t, values)
        if each.kind == "at":
            stretched = (self.space.weights * self.nodal.map_at(t))[: self.space.owned]
            weights = stretched * self.nodal.length("z")
        else:
            weights = self.nodal.weights_at(t) * (
                self.nodal.volume if each.kind == "integral" else 1
            )
        return float(total(self.space.comm, values @ weights))

    def _slope(self, local: FloatArray, axis: str, t: float) -> FloatArray:
        space, operator = self.space, self.space.operator("derivative", axis)
        rises = operator.values * (local[operator.columns] - local[operator.rows])
        slope = space.summed(np.bincount(operator.rows, rises, space.local).astype(float))
        slope = slope / self.nodal.length(axis) / (self.nodal.map_at(t) if axis == "z" else 1)
        return slope[: space.owned]

    def _over_depth(self, values: FloatArray, t: float, downward: bool) -> FloatArray:
        grid = self.space
        assert isinstance(grid, TensorSpace)
        stretch = (self.nodal.map_at(t) + np.zeros(grid.local))[: grid.owned]
        whole = np.concatenate(grid.comm.allgather(values * stretch)).reshape(grid.height, -1)
        along = grid.lines["z"]
        within = (
            antiderivative(along.degree) @ whole[along.cells] * np.diff(along.edges)[:, None, None]
        )
        rises = np.diff(within, axis=1).reshape(-1, grid.width) * self.nodal.length("z")
        sums = np.zeros(whole.shape)
        if downward:
            sums[1:] = np.cumsum(rises, axis=0)
        else:
            sums[:-1] = np.cumsum(rises[::-1], axis=0)[::-1]
        return sums[grid.rows].ravel()

    def _of_columns(self, values: FloatArray, t: float) -> FloatArray:
        """The integral over the whole depth of a slice."""
        grid = self.space
        assert isinstance(grid, TensorSpace)
        weights = (grid.weights * self.nodal.map_at(t))[: grid.owned] * self.nodal.length("z")
        sums = total(grid.comm, (values * weights).reshape(-1, grid.width).sum(axis=0))
        return np.tile(sums / grid.column_weights, grid.rows.size)

    def _solved(self, each: Auxiliary, values: FloatArray, place: Place) -> FloatArray:
        """On a mesh file, from the equation that it would have as an unknown."""
        assert self._vertical is not None
        space, nodal = self.space, self.nodal
        if each.kind == "level":
            penalty, weight = (
                evaluate(e, place) for e in (nodal.delta.penalty, nodal.weight_of(each))
            )
            return self._vertical(each.depth, penalty * weight, penalty * values)
        local, operator = self._with_ghosts(values[None])[0], space.operator("advection", "z")
        shares = np.bincount(operator.rows, operator.values * local[operator.columns], space.local)
        source, decay = space.summed(shares.astype(float))[: space.owned], np.zeros(space.local)
        for side in (SURFACE, OVERHANG) if each.kind == "above" else (BED,):
            decay[space.side(side).nodes] = np.inf
        source = source if each.kind == "above" else -source
        return self._vertical(each.kind, decay[: space.owned], source)

    def along(self, side: str, t: float, values: FloatArray) -> float:
        """The mean."""
        weights = self.weights_on(side, t)
        return float(total(self.space.comm, values[weights != 0] @ weights[weights != 0]))

    def weights_on(self, side: str, t: float) -> FloatArray:
        """Each owned node's share of the mean along a side."""
        weights = self.measure_of(side, t)
        return np.asarray(weights / total(self.space.comm, weights.sum()), float)

    def measure_of(self, side: str, t: float) -> FloatArray:
        """The length of the side that each owned node stands for; of a bed, the plan area."""
        nodal, space, domain = self.nodal, self.space, self.nodal.model.domain
        if side == WHOLE:
            return np.isin(np.arange(space.owned), space.part(WHOLE).nodes).astype(float)
        weights, stretch = space.weights_on(side), nodal.map_at(t)
        if domain.is_bed(side):
            depths = nodal.fractions(t)["z"] * nodal.length("z")
            area = evaluate(domain.area or ZERO, nodal.values | {"z": depths}) + 0 * depths
            beside = (space.weights * stretch)[: space.owned] * nodal.length("z")
            return (area * weights)[: space.owned] - self._slope(area, "z", t) * beside
        if domain.kind == "slice":
            is_wall = side in ("left", "right")
            weights = weights * (stretch * nodal.length("z") if is_wall else nodal.length("x"))
        return weights[: space.owned] * space.area
