"""The growth rate of a rare population, averaged over a cycle of the residents."""

import numpy as np

from ...errors import SolveError
from ...fem.system import State, System
from ...model.populations import populations
from ..core.absence import absent_from, all_but, rows_of
from ..core.eigen.scaling import for_invader
from ..core.tolerances import INVASION_STEPS
from ..transient.events import events_of
from ..transient.integrator import Integrator
from .shooting import fixed_point

_RARE = 1e-30  # too little to affect anything, in any units


def floquet_exponent(
    system: System, resident: State, period: float, group: frozenset[str], rtol: float | None = None
) -> tuple[float, State]:
    """Also the invader's shape. It is rescaled as it goes, so it may grow by any factor."""
    rows, absent = rows_of(system, group), rows_of(system, absent_from(system, resident))
    events = events_of(system, 0.0, period, periodic=True)
    integrator = Integrator(
        system, rtol or INVASION_STEPS[len(system.space.position)], period, events, "implicit"
    )
    growth = [0.0]

    def size(u: State, of: list[int] = rows) -> float:
        return float(system.means(np.abs(u))[of].sum())

    def has_strayed(integrator: Integrator) -> bool:
        return not 1e-15 < integrator.sizes[rows].max() / _RARE < 1e10

    def one_period(shape: State) -> State:
        u, t, growth[0] = resident.copy(), 0.0, 0.0
        u[absent], u[rows] = 0, _RARE * shape[rows] / size(shape)
        while t < period:
            integrator.start(t, u, traces=False)
            integrator.advance(period, has_strayed, stride=4)
            t, u = integrator.t, integrator.u.copy()
            if (factor := size(u) / _RARE) == 0:  # an event has taken all of it
                growth[0] = -np.inf
                return shape
            u[absent] /= factor
            growth[0] += np.log(factor)
        image = np.zeros(system.shape)
        image[rows] = u[rows] / _RARE
        return image

    # A quota may outlast its population, so it is the population's own growth that counts.
    own = rows_of(system, group & set(populations(system.model))) or rows
    shape, gains = np.zeros(system.shape), []
    shape[rows] = system.mass[rows]
    for _ in range(6):
        before, shape = size(shape, own) / size(shape), one_period(shape)
        if growth[0] == -np.inf:
            return -np.inf, shape
        gains.append(growth[0] + np.log(size(shape, own) / before))
        changes = np.abs(np.diff(gains[-3:]))
        noise = 3 * integrator.rtol * (1 + abs(gains[-1]) + integrator.steps / len(gains) / 10)
        if len(gains) > 2 and changes[1] < noise and changes[1] < max(changes[0] / 3, noise / 10):
            return gains[-1] / period, shape
    active = 1 - all_but(system, group)
    # Under fast sinking, a faint part upstream sets the rate.
    balance = next(for_invader(system, resident, own[0]))
    if (found := fixed_point(system, one_period, shape, lambda _: active, 1e-6, balance)) is None:
        raise SolveError(
            f"{system.model.source}: the growth of a rare {', '.join(sorted(group))} did not "
            "settle into a cycle. `run` from a small start shows what it does."
        )
    return growth[0] / period, found.image
