"""A model on a mesh, as M u' = F(t, u; p) with its exact Jacobian."""

from __future__ import annotations

import ctypes
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.expression import Expr, evaluate
from ..model.model import Model
from ..runtime.mpi import SELF, largest, total
from ..runtime.petsc import Comm, PETSc
from .kernels.bindings import address, checked, engine, struct, structs
from .kernels.codegen import compile_kernels
from .kernels.equations import Equations
from .kernels.stencil import stencil_of
from .kernels.terms import terms_of
from .mesh.space import Layout, Space
from .mesh.tensor import TensorSpace

if TYPE_CHECKING:
    from .linalg.jacobian import Linear

type State = FloatArray  # a row for each unknown, a column for each node that this rank owns


def discretise(model: Model, layout: Layout, comm: Comm = SELF) -> System:
    if model.domain.kind != "mesh":
        return System(model, TensorSpace(layout, model.domain.periodic, comm))
    from .mesh.unstructured import UnstructuredSpace

    return System(model, UnstructuredSpace(model, layout, comm))


class System:
    """The rows are divided by the lumped mass, so M is 1, or 0 for light and fixed values.

    `plain` switches the fast paths off, to test them. Only the parameter values ever change.
    """

    def __init__(self, model: Model, space: Space, plain: bool = False) -> None:
        self.model, self.space, self.comm, self.plain = model, space, space.comm, plain
        self.fields, self.shape = len(model.fields), (len(model.unknowns), space.owned)
        terms = tuple(terms_of(model))
        self.kernels = compile_kernels(terms, model.unknowns)
        self.equations = Equations(terms, self.kernels, space, self.fields, self.shape[0])
        self.size, self.tallies = self.equations.size, self.equations.tallies
        self.weights = space.weights[: space.owned]
        self.mass = np.zeros(self.shape)
        self.mass[: self.fields] = 1
        for unknown, owner in self.equations.fixed_by.items():
            self.mass[unknown, owner[: space.owned] >= 0] = 0
        self.algebraic = bool(self.equations.fixed_by)
        self._constants = np.zeros(len(self.kernels.constants))
        self._scalars = np.zeros(self.kernels.scalars)
        self._halo = np.zeros((self.shape[0], space.ghosts.size))
        self.engine = self._engine()
        self.handle = address(self.engine)
        self.use(model)

    def _engine(self) -> Any:
        code, equations, unknowns = self.kernels.code, self.equations, self.shape[0]
        stencil = None if self.plain else stencil_of(equations)
        parts = equations.contributions(lambda term: stencil is None or term.side is not None)
        pieces = [part.piece(part.operator.rows) for part in parts]
        patches = [
            struct(
                "Patch",
                count=patch.results.shape[1],
                nodes=patch.side and np.append(patch.side.nodes, 0),  # never null, even if empty
                values=getattr(code, f"{patch.loop.name}_values"),
                slopes=getattr(code, f"{patch.loop.name}_slopes"),
                statics=patch.statics,
                gathered=patch.side and np.empty(unknowns * patch.side.nodes.size),
                results=patch.results,
            )
            for patch in equations.patches.values()
        ]
        tables = [
            struct(
                "Table", times=data.time.size, depths=data.depth.size,
                time=data.time, depth=data.depth, value=data.value,
            )
            for data in (part.value.table for part in self.kernels.tables)
        ]  # fmt: skip
        spills = self.space.spills and self.comm.size > 1
        return struct(
            "Engine", unknowns=unknowns, owned=self.space.owned, ghosts=self.space.ghosts.size,
            tallies=len(self.tallies), earliest=-np.inf, latest=np.inf, set_scalars=code.scalars,
            constants=self._constants, scalars=self._scalars, tables=structs("Table", tables),
            patch_count=len(patches), patches=structs("Patch", patches),
            piece_count=len(pieces), pieces=structs("Piece", pieces), stencil=stencil,
            spill=np.zeros(self.size + len(self.tallies) + self._halo.size) if spills else None,
            halo=self._halo, **self._exchange(),
        )  # fmt: skip

    def _exchange(self) -> dict[str, Any]:
        if self.comm.size == 1:
            return {}
        owned = PETSc.Vec().createMPI((self.size, None), comm=self.comm)
        halo = PETSc.Vec().createSeq(self._halo.size, comm=SELF)
        wanted = PETSc.IS().createGeneral(self.ghost_numbers.ravel(), comm=SELF)
        scatter = PETSc.Scatter().create(owned, wanted, halo, None)
        return {"scatter": scatter, "owned_vec": owned, "halo_vec": halo}

    @cached_property
    def ghost_numbers(self) -> IntArray:
        """The global number of each unknown at each ghost node."""
        starts, ghosts = self.space.starts, self.space.ghosts
        rank = np.searchsorted(starts, ghosts, side="right") - 1
        first = self.shape[0] * starts[rank] + ghosts - starts[rank]
        return (first + np.arange(self.shape[0])[:, None] * np.diff(starts)[rank]).astype(
            PETSc.IntType
        )

    def use(self, model: Model) -> None:
        """Take the parameter values of a model with the same equations."""
        self.model = model
        self._constants[:] = [
            part.value if part.op == "number" else model.values[part.value]
            for part in self.kernels.constants
        ]
        code, pointer, long = self.kernels.code, ctypes.c_void_p, ctypes.c_long
        scalars, tables = pointer(self.engine.scalars), pointer(self.engine.tables)
        for patch in self.equations.patches.values():
            if patch.statics.size:
                code.scalars(ctypes.c_double(0), pointer(self.engine.constants), tables, scalars)
                count = long(patch.statics.shape[1])
                getattr(code, f"{patch.loop.name}_statics")(
                    count, scalars, tables, None, count,
                    pointer(address(patch.places)), count, pointer(address(patch.statics)), count,
                )  # fmt: skip

    def rates(self, t: float, u: State, out: FloatArray | None = None) -> FloatArray:
        """F, flat, followed by this rank's share of the budget's rates."""
        out = np.empty(self.size + len(self.tallies)) if out is None else out
        u = np.ascontiguousarray(u)
        checked(engine().residual(self.handle, t, address(u), address(out)))
        return out

    def rhs(self, t: float, u: State) -> State:
        return self.rates(t, u)[: self.size].reshape(self.shape)

    @cached_property
    def linear(self) -> Linear:
        """The Jacobian, and solves with it."""
        from .linalg.jacobian import linear_solver

        return linear_solver(self)

    def with_ghosts(self, u: State) -> FloatArray:
        if self.comm.size == 1:
            return u
        u = np.ascontiguousarray(u)
        checked(engine().fill_halo(self.handle, address(u)))
        return np.hstack([u, self._halo])

    def gathered(self, shares: FloatArray) -> FloatArray:
        """Every rank's shares at its owned and ghost nodes, added up."""
        if self.comm.size == 1:
            return shares
        owned, halo = (np.array(part) for part in np.hsplit(shares, [self.space.owned]))
        checked(engine().empty_halo(self.handle, address(owned), address(halo)))
        return self.with_ghosts(owned)

    def reaction_jacobians(self, t: float, u: State, most: int = 12) -> FloatArray:
        """The derivatives of the reactions by the fields, at a spread of this rank's nodes."""
        u, patch = np.ascontiguousarray(u), self.equations.patches[None]
        checked(engine().jacobian(self.handle, t, address(u), None, 0, address(u), 0))
        nodes = np.linspace(0, self.space.owned - 1, min(most, self.space.owned)).astype(int)
        blocks = np.zeros((nodes.size, self.fields, self.shape[0]))
        for term in self.equations.terms:
            if term.operator == "reaction":
                for unknown, row in patch.loop.slopes[term.source].items():
                    blocks[:, term.unknown, unknown] = patch.results[row, nodes]
        return blocks[:, :, : self.fields]

    def amplitudes(self, u: State) -> FloatArray:
        """The largest magnitude of each unknown; infinite if it is not finite everywhere."""
        found, u = np.empty(self.shape[0]), np.ascontiguousarray(u)
        engine().amplitudes(self.handle, address(u), address(found))
        return largest(self.comm, found)

    def scales(self, u: State) -> FloatArray:
        """A positive size for each unknown, in its own units."""
        found = self.amplitudes(u)
        found[self.fields :] = 1  # an optical depth is an exponent
        found[found == 0] = found[found > 0].min(initial=1)
        return found

    def means(self, u: State) -> FloatArray:
        return total(self.comm, u @ self.weights)

    def dot(self, a: State, b: State) -> float:
        """The mean over the domain of the product, summed over the unknowns."""
        return float(total(self.comm, ((a * b) @ self.weights).sum()))

    def length(self, axis: str) -> float:
        """What turns positions of the space into lengths."""
        extent = self.model.domain.extent.get(axis)
        return 1.0 if extent is None else self.model.number(extent)

    @property
    def volume(self) -> float:
        sizes = [self.length(axis) for axis in self.model.domain.axes]
        return float(getattr(self.space, "area", np.prod(sizes)))

    def place(self, t: float, u: FloatArray | None = None) -> dict[str, Any]:
        """The value of every symbol at the nodes that `u` covers, for `evaluate`."""
        count = self.space.owned if u is None else u.shape[1]
        place: dict[str, Any] = {**self.model.values, "t": t}
        place |= {a: p[:count] * self.length(a) for a, p in self.space.position.items()}
        if u is not None:
            place |= {part.value: row for part, row in zip(self.model.unknowns, u, strict=True)}
        return place

    def nodal(self, expression: Expr, t: float, u: FloatArray) -> FloatArray:
        return evaluate(expression, self.place(t, u)) + np.zeros(u.shape[1])
