"""Writing frames into a result folder, with the index that ParaView opens."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.output_nodes import Sites
from ...runtime.mpi import together
from ...solvers.transient.checkpoint import Ledger
from ..folder import FRAMES, INDEX, Folder, writing
from ..summary import FORMAT
from .hdf import Block, write_hdf
from .reader import CHECKPOINT, MESH, Frame, Stored, file_of, header_of
from .xdmf import Index, dataset_of


@dataclass(frozen=True)
class Shot:
    """A frame in memory: this rank's block of every field and light."""

    time: float
    means: list[float]
    values: FloatArray
    ledger: Ledger | None


class Series:
    """All ranks call its methods together. `folder` is given on rank 0 only."""

    def __init__(self, path: Path, folder: Folder | None, sites: Sites, names: list[str]) -> None:
        self.path, self.folder, self.sites, self.names = path, folder, sites, names
        self.frames: list[Frame] = []
        self._count = int(np.prod(sites.shape))
        self._grids: list[str] = []

    def start(self, header: dict[str, Any]) -> None:
        """The frames of an earlier attempt go first."""
        with together(self.sites.comm), writing(self.path):
            if self.folder is not None:
                self.folder.remove(INDEX, FRAMES)
                self.folder.claim(FRAMES).mkdir(exist_ok=True)
        self._write_mesh(header)

    def resume(self, header: dict[str, Any]) -> None:
        """Whatever does not belong to the unbroken series of frames goes."""
        with together(self.sites.comm):
            stored = Stored(self.path)
            self.frames = stored.frames
            keep = {MESH, stored.newest.file, *(frame.file for frame in self.frames)}
        self._write_mesh(header)
        self._write_index()
        with together(self.sites.comm), writing(self.path):
            if self.folder is not None:
                self.folder.remove_frames(keep)

    def append(self, shots: list[Shot]) -> None:
        self.frames += self._write(file_of(len(self.frames)), shots)
        self._write_index()

    def checkpoint(self, shot: Shot) -> None:
        self._write(CHECKPOINT, [shot], durable=True)

    def _write(self, name: str, shots: list[Shot], durable: bool = False) -> list[Frame]:
        groups = {str(number): shot for number, shot in enumerate(shots, len(self.frames))}
        blocks = {
            dataset_of(group, variable): Block(row, self.sites.start, self._count)
            for group, shot in groups.items()
            for variable, row in zip(self.names, shot.values, strict=True)
        }
        ledger = shots[-1].ledger
        notes = {
            "frames": {group: (shot.time, shot.means) for group, shot in groups.items()},
            "ledger": ledger and asdict(ledger),
        }
        attributes = {"format": FORMAT, "notes": json.dumps(notes)}
        write_hdf(self.path / FRAMES / name, self.sites.comm, blocks, attributes, durable)
        return [Frame(shot.time, shot.means, name, group) for group, shot in groups.items()]

    def _write_mesh(self, entries: dict[str, Any]) -> None:
        sites, system = self.sites, self.sites.system
        model = system.model
        header = header_of(
            system.space.layout,
            kind=model.domain.kind,
            fields=list(model.names),
            lengths={axis: system.length(axis) for axis in model.domain.axes},
            **entries,
        )
        (x, z), (first, count, cells) = sites.points(), sites.sub_cells()
        points = np.column_stack([x, 0.0 - z, 0 * x])  # ParaView's y points up
        blocks = {
            "points": Block(points, sites.start, self._count),
            "cells": Block(cells.astype(np.int64), first, count),
        }
        attributes = {"format": FORMAT, "header": json.dumps(header)}
        write_hdf(self.path / FRAMES / MESH, sites.comm, blocks, attributes)
        self._index = Index(model.title, self.names, self._count, count, cells.shape[1])

    def _write_index(self) -> None:
        with together(self.sites.comm):
            if self.folder is not None:
                new = self.frames[len(self._grids) :]
                self._grids += [self._index.grid(f.time, f.file, f.group) for f in new]
                self.folder.write(INDEX, self._index.document(self._grids))
