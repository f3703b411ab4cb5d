"""Measured series, and what the model predicts for them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from ..fem.system import State, System
from ..fem.transfer import snapshot_of, values_at
from ..model.checks import check_model
from ..model.events import time_events
from ..model.expression import Expr, evaluate
from ..model.model import Model
from ..model.tables import Samples
from ..solvers.clock import Clock
from ..solvers.ledger import Moment
from ..solvers.orbit import forced_cycle
from ..solvers.settings import Settings
from ..solvers.simulation import simulate
from ..solvers.start import start_of
from ..solvers.stepper import Stepper
from ..solvers.tracking import cold
from ..solvers.watch import check_sign


@dataclass(frozen=True)
class Series:
    column: str
    text: str  # of the expression
    expression: Expr
    time: FloatArray | None  # none: the steady state
    depth: FloatArray | None  # none: the mean over the domain
    value: FloatArray


def series_of(
    model: Model, file: str, column: str, text: str, expression: Expr, samples: Samples, cycle: bool
) -> Series:
    depth = samples.depth
    if samples.time is not None and samples.time.min() < 0 and not cycle:
        raise InputError(
            f"{file}: {column} has values at t = {samples.time.min():g}, before the run starts. "
            "Set time.start to the first date or earlier."
        )
    if depth is not None and model.domain.kind == "mesh":
        raise InputError(
            f"{file}: depth profiles cannot be placed in a mesh. Fit a column, or a series of means."
        )
    if depth is not None and model.domain.axes:
        bottom = model.number(model.domain.extent["z"])
        if depth.min() < 0 or depth.max() > bottom * (1 + 1e-9):
            raise InputError(
                f"{file}: {column} has depths from {depth.min():g} to {depth.max():g}, outside the "
                f"model's 0 to {bottom:g}. Depths count downward; deepen the model with --set, or trim the file."
            )
    return Series(
        column, text, expression, samples.time, depth if model.domain.axes else None, samples.value
    )


def _seen(series: Series, rows: FloatArray, system: System, t: float, u: State) -> FloatArray:
    if series.depth is None:
        return np.full(rows.size, system.nodal(series.expression, t, u) @ system.weights)
    depth = series.depth[rows]
    if system.model.domain.kind == "slice":  # the mean across of the quantity, not of the fields
        u = system.nodal(series.expression, t, u) + 0 * u
    values = values_at(snapshot_of(system, u), {"z": depth / system.length("z")}, depth.size)
    if system.model.domain.kind == "slice":
        return values[0]
    place = (
        system.place(t)
        | {"z": depth}
        | {p.value: row for p, row in zip(system.model.unknowns, values, strict=True)}
    )
    return evaluate(series.expression, place) + 0 * depth


class _Quiet:
    def begin(self, system: System, resumed: bool) -> None: ...

    def frame(self, moment: Moment) -> None: ...

    def progress(self, t: float) -> bool:
        return False


class Predictor:
    """Trial runs share one mesh and tolerance, so that the misfit is a smooth function."""

    def __init__(self, model: Model, series: list[Series], settings: Settings, cycle: bool) -> None:
        self.series, self.settings, self.cycle = series, settings, cycle
        self.timed = any(each.time is not None for each in series)
        self.error, self.warnings = 0.0, list[str]()
        if not self.timed:
            steady = cold(model, settings)
            self.system, self.error, self.warnings = (
                steady.root.system,
                steady.error,
                steady.warnings,
            )
        elif cycle:
            found = forced_cycle(model, settings, with_multipliers=False)
            self.system, self.error, self.warnings = found.system, found.error, found.warnings
        else:
            times = np.unique(
                np.concatenate([[0.0], *(each.time for each in series if each.time is not None)])
            )
            if times[-1] <= 0:
                raise InputError(
                    "--data: all values are at t = 0, so they say nothing about rates."
                )
            moment, self.warnings = simulate(model, times, settings, _Quiet(), Clock())
            self.system, self.error, self.rtol = (
                moment.system,
                moment.ledger.error,
                moment.ledger.rtol,
            )

    def __call__(self, model: Model, series: list[Series] | None = None) -> list[FloatArray]:
        series = series or self.series
        check_model(model)
        if not self.timed:
            root = cold(model, self.settings).root
            return [
                _seen(each, np.arange(each.value.size), root.system, 0.0, root.u) for each in series
            ]
        clocks = [np.zeros(0) if each.time is None else each.time for each in series]
        if self.cycle:
            found = forced_cycle(model, self.settings, with_multipliers=False)
            system, u, end = found.system, found.u, found.period
            clocks, rtol = (
                [clock % end for clock in clocks],
                self.settings.rtol or (2e-8 if model.domain.axes else 1e-10),
            )
        else:
            system, rtol, end = (
                self.system,
                self.rtol,
                max(clock.max(initial=0) for clock in clocks),
            )
            system.use(model)
            u = start_of(system, self.settings)[0]
        stepper = Stepper(system, rtol, end, time_events(model, 0.0, end), self.settings.scheme)
        stepper.start(0.0, u, traces=self.cycle)
        predicted = [np.empty(each.value.size) for each in series]
        for t in np.unique(np.concatenate(clocks)).tolist():
            stepper.advance(t)
            check_sign(system, t, stepper.u, stepper.peaks, fatal=0.1)
            for each, clock, values in zip(series, clocks, predicted, strict=True):
                if (rows := np.flatnonzero(clock == t)).size:
                    values[rows] = _seen(each, rows, system, t, stepper.u)
        return predicted
