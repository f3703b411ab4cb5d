"""F(t, u; p) of a model on a space, as the C code evaluates it, with the exchange between ranks."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.model import Model
from ...runtime.mpi import SELF, largest, on_first
from ...runtime.petsc import MPI, PETSc
from ..nodal.nodal_model import NodalModel
from .bindings import array_at, callback, checked, doubles, ffi, library, struct, structs
from .codegen import Kernels, compile_kernels
from .completion import passes_to_complete
from .equations import Entries, Equations
from .grids import grid_of, is_wide
from .slice_code import compile_slice, stride_for
from .terms import Term, terms_of


class Assembly(Protocol):
    """Something else that integrates the weak form, in place of the compiled loops."""

    def use(self, model: Model) -> None: ...

    def assemble(self, t: float, local: FloatArray, jacobian: bool) -> None: ...

    def pieces(self) -> list[Any]: ...

    def derivatives(self) -> Iterator[Entries]: ...


class Engine:
    """Without `fast`, grids are treated like any mesh, which serves to test that fast path."""

    def __init__(
        self,
        nodal: NodalModel,
        assembly: Callable[[NodalModel, Equations], Assembly] | None = None,
        fast: bool = True,
        terms: tuple[Term, ...] = (),  # in place of the model's own
    ) -> None:
        model, space = nodal.model, nodal.space
        self.nodal, self.space, self.comm = nodal, space, space.comm
        self.fields, self.shape = len(model.fields), (len(model.unknowns), space.owned)
        terms = terms or tuple(terms_of(nodal))

        def compiled() -> Kernels:
            library()
            kernels = compile_kernels(terms, model.unknowns)
            if fast and is_wide(space) and not (assembly or nodal.depth_map):
                stride = stride_for(space.width)
                compile_slice(kernels, terms, model.unknowns, space.layout.degree, stride)
            return kernels

        on_first(self.comm, lambda: bool(compiled()))  # the other ranks then find it in the cache
        self.kernels, self._c = compiled(), library()
        self.equations = Equations(terms, self.kernels, space, model)
        self.size, self.tallies = self.equations.size, len(self.equations.tallies)
        self.assembly = assembly(nodal, self.equations) if assembly else None
        # Whether this rank adds to rows that others own.
        self.spills = self.comm.size > 1 and (space.spills or self.assembly is not None)

        self.mass = np.zeros(self.shape)
        self.mass[: self.fields] = 1
        for unknown, owner in self.equations.fixed_by.items():
            self.mass[unknown, owner[: space.owned] >= 0] = 0
        self._constants = np.zeros(len(self.kernels.constants))
        self._halo = np.zeros((self.shape[0], space.ghosts.size))
        self._passes = passes_to_complete(model)
        self.struct = self._struct(fast and not assembly)
        self.completes = self.struct.shading != ffi().NULL and self._passes is not None
        self.use(model)

    def _is_compiled(self, term: Term) -> bool:
        """A fixed value is no integral, and UFL has no unknown that is one number."""
        return self.assembly is None or term.operator in ("fixed", "mean") or term.of_map

    def _struct(self, fast: bool) -> Any:
        code, equations, unknowns = self.kernels.code, self.equations, self.shape[0]
        grid = grid_of(equations, self.kernels, self.nodal.model.unknowns) if fast else {}

        def is_left(term: Term) -> bool:
            return not grid or term.side is not None

        pieces = equations.pieces(lambda term: is_left(term) and self._is_compiled(term), is_left)
        pieces += self.assembly.pieces() if self.assembly else []
        fixings = equations.pieces(
            lambda term: term.operator == "fixed" and term.unknown < equations.carried,
            lambda _: False,
        )
        patches = [
            struct(
                "Patch",
                count=patch.results.shape[1],
                nodes=patch.side and np.append(patch.side.nodes, 0),  # never null, even if empty
                values=code.model_loops()[index].values,
                slopes=code.model_loops()[index].slopes,
                statics=patch.statics,
                gathered=patch.side and np.empty(unknowns * patch.side.nodes.size),
                results=patch.results,
            )
            for index, patch in enumerate(equations.patches.values())
        ]
        tables = [
            struct(
                "Table", times=data.time.size, depths=data.depth.size,
                time=data.time, depth=data.depth, value=data.value,
            )
            for data in (part.value.table for part in self.kernels.tables)
        ]  # fmt: skip
        return struct(
            "Engine", unknowns=unknowns, owned=self.space.owned, ghosts=self.space.ghosts.size,
            tallies=self.tallies, earliest=-np.inf, latest=np.inf,
            set_scalars=code.model_scalars(), constants=self._constants,
            scalars=np.zeros(len(self.kernels.scalars)), tables=structs("Table", tables),
            patch_count=len(patches), patches=structs("Patch", patches),
            piece_count=len(pieces), pieces=structs("Piece", pieces), **grid,
            fixing_count=len(fixings), fixings=structs("Piece", fixings),
            assemble=self.assembly and callback("Assemble", self._assemble),
            spill=np.zeros(self.size + self.tallies + self._halo.size) if self.spills else None,
            halo=self._halo, fields=self.fields, capacity=equations.capacity, **self._exchange(),
            carried=equations.carried, mass=self.mass, **self._nonlocal(),
        )  # fmt: skip

    def _nonlocal(self) -> dict[str, Any]:
        model, averaged = self.nodal.model, self.equations.averaged
        slopes = [model.unknowns.index(a.symbol) for a in model.auxiliaries if a.is_slope]
        return {
            "means": len(averaged),
            "averaged": np.array(averaged),
            "sum": callback("Sum", self._sum) if self.comm.size > 1 else None,
            "passes": self._passes or 0,
            "direct_count": len(averaged + slopes),
            "direct": np.array(averaged + slopes),
            "scratch": np.empty(self.size + self.tallies) if averaged or slopes else None,
        }

    def _sum(self, values: Any, count: int) -> int:
        self.comm.Allreduce(MPI.IN_PLACE, array_at(values, count))
        return 0

    def _assemble(self, t: float, u: Any, jacobian: int) -> int:
        assert self.assembly is not None
        owned = array_at(u, self.size).reshape(self.shape)
        self.assembly.assemble(t, np.hstack([owned, self._halo]), bool(jacobian))
        return 0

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
        starts, ghosts, unknowns = self.space.starts, self.space.ghosts, self.shape[0]
        rank = np.searchsorted(starts, ghosts, side="right") - 1
        first = unknowns * starts[rank] + ghosts - starts[rank]
        return (first + np.arange(unknowns)[:, None] * np.diff(starts)[rank]).astype(PETSc.IntType)

    def use(self, model: Model) -> None:
        self._constants[:] = [
            part.value if part.op == "number" else model.values[part.value]
            for part in self.kernels.constants
        ]
        self.nodal.use(model)
        places = self.space.position | self.nodal.arrays
        engine, loops = self.struct, self.kernels.code.model_loops()
        for index, patch in enumerate(self.equations.patches.values()):
            if patch.statics.size:
                count = patch.statics.shape[1]
                engine.set_scalars(0.0, engine.constants, engine.tables, engine.scalars)
                loops[index].statics(
                    count, engine.scalars, engine.tables, ffi().NULL, count,
                    doubles(patch.places(places)), count, doubles(patch.statics), count,
                )  # fmt: skip
        if self.assembly:
            self.assembly.use(model)

    def confine(self, earliest: float, latest: float) -> None:
        """From now on, a time beyond these counts as the nearer of them."""
        self.struct.earliest, self.struct.latest = earliest, latest

    def derivatives(self) -> Iterator[Entries]:
        yield from self.equations.derivatives(self._is_compiled)
        if self.assembly:
            yield from self.assembly.derivatives()

    def rates(self, t: float, u: FloatArray, out: FloatArray | None = None) -> FloatArray:
        """F, flat, followed by this rank's share of the budget's rates."""
        out = np.empty(self.size + self.tallies) if out is None else out
        checked(self._c.residual(self.struct, t, doubles(u), doubles(out)))
        return out

    def complete(self, t: float, u: FloatArray) -> None:
        """Fills in all that has no rate, if the engine `completes`."""
        checked(self._c.complete(self.struct, t, doubles(u)))

    def reaction_jacobians(self, t: float, u: FloatArray, nodes: IntArray) -> FloatArray:
        """The derivatives of the reactions by the fields, at some of this rank's nodes."""
        checked(self._c.nodal_slopes(self.struct, t, doubles(u)))
        patch, blocks = self.equations.patches[None], np.zeros((nodes.size, self.fields, len(u)))
        for term in self.equations.terms:
            if term.operator == "reaction":
                for unknown, row in patch.loop.slopes[term.source].items():
                    blocks[:, term.unknown, unknown] = patch.results[row, nodes]
        if (capacity := self.equations.capacity) is not None:
            blocks /= capacity[nodes, None, None]
        return blocks[:, :, : self.fields]

    def amplitudes(self, u: FloatArray) -> FloatArray:
        """The largest magnitude of each unknown; infinite if it is not finite everywhere."""
        found = np.empty(self.shape[0])
        self._c.amplitudes(self.struct, doubles(u), doubles(found))
        return largest(self.comm, found)

    def with_ghosts(self, u: FloatArray) -> FloatArray:
        """Of a state, or of any number of rows."""
        if self.comm.size == 1:
            return u
        if len(u) != (count := self.shape[0]):
            whole = np.vstack([u, np.zeros((-len(u) % count, u.shape[1]))])
            parts = [self.with_ghosts(whole[k : k + count]) for k in range(0, len(u), count)]
            return np.vstack([np.empty((0, self.space.local)), *parts])[: len(u)]
        checked(self._c.fill_halo(self.struct, doubles(u)))
        return np.hstack([u, self._halo])

    def gathered(self, shares: FloatArray) -> FloatArray:
        """Every rank's shares at its owned and ghost nodes, added up."""
        if self.comm.size == 1:
            return shares
        owned, halo = (np.array(part, order="C") for part in np.hsplit(shares, [self.space.owned]))
        checked(self._c.empty_halo(self.struct, doubles(owned), doubles(halo)))
        return self.with_ghosts(owned)
