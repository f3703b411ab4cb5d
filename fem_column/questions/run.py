"""What happens in time."""

import math
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, Interrupted, SolveError
from ..fem.measures.statistics import by_section, measure
from ..limits import FRAMES as MOST_FRAMES
from ..model.model import Model
from ..output.frames.reader import FrameReader
from ..output.frames.recorder import Recorder
from ..output.result import Result
from ..runtime.mpi import together
from ..solvers.core.estimates import resolution_of
from ..solvers.transient.budget import budget_of
from ..solvers.transient.checkpoint import Checkpoint, RunState
from ..solvers.transient.means import bloom_measures
from ..solvers.transient.simulation import simulate
from .common.inquiry import Inquiry, ModelLike, Trouble, ask, model_of
from .common.labels import means_table, undefined_outputs
from .common.monitor import Monitor
from .common.options import Options
from .common.restart import require_same_command, resumption

_INSTANT = 1e-11  # of the whole run


def run(
    model: ModelLike,
    *,
    until: float | None = None,
    every: float | None = None,
    resume: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Integrate from the initial data, with output every so often and at the end.

    With `resume`, go on from the last checkpoint in the folder `out`.
    """
    for flag, value in (("--until", until), ("--every", every)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag}: expected a positive number, found {value}.")

    def work(inquiry: Inquiry) -> Result:
        checkpoint, before = _resumed(inquiry) if resume else (None, {})
        schedule = _schedule(inquiry.model, until, every, before)
        times = output_times(inquiry.model, schedule["until"], schedule["every"])
        if checkpoint and checkpoint.t > times[-1] * (1 + _INSTANT):
            raise InputError(
                f"--resume: {inquiry.path} has reached t = {checkpoint.t:g} already. "
                "Give a later --until."
            )
        recorder = inquiry.recorder(**schedule, **_origin(inquiry, before))
        moment, trouble = _integrate(inquiry, recorder, times, checkpoint)
        with inquiry.timer.spent_on("output"):
            return _conclude(inquiry, moment, recorder, trouble)

    return ask("run", model_of(model, options), options, work)


def output_times(model: Model, until: float | None, every: float | None) -> FloatArray:
    schedule = _schedule(model, until, every, {})
    end, step = schedule["until"], schedule["every"]
    if end / step > MOST_FRAMES:
        raise InputError(
            f"{model.source}: time.every: gives more than {MOST_FRAMES:,} outputs. "
            "Raise it, or --every."
        )
    count = max(math.ceil(end / step - 1e-9), 1)
    # Rounded, so that the third output of every 0.1 is at 0.3.
    return np.array([*(float(f"{k * step:.15g}") for k in range(count)), end], float)


def _schedule(
    model: Model, until: float | None, every: float | None, before: dict[str, Any]
) -> dict[str, Any]:
    """What a resumed run was asked for holds, unless the file has been changed since."""
    written = (model.time.end, model.time.every)
    end, step = (None if part is None else model.number(part) for part in written)
    if before:
        until = until or (before["until"] if end == before["written"][0] else None)
        every = every or (before["every"] if step == before["written"][1] else None)
    until = until or end
    if until is None:
        raise InputError(
            f"{model.source}: time.end: missing. Add it under [time], or give --until."
        )
    every = every or step or until / 100
    return {"until": float(until), "every": float(every), "written": [end, step]}


def _origin(inquiry: Inquiry, before: dict[str, Any]) -> dict[str, Any]:
    """What it takes, beside the model, to repeat the run."""
    settings, source = inquiry.settings, inquiry.options.get("start_from")
    folder = str(Path(source).expanduser().absolute()) if source else before.get("start_from")
    return {
        "seed": int(settings.seed),
        "rtol": settings.rtol,
        "scheme": settings.scheme,
        "start_from": folder,
    }


def _resumed(inquiry: Inquiry) -> tuple[Checkpoint | None, dict[str, Any]]:
    """The last checkpoint, and how the run that wrote it was started."""
    path = inquiry.path
    if path is None:
        raise InputError("--resume: needs the --out folder of the run to continue.")
    if not FrameReader.exists(path):
        with together(inquiry.comm):
            require_same_command(path, "run")
        inquiry.warnings.append(
            f"{path} holds no checkpoint, so the run started from the beginning."
        )
        return None, {}
    with together(inquiry.comm):
        found = resumption(path, inquiry.model, inquiry.options, inquiry.settings)
    inquiry.settings = found.settings
    return found.checkpoint, found.header


def _integrate(
    inquiry: Inquiry, recorder: Recorder, times: FloatArray, checkpoint: Checkpoint | None
) -> tuple[RunState, Trouble | None]:
    """The last moment, and what kept the run from its end."""
    monitor = Monitor(inquiry, recorder, times)
    trouble: Trouble | None
    try:
        moment, warnings = simulate(
            inquiry.model, times, inquiry.settings, monitor, inquiry.timer, checkpoint
        )
        trouble = monitor.write_error
    except Exception as error:
        if monitor.last is None and inquiry.stop():  # Ctrl-C also ends a compiler at work
            raise Interrupted("Interrupted before the run began.") from error
        if monitor.last is None or not isinstance(error, SolveError):
            raise
        moment, warnings, trouble = monitor.last, [], error
    inquiry.warnings += warnings
    if checkpoint and not monitor.resumed:
        inquiry.warnings.append(
            "The resumed run was not accurate enough, so it was repeated from the beginning."
        )
    try:
        with inquiry.timer.spent_on("output"):
            recorder.flush()
            if trouble is None and moment.t < times[-1] * (1 - _INSTANT):
                monitor.checkpoint(moment)
                saved = " A checkpoint is written: add --resume to go on." if inquiry.path else ""
                trouble = Interrupted(f"Interrupted at t = {moment.t:.6g} of {times[-1]:g}.{saved}")
    except SolveError as error:
        trouble = trouble or error
    return moment, trouble


def _conclude(
    inquiry: Inquiry, moment: RunState, recorder: Recorder, trouble: Trouble | None
) -> Result:
    model, system, history = inquiry.model, moment.system, moment.history
    fields = measure(system, moment.t, moment.u)
    for field in model.fields:
        if field.bloom is not None:
            spells = history.blooms.get(field.name, [])
            fields[field.name]["bloom"] = bloom_measures(model.number(field.bloom), spells)
    resolution = resolution_of(
        system,
        history.error,
        error_of_extremes=moment.error_of_extremes,
        rtol=history.rtol,
        steps=history.steps,
        scheme=", ".join(history.schemes),
    )
    if "matrix" in vars(system):  # explicit steps never build it
        resolution |= system.matrix.report()
    recorder.into(inquiry.data)
    times, means = recorder.means()
    table = means_table(model, times, means)
    inquiry.warnings += undefined_outputs(model, fields)
    answer = {"time": moment.t, **by_section(model, fields), "budget": budget_of(moment)}
    return inquiry.conclude(answer, resolution, {"means.csv": table}, trouble)
