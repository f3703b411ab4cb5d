"""Keeps the frames of a solution: in a folder as it goes, or else in memory."""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..fem.parallel import together
from ..fem.sites import GridSites, shown, sites_of
from ..fem.system import State, System
from ..solvers.absence import without_traces
from ..solvers.ledger import Ledger
from .data import Data, Streamed
from .folder import FRAMES, Folder, writing
from .hdf import Block, write_hdf
from .stored import Frame, Stored, header_of
from .summary import FORMAT
from .xdmf import Index

_PATIENCE = 0.4  # seconds for which the frames of a small run gather before they are written
_SMALL = 4000  # sites
_PART = 2**20  # sites that are copied at once


class Recorder:
    """`folder` is given on rank 0 only; `path` on all ranks, or on none."""

    def __init__(self, path: Path | None, folder: Folder | None, header: dict[str, Any]) -> None:
        self.path, self.folder, self.header = path, folder, header
        self.frames: list[Frame] = []
        self._waiting: list[tuple[float, list[float], FloatArray]] = []

    def begin(self, system: System, resumed: bool = False) -> None:
        model = system.model
        self.system, self.sites, self.comm = system, sites_of(system), system.comm
        self.names = [*model.names, *(light.name for light in model.lights)]
        self._count, self._waiting = int(np.prod(self.sites.shape)), []
        self._ledger: Ledger | None = None
        self._due = time.monotonic() + _PATIENCE
        self._index: Index | None = None
        self.frames = Stored(self.path).frames if resumed and self.path else []
        self._grids: list[str] = []
        if resumed:
            self._open()
            self._write_index()

    def add(self, t: float, u: State, ledger: Ledger | None = None) -> None:
        system = self.system
        values = shown(self.sites, t, u)
        if ledger is None:
            u = without_traces(system, u)
            values[: system.fields][system.amplitudes(u)[: system.fields] == 0] = 0
        self._waiting.append((float(t), system.means(u)[: system.fields].tolist(), values))
        self._ledger = ledger
        self.tick()

    def tick(self) -> None:
        if self.comm.size > 1 or self._count > _SMALL or time.monotonic() > self._due:
            self.flush()

    def flush(self) -> None:
        if self.path is None or not self._waiting:
            return
        began, waiting, self._waiting = time.monotonic(), self._waiting, []
        if self._index is None:
            self._open()
        self.frames += self._write(
            f"{len(self.frames):06d}.h5", len(self.frames), waiting, self._ledger
        )
        self._write_index()
        self._due = time.monotonic() + max(_PATIENCE, time.monotonic() - began)

    def checkpoint(self, t: float, u: State, ledger: Ledger) -> None:
        """A state between two frames."""
        self.flush()
        if self.path is not None and t > self.frames[-1].time:
            means = self.system.means(u)[: self.system.fields].tolist()
            self._write(
                "checkpoint.h5",
                0,
                [(float(t), means, shown(self.sites, t, u))],
                ledger,
                durable=True,
            )

    def _write(
        self,
        name: str,
        first: int,
        frames: list[tuple[float, list[float], FloatArray]],
        ledger: Ledger | None,
        durable: bool = False,
    ) -> list[Frame]:
        assert self.path is not None
        groups = {str(first + k): frame for k, frame in enumerate(frames)}
        blocks = {
            f"{group}/{variable}": Block(row, self.sites.start, self._count)
            for group, (_, _, values) in groups.items()
            for variable, row in zip(self.names, values, strict=True)
        }
        notes = {
            "frames": {group: frame[:2] for group, frame in groups.items()},
            "ledger": ledger and asdict(ledger),
        }
        write_hdf(
            self.path / FRAMES / name,
            self.comm,
            blocks,
            {"format": FORMAT, "notes": json.dumps(notes)},
            durable,
        )
        return [Frame(t, means, name, group) for group, (t, means, _) in groups.items()]

    def _open(self) -> None:
        """Writes the mesh. Unless this resumes, the frames of an earlier attempt go first."""
        assert self.path is not None
        system, sites, model = self.system, self.sites, self.system.model
        with together(self.comm), writing(self.path):
            if self.folder is not None:
                if not self.frames:
                    self.folder.remove("fields.xdmf", FRAMES)
                self.folder.claim(FRAMES).mkdir(exist_ok=True)
        (x, z), (first, count, cells) = sites.points(), sites.sub_cells()
        header = header_of(
            system.space.layout, kind=model.domain.kind, fields=list(model.names),
            lengths={axis: system.length(axis) for axis in model.domain.axes}, **self.header,
        )  # fmt: skip
        blocks = {
            "points": Block(
                np.column_stack([x, 0.0 - z, 0 * x]), sites.start, self._count
            ),  # up is up
            "cells": Block(cells.astype(np.int64), first, count),
        }
        write_hdf(
            self.path / FRAMES / "mesh.h5",
            self.comm,
            blocks,
            {"format": FORMAT, "header": json.dumps(header)},
        )
        self._index = Index(model.title, self.names, self._count, count, cells.shape[1])

    def _write_index(self) -> None:
        assert self._index is not None
        with together(self.comm):
            if self.folder is not None:
                self._grids += [
                    self._index.grid(f.time, f.file, f.group)
                    for f in self.frames[len(self._grids) :]
                ]
                self.folder.write("fields.xdmf", self._index.document(self._grids))

    def means(self) -> tuple[FloatArray, FloatArray]:
        """The times, and a row of means for each field."""
        rows = [(f.time, f.means) for f in self.frames] + [frame[:2] for frame in self._waiting]
        return np.array([t for t, _ in rows]), np.array([means for _, means in rows]).T

    def into(self, data: Data, timed: bool = True) -> None:
        """Adds the coordinates, fields, lights and means. Without `timed` there is one frame."""
        self.flush()
        model, (times, means) = self.system.model, self.means()
        time_dims = ("time",) * timed
        if timed:
            data.add("time", None, times, units=model.time.unit)
            if model.time.start and model.time.unit in ("d", "day", "days"):
                data.add(
                    "date", time_dims, times, units=f"days since {model.time.start.isoformat(' ')}"
                )
                data.attrs["coordinates"] = "date"
        dims, shape = self._coordinates(data), self.sites.shape
        held = None
        if self.path is None:
            held = np.concatenate(
                self.comm.allgather(np.array([f[2] for f in self._waiting])), axis=2
            )
        for row, each in enumerate([*model.fields, *model.lights]):
            full = (len(times),) * timed + shape
            values = (
                Streamed(full, self._parts(each.name, timed))
                if held is None
                else held[:, row].reshape(full)
            )
            role = "field" if row < len(model.fields) else "light"
            data.add(
                each.name,
                time_dims + dims,
                values,
                role=role,
                of=each.name,
                units=each.unit,
                long_name=each.about,
            )
        for field, row in zip(model.fields, means, strict=True):
            level = None if field.bloom is None else model.number(field.bloom)
            data.add(
                f"{field.name}_mean", time_dims, row if timed else row[0],
                role="mean", of=field.name, units=field.unit, long_name=field.about, bloom_level=level,
            )  # fmt: skip

    def _coordinates(self, data: Data) -> tuple[str, ...]:
        sites, unit = self.sites, self.system.model.domain.unit
        labels = {"x": {"long_name": "distance"}, "z": {"long_name": "depth", "positive": "down"}}
        if isinstance(sites, GridSites):
            return tuple(
                data.add(a, None, along, units=unit, **labels[a]) for a, along in sites.axes.items()
            )
        if self.path is None:
            points = np.hstack(self.comm.allgather(sites.points())).T
            cells = np.vstack(self.comm.allgather(sites.sub_cells()[2]))
        else:
            points, cells = (
                Stored(self.path).mesh()
                if self.comm.rank == 0
                else (np.empty((0, 2)), np.empty((0, 3), int))
            )
        for axis, along in zip("xz", points.T, strict=True):
            data.add(axis, ["node"], along, units=unit, **labels[axis])
        data.add("cells", ["cell", "corner"], cells, long_name="the nodes of each cell")
        data.attrs["coordinates"] = f"{data.attrs.get('coordinates', '')} x z".strip()
        return ("node",)

    def _parts(self, name: str, timed: bool) -> Callable[[], Iterator[tuple[Any, FloatArray]]]:
        assert self.path is not None
        return partial(
            _stored_parts, self.path / FRAMES, self.frames, name, self.sites.shape, timed
        )


def _stored_parts(
    folder: Path, frames: list[Frame], name: str, shape: tuple[int, ...], timed: bool
) -> Iterator[tuple[Any, FloatArray]]:
    import h5py

    height, width = (*shape, 1, 1)[:2]
    band, first = max(_PART // width, 1), 0
    for file_name, group in groupby(frames, lambda frame: frame.file):
        with h5py.File(folder / file_name, "r", locking=False) as file:
            datasets = [h5py.h5d.open(file.id, f"{frame.group}/{name}".encode()) for frame in group]
            offsets = [dataset.get_offset() for dataset in datasets]
        for top in range(0, height, band):
            rows = min(band, height - top)
            part = np.array(
                [
                    np.fromfile(folder / file_name, count=rows * width, offset=at + 8 * top * width)
                    for at in offsets
                ]
            )
            part = part.reshape(len(offsets), *((rows, *shape[1:]) if shape else ()))
            where = (slice(top, top + rows),) if shape else ()
            yield (
                ((slice(first, first + len(offsets)), *where), part)
                if timed
                else (where or ..., part[0])
            )
        first += len(offsets)
