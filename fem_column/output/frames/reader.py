"""Reading the frames of a result folder. Every file of frames is also a checkpoint."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ...fem.mesh.space import Layout
from ...fem.transfer import Snapshot
from ...solvers.core.settings import Earlier
from ...solvers.transient.checkpoint import Checkpoint, History
from ..folder import FRAMES
from ..summary import FORMAT, require_known_format
from .xdmf import dataset_of

MESH, CHECKPOINT = "mesh.h5", "checkpoint.h5"
STATE = "state"  # the group with the last frame of a file at the nodes of a grid that moves
_PART = 2**20  # nodes that are copied at once


@dataclass(frozen=True)
class Frame:
    time: float
    means: list[float]
    file: str
    group: str  # the number of frames before it


def file_of(first: int) -> str:
    """Each file is named for its first frame, so a gap ends the series."""
    return f"{first:06d}.h5"


def header_of(layout: Layout, **entries: Any) -> dict[str, Any]:
    """What `mesh.h5` says of the frames beside it."""
    return {
        "format": FORMAT,
        "degree": layout.degree,
        "refine": layout.refine,
        "edges": {axis: along.tolist() for axis, along in layout.edges.items()},
        "corners": {axis: along.tolist() for axis, along in layout.corners.items()},
        "tracked": layout.tracked.tolist(),
        "upwind": layout.upwind,
        "marks": [cells.tolist() for cells in layout.marks],
        **entries,
    }


def _layout_of(header: dict[str, Any]) -> Layout:
    edges = {axis: np.array(along) for axis, along in header["edges"].items()}
    corners = {axis: np.array(along) for axis, along in header["corners"].items()}
    return Layout(
        header["degree"],
        edges,
        header["refine"],
        corners,
        np.array(header.get("tracked", [])),
        header.get("upwind", False),
        tuple(np.array(cells) for cells in header.get("marks", [])),
    )


class FrameReader:
    def __init__(self, folder: Path) -> None:
        self.folder = folder / FRAMES
        with self._opened(MESH) as file:
            self.header: dict[str, Any] = json.loads(file.attrs["header"])

    @staticmethod
    def exists(folder: Path) -> bool:
        return all((folder / FRAMES / name).is_file() for name in (MESH, file_of(0)))

    @contextmanager
    def _opened(self, name: str) -> Iterator[Any]:
        import h5py

        path = self.folder / name
        try:
            with h5py.File(path, "r", locking=False) as file:
                require_known_format(file.attrs["format"], path)
                yield file
        except (OSError, KeyError, json.JSONDecodeError) as error:
            raise InputError(
                f"{path}: cannot be read ({error}). If it is damaged, remove it: "
                "what was written before it can still be used."
            ) from None

    def _notes(self, name: str) -> dict[str, Any]:
        with self._opened(name) as file:
            return json.loads(file.attrs["notes"])

    def _frames_in(self, name: str) -> list[Frame]:
        entries = self._notes(name)["frames"]
        return [Frame(t, means, name, group) for group, (t, means) in entries.items()]

    @cached_property
    def frames(self) -> list[Frame]:
        frames: list[Frame] = []
        while (self.folder / file_of(len(frames))).is_file():
            frames += self._frames_in(file_of(len(frames)))
        return frames

    @cached_property
    def newest(self) -> Frame:
        """The state between frames counts only if it follows directly on the last of them."""
        if (self.folder / CHECKPOINT).is_file():
            (between,) = self._frames_in(CHECKPOINT)
            if between.group == str(len(self.frames)) and between.time > self.frames[-1].time:
                return between
        return self.frames[-1]

    def mesh(self) -> tuple[FloatArray, IntArray]:
        """Points as (x, depth), and sub-cells."""
        with self._opened(MESH) as file:
            return file["points"][:, :2] * [1, -1] + 0.0, file["cells"][:]

    def checkpoint(self) -> Checkpoint:
        history = History(**self._notes(self.newest.file)["ledger"])
        return Checkpoint(self.newest.time, self._snapshot(self.newest), history)

    def earlier(self) -> Earlier:
        snapshot = self._snapshot(self.newest)
        if edges := self._notes(self.newest.file).get("edges"):
            layout = Layout(snapshot.layout.degree, snapshot.layout.edges | {"z": np.array(edges)})
            snapshot = replace(snapshot, layout=layout)
        return Earlier(tuple(self.header["fields"]), snapshot)

    def _snapshot(self, frame: Frame) -> Snapshot:
        """Of the last frame of a file."""
        header, group = self.header, STATE if "edges" in self._notes(frame.file) else frame.group
        paths = [dataset_of(group, name) for name in header["fields"]]

        def read(start: int, stop: int) -> FloatArray:
            with self._opened(frame.file) as file:
                return np.array([file[path][start:stop] for path in paths])

        mesh = self.mesh if header["kind"] == "mesh" else None
        return Snapshot(_layout_of(header), read, header["lengths"], mesh)

    def parts(self, name: str, shape: tuple[int, ...]) -> Iterator[tuple[Any, FloatArray]]:
        """One variable at all times, in bands of rows, each with its place in the whole."""
        height, width = (*shape, 1, 1)[:2]
        band = max(_PART // width, 1)
        for file, group in groupby(self.frames, lambda frame: frame.file):
            frames = list(group)
            first, offsets = int(frames[0].group), self._offsets(frames, name)
            times = slice(first, first + len(frames))
            for top in range(0, height, band):
                rows = min(band, height - top)
                part = [
                    np.fromfile(self.folder / file, count=rows * width, offset=at + 8 * top * width)
                    for at in offsets
                ]
                if shape:
                    yield (times, slice(top, top + rows)), np.reshape(part, (-1, rows, *shape[1:]))
                else:
                    yield (times,), np.ravel(part)

    def _offsets(self, frames: list[Frame], name: str) -> list[int]:
        """Reading many small datasets is several times faster past h5py."""
        from h5py import h5d

        with self._opened(frames[0].file) as file:
            paths = [dataset_of(frame.group, name).encode() for frame in frames]
            return [h5d.open(file.id, path).get_offset() for path in paths]
