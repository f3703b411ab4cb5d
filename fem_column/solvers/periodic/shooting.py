"""Fixed points of a map over one period: Newton's method, with KSP and EPS on its derivative."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...errors import SolveError
from ...fem.system import State, System
from ...runtime.mpi import largest, total
from ...runtime.options import blaming_options, configuring
from ...runtime.petsc import PETSc, SLEPc
from ...runtime.shells import ShellMatrix

type Map = Callable[[State], State]

_NUDGE = 1e-4  # of differences: well above the integrator's error, well below nonlinearity
_ROUND_OFF = 1e-12  # of a period
_MOST_VECTORS = 30
_MOST_GROWTH = 30  # of an even disturbance, in one period


class Multipliers(NamedTuple):
    values: ComplexArray  # the largest first
    residual: float  # of the first by differences of another size, against it or 1


class Monodromy:
    """The derivative of a map at a point, by differences. Variables are relative, so that a
    population at 1e-10 counts in full."""

    def __init__(
        self,
        system: System,
        mapping: Map,
        u: State,
        image: State,
        active: FloatArray,
        balance: State | None = None,
    ) -> None:
        """Where the `balance` of sinking and mixing is small, so is what still counts."""
        self.system, self.mapping, self.u, self.image = system, mapping, u, image
        self.gain = 1.0  # by how much more the fixed point moves than the map does, as far as seen
        sizes = system.scales(u)[:, None]
        signed = [field.signed for field in system.model.fields] + [True] * (len(u) - system.fields)
        self._signed = np.array(signed)[:, None]
        floors = sizes
        if balance is not None:
            floors = np.minimum(sizes, balance * system.scales(u / balance)[:, None])
        self.weights = np.where(self._signed, sizes, np.abs(u) + 1e-2 * floors)
        self.mask = system.mass * active[:, None]
        # PETSc's vectors hold only what moves, scaled so that their norm is ours.
        self._moving = self.mask > 0
        self._scale = (np.sqrt(np.abs(system.row_weights)) * self.mask)[self._moving]

    def relative(self, change: State) -> State:
        return self.mask * change / self.weights

    def norm(self, vector: State) -> float:
        return float(np.sqrt(self.system.dot(vector, vector)))

    def _packed(self, vector: State) -> FloatArray:
        return vector[self._moving] * self._scale

    def _unpacked(self, values: FloatArray) -> State:
        vector = np.zeros(self.system.shape)
        vector[self._moving] = values / self._scale
        return vector

    def _times(self, values: FloatArray, central: bool, size: float = _NUDGE) -> FloatArray:
        """One-sided differences are enough to steer Newton's method, but not to report."""
        vector = self._unpacked(values)
        nudge = size / self.system.amplitudes(vector).max()
        change = nudge * vector * self.weights
        behind = self.mapping(self.u - change) if central else self.image
        rise = self.relative(self.mapping(self.u + change) - behind)
        return self._packed(rise) / (2 * nudge if central else nudge)

    def newton_step(self, image: State) -> State:
        """GMRES on (1 - derivative) step = image - u."""
        comm = self.system.comm
        shell = ShellMatrix(lambda x: x - self._times(x, central=False), self._scale.size, comm)
        gap, step = shell.vector(self._packed(self.relative(image - self.u))), shell.vector()
        ksp = PETSc.KSP().create(comm)
        ksp.setOperators(shell.matrix)
        defaults = {"ksp_type": "gmres", "ksp_rtol": 3e-3, "ksp_max_it": _MOST_VECTORS}
        with configuring(ksp, "shooting", pc_type="none", **defaults):
            ksp.setFromOptions()
        with blaming_options("shooting"):
            ksp.solve(gap, step)
        ksp.destroy()
        shell.check()
        return self._unpacked(step.array_r) * self.weights

    def envelope(self) -> State:
        """How large a disturbance may be at each node, relative to the others.

        Where a thin tail seeds the next bloom, no even nudge is small, and its growth would pass
        for a multiplier. Then fields are disturbed in proportion to themselves.
        """
        even = self.mask * ~self._signed
        if not (self.system.space.position and self.norm(even)):
            return self.mask
        image = self._unpacked(self._times(self._packed(even), central=False))
        if self.norm(image) < _MOST_GROWTH * self.norm(even):
            return self.mask
        return self.mask * np.where(self._signed, 1, np.abs(self.u) / self.weights)

    def multipliers(self, start: State, project: Map, wanted: int = 4) -> Multipliers:
        """The largest within the range of `project`, to about 1e-4. Smaller ones pass for zero.

        A product costs two periods. So the Krylov space grows only as far as it must, and since
        each begins as the last did, its products are kept.
        """
        comm, found = self.system.comm, np.empty(0, complex)
        if not self.norm(start := project(start)):
            return Multipliers(found, 0.0)
        known: list[tuple[FloatArray, FloatArray]] = []

        def product(x: FloatArray) -> FloatArray:
            gaps = np.array([np.abs(x - earlier).max(initial=0) for earlier, _ in known] + [0.0])
            same = int(np.argmax(largest(comm, gaps) < 1e-10))
            if same == len(known):
                image = project(self._unpacked(self._times(x, central=True)))
                known.append((x, self._packed(image)))
            return known[same][1]

        shell = ShellMatrix(product, self._scale.size, comm)
        room = min(int(total(comm, self._scale.size)), _MOST_VECTORS)
        for size in range(min(3, room), room + 1):
            found, mode = self._converged(shell, start, size, restarts=1)
            if found.size >= wanted or (found.size and abs(found[-1]) < 1e-3):
                break
        if not found.size:
            found, mode = self._converged(shell, start, room, restarts=10)
        if not found.size:
            raise SolveError(
                f"{self.system.model.source}: the Floquet multipliers did not converge. A larger "
                "Krylov space may help: PETSC_OPTIONS='-floquet_eps_ncv 100'."
            )
        return Multipliers(found, self._residual(found[0], mode))

    def _residual(self, value: complex, mode: ComplexArray) -> float:
        """Arnoldi's own residual takes the differences for linear. This one does not."""
        image = self._times(mode.real, central=True, size=3 * _NUDGE)
        miss = self.norm(self._unpacked(image - (value * mode).real))
        return miss / self.norm(self._unpacked(mode.real)) / max(abs(value), 1.0)

    def _converged(
        self, shell: ShellMatrix, start: State, size: int, restarts: int
    ) -> tuple[ComplexArray, ComplexArray]:
        """The multipliers, and the eigenvector of the first."""
        eps = SLEPc.EPS().create(self.system.comm)
        eps.setOperators(shell.matrix)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.setInitialSpace(shell.vector(self._packed(start)))
        eps.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        defaults = {"eps_nev": 1, "eps_ncv": size, "eps_tol": 1e-4, "eps_max_it": restarts}
        with configuring(eps, "floquet", **defaults):
            eps.setFromOptions()
        try:
            with blaming_options("floquet"):
                eps.solve()
            values = np.array([eps.getEigenvalue(k) for k in range(eps.getConverged())], complex)
            order = np.lexsort((-values.imag, -np.abs(values)))
            real, imaginary = shell.vector(), shell.vector()
            if order.size:
                eps.getEigenvector(order[0], real, imaginary)
        finally:
            eps.destroy()
            shell.check()
        return values[order], real.array_r + 1j * imaginary.array_r


