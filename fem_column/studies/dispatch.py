"""Tasks handed to whichever rank is free. Rank 0 works too, and serves the others as it goes."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from ..errors import InputError, SolveError
from ..runtime.petsc import MPI, Comm

type Poll = Callable[[], None]  # to be called between the cases of a task
type Work = Callable[[int, Poll], Any]

_TAG = 71


class _Abandoned(Exception):
    """Raised from a poll, so that a long task need not be finished once a stop is asked for."""


def share_out(
    comm: Comm,
    tasks: Iterable[int],
    work: Work,
    finished: Callable[[int, Any], None],
    stopping: Callable[[], bool],
) -> None:
    """`finished` is called on rank 0 as results arrive. Once `stopping`, tasks are dropped."""
    if comm.rank == 0:
        _Dispatcher(comm, tasks, finished, stopping).run(work)
        return
    while (task := _next_task(comm)) is not None:
        comm.send((task, _outcome(work, task, lambda: None, stopping)), 0, _TAG)


class _Dispatcher:
    """Rank 0. After an error it releases the other ranks before it raises, or they would hang."""

    def __init__(
        self,
        comm: Comm,
        tasks: Iterable[int],
        finished: Callable[[int, Any], None],
        stopping: Callable[[], bool],
    ) -> None:
        self.comm, self.finished, self.stopping = comm, finished, stopping
        self.waiting = deque(tasks)
        self.busy: set[int] = set()
        self.errors: list[Exception] = []
        self.abandoned = False  # by another rank, which has seen the signal first

    def run(self, work: Work) -> None:
        for rank in range(1, self.comm.size):
            self._hand_to(rank)
        while (task := self._take()) is not None:
            self._record(task, _outcome(work, task, self._poll, self.stopping))
            self._poll()
        while self.busy:
            self._poll()
            time.sleep(0.0005)
        if self.errors:
            raise self.errors[0]

    def _take(self) -> int | None:
        if self.errors or self.abandoned or self.stopping() or not self.waiting:
            return None
        return self.waiting.popleft()

    def _hand_to(self, rank: int) -> None:
        if (task := self._take()) is not None:
            self.busy.add(rank)
        self.comm.send(task, rank, _TAG)

    def _poll(self) -> None:
        status = MPI.Status()
        # A first probe may only set the delivery of a message going.
        while self.busy and any(self.comm.Iprobe(MPI.ANY_SOURCE, _TAG, status) for _ in range(2)):
            rank = status.Get_source()
            task, outcome = self.comm.recv(source=rank, tag=_TAG)
            self.busy.remove(rank)
            self.abandoned |= isinstance(outcome, _Abandoned)
            self._hand_to(rank)
            self._record(task, outcome)

    def _record(self, task: int, outcome: Any) -> None:
        if isinstance(outcome, _Abandoned):
            return
        if isinstance(outcome, Exception):
            self.errors.append(outcome)
            return
        try:
            self.finished(task, outcome)
        except Exception as error:  # such as a full disk
            self.errors.append(error)


def _outcome(work: Work, task: int, serve: Poll, stopping: Callable[[], bool]) -> Any:
    """The result of a task, or the exception that ended it."""

    def poll() -> None:
        serve()
        if stopping():
            raise _Abandoned

    try:
        return work(task, poll)
    except (InputError, SolveError, _Abandoned) as error:
        return error


def _next_task(comm: Comm) -> int | None:
    while not comm.Iprobe(0, _TAG):  # a blocking receive would spin on a core
        time.sleep(0.0002)
    return comm.recv(source=0, tag=_TAG)
