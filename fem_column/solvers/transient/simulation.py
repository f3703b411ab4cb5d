"""A run from start to end, repeated at a finer resolution until its error is small enough."""

import math
from dataclasses import dataclass

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.adapt.first_mesh import is_level
from ...fem.adapt.indicator import MOST_NODES, can_refine, refined
from ...fem.outputs import advice_on_switch
from ...model.model import Model
from ...runtime.options import chosen
from ...runtime.timing import Timer
from ..core.error_control import (
    MOST_TRIALS,
    Resolution,
    Trial,
    Unresolved,
    accuracy_warning,
    cure,
    extremes_warning,
    until_accurate,
)
from ..core.estimates import finer_layout
from ..core.settings import Settings
from ..core.start import starting_layout
from ..core.tolerances import RUN_STEPS, TAIL, tolerance
from .checkpoint import Checkpoint, Observer, RunState
from .integrator import StepLimit
from .run import Plan, Run

_PILOT_RTOL = 2e-5
_PATIENCE = 0.03  # from the third try on. A whole run shows at once all that needs cells
_FEW_STEPS = 400  # with no more than these, more digits cost next to nothing
_OVERHEAD = 2000  # of a step, in unknowns
_LONG = 4e8  # steps times unknowns: about a minute


@dataclass(frozen=True)
class _Outcome:
    moment: RunState
    was_pilot: bool
    roughness: float

    @property
    def work(self) -> float:
        system = self.moment.system
        return self.moment.history.steps * (system.space.starts[-1] * system.shape[0] + _OVERHEAD)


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
    is_profile = _is_profile(model, settings)
    usual = RUN_STEPS[min(len(model.domain.axes), 1) if is_profile else 2]

    went_wrong = False

    def solve(trial: Trial[_Outcome | None]) -> tuple[_Outcome | None, Resolution | None]:
        nonlocal went_wrong
        is_pilot = is_profile and trial.rtol == _PILOT_RTOL and not settings.rtol
        resumed = None if trial.number else checkpoint
        plan = Plan(
            times,
            trial.rtol or usual,
            resumed,
            is_profile,
            math.inf if trial.last else _PATIENCE * (trial.number >= 2),
            is_pilot and not trial.layout.upwind,
            went_wrong,
        )
        with timer.spent_on("setup"):
            run = Run(settings.system(model, trial.layout), plan, settings)
        try:
            outcome = _Outcome(run.integrate(observer, timer), is_pilot, run.indicator.worst)
        except SolveError as error:
            went_wrong |= run.thinnest < TAIL and trial.number > 0
            mesh_helps = isinstance(error, Unresolved) and error.finer(trial.number)
            if not is_pilot or trial.last or mesh_helps or isinstance(error, StepLimit):
                raise
            return None, Resolution(trial.layout, usual)  # its long steps may be to blame
        if outcome.moment.t < times[-1]:
            return outcome, None
        unexplained = run.history.error > 30 * run.indicator.worst and not is_pilot
        went_wrong |= run.thinnest < TAIL and unexplained
        is_final_mesh = trial.layout.upwind and not can_refine(run.system)
        if is_final_mesh and run.history.error > 10 * _PILOT_RTOL:
            return outcome, None  # the error is that of its fronts
        if is_pilot:
            return outcome, _after_pilot(run, usual)
        if _is_out_of_reach(outcome, trial.previous):
            return outcome, None
        return outcome, _improved(run, trial, settings)

    if checkpoint:
        first = Resolution(checkpoint.snapshot.layout, checkpoint.history.rtol)
    else:
        has_pilot = is_profile and _may_pilot(model, settings)
        layout = starting_layout(model, settings, times[-1])
        first = Resolution(layout, settings.rtol or (_PILOT_RTOL if has_pilot else usual))
    repeatable = checkpoint is None or checkpoint.repeatable
    outcome = until_accurate(first, solve, MOST_TRIALS if repeatable else 1)
    assert outcome is not None
    return outcome.moment, _warnings(outcome, settings)


def _is_profile(model: Model, settings: Settings) -> bool:
    narrow = not model.domain.cells or model.domain.cells[0] <= 2
    return len(model.domain.axes) < 2 or (is_level(model) and narrow and settings.earlier is None)


def _may_pilot(model: Model, settings: Settings) -> bool:
    """A quick first run finds the mesh, and is kept if it proves accurate. That proof covers
    only the output times, so it will not do where blooms are timed between them."""
    domain = model.domain
    timed = any(field.bloom is not None for field in model.fields)
    fixed = domain.cells or "ts_adapt_type" in chosen("time")
    return bool(domain.axes) and not (domain.periodic or fixed or timed)