def fixed_point(
    system: System,
    mapping: Map,
    u: State,
    active: Callable[[State], FloatArray],
    tolerance: float,
    balance: State | None = None,
    tidy: Callable[[State], State] = lambda u: u,
    distrust: bool = False,
) -> Monodromy | None:
    """`tidy` is called on each iterate before it is mapped. With `distrust` even a guess that
    nearly repeats is corrected: where the map attracts weakly, it may still be far off."""
    unsigned = [row for row, field in enumerate(system.model.fields) if not field.signed]
    best, setbacks, gain = np.inf, 0, 1.0
    for iteration in range(30):
        u = tidy(u)
        near = Monodromy(system, mapping, u, mapping(u), active(u), balance)
        gap, near.gain = near.norm(near.relative(near.image - u)), gain
        # Adaptive steps make the map slightly ragged, and Newton's method stalls at that level.
        is_close = gap < tolerance or best / 2 < gap < 30 * tolerance
        if is_close and (iteration or not distrust or gap < _ROUND_OFF):
            return near
        best, setbacks = min(best, gap), setbacks + (gap > best)
        if setbacks > 3 or not np.isfinite(gap):
            return None
        if gap > 0.5:
            u = near.image
            continue
        step = near.newton_step(near.image)
        gain = max(near.norm(near.relative(step)) / gap, 1.0)
        step /= max(1.0, system.amplitudes(near.relative(step)).max() / 1.5)
        step[unsigned] = np.maximum(
            step[unsigned], -0.999 * np.abs(u[unsigned]) - 1e-9 * near.weights[unsigned]
        )
        u = system.with_auxiliaries(0.0, u + step)  # or an old mean would pass for a pool's size
    return None
