"""The terms of a model laid out on a space: which numbers are added to which rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.model import Model
from ..mesh.space import Operator, Side, Space
from .bindings import struct
from .codegen import Kernels, Loop
from .terms import Term

# The rows and columns of some entries of the Jacobian, and how to make the piece that adds them to
# their places in its storage.
type Entries = tuple[IntArray, IntArray, Callable[[IntArray], Any]]
type Wanted = Callable[[Term], bool]


@dataclass(frozen=True)
class Patch:
    """The nodes of the volume or of a side, and room for its loop's results."""

    loop: Loop
    side: Side | None
    statics: FloatArray
    results: FloatArray

    def places(self, at_nodes: dict[str, FloatArray]) -> FloatArray:
        """A row for each of the loop's symbols of position."""
        if self.side:
            at_nodes = {name: values[self.side.nodes] for name, values in at_nodes.items()}
            at_nodes |= {f"normal:{axis}": along for axis, along in self.side.normal.items()}
        return np.array([at_nodes[name] for name in self.loop.places])


@dataclass(frozen=True)
class Contribution:
    """An operator whose rows are places in the residual, and whose columns are patch nodes."""

    term: Term
    patch: Patch
    operator: Operator

    def piece(self, to: IntArray, slope: int | None = None, of_coefficient: bool = False) -> Any:
        """The C form of this term, or of its derivative with the row `slope` in one factor."""
        rows, results = self.patch.loop.rows, self.patch.results
        source = rows[self.term.source] if slope is None or of_coefficient else slope
        factor: dict[str, Any] = {}
        if self.term.coefficient is not None:
            row = slope if of_coefficient else rows[self.term.coefficient]
            factor = {"b": results[row], "at_b": self.operator.via}
            factor["differences"] = slope is None or of_coefficient
        return struct(
            "Piece", count=to.size, to=to, weights=self.operator.values,
            a=results[source], at_a=self.operator.columns, **factor,
        )  # fmt: skip


