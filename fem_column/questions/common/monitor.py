"""Watches a run: records its frames and checkpoints, shows progress, and passes on a stop."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.system import State, System
from ...output.folder import FRAMES, INDEX
from ...output.frames.recorder import Recorder
from ...runtime.mpi import largest
from ...solvers.core.error_control import mesh_in_words
from ...solvers.transient.checkpoint import RunState
from .inquiry import Inquiry

CHECKPOINT_SECONDS = 120.0  # the most work that a kill can undo, however sparse the frames


class Monitor:
    def __init__(self, inquiry: Inquiry, recorder: Recorder, times: FloatArray) -> None:
        self.inquiry, self.recorder, self.times = inquiry, recorder, times
        self.last: RunState | None = None  # the newest state that is known to be sound
        self.write_error: SolveError | None = None
        self.resumed = False

    def begin(self, system: System, resumed: bool, present: Callable[[], RunState]) -> None:
        if self.write_error:
            raise self.write_error
        self.last, self.resumed, self._present = None, resumed, present
        self.inquiry.clear(keep=(INDEX, FRAMES) if resumed else ())
        self.inquiry.bar.label = f"run on {mesh_in_words(system)}"
        self.recorder.begin(system, resumed)
        self._saved = time.monotonic()
        if resumed:
            self._keep(present())

    def frame(self, moment: RunState) -> None:
        if self.write_error is None:  # else this frame would follow a gap
            with self._writing():
                self.recorder.add(moment.t, moment.u, moment.history)
                self._keep(moment)

    def between(self, t: float, u: State) -> None:
        self.recorder.between.add(t, u, self.times)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """A failure stops the run. Raised, it would be taken for a reason to try a finer mesh."""
        try:
            with self.inquiry.timer.spent_on("output"):
                yield
        except SolveError as error:
            if self.last is None:
                raise
            self.write_error = error

    def _keep(self, moment: RunState) -> None:
        self.last, self._saved = replace(moment, u=moment.u.copy()), time.monotonic()

    def progress(self, t: float) -> bool:
        inquiry = self.inquiry
        inquiry.bar(t, float(self.times[-1]))
        overdue = time.monotonic() > self._saved + CHECKPOINT_SECONDS
        stop, overdue = largest(inquiry.comm, np.array([inquiry.stop(), overdue], float))
        with self._writing():
            self.recorder.tick()
            if overdue and inquiry.path and not (self.write_error or self._is_output_time(t)):
                self.checkpoint(self._present())
        return bool(stop or self.write_error)

    def checkpoint(self, moment: RunState) -> None:
        self.recorder.checkpoint(moment.t, moment.u, moment.history)
        self._saved = time.monotonic()

    def _is_output_time(self, t: float) -> bool:
        """A checkpoint there, ahead of its frame, would make a resumed run skip the frame."""
        return bool(np.abs(self.times - t).min() <= 1e-10 * self.times[-1])
