"""Tasks handed to whichever rank is free. Rank 0 works too, and serves the others as it goes."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from ..fem.stack import MPI, Comm

type Poll = Callable[[], None]  # to be called between the cases of a task

_TAG = 71


def share_out[T](
    comm: Comm,
    tasks: Iterable[int],
    work: Callable[[int, Poll], T],
    finished: Callable[[int, T], None],
    stopping: Callable[[], bool],
) -> None:
    """`finished` is called on rank 0 as results arrive. Once `stopping`, no more tasks start."""
    if comm.rank:
        while (task := _next_task(comm)) is not None:
            comm.send((task, work(task, lambda: None)), 0, _TAG)
        return
    waiting, busy, status = deque(tasks), set[int](), MPI.Status()
    trouble: list[BaseException] = []

    def hand_to(rank: int) -> None:
        more = waiting and not stopping() and not trouble
        (busy.add if more else busy.discard)(rank)
        comm.send(waiting.popleft() if more else None, rank, _TAG)

    def record(task: int, result: Any) -> None:
        try:
            finished(task, result)
        except Exception as error:  # such as a full disk: the others must be released first
            trouble.append(error)

    def poll() -> None:
        while busy and any(comm.Iprobe(MPI.ANY_SOURCE, _TAG, status) for _ in range(2)):
            rank = status.Get_source()
            done = comm.recv(source=rank, tag=_TAG)
            hand_to(rank)
            record(*done)

    for rank in range(1, comm.size):
        hand_to(rank)
    while waiting and not stopping() and not trouble:
        task = waiting.popleft()
        record(task, work(task, poll))
        poll()
    while busy:
        poll()
        time.sleep(0.0005)
    if trouble:
        raise trouble[0]


def _next_task(comm: Comm) -> int | None:
    while not comm.Iprobe(0, _TAG):
        time.sleep(0.0002)
    return comm.recv(source=0, tag=_TAG)
