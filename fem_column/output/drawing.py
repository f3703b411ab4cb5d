"""The figures of a result as files, from a process that gets ready during the solve.

Importing Matplotlib and xarray takes as long as a column's run, and needs nothing from it.
"""

from __future__ import annotations

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Thread
from typing import Any, BinaryIO, ClassVar

from .data import Data
from .figures import NAMES
from .result import Result, for_figures

_SMALL = 5_000_000  # bytes


def pictures_of(result: Result, form: str = "png") -> dict[str, bytes]:
    from .figures.common.encoding import encoded

    return {name: encoded(figure, form) for name, figure in result.figures().items()}


class DrawingProcess:
    """It serves one result. Whatever goes wrong in it, this process draws, and tells why."""

    # A session that draws again and again does better to import them itself.
    _has_served: ClassVar[bool] = False
    _ahead: ClassVar[subprocess.Popen[bytes] | None] = None

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._sending: Thread | None = None

    @classmethod
    @contextmanager
    def ahead(cls) -> Iterator[None]:
        """Starts one before the solver is even imported. The next to `start` takes it over."""
        (early := cls()).start()
        cls._ahead = early._process
        try:
            yield
        finally:
            early._process, cls._ahead = cls._ahead, None
            early.close()

    def start(self) -> None:
        self._process, DrawingProcess._ahead = DrawingProcess._ahead, None
        if DrawingProcess._has_served or "matplotlib.figure" in sys.modules or _cores() < 2:
            return
        DrawingProcess._has_served = True
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )

    def begin(self, summary: dict[str, Any], data: Data, form: str) -> None:
        """Small arrays are handed over at once, and drawn while their folder is written."""
        if self._process is None or self._process.stdin is None or data.size > _SMALL:
            return
        data.load()
        request = pickle.dumps((summary, data, None, form))
        # The folder must not wait for a process that is not ready.
        self._sending = Thread(target=_send, args=(os.dup(self._process.stdin.fileno()), request))
        self._sending.start()

    def pictures(self, result: Result, form: str = "png") -> dict[str, bytes]:
        """Of a result whose folder is written."""
        if self._process is not None:
            request = (result.summary, None, result.folder, form)
            answer = self._process.communicate(b"" if self._sending else pickle.dumps(request))[0]
            if self._process.returncode == 0:
                with suppress(pickle.UnpicklingError, EOFError):
                    return dict(pickle.loads(answer))
        return pictures_of(result, form)

    def close(self) -> None:
        if self._process is not None:
            with self._process as process:
                process.kill()
            self._process = None


def _send(pipe: int, request: bytes) -> None:
    with suppress(OSError), open(pipe, "wb") as file:
        file.write(request)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # a queue may have given this job only some
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _serve() -> None:
    gc.disable()  # it lives for one result
    sys.modules["pint"] = None  # type: ignore[assignment]  # xarray would load it for nothing
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    from .figures.common.encoding import encoded, warm_up
    from .figures.kinds import paint

    warm_up()
    summary, data, folder, form = pickle.load(sys.stdin.buffer)
    dataset, names = for_figures(Result(summary, data, folder)), NAMES[summary["command"]]
    queue, filling = os.pipe()
    os.write(filling, bytes(reversed(range(len(names)))))  # the maps take longest, and come last
    os.close(filling)

    def draw_some() -> dict[str, bytes]:
        drawn = {}
        while taken := os.read(queue, 1):
            if figure := paint(summary, dataset, name := names[taken[0]]):
                drawn[name] = encoded(figure, form)
        return drawn

    pipes = [_forked(draw_some) for _ in range(min(_cores(), len(names)) - 1)]
    pictures = draw_some()
    for pipe in pipes:
        pictures |= pickle.load(pipe)
    answer.write(pickle.dumps({name: pictures[name] for name in names if name in pictures}))
    answer.flush()
    for _ in pipes:
        os.wait()
    os._exit(0)  # tidying up would only keep the command waiting


def _forked(work: Callable[[], object]) -> BinaryIO:
    """Unlike the command's process, this one has no MPI that a fork would upset."""
    reading, writing = os.pipe()
    if os.fork():
        os.close(writing)
        return open(reading, "rb")
    try:
        os.close(reading)
        with open(writing, "wb") as pipe:
            pickle.dump(work(), pipe)
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
