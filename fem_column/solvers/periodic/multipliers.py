"""The stability of a cycle."""

import numpy as np

from ...arrays import ComplexArray
from ...fem.system import State, System
from ..core.absence import absent_from, all_but
from ..core.eigen.spectrum import groups_of
from ..core.totals import conserved_totals
from .floquet import floquet_exponent
from .period_map import PeriodMap
from .shooting import Monodromy

_LARGEST_RESIDUAL = 0.05  # the noise of adaptive steps, which the multipliers feel far less


def floquet_multipliers(
    period_map: PeriodMap, near: Monodromy
) -> tuple[ComplexArray, dict[frozenset[str], float], list[str]]:
    """Those of the fields that are present, the growth rate of each absent group, and warnings."""
    system, u = period_map.system, near.u
    absent = absent_from(system, u)
    envelope = near.envelope()
    totals = conserved_totals(system, system.scales(u), all_but(system, absent))
    rows = [density * near.weights * near.mask for density in totals.densities]
    gram = [[system.dot(a, envelope * b) for b in rows] for a in rows]

    def keeping_totals(change: State) -> State:
        """Their multipliers are 1 by construction, and would hide a slow mode."""
        if not rows:
            return change
        overlaps = [system.dot(row, change) for row in rows]
        return change - envelope * np.tensordot(np.linalg.solve(gram, overlaps), rows, 1)

    values, residual = near.multipliers(envelope * smooth_noise(system), keeping_totals)
    if not system.space.position:  # each total leaves a zero, and so does the normal of the plane
        values = values[: max(int(near.mask.sum()) - len(rows) - (not period_map.forced), 0)]
    if totals.countless:
        values = values[np.abs(values - 1) > 1e-3]
    groups = groups_of(system, u, absent)
    rates = {group: floquet_exponent(system, u, period_map.period, group)[0] for group in groups}
    doubt = (
        f"The largest multiplier failed its check, with a residual of {residual:.1e}, so `stable` "
        "may be wrong. `run` shows whether the cycle lasts."
    )
    return values, rates, [] if residual < _LARGEST_RESIDUAL else [doubt]


def with_invaders(
    values: ComplexArray, rates: dict[frozenset[str], float], period: float
) -> ComplexArray:
    """All multipliers, the largest first. One above 1e300 is given as that."""
    values = np.append(
        values, np.exp(np.minimum(period * np.array([*rates.values()]), np.log(1e300)))
    )
    return values[np.argsort(-np.abs(values), kind="stable")]


def smooth_noise(system: System) -> State:
    """A perturbation with some of every long wave, and the same on any ranks."""
    random, field = np.random.default_rng(0), np.zeros(system.shape)
    positions = [along[: system.space.owned] + field for along in system.space.position.values()]
    shares = [along / system.amplitudes(along)[0] for along in positions]
    for wave in range(12):
        phases = random.uniform(0, 6, (len(field), 1))
        field += np.cos(phases + sum(np.pi * random.uniform(0, wave) * share for share in shares))
    return field
