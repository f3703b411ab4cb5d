"""What every question goes through: options, ranks, the output folder, and the summary."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import Interrupted, SolveError, suggest
from ...fem.adapt.first_mesh import first_layout
from ...model.meshes.checks import mesh_notes
from ...model.model import Model
from ...model.ranges import Range
from ...model.schema.build import build
from ...model.toml.document import read_document
from ...output.data import Data
from ...output.drawing import DrawingProcess
from ...output.files import Tables, figure_format, files_of, save_data, save_figures, save_summary
from ...output.folder import Folder
from ...output.frames.recorder import Recorder
from ...output.identity import identity
from ...output.progress import Bar, on_terminal
from ...output.result import Result
from ...output.summary import FORMAT, plain
from ...runtime.garbage import seldom_collected
from ...runtime.mpi import SELF, WORLD, on_first, together
from ...runtime.options import as_written, without_effect
from ...runtime.petsc import Comm
from ...runtime.signals import StopRequest, stop_requests
from ...runtime.timing import Timer
from ...solvers.core.settings import Settings, ranks_for
from ...solvers.transient.last_event import timeless_outputs, with_repeating_events
from ...studies.journal import JOURNAL, Journal
from ...studies.scheduler import Scheduler
from .labels import glossary
from .options import Options
from .restart import earlier_result, require_same_command

if TYPE_CHECKING:
    from ...solvers.stability.sequels import Sequels

type ModelLike = Model | str | Path
type Trouble = SolveError | Interrupted

_STUDIES = ("sweep", "sensitivity", "fit")
_LONG_RUN = ("steady", "orbit", "continue", "sweep", "sensitivity")  # those that measure outputs


def model_of(model: ModelLike, options: Options) -> Model:
    for key in options:
        if key not in Options.__annotations__:
            raise TypeError(f"unknown option '{key}'. {suggest(key, Options.__annotations__)}")
    model = model if isinstance(model, Model) else build(read_document(model))
    mesh = {"domain.cells": options.get("cells"), "domain.degree": options.get("degree")}
    given = {key: value for key, value in mesh.items() if value is not None}
    return model.set(given) if given else model


def _path(given: str | Path | None) -> Path | None:
    return None if given is None else Path(given).expanduser()


class Inquiry:
    def __init__(
        self, command: str, model: Model, options: Options, comm: Comm, stop: StopRequest
    ) -> None:
        self.command, self.model, self.options = command, model, options
        self.comm, self.stop, self.timer = comm, stop, Timer()
        self.path, start = _path(options.get("out")), _path(options.get("start_from"))
        self.settings = Settings(
            rtol=options.get("rtol"),
            seed=options.get("seed", 0),
            scheme=options.get("scheme", "auto"),
            assembly=options.get("assembly", "compiled"),
            earlier=None if start is None else earlier_result(start, model, self.path),
            comm=SELF if command in _STUDIES else comm,
        )
        shown = options.get("progress")
        self.bar = Bar(command, comm.rank == 0 and (on_terminal() if shown is None else shown))
        about = {"title": model.title, "command": command, "time_unit": model.time.unit}
        reserved = ("time", "date", "node", "cell", "corner", "cells")
        self.data = Data(about | {"format": FORMAT, "glossary": glossary(model)}, reserved=reserved)
        self.warnings = [*model.notes, *(timeless_outputs(model) if command in _LONG_RUN else ())]
        self.folder: Folder | None = None  # on rank 0 only
        self._plots, self._cleared = options.get("plots", True), False
        self._format = figure_format(options.get("format", "png"))
        self._drawing = DrawingProcess()
        self._sequels: Sequels | None = None

    def open(self) -> None:
        with together(self.comm):
            if self.path is not None and self.comm.rank == 0:
                self.folder = Folder(self.path)
                journal = [JOURNAL] if self.command in _STUDIES else []
                self.folder.require_free(
                    [*files_of(self.command, self._plots, self._format), *journal]
                )
                # Ranks leave no core to spare.
                if self._plots and WORLD.size == 1:
                    self._drawing.start()
        self.protect(*self.model.files)
        if self.model.domain.file is not None:
            self.warnings += on_first(self.comm, lambda: mesh_notes(self.model))

    def begin_after_events(self, spans: list[Range]) -> None:
        """For a question about the long run at many values: single events then only choose it."""
        if (rest := with_repeating_events(self.model)) is not self.model:
            from ...solvers.stability.sequels import Sequels

            self._sequels = Sequels(self.model, spans, self.settings)
            self.model, self.settings = rest, replace(self.settings, earlier=self._sequels)

    def protect(self, *inputs: Path) -> None:
        with together(self.comm):
            if self.folder is not None:
                self.folder.require_apart(inputs)

    def close(self) -> None:
        self.bar.close()
        self._drawing.close()
        if self.folder is not None:
            self.folder.close()

    def clear(self, keep: tuple[str, ...] = ()) -> None:
        """An earlier result goes only once there is something to put in its place."""
        with together(self.comm):
            if self.folder is not None and not self._cleared:
                self.folder.clear(keep)
        self._cleared = True

    def recorder(self, **header: Any) -> Recorder:
        header = {"command": self.command, "model": identity(self.model), **header}
        return Recorder(self.path, self.folder, header)

    def scheduler(self, resume: bool, **study: object) -> Scheduler:
        chosen = {f"--{key}": self.options.get(key) for key in ("rtol", "scheme", "start_from")}
        study = {"the command": self.command, "--seed": self.settings.seed, **chosen, **study}
        entries = identity(self.model) | {key: str(value) for key, value in study.items()}
        with together(self.comm):
            if resume and self.folder is not None:
                require_same_command(self.folder.path, self.command)
            journal = Journal(self.folder, entries, resume)
        return Scheduler(self.comm, journal, self.bar, self.stop)

    def conclude(
        self,
        answer: dict[str, Any],
        resolution: dict[str, Any],
        tables: Tables | None = None,
        trouble: Trouble | None = None,
    ) -> Result:
        """Writes the result. With `trouble`, writes what there is of it, and then raises that."""
        self.bar.close()
        if self._sequels:
            self.warnings += self._sequels.warnings
            resolution["error_estimate"] = max(resolution["error_estimate"], self._sequels.error)
        self.warnings += self._of_ranks(resolution) + self._of_petsc_options()
        summary = self._summary(answer, resolution, trouble)
        result = Result(summary, self.data if self.path is None else None, self.path)
        if self.path is not None:
            try:
                self.clear(keep=(JOURNAL,))
                seconds = on_first(self.comm, lambda: self._write(result, tables or {}, trouble))
                summary["seconds"] = seconds
            except SolveError:
                if trouble is None:  # else the first failure is the one to tell
                    raise
        if isinstance(trouble, SolveError):
            trouble.result = result
        if trouble is not None:
            raise trouble
        return result

    def _of_ranks(self, resolution: dict[str, Any]) -> list[str]:
        busy, size = resolution.get("ranks"), self.settings.comm.size
        if busy is None or busy >= size:
            return []
        parts = "cells" if self.model.domain.kind == "mesh" else "rows of nodes"
        return [
            f"{size - busy} of {size} ranks were idle, since the mesh has too few {parts} to "
            f"share. `mpirun -n {busy}` gives the same result."
        ]

    def _of_petsc_options(self) -> list[str]:
        unread = self.comm.allgather(without_effect())  # in a study, ranks solve other cases
        if names := [name for name in unread[0] if all(name in each for each in unread)]:
            return [
                f"PETSC_OPTIONS: {', '.join(names)} had no effect on this command. "
                "docs/clusters.md lists the options that each solver takes."
            ]
        return []

    def _summary(
        self, answer: dict[str, Any], resolution: dict[str, Any], trouble: Trouble | None
    ) -> dict[str, Any]:
        unfinished = "failed" if isinstance(trouble, SolveError) else "interrupted"
        return {
            "format": FORMAT,
            "command": self.command,
            "status": "done" if trouble is None else unfinished,
            "model": self.model.source,
            "title": self.model.title,
            **({} if trouble is None else {"message": str(trouble)}),
            **{key: value if key == "cases" else plain(value) for key, value in answer.items()},
            "parameters": plain(self.model.report()),
            "resolution": plain(resolution),
            "warnings": list(dict.fromkeys(self.warnings)),
            "seconds": self.timer.seconds(),
        }

    def _write(self, result: Result, tables: Tables, trouble: Trouble | None) -> dict[str, float]:
        folder, summary, hurry = self.folder, result.summary, isinstance(trouble, Interrupted)
        assert folder is not None
        with self.timer.spent_on("output"):
            draws = self._plots and bool(self.data.variables) and not hurry
            if draws:
                self._drawing.begin(summary, self.data, self._format)
            save_data(self.data, tables, folder, hurry)
            summary["seconds"] = self.timer.seconds()
            save_summary(summary, folder)
            if trouble is None:
                folder.remove(JOURNAL)
            if draws:
                save_figures(self._drawing.pictures(result, self._format), folder, self._format)
                summary["seconds"] = self.timer.seconds()
                save_summary(summary, folder)
        return summary["seconds"]


def _ranks(command: str, model: Model, options: Options) -> Comm:
    if command in _STUDIES or WORLD.size == 1:
        return WORLD
    if command == "dispersion":
        return SELF
    return ranks_for(model, first_layout(model), options.get("split", False))


def ask(command: str, model: Model, options: Options, work: Callable[[Inquiry], Result]) -> Result:
    """On all ranks if they can share the work; else rank 0 answers for all."""
    comm = _ranks(command, model, options)

    def answer() -> Result:
        inquiry = Inquiry(command, model, options, comm, stop)
        try:
            inquiry.open()
            # Trial states overflow now and then. Every result is checked for being finite.
            with np.errstate(all="ignore"):
                return work(inquiry)
        finally:
            inquiry.close()

    with stop_requests(command == "run" or command in _STUDIES) as stop, seldom_collected():
        try:
            return answer() if comm is WORLD else on_first(WORLD, answer)
        except Interrupted as error:
            error.status = 128 + (stop.signal or 2)
            raise
        except SolveError as error:
            if (written := as_written()) and "PETSC_OPTIONS" not in str(error):
                error.args = (
                    f"{error}\nFirst try without PETSC_OPTIONS, which holds '{written}'.",
                )
            raise
