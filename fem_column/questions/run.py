"""What happens in time."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, Interrupted, SolveError
from ..fem.measures import measure
from ..fem.parallel import largest
from ..fem.system import System
from ..limits import FRAMES as MOST_FRAMES
from ..model.model import Model
from ..output.folder import FRAMES
from ..output.identity import differences, identity
from ..output.recorder import Recorder
from ..output.result import Result
from ..output.stored import Stored
from ..solvers.accuracy import resolution_of
from ..solvers.ledger import Checkpoint, Moment, budget_of
from ..solvers.settings import describe
from ..solvers.simulation import simulate
from ..solvers.trace import bloom_measures
from .inquiry import Inquiry, ModelLike, ask, earlier_result, model_of
from .options import Options


def run(
    model: ModelLike,
    *,
    until: float | None = None,
    every: float | None = None,
    resume: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Integrate from the initial data, with output every so often and at the end."""
    for flag, value in (("--until", until), ("--every", every)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag}: expected a positive number, found {value}.")
    return ask(
        "run",
        model_of(model, options),
        options,
        lambda inquiry: _run(inquiry, until, every, resume),
    )


def output_times(model: Model, until: float | None, every: float | None) -> FloatArray:
    if until is None and model.time.end is None:
        raise InputError(
            f"{model.source}: time.end: missing. Add it under [time], or give --until."
        )
    end = until or model.number(model.time.end)  # type: ignore[arg-type]
    every = every or (model.number(model.time.every) if model.time.every else end / 100)
    if end / every > MOST_FRAMES:
        raise InputError(
            f"{model.source}: time.every: gives more than {MOST_FRAMES:,} outputs. Raise it, or --every."
        )
    # Rounded, so that the third output of every 0.1 is at 0.3.
    steps = [float(f"{k * every:.15g}") for k in range(max(math.ceil(end / every - 1e-9), 1))]
    return np.array([*steps, end], float)


class _Follower:
    def __init__(self, inquiry: Inquiry, recorder: Recorder, end: float) -> None:
        self.inquiry, self.recorder, self.end = inquiry, recorder, end
        self.last: Moment | None = None

    def begin(self, system: System, resumed: bool) -> None:
        self.inquiry.clear(keep=("fields.xdmf", FRAMES) * resumed)
        self.inquiry.bar.label = f"run on {describe(system.model, system.space.layout)}"
        self.recorder.begin(system, resumed)

    def frame(self, moment: Moment) -> None:
        self.last = replace(moment, u=moment.u.copy())
        self.recorder.add(moment.t, moment.u, moment.ledger)

    def progress(self, t: float) -> bool:
        self.inquiry.bar(t, self.end)
        with self.inquiry.clock.spent_on("output"):
            self.recorder.tick()
        return bool(largest(self.inquiry.comm, float(self.inquiry.stop())))


def _resumed(inquiry: Inquiry) -> tuple[Checkpoint | None, dict[str, Any]]:
    """The last checkpoint, and how the run that wrote it was started."""
    path, options = inquiry.path, inquiry.options
    if path is None:
        raise InputError("--resume: needs the --out folder of the run to continue.")
    if not Stored.exists(path):
        inquiry.warnings.append(
            f"{path} holds no checkpoint, so the run started from the beginning."
        )
        return None, {}
    stored = Stored(path)
    header = stored.header
    if header["command"] != "run":
        raise InputError(
            f"--resume: {path} holds the result of `{header['command']}`. To start from it, use --start-from."
        )
    checkpoint, changes = stored.checkpoint(), differences(header["model"], identity(inquiry.model))
    changes += [
        f"--{key} was {header[key]} and is {options.get(key)}"
        for key in ("seed", "rtol")
        if options.get(key) is not None and options.get(key) != header[key]
    ]
    if changes:
        raise InputError(
            f"--resume: the model has changed since {path} was written: {'; '.join(changes)}. Give the same "
            f"file and options as then, or begin a new run from that state with --start-from {path}."
        )
    earlier = inquiry.settings.earlier
    if earlier is None and header["start_from"] and Stored.exists(Path(header["start_from"])):
        earlier = earlier_result(Path(header["start_from"]), inquiry.model, path)
    inquiry.settings = replace(
        inquiry.settings, seed=header["seed"], rtol=header["rtol"], earlier=earlier,
        scheme=options.get("scheme") or header["scheme"],
    )  # fmt: skip
    return replace(checkpoint, repeatable=bool(earlier) or not header["start_from"]), header


def _run(inquiry: Inquiry, until: float | None, every: float | None, resume: bool) -> Result:
    model, time = inquiry.model, inquiry.model.time
    checkpoint, before = _resumed(inquiry) if resume else (None, {})
    written = [part and model.number(part) for part in (time.end, time.every)]
    if before:  # what was asked for then holds, unless the file has been changed since
        until = until or (before["until"] if written[0] == before["written"][0] else None)
        every = every or (before["every"] if written[1] == before["written"][1] else None)
    times, settings = output_times(model, until, every), inquiry.settings
    if checkpoint and checkpoint.t > times[-1] * (1 + 1e-11):
        raise InputError(
            f"--resume: {inquiry.path} has reached t = {checkpoint.t:g} already. Give a later --until."
        )
    source = inquiry.options.get("start_from")
    recorder = inquiry.recorder(
        until=times[-1], every=every or written[1] or times[-1] / 100, written=written,
        seed=settings.seed, rtol=settings.rtol, scheme=settings.scheme,
        start_from=str(Path(source).absolute()) if source else before.get("start_from"),
    )  # fmt: skip
    follower = _Follower(inquiry, recorder, float(times[-1]))
    trouble: SolveError | Interrupted | None = None
    try:
        moment, warnings = simulate(model, times, settings, follower, inquiry.clock, checkpoint)
        inquiry.warnings += warnings
    except SolveError as error:
        if follower.last is None:
            raise
        moment, trouble = follower.last, error
    with inquiry.clock.spent_on("output"):
        if trouble is None and moment.t < times[-1] * (1 - 1e-11):
            recorder.checkpoint(moment.t, moment.u, moment.ledger)
            saved = " A checkpoint is written: add --resume to go on." if inquiry.path else ""
            trouble = Interrupted(f"Interrupted at t = {moment.t:.6g} of {times[-1]:g}.{saved}")
        try:
            recorder.flush()
        except SolveError as error:
            trouble = trouble or error
        if inquiry.path is not None and not recorder.frames:
            raise trouble or AssertionError("no frame was written")
        recorder.into(inquiry.data)
        return _conclude(inquiry, moment, recorder, trouble)


def _conclude(
    inquiry: Inquiry, moment: Moment, recorder: Recorder, trouble: SolveError | Interrupted | None
) -> Result:
    model, system, ledger = inquiry.model, moment.system, moment.ledger
    fields = measure(system, moment.t, moment.u)
    for field in model.fields:
        if field.bloom is not None:
            fields[field.name]["bloom"] = bloom_measures(
                model.number(field.bloom), ledger.blooms.get(field.name, [])
            )
    resolution = resolution_of(
        system, ledger.error, rtol=ledger.rtol, steps=ledger.steps, scheme=", ".join(ledger.schemes)
    )
    if "linear" in system.__dict__:
        resolution |= system.linear.report()
    times, means = recorder.means()
    table = {
        "time" + "_" * ("time" in model.names): times,
        **dict(zip(model.names, means, strict=True)),
    }
    answer = {"time": moment.t, "fields": fields, "budget": budget_of(moment)}
    return inquiry.conclude(answer, resolution, {"means.csv": table}, trouble)
