"""The options that all questions share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict


class Options(TypedDict, total=False):
    out: str | Path | None  # the folder to write to; without one, nothing is written
    plots: bool  # whether that folder gets figures
    format: str  # of those: png, pdf or svg
    cells: int | str | Sequence[int] | None
    degree: int | None
    rtol: float | None
    seed: int
    scheme: str
    assembly: str
    split: bool
    start_from: str | Path | None
    progress: bool | None  # by default, on a terminal
