"""A model on a mesh, as M u' = F(t, u; p) with its exact Jacobian."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.analysis.state_pulses import StatePulses
from ..model.auxiliary import VOLUME, uniform_slopes
from ..model.expression import Expr, evaluate
from ..model.model import WHOLE, Model
from ..runtime.mpi import SELF, total
from ..runtime.options import chosen
from ..runtime.petsc import Comm
from .footprint import require_room_for_matrix, require_room_for_mesh
from .kernels.engine import Engine
from .linalg.banded import BandedJacobian
from .linalg.coupled import CoupledJacobian
from .linalg.jacobian import Jacobian
from .linalg.vertical import VerticalSolver
from .magnitudes import Magnitudes
from .mesh.space import Layout, Space
from .mesh.tensor import TensorSpace
from .nodal.nodal_model import NodalModel
from .nonlocal_values import NonlocalValues

type State = FloatArray  # a row for each unknown, a column for each node that this rank owns

ASSEMBLIES = ("compiled", "dolfinx")
_OFF_SIDE = (
    1e-14  # of a node's weight: what a pool keeps off its side, so that one can divide by it
)


def discretise(
    model: Model, layout: Layout, comm: Comm = SELF, assembly: str = "compiled"
) -> System:
    require_room_for_mesh(model, layout, comm)
    if model.domain.kind != "mesh":
        return System(model, TensorSpace(layout, model.domain.periodic, comm), assembly)
    from .mesh.unstructured import UnstructuredSpace

    return System(model, UnstructuredSpace(model, layout, comm), assembly)


class System:
    """The rows are divided by the lumped mass, so M is 1, or 0 for what has no rate: light,
    fixed values, auxiliary unknowns, and a pool off its side.

    Only the parameter values ever change. Beside `ASSEMBLIES`, `assembly` may be "plain": the
    compiled loops without the fast paths of grids, to test those against.
    """

    def __init__(self, model: Model, space: Space, assembly: str = "compiled") -> None:
        self.model, self.space, self.comm, self.assembly = model, space, space.comm, assembly
        nodal = NodalModel(model, space)
        if assembly == "dolfinx":
            from .dolfinx_path.assembly import FormAssembly

            engine = Engine(nodal, FormAssembly)
        else:
            engine = Engine(nodal, fast=assembly != "plain")
        self.engine, self.equations, self.tallies = (
            engine,
            engine.equations,
            engine.equations.tallies,
        )
        self.fields, self.shape, self.size = engine.fields, engine.shape, engine.size
        self.depth_map, self.moves = (
            nodal.depth_map,
            bool(nodal.depth_map and nodal.depth_map.moves),
        )
        self.mass = engine.mass
        self.nonlocal_values = NonlocalValues(nodal, engine.with_ghosts, VerticalSolver(space))
        self._set_weights()
        self._magnitudes: dict[tuple[int, ...], list[float]] = {}
        self.auxiliaries_vary = any(
            each.depth or each.operand.uses("unknown", "time") for each in model.auxiliaries
        )
        self.algebraic = bool(self.equations.fixed_by or model.auxiliaries)
        self.rates, self.amplitudes = engine.rates, engine.amplitudes
        self.with_ghosts, self.gathered = engine.with_ghosts, engine.gathered

    def on(self, layout: Layout) -> System:
        """The same on another mesh."""
        return discretise(self.model, layout, self.comm, self.assembly)

    def use(self, model: Model) -> None:
        """Take the parameter values of a model with the same equations."""
        self.model, before = model, self.engine.nodal.geometry
        self.engine.use(model)
        if self.engine.nodal.geometry != before:
            self._set_weights()
        self._magnitudes = {}
        vars(self).pop("pulses", None)

    @cached_property
    def pulses(self) -> StatePulses:
        return StatePulses(self.model)

    def _set_weights(self) -> None:
        """`weights` are shares of the volume. In `row_weights` a pool has those of its side."""
        self.weights, self.row_weights = self.engine.nodal.weights_at(0.0), self._row_weights(0.0)

    def _row_weights(self, t: float) -> FloatArray:
        weights = self.engine.nodal.weights_at(t)
        if not self.model.pools:
            return weights
        rows = np.tile(weights, (self.shape[0], 1))
        for row, pool in enumerate(self.model.pools, self.equations.carried):
            on_side = self.nonlocal_values.weights_on(pool.on or WHOLE, t)
            rows[row] = np.where(
                np.abs(on_side) > _OFF_SIDE * weights, on_side, _OFF_SIDE * weights
            )
        return rows

    def with_auxiliaries(self, t: float, u: State) -> State:
        """Also with each pool's mean off its side. The light stays as it is."""
        model, values = self.model, self.nonlocal_values
        if model.is_local:
            return u
        u = u.copy()
        for row in range(self.equations.carried, self.fields):
            u[row, self.mass[row] == 0] = values.along(model.fields[row].on or WHOLE, t, u[row])
        place = self.place(t, u)
        for row, each in enumerate(model.auxiliaries, len(u) - len(model.auxiliaries)):
            u[row] = values.of_auxiliary(each, place, projected=True)
        return u

    def formula(self, expression: Expr, t: float, u: State, side: str | None = None) -> FloatArray:
        """Of an output or an event, which may hold nonlocal functions. It is collective."""
        return self.nonlocal_values.of_formula(expression, self.place(t, u), side)

    def space_at(self, t: float) -> Space:
        """Where the cells of a mapped grid are at that moment. Its nodes have the same numbers."""
        if self.depth_map is None:
            return self.space
        return TensorSpace(self.engine.nodal.layout_at(t), self.model.domain.periodic, self.comm)

    def rhs(self, t: float, u: State) -> State:
        return self.rates(t, u)[: self.size].reshape(self.shape)

    def jacobian(self, t: float, u: State) -> Jacobian:
        """It lasts until the next is asked for."""
        self.matrix.assemble(t, u)
        return self.matrix

    @cached_property
    def matrix(self) -> Jacobian:
        """The room for the Jacobian. Explicit steps never ask for it."""
        require_room_for_matrix(self.model, self.space.starts[-1], self.comm)
        local = self._local_matrix()
        return CoupledJacobian(local, self.engine) if self.equations.averaged else local

    def _local_matrix(self) -> Jacobian:
        narrow = isinstance(self.space, TensorSpace) and self.space.width == 1
        asks_for_petsc = chosen("linear").keys() & {"ksp_type", "pc_type"}
        if narrow and self.comm.size == 1 and self.assembly != "plain" and not asks_for_petsc:
            cells = self.space.cells if self.space.position else np.zeros((1, 1), int)
            return BandedJacobian(self.engine, cells, bool(self.model.domain.periodic))
        from .linalg.sparse import SparseJacobian

        return SparseJacobian(self.engine)

    def reaction_jacobians(self, t: float, u: State, count: int = 12) -> FloatArray:
        """The derivatives of the reactions by the fields, at the same nodes on any ranks."""
        nodes = self.space.sample(count)
        blocks = self.engine.reaction_jacobians(t, u, nodes)
        if self.equations.averaged:
            blocks = np.concatenate([blocks, self._of_uniform_changes(t, u, nodes)])
        return blocks if self.comm.size == 1 else np.concatenate(self.comm.allgather(blocks))

    def _of_uniform_changes(self, t: float, u: State, nodes: IntArray) -> FloatArray:
        """Means follow such a change, and the reactions of pools count too."""
        model, place = self.model, self.place(t, self.with_ghosts(u))
        place = {name: v[nodes] if np.ndim(v) else v for name, v in place.items()}
        blocks = np.zeros((nodes.size, self.fields, self.fields))
        place |= {VOLUME.value: self.volume}
        reactions, fields = tuple(f.reaction for f in model.fields), model.unknowns[: self.fields]
        for (row, column), slope in uniform_slopes(reactions, fields, model.auxiliaries).items():
            blocks[:, row, column] = evaluate(slope, place)
        return blocks

    def scales(self, u: State) -> FloatArray:
        """A positive size for each unknown, in its own units."""
        return self.scales_from(self.amplitudes(u))

    def scales_from(self, amplitudes: FloatArray) -> FloatArray:
        found = amplitudes.copy()
        found[self.fields :] = 1  # an optical depth is an exponent
        found[found == 0] = found[found > 0].min(initial=1)
        if count := len(self.model.auxiliaries):
            found[-count:] = self.auxiliary_scales(amplitudes)
        return found

    def auxiliary_scales(self, amplitudes: FloatArray) -> list[float]:
        """In plain numbers, since time steps ask often."""
        given = amplitudes.tolist()
        least = min([1.0, *filter(None, given[: self.fields])])
        powers = tuple(math.frexp(size or least)[1] // 2 * 2 for size in given[: self.fields])
        if not self.auxiliaries_vary:  # as with only the slope of an area
            powers = (0,) * self.fields
        if powers not in self._magnitudes:  # they need only be rough, and so are seldom new
            found = Magnitudes(self.model, self.engine.nodal, np.ldexp(1.0, powers))
            self._magnitudes[powers] = found.of_auxiliaries.tolist()
        typical = self._magnitudes[powers]
        return [max(pair) or least for pair in zip(given[-len(typical) :], typical, strict=True)]

    def means(self, u: State, t: float = 0.0) -> FloatArray:
        """A pool's is along its side."""
        weights = self._row_weights(t) if self.moves else self.row_weights
        return total(self.comm, u @ weights if weights.ndim == 1 else np.vecdot(u, weights))

    def by_volume(self, values: FloatArray, t: float = 0.0) -> Any:
        """The mean of any values at the owned nodes, or of each row of them."""
        weights = self.engine.nodal.weights_at(t) if self.moves else self.weights
        return total(self.comm, values @ weights)

    def mean_rates(self, t: float, u: State) -> FloatArray:
        """How fast the means change."""
        rates = self.means(np.nan_to_num(self.rhs(t, u) * self.mass), t)
        if self.moves:
            carried = self.equations.carried
            rates[:carried] += total(self.comm, u[:carried] @ self.engine.nodal.swelling_at(t))
        return rates

    def dot(self, a: State, b: State) -> float:
        """The mean over the domain of the product, summed over the unknowns."""
        return float(total(self.comm, np.vecdot(a * b, self.row_weights).sum()))

    def length(self, axis: str) -> float:
        return self.model.length(axis)

    @property
    def volume(self) -> float:
        return self.engine.nodal.volume

    def place(self, t: float, u: FloatArray | None = None) -> dict[str, Any]:
        """The value of every symbol at the nodes that `u` covers, for `evaluate`."""
        count = self.space.owned if u is None else u.shape[1]
        place: dict[str, Any] = {**self.model.values, "t": t}
        nodal = self.engine.nodal
        place |= {a: p[:count] * self.length(a) for a, p in nodal.fractions(t).items()}
        place |= {name: values[:count] for name, values in nodal.arrays.items()}
        if u is not None:
            place |= {part.value: row for part, row in zip(self.model.unknowns, u, strict=True)}
        return place

    def nodal(self, expression: Expr, t: float, u: FloatArray) -> FloatArray:
        return evaluate(expression, self.place(t, u)) + np.zeros(u.shape[1])
