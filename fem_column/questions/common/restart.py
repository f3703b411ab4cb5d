"""Taking up an earlier result: to go on with it, or as initial data."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model.model import Model
from ...output.frames.reader import FrameReader
from ...output.identity import differences, identity
from ...output.summary import read_summary
from ...solvers.core.settings import Earlier, Settings
from ...solvers.transient.checkpoint import Checkpoint
from ...studies.journal import JOURNAL
from .options import Options


@dataclass(frozen=True)
class Resumption:
    checkpoint: Checkpoint
    settings: Settings
    header: dict[str, Any]  # how the run was started


def earlier_result(folder: Path, model: Model, out: Path | None) -> Earlier:
    place = f"--start-from {folder}"
    if out is not None and folder.resolve() == out.resolve():
        raise InputError(f"{place}: is also --out, and would be overwritten. Choose another --out.")
    if not FrameReader.exists(folder):
        raise InputError(
            f"{place}: holds no fields. Give the --out folder of `run`, `steady` or `orbit`."
        )
    earlier = FrameReader(folder).earlier()
    if not set(earlier.names) & set(model.names):
        raise InputError(
            f"{place}: has {', '.join(earlier.names)}, and the model has none of them. "
            "Give the result of a model with the same fields."
        )
    return earlier


def require_same_command(path: Path, command: str) -> None:
    """Whoever resumes means to keep what the folder holds, so it must not be replaced."""
    found = command
    if FrameReader.exists(path):
        found = FrameReader(path).header["command"]
    elif (path / "summary.json").exists():
        found = read_summary(path).get("command", command)
    elif (path / JOURNAL).exists() and command == "run":
        found = "sweep`, `sensitivity` or `fit"
    if found != command:
        raise InputError(
            f"--resume: {path} holds the result of `{found}`, which `{command}` would replace. "
            "Choose another --out, or leave out --resume to replace it."
        )


def resumption(path: Path, model: Model, options: Options, settings: Settings) -> Resumption:
    stored = FrameReader(path)
    header = stored.header
    _require_same_run(path, header, model, options)
    # The initial data are needed again only if the mesh proves too coarse.
    earlier, source = settings.earlier, header["start_from"]
    if not source:
        earlier = None
    elif earlier is None and FrameReader.exists(Path(source)):
        earlier = FrameReader(Path(source)).earlier()
    settings = replace(
        settings,
        seed=header["seed"],
        rtol=header["rtol"],
        scheme=options.get("scheme") or header["scheme"],
        earlier=earlier,
    )
    checkpoint = replace(stored.checkpoint(), repeatable=bool(earlier) or not source)
    return Resumption(checkpoint, settings, header)


def _require_same_run(path: Path, header: dict[str, Any], model: Model, options: Options) -> None:
    if header["command"] != "run":
        raise InputError(
            f"--resume: {path} holds the result of `{header['command']}`. "
            "To start from it, use --start-from with another --out."
        )
    given = {key: options.get(key) for key in ("seed", "rtol") if options.get(key) is not None}
    before = {f"--{key}": str(header[key]) for key in given if header[key] is not None}
    now = {f"--{key}": str(value) for key, value in given.items()}
    if options.get("start_from") and not header["start_from"]:
        now["--start-from"] = str(options["start_from"])
    if changes := differences(header["model"] | before, identity(model) | now):
        raise InputError(
            f"--resume: the model has changed since {path} was written: {'; '.join(changes)}. "
            "Give the same file and options as then, or begin a new run from that state with "
            f"--start-from {path} and another --out."
        )