def _after_pilot(run: Run, usual: float) -> Resolution | None:
    system, limit = run.system, tolerance(run.system.model)
    layout = system.space.layout
    if run.history.error <= limit:
        return None if run.resumed or run.history.steps > _FEW_STEPS else Resolution(layout, usual)
    # Its error is mostly that of its steps, so the indicator alone picks the mesh.
    gain = 12 * run.indicator.worst / limit
    finer = refined(system, run.indicator, gain) if gain > 3 else None
    return Resolution(finer or layout, usual)


def _is_out_of_reach(now: _Outcome, before: _Outcome | None) -> bool:
    """A kink that travels converges slowly. Then an answer with a warning beats none for hours."""
    excess = now.moment.history.error / tolerance(now.moment.system.model)
    if before is None or excess <= 1 or now.work < max(1.5 * before.work, _LONG / 30):
        return False
    nodes, fewer = (each.moment.system.space.starts[-1] for each in (now, before))
    if nodes <= fewer:
        return False  # nothing is known yet of what cells gain
    gains = [before.roughness / max(now.roughness, 1e-300), 1.1]
    gains += [] if before.was_pilot else [before.moment.history.error / now.moment.history.error]
    rounds = math.log(excess) / math.log(max(gains))  # more, like the last
    most_nodes = MOST_NODES[len(now.moment.system.space.position)]
    too_long = rounds * math.log(now.work / before.work) > math.log(max(_LONG / now.work, 20))
    return too_long or rounds * math.log(nodes / fewer) > math.log(most_nodes / nodes)


def _improved(run: Run, trial: Trial[_Outcome | None], settings: Settings) -> Resolution | None:
    """None if the run is accurate, or if neither mesh nor steps can be expected to help."""
    error, rtol, of_mesh = run.history.error, run.history.rtol, run.indicator.worst
    if error <= (limit := tolerance(run.system.model)):
        return None
    before = trial.previous.moment if trial.previous and not trial.previous.was_pilot else None
    stalled = before is not None and error > before.history.error / 2
    tightest = (
        1e-10 if run.system.space.position else 1e-12
    )  # round-off in transport allows no more
    tighter = settings.rtol or max(rtol / _tightening(error, of_mesh, limit), tightest)
    steps_may_help = tighter < rtol and not stalled
    # Cells cost little only in a column. Elsewhere a smooth solution gets shorter steps first.
    is_column = run.plan.is_profile and bool(run.system.space.position)
    if is_column or not (steps_may_help and of_mesh < error / 100):
        profiles, tails = (run.indicator, run.estimator.of_profiles), run.estimator.of_tails
        least = 1.7 if stalled and is_column else 1.2 if before else 1.0  # the indicator misleads
        if finer := finer_layout(run.system, profiles, tails, least):
            return None if stalled and trial.number >= 4 else Resolution(finer, tighter)
    return Resolution(trial.layout, tighter) if steps_may_help and of_mesh <= error / 30 else None


def _tightening(error: float, of_mesh: float, limit: float) -> float:
    """What the indicator does not account for has built up over the steps."""
    if of_mesh > 10 * limit:
        return 1
    return (
        2
        if error < 5 * of_mesh
        else min(3 * (error / limit) ** 1.2, error / max(of_mesh, 1e-300), 1e4)
    )


def _warnings(outcome: _Outcome, settings: Settings) -> list[str]:
    system, history = outcome.moment.system, outcome.moment.history
    advice, is_averaged = "", system.model.domain.kind == "mixed" and system.space.layout.refine
    if system.space.layout.upwind:
        advice = cure(system)
    elif switch := advice_on_switch(system.model.reported[history.error_field]):
        advice = switch
    elif outcome.roughness < history.error / 100 and settings.rtol:
        advice = f"The time steps are to blame: leave out --rtol {settings.rtol:g}."
    elif outcome.roughness < history.error / 100 and history.rtol < 1e-10 and not is_averaged:
        advice = "Small errors grow in this model, as they do in chaos. Try a shorter --until."
    elif settings.rtol and history.error < 1000 * settings.rtol:
        of_mesh = cure(system, history.error / tolerance(system.model))
        advice = f"Leave out --rtol {settings.rtol:g}. If that is not enough: {of_mesh}"
    found = accuracy_warning(system, history.error, history.error_field, history.error_time, advice)
    found += [
        f"{name} did not stay non-negative: it fell to {-depth:.1e} of its largest value. "
        + cure(system)
        for name, depth in zip(system.model.names, history.undershoot, strict=True)
        if depth > tolerance(system.model)
    ]
    return history.notes + found + extremes_warning(system, outcome.moment.error_of_extremes)
