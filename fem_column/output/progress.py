"""A progress bar for whatever takes long, on a terminal and on rank 0 only."""

import os
import sys
import time
from pathlib import Path
from typing import Any

_DELAY = 0.7  # seconds


def on_terminal() -> bool:
    """Under mpirun a rank writes to a pipe, so it is mpirun's own stream that counts."""
    if sys.stderr.isatty():
        return True
    process = Path("/proc") / str(os.getppid())
    try:
        for _ in range(3):
            if (process / "comm").read_text().startswith(("mpirun", "mpiexec", "prterun")):
                return os.readlink(process / "fd" / "2").startswith(("/dev/pts/", "/dev/tty"))
            parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
            process = process.with_name(parent)
    except OSError:
        return False
    return False


class Bar:
    def __init__(self, label: str, shown: bool) -> None:
        self.label, self.shown = label, shown
        self._next = time.monotonic() + _DELAY
        self._bar: Any = None
        self._count = self._done = 0.0

    def __call__(self, done: float | None = None, total: float | None = None) -> None:
        """Without numbers, one more of an unknown number of steps."""
        self._count += 1
        if not self.shown or time.monotonic() < self._next:
            return
        self._next, done = time.monotonic() + 0.15, self._count if done is None else done
        if self._bar is None:
            self._start(total)
        if done < self._done:  # it starts again on a finer mesh
            self._bar.reset(self._task)
        self._done = done
        self._bar.update(
            self._task, completed=done, total=total, description=self.label, refresh=True
        )

    def _start(self, total: float | None) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=console.Console(stderr=True, force_terminal=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task(self.label, total=total)
        self._bar.start()
        self._bar.console.show_cursor()  # a kill would leave the terminal without one

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
        self._bar, self.shown = None, False
