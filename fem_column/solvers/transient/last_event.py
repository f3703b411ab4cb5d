"""The long run of a model whose events do not all repeat begins after the last of those."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...fem.transfer import snapshot_of
from ...model.analysis.events import impulse_times
from ...model.expression import number
from ...model.model import Impulse, Model
from ...runtime.timing import Timer
from ..core.settings import Earlier, Settings
from ..core.start import start_of, starting_layout
from .checkpoint import Unwatched
from .impulses import applied
from .simulation import simulate


@dataclass(frozen=True)
class Sequel:
    """The model without those events, and settings that start it from where they leave it."""

    model: Model
    settings: Settings
    error: float = 0.0  # of the run up to there
    warnings: tuple[str, ...] = ()

    def concluding(self, found: Any) -> Any:
        """A steady state or a cycle, with the error and the warnings of that run too."""
        error, warnings = max(found.error, self.error), [*self.warnings, *found.warnings]
        return replace(found, error=error, warnings=warnings)


def with_repeating_events(model: Model) -> Model:
    repeating = tuple(impulse for impulse in model.impulses if impulse.every is not None)
    return model if repeating == model.impulses else replace(model, impulses=repeating)


def timeless_outputs(model: Model) -> list[str]:
    """Warnings for the long run. Without forcing it has no clock, which an output may ask for."""
    return [
        f"outputs.{output.name} depends on t, but the equations do not, so the long run has no "
        "date. It is taken at t = 0, or over a cycle that starts then. Use `run` to follow it."
        for output in model.outputs
        if model.simplified(output.expression).uses("time")
        and not with_repeating_events(model).forced
    ]


def after_last_event(model: Model, settings: Settings, period: float | None) -> Sequel:
    """With the `period` of its forcing, the sequel begins when a period does."""
    rest = with_repeating_events(model)
    if rest is model:
        return Sequel(model, settings)
    end = max(model.number(t) for each in model.impulses if not each.every for t in each.times)
    end = period * (math.floor(end / period + 1e-9) + 1) if period else end
    if end > 0:
        moment, warnings = simulate(model, np.array([0, end]), settings, Unwatched(), Timer())
        system, u, error = moment.system, moment.u, moment.history.error
    else:
        system, error = settings.system(model, starting_layout(model, settings)), 0.0
        u, warnings = start_of(system, settings)
    for t, impulse in () if period else impulse_times(model, math.inf):
        u = applied(system, impulse, t, u) if t >= end * (1 - 1e-11) else u
    earlier = Earlier(model.names, snapshot_of(system, u, end), system.means(u, end))
    rest = replace(rest, impulses=tuple(_from(model, each, end) for each in rest.impulses))
    return Sequel(rest, replace(settings, earlier=earlier), error, tuple(warnings))


def _from(model: Model, impulse: Impulse, start: float) -> Impulse:
    """With its first time counted from a new start."""
    assert impulse.every is not None
    first, every = model.number(impulse.times[0]) - start, model.number(impulse.every)
    first += every * max(math.ceil(-first / every - 1e-9), 0)
    return replace(impulse, times=(number(max(first, 0)),))
