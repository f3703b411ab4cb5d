"""Reading the frames of a result folder. Every file of frames is also a checkpoint."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..fem.space import Layout
from ..fem.transfer import Snapshot
from ..solvers.ledger import Checkpoint, Ledger
from ..solvers.settings import Earlier
from .folder import FRAMES
from .summary import FORMAT, require_known_format


@dataclass(frozen=True)
class Frame:
    time: float
    means: list[float]
    file: str
    group: str


def header_of(layout: Layout, **entries: Any) -> dict[str, Any]:
    """What `mesh.h5` says of the frames beside it."""
    lists = {
        key: {axis: along.tolist() for axis, along in getattr(layout, key).items()}
        for key in ("edges", "corners")
    }
    return {"format": FORMAT, "degree": layout.degree, "refine": layout.refine, **lists, **entries}


def _opened(path: Path) -> Any:
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error}). Remove it if it is damaged.") from None


class Stored:
    def __init__(self, folder: Path) -> None:
        self.folder = folder / FRAMES
        with _opened(self.folder / "mesh.h5") as file:
            self.header: dict[str, Any] = json.loads(file.attrs["header"])
        require_known_format(self.header["format"], folder)

    @staticmethod
    def exists(folder: Path) -> bool:
        return all((folder / FRAMES / name).is_file() for name in ("mesh.h5", "000000.h5"))

    def _contents(self, name: str) -> tuple[list[Frame], dict[str, Any] | None]:
        with _opened(self.folder / name) as file:
            notes = json.loads(file.attrs["notes"])
        return [Frame(*entry, name, group) for group, entry in notes["frames"].items()], notes[
            "ledger"
        ]

    @cached_property
    def frames(self) -> list[Frame]:
        frames: list[Frame] = []
        # Each file is named for its first frame, so a gap ends the series.
        while (self.folder / (name := f"{len(frames):06d}.h5")).is_file():
            frames += self._contents(name)[0]
        return frames

    def read(self, frame: Frame, names: list[str], start: int, stop: int) -> FloatArray:
        with _opened(self.folder / frame.file) as file:
            return np.array([file[frame.group][name][start:stop] for name in names])

    def mesh(self) -> tuple[FloatArray, IntArray]:
        """Points as (x, depth), and sub-cells."""
        with _opened(self.folder / "mesh.h5") as file:
            return file["points"][:, :2] * [1, -1] + 0.0, file["cells"][:]

    def _snapshot(self, frame: Frame) -> Snapshot:
        header = self.header
        edges, corners = (
            {axis: np.array(along) for axis, along in header[key].items()}
            for key in ("edges", "corners")
        )
        return Snapshot(
            Layout(header["degree"], edges, header["refine"], corners),
            lambda start, stop: self.read(frame, header["fields"], start, stop),
            header["lengths"],
            self.mesh if header["kind"] == "mesh" else None,
        )

    def _newest(self) -> Frame:
        between = (
            self._contents("checkpoint.h5")[0] if (self.folder / "checkpoint.h5").is_file() else []
        )
        return max([self.frames[-1], *between], key=lambda frame: frame.time)

    def checkpoint(self) -> Checkpoint:
        frame = self._newest()
        ledger = self._contents(frame.file)[1]
        assert ledger is not None
        return Checkpoint(frame.time, self._snapshot(frame), Ledger(**ledger))

    def earlier(self) -> Earlier:
        return Earlier(tuple(self.header["fields"]), self._snapshot(self._newest()))