class Equations:
    """Rows are laid out as in `c/engine.h`: owned nodes, tallies, ghost nodes."""

    def __init__(
        self, terms: tuple[Term, ...], kernels: Kernels, space: Space, model: Model
    ) -> None:
        fields, unknowns = len(model.fields), len(model.unknowns)
        self.terms, self.space, self.unknowns = terms, space, unknowns
        self.carried = fields - len(model.pools)  # the first rows: of the fields in the water
        self.patches = {side: self._patch(side, loop) for side, loop in kernels.loops.items()}
        # A tally integrates one entry of the budget: a field's reaction, or its flux on a side.
        # The last ones are the means that some unknowns take, and belong to no budget.
        sides = [(t.unknown, t.place) for t in terms if t.side and t.unknown < self.carried]
        self.averaged = list(dict.fromkeys(t.unknown for t in terms if t.operator == "mean"))
        self.tallies: list[tuple[int, str | None]] = [(k, None) for k in range(fields)]
        self.tallies += [*sides, *((unknowns + k, None) for k in self.averaged)]
        self.size = unknowns * space.owned
        self.fixed_by: dict[int, IntArray] = {}  # unknown -> for each node, its term's index or -1
        for index, term in enumerate(terms):
            if term.operator == "fixed":
                owner = self.fixed_by.setdefault(term.unknown, np.full(space.local, -1, np.int32))
                nodes = np.append(self._side(term).nodes, self._side(term).ghosts)
                owner[nodes[owner[nodes] < 0]] = index

    def _patch(self, name: str | None, loop: Loop) -> Patch:
        side = None if name is None else self.space.part(name)
        count = self.space.local if side is None else side.nodes.size
        statics, results = np.empty((len(loop.statics), count)), np.empty((len(loop.rows), count))
        return Patch(loop, side, statics, results)

    @property
    def capacity(self) -> FloatArray | None:
        """On a mapped grid or with an area: at the local nodes, as it was last evaluated."""
        patch = self.patches[None]
        rows = [patch.loop.rows[term.source] for term in self.terms if term.operator == "capacity"]
        return patch.results[rows[0]] if rows else None

    def _side(self, term: Term) -> Side:
        side = self.patches[term.side].side
        assert side is not None
        return side

    def place(self, unknown: int, nodes: IntArray) -> IntArray:
        owned, ghosts = self.space.owned, self.space.ghosts.size
        if not ghosts:
            return nodes + np.int32(unknown * owned)
        beyond = self.size + len(self.tallies) + unknown * ghosts - owned
        return nodes + np.where(nodes < owned, np.int32(unknown * owned), np.int32(beyond))

    def tally(self, term: Term) -> int:
        owner = term.unknown + self.unknowns * (term.operator == "mean")
        side = term.side if term.unknown < self.carried else None
        return self.size + self.tallies.index((owner, side))

    def diversion(self, unknown: int, nodes: IntArray) -> tuple[IntArray, FloatArray]:
        """Fixed nodes give their balance to the tally of their side: its row, and the weight."""
        if unknown >= self.carried:
            return np.full(nodes.size, self.size), np.zeros(nodes.size)
        rows = [self.tally(t) if t.side and t.unknown == unknown else -1 for t in self.terms]
        return np.array(rows)[self.fixed_by[unknown][nodes]], -self.space.weights[nodes]

    def contributions(self, in_rows: Wanted, in_budget: Wanted) -> Iterator[Contribution]:
        for index, term in enumerate(self.terms):
            patch = self.patches[term.side]
            if in_rows(term) and term.operator not in ("capacity", "budget", "mean"):
                yield Contribution(term, patch, self._operator(index, term))
            if term.operator in ("reaction", "influx", "budget", "mean") and in_budget(term):
                _, weights = self._quadrature(term)
                tally = np.full(weights.size, self.tally(term), np.int32)
                yield Contribution(term, patch, Operator(tally, np.arange(tally.size), weights))

    def _quadrature(self, term: Term) -> tuple[IntArray, FloatArray]:
        if term.side:
            return self._side(term).nodes, self._side(term).weights
        return np.arange(self.space.owned, dtype=np.int32), self.space.weights[: self.space.owned]

    def _operator(self, index: int, term: Term) -> Operator:
        space = self.space
        if term.operator in ("fixed", "pointwise"):
            nodes, first = np.unique(self._side(term).nodes, return_index=True)
            mine = nodes < space.owned
            if term.operator == "fixed":
                mine &= self.fixed_by[term.unknown][nodes] == index
            return Operator(self.place(term.unknown, nodes[mine]), first[mine], np.ones(mine.sum()))
        if term.operator == "swelling":  # the budget itself counts that of a fixed node
            owner = self.fixed_by.get(term.unknown, np.full(space.local, -1))
            nodes = np.flatnonzero(owner[: space.owned] < 0).astype(np.int32)
            return Operator(self.place(term.unknown, nodes), nodes, np.ones(nodes.size))
        if term.operator in ("reaction", "influx"):
            nodes, weights = self._quadrature(term)
            operator = Operator(nodes, np.arange(nodes.size), weights / space.weights[nodes])
            return self.placed(term.unknown, operator)
        operator = space.operator(term.operator, term.place)
        if term.operator == "derivative" and term.coefficient is not None:
            operator = replace(operator, via=operator.rows)
        return self.placed(term.unknown, operator)

    def placed(self, unknown: int, operator: Operator) -> Operator:
        """From rows that are nodes to rows of the residual."""
        rows, values = self.place(unknown, operator.rows), operator.values
        if unknown in self.fixed_by:
            fixed = self.fixed_by[unknown][operator.rows] >= 0
            rows[fixed], weights = self.diversion(unknown, operator.rows[fixed])
            values = values.copy()
            values[fixed] *= weights
        return Operator(rows, operator.columns, values, operator.via)

    def pieces(self, in_rows: Wanted, in_budget: Wanted) -> list[Any]:
        return [part.piece(part.operator.rows) for part in self.contributions(in_rows, in_budget)]

    def derivatives(self, in_rows: Wanted) -> Iterator[Entries]:
        for part in self.contributions(in_rows, lambda _: True):
            factors = [(part.term.source, part.operator.columns, False)]
            if part.term.coefficient is not None and part.operator.via is not None:
                factors.append((part.term.coefficient, part.operator.via, True))
            for expression, columns, of_coefficient in factors:
                nodes = columns if part.patch.side is None else part.patch.side.nodes[columns]
                for unknown, slope in part.patch.loop.slopes[expression].items():
                    piece = partial(part.piece, slope=slope, of_coefficient=of_coefficient)
                    yield part.operator.rows, self.place(unknown, nodes), piece
