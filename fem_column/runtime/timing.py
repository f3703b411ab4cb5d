"""Where the time of a command goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Timer:
    """Time counts as `solve` unless it is spent on something else."""

    def __init__(self) -> None:
        self._totals = {"setup": 0.0, "solve": 0.0, "output": 0.0}
        self._task, self._since = "solve", time.perf_counter()

    def _switch(self, task: str) -> str:
        now, previous = time.perf_counter(), self._task
        self._totals[previous] += now - self._since
        self._task, self._since = task, now
        return previous

    @contextmanager
    def spent_on(self, task: str) -> Iterator[None]:
        previous = self._switch(task)
        try:
            yield
        finally:
            self._switch(previous)

    def seconds(self) -> dict[str, float]:
        self._switch(self._task)
        return dict(self._totals)
