"""Keeps the frames of a solution: in a folder as it goes, or else in memory."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...fem.output_nodes import output_nodes_of
from ...fem.outputs import output_values
from ...fem.system import State, System
from ...fem.transfer import shown
from ...runtime.mpi import largest
from ...solvers.core.absence import without_traces
from ...solvers.transient.checkpoint import History
from ..data import Data
from ..folder import Folder
from .between import BetweenFrames
from .labelling import add_fields, add_means, add_times
from .writer import FrameWriter, PendingFrame, variables_of

_PATIENCE = 0.4  # seconds for which small frames gather before they are written
_SMALL = 4000  # nodes


class Recorder:
    """`folder` is given on rank 0 only; `path` on all ranks, or on none."""

    def __init__(self, path: Path | None, folder: Folder | None, header: dict[str, Any]) -> None:
        self.path, self.folder, self.header = path, folder, header
        self.writer: FrameWriter | None = None
        self._waiting: list[PendingFrame] = []

    def begin(self, system: System, resumed: bool = False) -> None:
        self.system, self.nodes = system, output_nodes_of(system)
        self.names = list(variables_of(system.model))
        self._waiting, self._due, self.between = [], 0.0, BetweenFrames(self.nodes)
        if self.path is not None:
            self.writer = FrameWriter(self.path, self.folder, self.nodes, self.names)
            (self.writer.resume if resumed else self.writer.start)(self.header)

    def add(self, t: float, u: State, history: History | None = None) -> None:
        self._waiting.append(self._pending(t, u, history))
        self.tick()

    def _pending(self, t: float, u: State, history: History | None) -> PendingFrame:
        """With a history it is a checkpoint, and keeps even a trace of a population."""
        system, fields = self.system, self.system.fields
        values, means_of_outputs = shown(self.nodes, t, u), list[float]()
        if system.model.outputs:
            means_of_outputs = system.by_volume(output_values(system, t, u), t).tolist()
        if history is None:
            u = without_traces(system, u)
            values[:fields][system.amplitudes(u)[:fields] == 0] = 0
        means = system.means(u, t)[:fields].tolist() + means_of_outputs
        frame = PendingFrame(float(t), means, values, history)
        if not system.moves:
            return frame
        edges = system.engine.nodal.layout_at(t).edges["z"].tolist()
        return replace(frame, moving=(edges, self.nodes.block(system.with_ghosts(u))[:fields]))

    def tick(self) -> None:
        """Writes what has waited long enough."""
        if self.writer is None or not self._waiting:
            return
        # Each write renews the index, which in a long series outweighs a frame of middling size.
        large = np.prod(self.nodes.shape) > max(_SMALL, 100 * len(self.writer.frames))
        if large or largest(self.system.comm, float(time.monotonic() > self._due)):
            self.flush()

    def flush(self) -> None:
        if self.writer is None or not self._waiting:
            return
        began, waiting, self._waiting = time.monotonic(), self._waiting, []
        self.writer.append(waiting)
        self._due = time.monotonic() + max(_PATIENCE, time.monotonic() - began)

    def checkpoint(self, t: float, u: State, history: History) -> None:
        """A state between two frames."""
        self.flush()
        if self.writer is not None and t > self.writer.frames[-1].time:
            self.writer.checkpoint(self._pending(t, u, history))

    def means(self) -> tuple[FloatArray, FloatArray]:
        """The times, and a row of means for each field, pool and output."""
        frames: list[Any] = [*(self.writer.frames if self.writer else ()), *self._waiting]
        return np.array([f.time for f in frames]), np.array([f.means for f in frames]).T

    def into(self, data: Data, timed: bool = True) -> None:
        """Adds the coordinates, fields, lights and means. Without `timed` there is one frame."""
        self.flush()
        model, (times, means) = self.system.model, self.means()
        if timed:
            add_times(data, model, times)
        source = self.path or np.array([frame.values for frame in self._waiting])
        add_fields(data, self.nodes, source, (len(times),) * timed)
        add_means(data, model, means if timed else means[:, 0])
        data.between = self.between.as_data()
