"""Fixed points of a map that integrates over one period, by Newton's method with Krylov solves."""

from collections.abc import Callable, Iterator

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...fem.system import State, System

type Map = Callable[[State], State]

_NUDGE = 1e-4  # of differences: well above the integrator's error, well below nonlinearity
_MOST_VECTORS = 30


class Linearised:
    """A map near a point. Variables are relative, so that a population at 1e-10 counts in full."""

    def __init__(
        self, system: System, mapping: Map, u: State, image: State, active: FloatArray
    ) -> None:
        self.system, self.mapping, self.u, self.image = system, mapping, u, image
        sizes = system.scales(u)[:, None]
        signed = [field.signed for field in system.model.fields] + [True] * (len(u) - system.fields)
        self.weights = np.where(np.array(signed)[:, None], sizes, np.abs(u) + 1e-2 * sizes)
        self.mask = system.mass * active[:, None]

    def relative(self, change: State) -> State:
        return self.mask * change / self.weights

    def norm(self, vector: State) -> float:
        return float(np.sqrt(self.system.dot(vector, vector)))

    def _applied(self, vector: State, central: bool) -> State:
        """One-sided differences are enough to steer Newton's method, but not to report."""
        nudge = _NUDGE / self.system.amplitudes(vector).max()
        change = nudge * vector * self.weights
        behind = self.mapping(self.u - change) if central else self.image
        return self.relative(self.mapping(self.u + change) - behind) / (nudge * (1 + central))

    def _arnoldi(self, start: State, central: bool) -> Iterator[tuple[list[State], FloatArray]]:
        basis, hessenberg = [start / self.norm(start)], np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
        for k in range(_MOST_VECTORS):
            vector = self._applied(basis[k], central)
            for _ in range(2):
                for row, earlier in enumerate(basis):
                    overlap = self.system.dot(earlier, vector)
                    hessenberg[row, k] += overlap
                    vector = vector - overlap * earlier
            hessenberg[k + 1, k] = self.norm(vector)
            yield basis, hessenberg[: k + 2, : k + 1]
            if hessenberg[k + 1, k] < 1e-9:
                return
            basis.append(vector / hessenberg[k + 1, k])

    def newton_step(self) -> State:
        """GMRES on (1 - derivative) step = image - u."""
        residual = self.relative(self.image - self.u)
        for basis, hessenberg in self._arnoldi(residual, central=False):
            matrix, target = np.eye(*hessenberg.shape) - hessenberg, np.eye(len(hessenberg))[0]
            amounts = np.linalg.lstsq(matrix, target)[0]
            step = np.tensordot(amounts, basis, 1)
            if np.linalg.norm(matrix @ amounts - target) < 3e-3:
                break
        return step * self.norm(residual) * self.weights

    def multipliers(self, start: State, wanted: int = 4) -> ComplexArray:
        """The largest, to about 1e-4. Smaller ones than that cannot be told from zero."""
        found = np.empty(0, complex)
        if not self.norm(start):
            return found
        for _, hessenberg in self._arnoldi(start, central=True):
            values, vectors = np.linalg.eig(hessenberg[:-1])
            order = np.lexsort((-values.imag, -np.abs(values)))
            settled = (
                np.abs(hessenberg[-1, -1] * vectors[-1]) < 1e-4 * np.maximum(1, np.abs(values))
            )[order]
            found = values[order][: max(1, int(np.argmin([*settled, False])))].astype(complex)
            if settled[0] and (found.size >= wanted or settled.all() or np.abs(found[-1]) < 1e-3):
                break
        return found


def fixed_point(
    system: System,
    mapping: Map,
    u: State,
    active: Callable[[State], FloatArray],
    tolerance: float,
    tidy: Callable[[State], State] = lambda u: u,
) -> Linearised | None:
    """`tidy` is called on each iterate before it is mapped."""
    unsigned = [row for row, field in enumerate(system.model.fields) if not field.signed]
    best, setbacks = np.inf, 0
    for _ in range(30):
        u = tidy(u)
        near = Linearised(system, mapping, u, mapping(u), active(u))
        gap = near.norm(near.relative(near.image - u))
        # Adaptive steps make the map slightly ragged, and Newton's method stalls at that level.
        if gap < tolerance or best / 2 < gap < 30 * tolerance:
            return near
        best, setbacks = min(best, gap), setbacks + (gap > best)
        if setbacks > 3 or not np.isfinite(gap):
            return None
        if gap > 0.5:
            u = near.image
            continue
        step = near.newton_step()
        step /= max(1.0, system.amplitudes(near.relative(step)).max() / 1.5)
        step[unsigned] = np.maximum(
            step[unsigned], -0.999 * np.abs(u[unsigned]) - 1e-9 * near.weights[unsigned]
        )
        u = u + step
    return None
