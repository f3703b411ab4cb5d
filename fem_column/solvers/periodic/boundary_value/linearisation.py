"""The linearised equations of a cycle, with a border; and the multipliers that they hold."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ....fem.system import State
from .equations import CycleEquations


@dataclass(frozen=True)
class CycleBorder:
    """More unknowns y, and as many conditions:  rows . ends + corner y = gaps."""

    columns: list[FloatArray]  # the slopes of the residual by each of y
    rows: FloatArray  # for each condition, a state for the end of each step
    corner: FloatArray


@dataclass(frozen=True)
class Floquet:
    multipliers: ComplexArray  # the largest first
    modes: ComplexArray  # each at the end of the period


# From a residual, gaps and a tolerance to the change of all values, and y; NaN if there is none.
type BorderedSolver = Callable[[FloatArray, FloatArray, float], tuple[FloatArray, FloatArray]]


class Linearisation(ABC):
    def __init__(self, equations: CycleEquations) -> None:
        self.equations = equations

    @abstractmethod
    def sweep(self, end: State) -> FloatArray:
        """How a small change to the end of one period goes through all values of the next."""

    @abstractmethod
    def bordered(self, border: CycleBorder) -> BorderedSolver: ...

    @abstractmethod
    def floquet(self, conserved: list[State], flow: FloatArray | None) -> Floquet:
        """Without the multipliers that are 1 by construction: one for each density of a `conserved`
        total, and that of a shift in time, if the `flow` at the end of each step is given. That is
        projected out after every step, since its error would swamp the others beside a saddle."""

    @abstractmethod
    def damped(self, errors: FloatArray) -> FloatArray:
        """A state for each step, less what the stiff terms take out of it at once."""

    def unit(self, flow: FloatArray) -> FloatArray:
        """For each step, a flat unit vector in relative variables."""
        slopes = (flow / self.equations.sizes[..., None]).reshape(len(flow), -1)
        return slopes / np.linalg.norm(slopes, axis=1, keepdims=True)

    def across_totals(self, conserved: list[State]) -> FloatArray:
        """Orthonormal rows, in relative variables at the end, that span what changes a total."""
        equations = self.equations
        weights = equations.system.row_weights * equations.mass * equations.sizes[-1][:, None]
        rows = np.reshape([y * weights for y in conserved], (len(conserved), weights.size))
        return np.linalg.qr(rows.T)[0].T
