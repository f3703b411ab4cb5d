"""What every question goes through: options, ranks, the output folder, and the summary."""

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, Interrupted, SolveError, suggest
from ..fem.grading import first_layout
from ..fem.parallel import SELF, WORLD, on_first, together
from ..fem.stack import Comm
from ..model.build import build
from ..model.document import read_document
from ..model.model import Model
from ..output import figures
from ..output.data import Data, as_csv
from ..output.folder import FRAMES, Folder
from ..output.identity import identity
from ..output.progress import Bar, on_terminal
from ..output.recorder import Recorder
from ..output.result import Result
from ..output.stored import Stored
from ..output.summary import FORMAT, as_json, plain
from ..solvers.clock import Clock
from ..solvers.settings import Earlier, Settings, ranks_for
from ..studies.journal import JOURNAL, Journal
from ..studies.team import Team
from .options import Options
from .signals import StopRequest, stop_requests

type ModelLike = Model | str | Path

_STUDIES = ("sweep", "sensitivity", "fit")
_FIELDS = ("fields.xdmf", FRAMES)
_FILES = {
    "run": (*_FIELDS, "means.csv"),
    "steady": (*_FIELDS, "means.csv", "profiles.csv"),
    "threshold": ("threshold.csv",),
    "continue": ("branches.csv", "cycles.csv"),
    "orbit": (*_FIELDS, "means.csv"),
    "dispersion": ("dispersion.csv", "neutral_curve.csv"),
    "sweep": (JOURNAL, "cases.csv"),
    "sensitivity": (JOURNAL, "cases.csv", "indices.csv"),
    "fit": (JOURNAL, "fit.csv", "fitted.toml"),
}


def model_of(model: ModelLike, options: Options) -> Model:
    for key in options:
        if key not in Options.__annotations__:
            raise TypeError(f"unknown option '{key}'. {suggest(key, Options.__annotations__)}")
    model = model if isinstance(model, Model) else build(read_document(model))
    mesh = {
        f"domain.{key}": options.get(key)
        for key in ("cells", "degree")
        if options.get(key) is not None
    }
    return model.set(mesh) if mesh else model


def earlier_result(folder: Path, model: Model, out: Path | None) -> Earlier:
    if out is not None and folder.resolve() == out.resolve():
        raise InputError(
            f"--start-from {folder}: is also --out, and would be overwritten. Choose another --out."
        )
    if not Stored.exists(folder):
        raise InputError(
            f"--start-from {folder}: holds no fields. Give the --out folder of `run`, `steady` or `orbit`."
        )
    earlier = Stored(folder).earlier()
    if not set(earlier.names) & set(model.names):
        raise InputError(
            f"--start-from {folder}: has {', '.join(earlier.names)}, and the model has none of them."
        )
    return earlier


