"""Solves with shift M - J: the one linear problem of time steps, Newton steps and eigenvalues."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import FloatArray
from ...runtime.petsc import PETSc
from ..mesh.tensor import TensorSpace

if TYPE_CHECKING:
    from ..system import State, System


class Linear(ABC):
    """`scale` holds each unknown's size, so that no choice depends on units. An unknown whose
    `active` is 0 is left out, and its part of every solution is exactly zero."""

    name: str

    def __init__(self, system: System) -> None:
        self.shape = system.shape
        self.scale, self.active = np.ones(system.shape[0]), np.ones(system.shape[0])
        self.borrowed = False  # tells time stepping that its factors have been replaced

    @abstractmethod
    def assemble(self, t: float, u: State) -> None:
        """Evaluate J."""

    @abstractmethod
    def factor(self, shift: float, rough: bool = False, profile: State | None = None) -> bool:
        """False if the matrix is singular or not finite. `rough` solves may be iterative.

        A `profile` gives sizes node by node, so that pivoting keeps thin tails accurate.
        """

    @abstractmethod
    def solve(self, b: State) -> State: ...

    @abstractmethod
    def dense(self) -> FloatArray:
        """J of a small system on one rank, in the order of a flat state."""

    @abstractmethod
    def stepping(self) -> dict[str, Any]:
        """The members `solver`, `factor` and `solve` of the C struct `Stepping`."""

    @abstractmethod
    def inverting(self) -> dict[str, Any]:
        """The members `solver` and `solve` of the C struct `Inversion`."""

    def report(self) -> dict[str, object]:
        return {"linear_solver": self.name}

    def raise_pending(self) -> None:  # noqa: B027 - only Python callbacks can have one
        """Raise what a callback from C could not."""


def linear_solver(system: System) -> Linear:
    grid = system.space
    narrow = isinstance(grid, TensorSpace) and grid.width == 1 and system.comm.size == 1
    chosen = any(PETSc.Options().hasName(name) for name in ("ksp_type", "pc_type"))
    if narrow and not (system.plain or chosen):
        from .banded import Banded

        return Banded(system)
    from .sparse import Sparse

    return Sparse(system)
