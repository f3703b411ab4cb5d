"""The linear problems of a cycle in a column.

Each stage keeps its banded factors, so a sweep through them is an exact product with the monodromy
matrix. Few disturbances outlast a period, and so Krylov methods need few sweeps.
"""

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ....fem.kernels.bindings import doubles
from ....fem.linalg.kept import KeptFactors
from ....fem.system import State
from ..multipliers import smooth_noise
from .equations import CycleEquations
from .krylov import SecantInverse, dominant_eigenpairs, gmres
from .linearisation import BorderedSolver, CycleBorder, Floquet, Linearisation
from .sdirk import DIAGONAL, SLOPES, STAGES


class BandedLinearisation(Linearisation):
    def __init__(self, equations: CycleEquations, inverse: SecantInverse | None = None) -> None:
        """`inverse` may have learnt from a cycle nearby, with the same mesh and border."""
        super().__init__(equations)
        self._inverse = inverse or SecantInverse()
        system, path = equations.system, equations.path
        self._factors = [
            [self._factored(step, stage) for stage in range(STAGES)] for step in range(path.steps)
        ]
        self._values, self._source = np.zeros((STAGES + 1, system.size)), np.zeros(system.size)
        self._from, self._to = doubles(self._source), [doubles(row) for row in self._values]
        self._mass = equations.mass.ravel()
        self._sizes = np.repeat(equations.sizes, system.shape[1], axis=1)
        weights = -SLOPES / equations.lengths[:, None, None]
        self._stages = [
            [
                (
                    weights[step, i, : i + 1],
                    self._values[: i + 1],
                    factors[i].solve,
                    self._to[i + 1],
                )
                for i in range(STAGES)
            ]
            for step, factors in enumerate(self._factors)
        ]

    def _factored(self, step: int, stage: int) -> KeptFactors:
        equations = self.equations
        t, u = equations.times[step, stage], equations.path.values[step, stage + 1]
        shift, sizes = DIAGONAL / equations.lengths[step], equations.sizes[step]
        factors = equations.system.jacobian(t, u).factor(shift, sizes, equations.active)
        if factors is None:
            raise np.linalg.LinAlgError("the matrix of a stage is singular")
        return KeptFactors(factors)

    def _swept(
        self,
        end: FloatArray,
        sources: FloatArray | None = None,
        whole: bool = False,
        across: FloatArray | None = None,
    ) -> FloatArray:
        """The flat ends of all steps, or with `whole` all their values."""
        equations, values, source, mass = self.equations, self._values, self._source, self._mass
        found = np.empty((len(self._stages), *values.shape[not whole :]))
        for step, stages in enumerate(self._stages):
            if step in equations.impulses:
                end = equations.through_events(step, end.reshape(equations.system.shape)).ravel()
            values[0] = end if sources is None else end + sources[step, 0]
            for stage, (weights, earlier, solve, target) in enumerate(stages, 1):
                np.dot(weights, earlier, out=source)
                source *= mass
                if sources is not None:
                    source += sources[step, stage]
                solve(self._from, target)
            end = values[-1]
            if across is not None:
                flow, sizes = across[step], self._sizes[step]
                end -= flow @ (end / sizes) * flow * sizes
            found[step] = values if whole else end
        return found

    def sweep(self, end: State) -> FloatArray:
        return self._swept(end.ravel(), whole=True).reshape(self.equations.path.values.shape)

    def bordered(self, border: CycleBorder) -> BorderedSolver:
        """The unknowns are y and the end of the period, scaled to have the norm of a mean."""
        shape, extra = self.equations.path.values.shape, len(border.columns)
        units = self._sizes[-1] * np.sqrt(shape[-1])
        columns = [column.reshape(*shape[:2], -1) for column in border.columns]
        rows = border.rows.reshape(extra, -1)

        def reached(ends: FloatArray) -> FloatArray:
            return np.append(-ends[-1] / units, rows @ ends.ravel())

        def product(z: FloatArray) -> FloatArray:
            own = np.append(z[:-extra], border.corner @ z[-extra:])
            return own + reached(self._swept(z[:-extra] * units, combined(z[-extra:], None)))

        def combined(y: FloatArray, sources: FloatArray | None) -> FloatArray | None:
            for amount, column in zip(y, columns, strict=True):
                if amount:
                    sources = amount * column if sources is None else sources + amount * column
            return sources

        def solve(
            residual: FloatArray, gaps: FloatArray, tolerance: float
        ) -> tuple[FloatArray, FloatArray]:
            sources = residual.reshape(columns[0].shape) if residual.any() else None
            b = np.append(0 * units, gaps)
            if sources is not None:
                b -= reached(self._swept(0 * units, sources))
            z = gmres(product, b, tolerance, self._inverse)
            change = self._swept(z[:-extra] * units, combined(z[-extra:], sources), whole=True)
            return change.reshape(shape), z[-extra:]

        return solve

    def floquet(self, conserved: list[State], flow: FloatArray | None) -> Floquet:
        equations, sizes = self.equations, self._sizes[-1]
        system, totals = equations.system, self.across_totals(conserved)

        across = None if flow is None else self.unit(flow)

        def kept(x: FloatArray) -> FloatArray:
            x = x * self._mass
            return x - totals.T @ (totals @ x)

        def product(x: FloatArray) -> FloatArray:
            return kept(self._swept(x * sizes, across=across)[-1] / sizes)

        # In proportion to a population, since its thin tail may seed the next bloom.
        profile = np.abs(equations.path.ends[-1]) / equations.sizes[-1][:, None]
        start = smooth_noise(system) * np.where(equations.vanishing[:, None], profile, 1)
        found = dominant_eigenpairs(product, kept(start.ravel()))
        if found is None:
            raise SolveError("the Floquet multipliers do not converge")
        return Floquet(found[0], (found[1] * sizes).reshape(-1, *system.shape))

    def damped(self, errors: FloatArray) -> FloatArray:
        found = np.empty(errors.shape)
        for step, length in enumerate(self.equations.lengths):
            self._source[:] = DIAGONAL / length * self._mass * errors[step].ravel()
            self._factors[step][-1].solve(self._from, doubles(found[step]))
        return found
