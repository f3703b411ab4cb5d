"""A run from start to end, repeated on a finer mesh until its error estimate is small enough."""

import math

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.adapt.first_mesh import first_layout, is_level
from ...fem.adapt.indicator import refined
from ...fem.mesh.space import Layout
from ...fem.system import discretise
from ...model.model import Model
from ...runtime.options import chosen
from ...runtime.timing import Timer
from ..core.error_control import starts_level
from ..core.estimates import accuracy_warning
from ..core.guards import Unresolved, broadening
from ..core.settings import Settings, cure, tolerance
from .checkpoint import Checkpoint, Observer, RunState
from .run import Run

_MOST_ATTEMPTS = 8
_SCOUT_RTOL = 2e-5
_FEW_STEPS = 400


def _is_profile(model: Model, settings: Settings) -> bool:
    """Whether the solution varies with depth at most, so that a companion is cheap."""
    narrow = not model.domain.cells or model.domain.cells[0] <= 2
    return len(model.domain.axes) < 2 or (is_level(model) and narrow and settings.earlier is None)


def simulate(
    model: Model,
    times: FloatArray,
    settings: Settings,
    observer: Observer,
    timer: Timer,
    checkpoint: Checkpoint | None = None,
) -> tuple[RunState, list[str]]:
    """The last moment, which is before the end if the observer asked to stop, and warnings."""
    for forcing in model.forcings():
        forcing.require_cover(times[0], times[-1])
    checked = _is_profile(model, settings)
    usual = 1e-5 if not checked else 3e-7 if model.domain.axes else 1e-9
    if checkpoint:
        layout, rtol = checkpoint.snapshot.layout, checkpoint.history.rtol
    else:
        layout = first_layout(model, starts_level(model, settings))
        rtol = settings.rtol or (_SCOUT_RTOL if checked and _may_scout(model, settings) else usual)
    previous = math.inf
    for number in range(_MOST_ATTEMPTS):
        last = number == _MOST_ATTEMPTS - 1 or bool(checkpoint and not checkpoint.repeatable)
        scouting = checked and rtol == _SCOUT_RTOL and not settings.rtol
        with timer.spent_on("setup"):
            system = discretise(model, layout, settings.comm)
            attempt = Run(system, times, settings, rtol, checkpoint, checked, last)
        try:
            moment = attempt.integrate(observer, timer, scouting)
        except SolveError as problem:
            rough = problem.rough if isinstance(problem, Unresolved) else None
            finer = rough and refined(system, rough, attempt.gain, broadening(number * checked))
            if last or not (finer or scouting):
                raise
            layout, rtol, checkpoint = finer or layout, rtol if finer else usual, None
            continue
        error = moment.history.error
        # Without a companion, an attempt gives up at once if it can do better.
        if moment.t < times[-1] or not checked or last:
            break
        if error <= tolerance(model):
            if not scouting or checkpoint or moment.history.steps > _FEW_STEPS:
                break
            rtol = usual  # more digits cost next to nothing
        elif scouting:
            layout, rtol = attempt.scouted() or layout, usual
        else:
            plan = _improved(attempt, settings, previous, patient=number < 4)
            if plan is None:
                break
            (layout, rtol), previous = plan, error
        checkpoint = None
    return moment, _warnings(moment, settings)


def _improved(
    attempt: Run, settings: Settings, previous: float, patient: bool
) -> tuple[Layout, float] | None:
    """The mesh and tolerance to try next. None if neither can be expected to help."""
    error, rtol, rough = attempt.history.error, attempt.history.rtol, attempt.rough.worst
    finer = attempt.finer(1.0 if previous == math.inf else 1.2)
    # Roughness accounts for the error of the mesh. The rest has built up over the steps.
    excess = error / tolerance(attempt.system.model)
    gain = 2 if error < 5 * rough else min(max(3 * excess, 3), 100)
    tighter = settings.rtol or max(rtol / gain, 1e-12)
    stalled = error > previous / 2
    if finer is not None:
        return (finer, tighter) if patient or not stalled else None
    hopeless = stalled or tighter == rtol or rough > error / 30
    return None if hopeless else (attempt.system.space.layout, tighter)


def _may_scout(model: Model, settings: Settings) -> bool:
    """A quick first attempt finds the mesh, and is kept if it proves accurate. That proof covers
    only the output times, so it will not do where blooms are timed between them."""
    timed = any(field.bloom is not None for field in model.fields)
    free = bool(model.domain.axes) and not (
        model.domain.cells or model.domain.periodic or settings.rtol
    )
    return free and not timed and not chosen("ts_adapt_type")


def _warnings(moment: RunState, settings: Settings) -> list[str]:
    system, history = moment.system, moment.history
    found = accuracy_warning(system, history.error, history.error_field, history.error_time)
    if found and settings.rtol:
        found[0] += " A smaller --rtol, or none, may also help."
    found += [
        f"{name} did not stay non-negative: it fell to {-depth:.1e} of its largest value. "
        + cure(system.model, system.space.layout)
        for name, depth in zip(system.model.names, history.undershoot, strict=True)
        if depth > tolerance(system.model)
    ]
    return history.notes + found
