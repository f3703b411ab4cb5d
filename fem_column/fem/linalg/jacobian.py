"""Solves with shift M - J: the one linear problem of time steps, Newton steps and eigenvalues."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import FloatArray

type Solver = Callable[[FloatArray], FloatArray]


def by_node(values: FloatArray) -> FloatArray:
    """Values for each unknown, or for each at every node, in a shape that goes with a state."""
    return values[:, None] if values.ndim == 1 else values


class Jacobian(ABC):
    """Room for one Jacobian and one factorisation. `holder` says whose that is."""

    name: str
    holder: object = None

    def assemble(self, t: float, u: FloatArray) -> None:
        self.holder = None
        self._assemble(t, u)

    def factor(
        self,
        shift: float,
        sizes: FloatArray,
        active: FloatArray | None = None,
        approximate: bool = False,
    ) -> Factorisation | None:
        """None if the matrix is singular or not finite. `approximate` solves may be iterative.

        `sizes` keep every choice free of units. They are given for each unknown, or node by node
        so that pivoting keeps thin tails accurate. Where `active`, given likewise, is 0, an unknown
        is left out, and its part of every solution is exactly zero.
        """
        self.holder = object()
        if active is not None and active.ndim == sizes.ndim:
            sizes = np.where(active, sizes, 0.0)
        elif active is not None:
            sizes = np.where(by_node(active), by_node(sizes), 0.0)
        return Factorisation(self, self.holder) if self._factor(shift, sizes, approximate) else None

    @abstractmethod
    def _assemble(self, t: float, u: FloatArray) -> None: ...

    @abstractmethod
    def _factor(self, shift: float, sizes: FloatArray, approximate: bool) -> bool: ...

    @abstractmethod
    def _solve(self, b: FloatArray) -> FloatArray: ...

    @abstractmethod
    def times(self, v: Any, absolute: bool = False) -> Any:
        """J v, for a real or complex state. With `absolute`, by the magnitudes of its entries."""

    @abstractmethod
    def transposed_solver(self, shift: float, sizes: FloatArray) -> Solver | None:
        """Of the transpose of shift M - J, without the unknowns whose size is 0. It lasts as long
        as a factorisation."""

    @abstractmethod
    def dense(self) -> FloatArray:
        """J of a small system on one rank, in the order of a flat state."""

    @abstractmethod
    def sparse(self) -> Any:
        """J on one rank, as a copy in SciPy's CSR format. Each mean adds a row and a column."""

    @abstractmethod
    def slopes_of_means(self) -> FloatArray:
        """A state for each of the engine's means. They are not part of the matrix. The array is
        always the same, and each refresh of `stepping` renews it."""

    @abstractmethod
    def stepping(self, exact: bool = True) -> dict[str, Any]:
        """The members `solver`, `factor` and `solve` of the C struct `Stepping`. Unless `exact`,
        they may use a matrix that is only near the true one."""

    @abstractmethod
    def inverting(self) -> dict[str, Any]:
        """The members `solver` and `solve` of the C struct `Inversion`."""

    def report(self) -> dict[str, object]:
        return {"linear_solver": self.name}


@dataclass(frozen=True)
class Factorisation:
    """It lasts until its Jacobian is assembled or factored again."""

    jacobian: Jacobian
    token: object

    def solve(self, b: FloatArray) -> FloatArray:
        assert self.jacobian.holder is self.token, "these factors have been replaced"
        return self.jacobian._solve(b)
