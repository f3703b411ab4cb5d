"""Choices that belong to a solve, not to the model."""

from dataclasses import dataclass, field
from typing import Protocol

from ...arrays import FloatArray
from ...errors import InputError, suggest
from ...fem.mesh.space import Layout
from ...fem.system import ASSEMBLIES, System, discretise
from ...fem.transfer import Snapshot, onto
from ...model.model import Model
from ...runtime.mpi import SELF, WORLD
from ...runtime.petsc import Comm

SCHEMES = ("auto", "explicit", "implicit")
_SPLIT_COLUMNS_FROM = 20_000  # nodes; a smaller column is faster on one rank


class Start(Protocol):
    """What stands in for the initial data, with the names of its rows."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def on(self, system: System) -> FloatArray: ...


@dataclass(frozen=True)
class Earlier:
    """A stored state."""

    names: tuple[str, ...]
    snapshot: Snapshot
    means: FloatArray | None = None  # of its rows. Interpolation alone loses those at a jump

    def on(self, system: System) -> FloatArray:
        u = onto(self.snapshot, system)
        if self.means is None:
            return u
        gaps, amounts = self.means - system.means(u), system.means(abs(u)) + 1e-300
        return u + abs(u) * (gaps / amounts)[:, None]


@dataclass(frozen=True)
class Settings:
    rtol: float | None = None
    seed: int = 0
    scheme: str = "auto"
    earlier: Start | None = None
    excluded: frozenset[str] = frozenset()  # populations that start absent
    assembly: str = "compiled"
    comm: Comm = field(default_factory=lambda: SELF)  # the ranks that solve one system together

    def __post_init__(self) -> None:
        if self.rtol is not None and not 1e-13 <= self.rtol <= 0.1:
            raise InputError(f"--rtol: expected a number from 1e-13 to 0.1, found {self.rtol}.")
        for option, known in (("scheme", SCHEMES), ("assembly", ASSEMBLIES)):
            if (choice := getattr(self, option)) not in known:
                raise InputError(f"--{option}: unknown choice '{choice}'. {suggest(choice, known)}")

    def system(self, model: Model, layout: Layout) -> System:
        return discretise(model, layout, self.comm, self.assembly)


def ranks_for(model: Model, layout: Layout, split: bool) -> Comm:
    """All ranks where sharing the mesh pays, or was asked for; else each rank by itself."""
    if model.domain.kind != "column":
        return WORLD if model.domain.axes else SELF
    nodes = (layout.edges["z"].size - 1) * layout.degree
    return WORLD if split or nodes >= _SPLIT_COLUMNS_FROM else SELF
