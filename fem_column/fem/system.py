"""A model on a mesh, as M u' = F(t, u; p) with its exact Jacobian."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..model.analysis.state_pulses import StatePulses
from ..model.expression import Expr, evaluate
from ..model.model import Model
from ..runtime.mpi import SELF, total
from ..runtime.options import chosen
from ..runtime.petsc import Comm
from .footprint import require_room_for_matrix, require_room_for_mesh
from .kernels.engine import Engine
from .linalg.banded import BandedJacobian
from .linalg.jacobian import Jacobian
from .mesh.space import Layout, Space
from .mesh.tensor import TensorSpace
from .nodal.nodal_model import NodalModel

type State = FloatArray  # a row for each unknown, a column for each node that this rank owns

ASSEMBLIES = ("compiled", "dolfinx")


def discretise(
    model: Model, layout: Layout, comm: Comm = SELF, assembly: str = "compiled"
) -> System:
    require_room_for_mesh(model, layout, comm)
    if model.domain.kind != "mesh":
        return System(model, TensorSpace(layout, model.domain.periodic, comm), assembly)
    from .mesh.unstructured import UnstructuredSpace

    return System(model, UnstructuredSpace(model, layout, comm), assembly)


class System:
    """The rows are divided by the lumped mass, so M is 1, or 0 for light and fixed values.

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
        self.mass, self.weights = engine.mass, self._weights_at(0.0)
        self.algebraic = bool(self.equations.fixed_by)
        self.rates, self.amplitudes = engine.rates, engine.amplitudes
        self.with_ghosts, self.gathered = engine.with_ghosts, engine.gathered

    def on(self, layout: Layout) -> System:
        """The same on another mesh."""
        return discretise(self.model, layout, self.comm, self.assembly)

    def use(self, model: Model) -> None:
        """Take the parameter values of a model with the same equations."""
        self.model = model
        self.engine.use(model)
        self.weights = self._weights_at(0.0)
        vars(self).pop("pulses", None)

    @cached_property
    def pulses(self) -> StatePulses:
        return StatePulses(self.model)

    def _weights_at(self, t: float) -> FloatArray:
        weights, owned = self.space.weights, self.space.owned
        if self.depth_map:
            weights = weights * self.engine.nodal.of_map(self.depth_map.capacity, t)
        return weights[:owned]

    def space_at(self, t: float) -> Space:
        """Where the cells of a mapped grid are at that moment. Its nodes have the same numbers."""
        if self.depth_map is None:
            return self.space
        return TensorSpace(self.engine.nodal.layout_at(t), self.model.domain.periodic, self.comm)

    def rhs(self, t: float, u: State) -> State:
        return self.rates(t, u)[: self.size].reshape(self.shape)

    def field_rates(self, t: float, u: State) -> State:
        """With the light and the fixed values that go with the rest, if the engine `completes`."""
        if self.algebraic:
            self.engine.complete(t, u := u.copy())
        return self.rhs(t, u) * self.mass

    def jacobian(self, t: float, u: State) -> Jacobian:
        """It lasts until the next is asked for."""
        self.matrix.assemble(t, u)
        return self.matrix

    @cached_property
    def matrix(self) -> Jacobian:
        """The room for the Jacobian. Explicit steps never ask for it."""
        require_room_for_matrix(self.model, self.space.starts[-1], self.comm)
        narrow = isinstance(self.space, TensorSpace) and self.space.width == 1
        asks_for_petsc = chosen("linear").keys() & {"ksp_type", "pc_type"}
        if narrow and self.comm.size == 1 and self.assembly != "plain" and not asks_for_petsc:
            cells = self.space.cells if self.space.position else np.zeros((1, 1), int)
            return BandedJacobian(self.engine, cells, bool(self.model.domain.periodic))
        from .linalg.sparse import SparseJacobian

        return SparseJacobian(self.engine)

    def reaction_jacobians(self, t: float, u: State, count: int = 12) -> FloatArray:
        """The derivatives of the reactions by the fields, at the same nodes on any ranks."""
        blocks = self.engine.reaction_jacobians(t, u, self.space.sample(count))
        return blocks if self.comm.size == 1 else np.concatenate(self.comm.allgather(blocks))

    def scales(self, u: State) -> FloatArray:
        """A positive size for each unknown, in its own units."""
        found = self.amplitudes(u)
        found[self.fields :] = 1  # an optical depth is an exponent
        found[found == 0] = found[found > 0].min(initial=1)
        return found

    def means(self, u: State, t: float = 0.0) -> FloatArray:
        return total(self.comm, u @ (self._weights_at(t) if self.moves else self.weights))

    def mean_rates(self, t: float, u: State) -> FloatArray:
        """How fast the means change."""
        rates = self.means(np.nan_to_num(self.rhs(t, u) * self.mass), t)
        if self.moves and self.depth_map:
            swelling = self.space.weights * self.engine.nodal.of_map(self.depth_map.swelling, t)
            rates += total(self.comm, u @ swelling[: self.space.owned])
        return rates

    def dot(self, a: State, b: State) -> float:
        """The mean over the domain of the product, summed over the unknowns."""
        return float(total(self.comm, ((a * b) @ self.weights).sum()))

    def length(self, axis: str) -> float:
        return self.model.length(axis)

    @property
    def volume(self) -> float:
        return self.space.area * float(np.prod([self.length(a) for a in self.model.domain.axes]))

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
