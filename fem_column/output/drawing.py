"""The figures of a result as files, from a process that gets ready during the solve.

Importing Matplotlib and xarray takes as long as a column's run, and needs nothing from it.
"""

import gc
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any, BinaryIO, ClassVar

from .figures import NAMES
from .result import Result, for_figures


def pictures_of(result: Result, form: str = "png") -> dict[str, bytes]:
    from .figures.common.encoding import encoded

    return {name: encoded(figure, form) for name, figure in result.figures().items()}


class DrawingProcess:
    """It serves one result. Whatever goes wrong in it, this process draws, and tells why."""

    # A session that draws again and again does better to import them itself.
    _has_served: ClassVar[bool] = False

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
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

    def pictures(self, result: Result, form: str = "png") -> dict[str, bytes]:
        """Of a result whose folder is written."""
        if self._process is not None:
            request = pickle.dumps((result.summary, result.folder, form))
            answer = self._process.communicate(request)[0]
            if self._process.returncode == 0:
                with suppress(pickle.UnpicklingError, EOFError):
                    return dict(pickle.loads(answer))
        return pictures_of(result, form)

    def close(self) -> None:
        if self._process is not None:
            with self._process as process:
                process.kill()
            self._process = None


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # a queue may have given this job only some
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _serve() -> None:
    gc.disable()  # it lives for one result
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    from .figures.common.encoding import warm_up

    warm_up()
    summary, folder, form = pickle.load(sys.stdin.buffer)
    dataset, pictures = for_figures(Result(summary, None, folder)), {}
    pipes = {name: _forked(summary, dataset, name, form) for name in NAMES[summary["command"]]}
    for name, pipe in pipes.items():
        if (picture := pickle.load(pipe)) is not None:
            pictures[name] = picture
    answer.write(pickle.dumps(pictures))
    answer.flush()
    for _ in pipes:
        os.wait()
    os._exit(0)  # tidying up would only keep the command waiting


def _forked(summary: dict[str, Any], dataset: Any, name: str, form: str) -> BinaryIO:
    """The figures are drawn side by side. Unlike the command's process, this one has no MPI that
    a fork would upset."""
    from .figures.common.encoding import encoded
    from .figures.kinds import paint

    reading, writing = os.pipe()
    if os.fork():
        os.close(writing)
        return open(reading, "rb")
    try:
        os.close(reading)
        figure = paint(summary, dataset, name)
        with open(writing, "wb") as pipe:
            pickle.dump(figure and encoded(figure, form), pipe)
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
