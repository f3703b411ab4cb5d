"""Whether initial data lead to a steady state that is already known: the check of a warm start."""

import numpy as np

from ...fem.system import State, System
from ..core.absence import TRACE, absent_from, all_but, removed, rows_of
from ..core.roots import root_near
from ..transient.integrator import Integrator
from .search import NEARBY, rough_run

_MOST_STEPS = 1400
_STRIDE = 8  # steps between two looks
_FADED = 1e-6  # of a population's peak. Below it, the others no longer feel it
_MOST_REGROWTH = np.log(100)
_SAME = 1e-3


def leads_to(system: System, origin: State, root: State) -> bool:
    """Whether the run with which `settle` begins ends at this attracting root. After False, only
    `settle` itself can tell where it ends."""
    integrator, sizes = rough_run(system, origin), system.amplitudes(root)
    missing = absent_from(system, root)
    fading = _Fading(integrator, missing - absent_from(system, origin))

    def is_near(u: State, share: float) -> bool:
        reach = share * np.maximum(sizes, 1e-3 * peaks) + 10 * TRACE
        return bool(np.all(system.amplitudes(u - root) <= reach))

    peaks, end = integrator.peaks, 1e7 * integrator.horizon
    while not (integrator.steps and is_near(integrator.u, NEARBY)):
        if integrator.steps > _MOST_STEPS or integrator.t >= end or not fading.stays_rare():
            return False
        integrator.advance(end, lambda run: run.steps % _STRIDE == 0, _STRIDE)
        peaks = np.maximum(peaks, integrator.peaks)
    found = root_near(system, removed(system, integrator.u.copy(), missing), origin)
    return found is not None and is_near(found, _SAME)


class _Fading:
    """Following a population down through a hundred powers of ten takes most of the steps. In a
    mixed layer it is left out once it is rare, and its growth rate shows that it stays so."""

    def __init__(self, integrator: Integrator, names: frozenset[str]) -> None:
        system = integrator.system
        self._integrator, self._gone = integrator, frozenset[str]()
        self._watched = 1 - all_but(system, () if system.space.position else names)
        self._t, self._rate, self._growth = 0.0, 0.0, 0.0

    def stays_rare(self) -> bool:
        if not self._watched.any():
            return True
        integrator, system = self._integrator, self._integrator.system
        if self._gone:
            before, self._rate = self._rate, self._fastest_rate()
            self._growth += np.maximum(before, self._rate) * (integrator.t - self._t)
        rare = absent_from(system, integrator.u, _FADED * self._watched * integrator.peaks)
        rare = frozenset(name for name in rare if self._watched[system.model.names.index(name)])
        if rare - self._gone:
            integrator.start(integrator.t, removed(system, integrator.u, rare))
            self._gone |= rare
            self._rate, self._growth = self._fastest_rate(), np.maximum(self._growth, 0)
        self._t = integrator.t
        return bool(self._growth < _MOST_REGROWTH)

    def _fastest_rate(self) -> float:
        system, rows = self._integrator.system, rows_of(self._integrator.system, self._gone)
        block = system.jacobian(0.0, self._integrator.u).dense()[np.ix_(rows, rows)]
        return float(np.linalg.eigvals(block).real.max()) if np.isfinite(block).all() else np.inf
