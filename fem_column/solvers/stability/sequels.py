"""Where its last single event leaves a model, at any values of the parameters that are varied.

The long run depends on that only by the attractor that it chooses, and by its conserved totals.
Those must be smooth for Newton's method, so they are interpolated between runs on a lattice.
"""

from functools import reduce
from itertools import product

import numpy as np

from ...arrays import FloatArray
from ...fem.system import State, System
from ...model.model import Model
from ...model.ranges import Range
from ..core.settings import Settings
from ..core.tolerances import tolerance
from ..core.totals import conserved_totals, with_totals_of
from ..periodic.orbit import sequel_of
from ..transient.last_event import Sequel

_INTERVALS = 32
_MARGIN = 1e-3  # of a range, on whose ends a model may be singular


class Sequels:
    """It serves as the `earlier` of settings. `error` and `warnings` grow as it is used."""

    def __init__(self, model: Model, spans: list[Range], settings: Settings) -> None:
        self.model, self.spans, self.settings, self.names = model, spans, settings, model.names
        self._lattices = [_lattice(model, span) for span in spans]
        self._runs: dict[tuple[int, ...], Sequel] = {}
        self._miss = 0.0  # of the interpolation

    @property
    def error(self) -> float:
        return max([self._miss, *(run.error for run in self._runs.values())])

    @property
    def warnings(self) -> list[str]:
        worst = max(self._runs.values(), key=lambda run: run.error, default=None)
        doubt = (
            "What the events leave of a conserved total changes too fast over this range, and has "
            f"an estimated error of {self._miss:.1e}. Narrow the range."
        )
        return [*(worst.warnings if worst else ()), *[doubt] * (self._miss > tolerance(self.model))]

    def on(self, system: System) -> State:
        values = system.model.values
        offsets = [
            lattice - span.share(values[span.name], span.wide)
            for span, lattice in zip(self.spans, self._lattices, strict=True)
        ]
        nearest = self._state(system, tuple(int(np.abs(each).argmin()) for each in offsets))
        totals = conserved_totals(system, system.scales(nearest), np.ones(len(nearest))).densities
        if not (totals and self.spans):
            return nearest
        quintic, cubic = (self._interpolated(system, offsets, count) for count in (6, 4))
        misses = (system.dot(y, quintic - cubic) / system.dot(abs(y), abs(cubic)) for y in totals)
        self._miss = max(self._miss, *map(abs, misses))
        return with_totals_of(system, nearest, quintic)

    def _state(self, system: System, node: tuple[int, ...]) -> State:
        if node not in self._runs:
            places = zip(self.spans, self._lattices, node, strict=True)
            values = {span.name: float(span.at(shares[k], span.wide)) for span, shares, k in places}
            self._runs[node] = sequel_of(self.model.at(values), self.settings)
        earlier = self._runs[node].settings.earlier
        assert earlier is not None
        return earlier.on(system)

    def _interpolated(self, system: System, offsets: list[FloatArray], count: int) -> State:
        nodes, weights = zip(*(_lagrange(each, count) for each in offsets), strict=True)
        states = [self._state(system, node) for node in product(*nodes)]
        return np.tensordot(reduce(np.multiply.outer, weights).ravel(), states, 1)


def _lattice(model: Model, span: Range) -> FloatArray:
    """Shares of the range. The model's own value is among them, unless it is by an end."""
    own = span.share(float(np.clip(model.values[span.name], span.low, span.high)), span.wide)
    shares = own + np.arange(-_INTERVALS, _INTERVALS + 1) / _INTERVALS
    inner = shares[np.abs(shares - 0.5) < 0.5 - 10 * _MARGIN]
    return np.concatenate([[_MARGIN], inner, [1 - _MARGIN]])


def _lagrange(offsets: FloatArray, count: int) -> tuple[range, FloatArray]:
    """The nodes around an offset of zero, and their weights there."""
    first = int(np.clip(np.searchsorted(offsets, 0) - count // 2, 0, offsets.size - count))
    powers = np.vander(_INTERVALS * offsets[first : first + count], increasing=True)
    return range(first, first + count), np.linalg.solve(powers.T, np.eye(count)[0])
