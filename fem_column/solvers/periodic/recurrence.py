"""Integrating an unforced model until it comes to rest or comes back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...fem.system import State, System
from ..core.absence import absent_from, removed
from ..core.guards import check_sign
from ..core.timescales import timescales_of
from ..steady.search import Root, nearby_root, require_resolved
from ..transient.integrator import Integrator

_MOST_STEPS = 150_000


@dataclass(frozen=True)
class Return:
    u: State
    period: float


class _Section:
    """A step hook that waits for the state to pass its starting point again."""

    def __init__(self, integrator: Integrator, closeness: float) -> None:
        system = self.system = integrator.system
        self.start, self.u, self.closeness = integrator.t, integrator.u.copy(), closeness
        self.sizes = np.maximum(system.scales(self.u), 1e-12 * integrator.peaks)[:, None]
        self.normal = self._offset(
            self.u + system.rhs(0.0, self.u) * 1e-6 / timescales_of(system, self.u).typical
        )
        self.last, self.farthest = (self.start, 0.0, 0 * self.u), 0.0
        self.period: float | None = None

    def _offset(self, u: State) -> State:
        # Logarithmic when large, so that the low phase of a cycle is not taken for rest.
        return self.system.mass * (
            np.arcsinh(30 * u / self.sizes) - np.arcsinh(30 * self.u / self.sizes)
        )

    def __call__(self, integrator: Integrator) -> bool:
        system, offset = self.system, self._offset(integrator.u)
        height = system.dot(self.normal, offset)
        (before, below, earlier), self.last = self.last, (integrator.t, height, offset)
        self.farthest = max(self.farthest, system.dot(offset, offset))
        if integrator.steps % 64 == 0:
            check_sign(system, integrator.t, integrator.u, integrator.peaks, fatal=0.1)
        if below < 0 <= height and self.farthest > 1e-8:
            share = below / (below - height)
            miss = earlier + share * (offset - earlier)
            if system.dot(miss, miss) < self.closeness**2 * self.farthest:
                self.period = before + share * (integrator.t - before) - self.start
        return self.period is not None or integrator.steps > _MOST_STEPS


def fates(system: System, origin: State) -> Iterator[Root | Return]:
    """Near returns, ever closer, until the model settles or patience ends."""
    barred, span = absent_from(system, origin), 1 / timescales_of(system, origin).typical
    integrator = Integrator(
        system, rtol=1e-6 if len(system.space.position) < 2 else 1e-4, horizon=100 * span
    )
    integrator.start(0.0, origin)
    closeness, misses = 0.05, 0
    while integrator.steps <= _MOST_STEPS and integrator.t < 1e12 * integrator.horizon:
        section = _Section(integrator, closeness)
        integrator.advance(integrator.t + max(span, integrator.t / 2), section)
        u = integrator.u.copy()
        # A start that is steady stays so, even if round-off would in the end push it off.
        root = nearby_root(
            system, u, integrator.peaks, origin, within=0.01 if section.start else 1e-9
        )
        if root and (root.attracts or not section.start) and not root.invaders(barred):
            yield root
            return
        if section.period is not None:
            require_resolved(system, u, 1e-3)
            yield Return(
                removed(system, u, absent_from(system, u, 1e-60 * integrator.peaks)), section.period
            )
            misses += 1
            closeness = max(closeness / 3, 1e-3)
            if misses > 12:
                break
            integrator.advance(1.5 * integrator.t)
