"""The files of a finished command: which there are, and the order in which they are written."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from . import figures
from .data import Data
from .folder import FRAMES, INDEX, Folder
from .summary import as_json
from .table import as_csv

type Tables = Mapping[str, Mapping[str, Any]]  # columns by name, for each CSV file

_OWN_FILES = {
    "run": (INDEX, FRAMES, "means.csv"),
    "steady": (INDEX, FRAMES, "means.csv", "profiles.csv", "sidebands.csv"),
    "threshold": ("threshold.csv", "curves.csv"),
    "continue": (
        *("branches.csv", "states.csv", "curves.csv"),
        *("cycles.csv", "cycle_branches.csv", "cycle_points.csv"),
        *("bands.csv", "balloon.csv", "stable_region.csv"),
    ),
    "orbit": (INDEX, FRAMES, "means.csv"),
    "dispersion": ("dispersion.csv", "neutral_curve.csv", "curves.csv"),
    "sweep": ("cases.csv",),
    "sensitivity": ("cases.csv", "indices.csv"),
    "fit": ("fit.csv", "fitted.toml"),
}
_FORMATS = ("png", "pdf", "svg")
_SLOW_TO_WRITE = 50_000_000  # bytes


def figure_format(form: str) -> str:
    if form not in _FORMATS:
        raise InputError(f"--format: unknown choice '{form}'. {suggest(form, _FORMATS)}")
    return form


def files_of(command: str, plots: bool, form: str) -> list[str]:
    """All that a command may write, so that its folder can be checked before the solve."""
    drawn = [f"{name}.{form}" for name in figures.NAMES[command]] if plots else []
    return ["summary.json", "result.nc", *_OWN_FILES[command], *drawn]


def save_data(data: Data, tables: Tables, folder: Folder, hurry: bool) -> None:
    """A queue allows only seconds after its signal. In a `hurry`, the frames have to do."""
    for name, columns in tables.items():
        folder.write(name, as_csv(columns))
    if data.variables and not (hurry and data.size > _SLOW_TO_WRITE):
        data.write(folder, "result.nc")


def save_summary(summary: dict[str, Any], folder: Folder) -> None:
    folder.write("summary.json", as_json(summary))


def save_figures(pictures: Mapping[str, bytes], folder: Folder, form: str) -> list[Path]:
    return [folder.write(f"{name}.{form}", picture) for name, picture in pictures.items()]
