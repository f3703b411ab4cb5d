"""Writing frames into a result folder, with the index that ParaView opens."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.output_nodes import OutputNodes
from ...model.model import Model
from ...runtime.mpi import together
from ...solvers.transient.checkpoint import History
from ..folder import FRAMES, INDEX, Folder, writing
from ..summary import FORMAT
from .hdf import Block, write_hdf
from .reader import CHECKPOINT, MESH, STATE, Frame, FrameReader, file_of, header_of
from .xdmf import Index, dataset_of


@dataclass(frozen=True)
class PendingFrame:
    """A frame in memory: this rank's block of every field and light."""

    time: float
    means: list[float]
    values: FloatArray
    history: History | None
    # Of a grid that moves: its edges now, and the fields at its own nodes.
    moving: tuple[list[float], FloatArray] | None = None


class FrameWriter:
    """All ranks call its methods together. `folder` is given on rank 0 only."""

    def __init__(
        self, path: Path, folder: Folder | None, nodes: OutputNodes, names: list[str]
    ) -> None:
        self.path, self.folder, self.nodes, self.names = path, folder, nodes, names
        self.frames: list[Frame] = []
        self._count = int(np.prod(nodes.shape))
        self._grids: list[str] = []

    def start(self, header: dict[str, Any]) -> None:
        """The frames of an earlier attempt go first."""
        with together(self.nodes.comm), writing(self.path):
            if self.folder is not None:
                self.folder.remove(INDEX, FRAMES)
                self.folder.claim(FRAMES).mkdir(exist_ok=True)
        self._write_mesh(header)

    def resume(self, header: dict[str, Any]) -> None:
        """Whatever does not belong to the unbroken series of frames goes."""
        with together(self.nodes.comm):
            stored = FrameReader(self.path)
            self.frames = stored.frames
            keep = {MESH, stored.newest.file, *(frame.file for frame in self.frames)}
        self._write_mesh(header)
        self._write_index()
        with together(self.nodes.comm), writing(self.path):
            if self.folder is not None:
                self.folder.remove_frames(keep)

    def append(self, frames: list[PendingFrame]) -> None:
        self.frames += self._write(file_of(len(self.frames)), frames)
        self._write_index()

    def checkpoint(self, frame: PendingFrame) -> None:
        self._write(CHECKPOINT, [frame], durable=True)

    def _write(self, name: str, frames: list[PendingFrame], durable: bool = False) -> list[Frame]:
        groups = {str(number): frame for number, frame in enumerate(frames, len(self.frames))}
        blocks = {
            dataset_of(group, variable): Block(row, self.nodes.start, self._count)
            for group, frame in groups.items()
            for variable, row in zip(self.names, frame.values, strict=True)
        }
        history = frames[-1].history
        notes: dict[str, Any] = {
            "frames": {group: (frame.time, frame.means) for group, frame in groups.items()},
            "ledger": history and asdict(history),
        }
        if frames[-1].moving:
            notes["edges"], state = frames[-1].moving
            for variable, row in zip(self.names, state, strict=False):
                blocks[dataset_of(STATE, variable)] = Block(row, self.nodes.start, self._count)
        attributes = {"format": FORMAT, "notes": json.dumps(notes)}
        write_hdf(self.path / FRAMES / name, self.nodes.comm, blocks, attributes, durable)
        return [Frame(frame.time, frame.means, name, group) for group, frame in groups.items()]

    def _write_mesh(self, entries: dict[str, Any]) -> None:
        nodes, system = self.nodes, self.nodes.system
        model = system.model
        header = header_of(
            system.space.layout if system.moves else system.engine.nodal.layout_at(0.0),
            kind=model.domain.kind,
            fields=list(model.names),
            lengths={axis: system.length(axis) for axis in model.domain.axes},
            about=_about(model),
            **entries,
        )
        (x, z), (first, count, cells) = nodes.points(), nodes.sub_cells()
        points = np.column_stack([x, 0.0 - z, 0 * x])  # ParaView's y points up
        blocks = {
            "points": Block(points, nodes.start, self._count),
            "cells": Block(cells.astype(np.int64), first, count),
        }
        attributes = {"format": FORMAT, "header": json.dumps(header)}
        write_hdf(self.path / FRAMES / MESH, nodes.comm, blocks, attributes)
        self._index = Index(model.title, self.names, self._count, count, cells.shape[1])

    def _write_index(self) -> None:
        with together(self.nodes.comm):
            if self.folder is not None:
                new = self.frames[len(self._grids) :]
                self._grids += [self._index.grid(f.time, f.file, f.group) for f in new]
                self.folder.write(INDEX, self._index.document(self._grids))


def variables_of(model: Model) -> dict[str, dict[str, str]]:
    """The labels of each row of a frame, by its name."""
    listed: list[tuple[Any, str]] = [(f, "pool" if f.on else "field") for f in model.fields]
    listed += [(light, "light") for light in model.lights]
    listed += [(output, "output") for output in model.outputs]
    return {
        each.name: {"role": role, "units": each.unit, "long_name": each.about}
        for each, role in listed
    }


def _about(model: Model) -> dict[str, Any]:
    """What it takes to label the frames, should the command never finish."""
    units = {"time_unit": model.time.unit, "length_unit": model.domain.unit}
    return {"source": model.source, "title": model.title, "variables": variables_of(model), **units}
