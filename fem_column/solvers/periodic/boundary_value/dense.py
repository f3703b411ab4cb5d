"""The linear problems of a cycle in a mixed layer, where each step is a small dense matrix.

The steps are joined by a sparse LU factorisation, which stays accurate however unstable the cycle.
"""

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ....fem.linalg.kept import dense_reader
from ....fem.linalg.pencil import sparse_lu
from ....fem.system import State
from .equations import CycleEquations
from .linearisation import BorderedSolver, CycleBorder, Floquet, Linearisation
from .sdirk import DIAGONAL, SLOPES, STAGES

_HUGE = 1e8  # a multiplier beside which half of the digits of 1 are lost


class DenseLinearisation(Linearisation):
    """All its arrays are in variables relative to the sizes of each step."""

    def __init__(self, equations: CycleEquations) -> None:
        super().__init__(equations)
        sizes, active = equations.sizes, equations.active > 0
        self._mass = equations.mass[:, 0] / equations.lengths[:, None]
        self._identity = np.eye(active.size)
        jacobians = np.where(np.outer(active, active), _jacobians(equations), 0)
        jacobians *= (sizes[:, None, :] / sizes[:, :, None])[:, None]
        diagonal = (DIAGONAL * self._mass + ~active)[:, None, :, None] * self._identity
        self._inverses = np.linalg.inv(diagonal - jacobians)
        starts = np.zeros((len(sizes), STAGES + 1, active.size, active.size))
        starts[:, 0] = np.roll(sizes, 1, axis=0)[:, None, :] * self._identity * active
        for step in equations.impulses:
            images = [equations.through_events(step, each[:, None]) for each in starts[step, 0].T]
            starts[step, 0] = np.hstack(images)
        starts[:, 0] /= sizes[:, :, None]
        self._responses = self._within_steps(starts)  # to the end of the step before

    def _within_steps(self, sources: FloatArray) -> FloatArray:
        found = sources.copy()
        for stage in range(1, STAGES + 1):
            earlier = np.einsum("j,kjab->kab", SLOPES[stage - 1, :stage], found[:, :stage])
            source = sources[:, stage] - self._mass[..., None] * earlier
            found[:, stage] = self._inverses[:, stage - 1] @ source
        return found

    def _from_ends(self, ends: FloatArray) -> FloatArray:
        return self._responses @ np.roll(ends, 1, axis=0)[:, None, :, None]

    def sweep(self, end: State) -> FloatArray:
        sizes = self.equations.sizes
        ends = [end[:, 0] / sizes[-1]]
        for matrix in self._responses[:-1, -1]:
            ends.append(matrix @ ends[-1])
        return self._from_ends(np.roll(ends, -1, axis=0)) * sizes[:, None, :, None]

    def bordered(self, border: CycleBorder) -> BorderedSolver:
        from scipy.sparse import csc_array

        sizes = self.equations.sizes[:, None, :, None]
        columns = self._within_steps(np.concatenate(border.columns, axis=3) / sizes)
        count, extra = sizes.size, len(border.columns)
        own, more = np.arange(count).reshape(len(sizes), -1), count + np.arange(extra)
        rows = (border.rows * sizes[:, 0]).reshape(extra, -1)
        # Small, so that a dense row is a pivot only where no other will do.
        weights = 1e-4 / np.abs(np.hstack([rows, border.corner])).max(axis=1)
        blocks = [
            (own, own, np.ones(1)),
            (own[:, :, None], np.roll(own, 1, axis=0)[:, None, :], -self._responses[:, -1]),
            (own[:, :, None], more, -columns[:, -1]),
            (more[:, None], own.ravel(), rows * weights[:, None]),
            (more[:, None], more, border.corner * weights[:, None]),
        ]
        i, j, entries = (
            np.concatenate([np.broadcast_arrays(*block)[k].ravel() for block in blocks])
            for k in range(3)
        )
        if (factors := sparse_lu(csc_array((entries, (i, j))), permc_spec="NATURAL")) is None:
            return lambda residual, gaps, _: (residual * np.nan, gaps * np.nan)

        def solve(
            residual: FloatArray, gaps: FloatArray, tolerance: float
        ) -> tuple[FloatArray, FloatArray]:
            local = self._within_steps(residual / sizes)
            found = factors.solve(np.append(local[:, -1], gaps * weights))
            ends, y = found[:count].reshape(own.shape), found[count:]
            return (local + self._from_ends(ends) + columns @ y[:, None]) * sizes, y

        return solve

    def floquet(self, conserved: list[State], flow: FloatArray | None) -> Floquet:
        equations, steps = self.equations, self._responses[:, -1]
        trivial = self.across_totals(conserved)
        if flow is not None:
            flow = self.unit(flow)
            steps = steps - flow[:, :, None] * (flow[:, None, :] @ steps)
            trivial = np.vstack([trivial, flow[-1]])
        trivial = np.vstack([trivial, self._identity[equations.active == 0]])
        values, modes = _eigenpairs_of_product(steps, trivial)
        return Floquet(values, (modes * equations.sizes[-1])[..., None])

    def damped(self, errors: FloatArray) -> FloatArray:
        sizes = self.equations.sizes[..., None]
        return self._inverses[:, -1] @ (DIAGONAL * self._mass[..., None] * errors / sizes) * sizes


def _eigenpairs_of_product(
    steps: FloatArray, left_out: FloatArray
) -> tuple[ComplexArray, ComplexArray]:
    """Across the rows that are `left_out`, the largest first. The round-off of a huge one would
    pass for the next, so it is projected out after every step before the rest are taken."""
    product = steps
    while len(product) > 1:
        pairs = len(product) // 2 * 2
        product = np.concatenate([product[1:pairs:2] @ product[:pairs:2], product[pairs:]])
    basis = np.linalg.qr(left_out.T, mode="complete")[0][:, len(left_out) :]
    values, vectors = np.linalg.eig(basis.T @ product[0] @ basis)
    order = np.lexsort((-values.imag, -np.abs(values)))
    values, modes = values[order].astype(complex), (basis @ vectors).T[order].astype(complex)
    if not values.size or abs(values[0]) < _HUGE:
        return values, modes
    count, steps = 1 + bool(values[0].imag), steps.copy()
    along = np.array([modes[0].real, modes[0].imag][:count]).T
    for step in steps:
        along = np.linalg.qr(step @ along)[0]
        step -= along @ (along.T @ step)
    rest, others = _eigenpairs_of_product(steps, np.vstack([left_out, along.T]))
    return np.append(values[:count], rest), np.vstack([modes[:count], others])


def _jacobians(equations: CycleEquations) -> FloatArray:
    system, stages = equations.system, equations.path.values[:, 1:]
    moments = zip(equations.times.ravel().tolist(), stages.reshape(-1, *system.shape), strict=True)
    if reader := dense_reader(system.matrix):
        entries, as_matrices = reader
        found = as_matrices(
            np.array([system.jacobian(t, u) and entries.copy() for t, u in moments])
        )
    else:
        found = np.array([system.jacobian(t, u).dense() for t, u in moments])
    return found.reshape(*stages.shape[:2], system.size, system.size)