class Inquiry:
    def __init__(
        self, command: str, model: Model, options: Options, comm: Comm, stop: StopRequest
    ) -> None:
        self.command, self.model, self.options, self.comm, self.stop = (
            command,
            model,
            options,
            comm,
            stop,
        )
        self.clock = Clock()
        out, start = options.get("out"), options.get("start_from")
        self.path = None if out is None else Path(out).expanduser()
        self.settings = Settings(
            rtol=options.get("rtol"), seed=options.get("seed", 0), scheme=options.get("scheme", "auto"),
            earlier=None if start is None else earlier_result(Path(start), model, self.path),
            comm=SELF if command in _STUDIES else comm,
        )  # fmt: skip
        shown = options.get("progress")
        self.bar = Bar(command, comm.rank == 0 and (on_terminal() if shown is None else shown))
        self.data = Data({"title": model.title, "command": command, "format": FORMAT})
        self.data.reserved = ("time", "date", "node", "cell", "corner", "cells")
        self.warnings = list(model.notes)
        self.folder: Folder | None = None
        self._cleared = False

    def open(self) -> None:
        with together(self.comm):
            if self.path is not None and self.comm.rank == 0:
                self.folder = Folder(self.path)
                drawn = [f"{name}.png" for name in figures.NAMES[self.command]] * self.options.get(
                    "plots", True
                )
                self.folder.require_free(
                    ["summary.json", "result.nc", *_FILES[self.command], *drawn]
                )

    def close(self) -> None:
        self.bar.close()
        if self.folder is not None:
            self.folder.close()

    def clear(self, keep: tuple[str, ...] = ()) -> None:
        """An earlier result goes only once there is something to put in its place."""
        with together(self.comm):
            if self.folder is not None and not self._cleared:
                self.folder.clear(keep)
        self._cleared = True

    def recorder(self, **header: Any) -> Recorder:
        return Recorder(
            self.path,
            self.folder,
            {"command": self.command, "model": identity(self.model), **header},
        )

    def team(self, resume: bool, **study: object) -> Team:
        chosen = {f"--{key}": self.options.get(key) for key in ("rtol", "scheme", "start_from")}
        study = {"the command": self.command, "--seed": self.settings.seed, **chosen, **study}
        with together(self.comm):
            journal = Journal(
                self.folder, identity(self.model) | {k: str(v) for k, v in study.items()}, resume
            )
        return Team(self.comm, journal, self.bar, self.stop)

    def conclude(
        self,
        answer: dict[str, Any],
        resolution: dict[str, Any],
        tables: Mapping[str, Mapping[str, Any]] | None = None,
        trouble: SolveError | Interrupted | None = None,
    ) -> Result:
        """Writes the result. With `trouble`, what there is of it is written before that is raised."""
        self.bar.close()
        status = (
            "done"
            if trouble is None
            else "failed"
            if isinstance(trouble, SolveError)
            else "interrupted"
        )
        summary = {
            "format": FORMAT, "command": self.command, "status": status, "model": self.model.source,
            "title": self.model.title, **({} if trouble is None else {"message": str(trouble)}),
            **{key: value if key == "cases" else plain(value) for key, value in answer.items()},
            "parameters": plain(self.model.report()), "resolution": plain(resolution),
            "warnings": list(dict.fromkeys(self.warnings)), "seconds": self.clock.seconds(),
        }  # fmt: skip
        result = Result(summary, self.data if self.path is None else None, self.path)
        if self.path is not None:
            self.clear()
            try:
                summary["seconds"] = on_first(
                    self.comm, lambda: self._write(result, tables or {}, trouble)
                )
            except SolveError:
                if trouble is None:  # else the first failure is the one to tell
                    raise
        if isinstance(trouble, SolveError):
            trouble.result = result
        if trouble is not None:
            raise trouble
        return result

    def _write(
        self, result: Result, tables: Mapping[str, Mapping[str, Any]], trouble: object
    ) -> dict[str, float]:
        folder = self.folder
        assert folder is not None
        with self.clock.spent_on("output"):
            for name, columns in tables.items():
                folder.write(name, as_csv(columns))
            # A queue allows only seconds after its signal. The frames are there already.
            brief = isinstance(trouble, Interrupted) and self.data.size > 50_000_000
            if self.data.variables and not brief:
                self.data.write(folder, "result.nc")
            result.summary["seconds"] = self.clock.seconds()
            folder.write("summary.json", as_json(result.summary))
            if trouble is None:
                folder.remove(JOURNAL)
            if (
                self.options.get("plots", True)
                and self.data.variables
                and not isinstance(trouble, Interrupted)
            ):
                save_figures(result, folder)
                result.summary["seconds"] = self.clock.seconds()
                folder.write("summary.json", as_json(result.summary))
        return result.summary["seconds"]


def save_figures(result: Result, folder: Folder) -> list[Path]:
    paths = []
    for name, figure in result.figures().items():
        figure.savefig(image := io.BytesIO(), format="png")
        paths.append(folder.write(f"{name}.png", image.getvalue()))
    return paths


def ask(command: str, model: Model, options: Options, work: Callable[[Inquiry], Result]) -> Result:
    """On all ranks if they can share the work; else rank 0 answers for all."""
    comm = WORLD
    if command not in _STUDIES and WORLD.size > 1:
        comm = (
            SELF
            if command == "dispersion"
            else ranks_for(model, first_layout(model), options.get("split", False))
        )

    def answer() -> Result:
        inquiry = Inquiry(command, model, options, comm, stop)
        try:
            inquiry.open()
            # Trial states overflow now and then. Every result is checked for being finite.
            with np.errstate(all="ignore"):
                return work(inquiry)
        finally:
            inquiry.close()

    with stop_requests(command == "run" or command in _STUDIES) as stop:
        try:
            return answer() if comm is WORLD else on_first(WORLD, answer)
        except Interrupted as error:
            error.status = 128 + (stop.signal or 2)
            raise
