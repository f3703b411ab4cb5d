"""Keeping ranks in step, above all when one of them fails."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import InputError, Interrupted, SolveError
from .petsc import MPI, Comm

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF
LAST_WORDS = WORLD.Dup()  # for agreeing on a failure, whatever is pending elsewhere
_EXPECTED = (InputError, Interrupted, SolveError, OSError)


def _end_all_ranks(kind: type[BaseException], error: BaseException, trace: Any) -> None:
    """Without this, the others would wait for ever for a rank that has raised."""
    _previous_hook(kind, error, trace)
    sys.stderr.flush()
    time.sleep(0.3)  # the launcher drops what it has not yet passed on
    WORLD.Abort(2 if isinstance(error, InputError) else 1)


_previous_hook = sys.excepthook
if WORLD.size > 1:
    sys.excepthook = _end_all_ranks


def total(comm: Comm, values: Any) -> Any:
    return _reduce(comm, values, MPI.SUM)


def largest(comm: Comm, values: Any) -> Any:
    if comm.size == 1:
        return values
    # MPI's maximum may drop a NaN.
    return _reduce(comm, np.where(np.isnan(values), np.inf, values), MPI.MAX)


def _reduce(comm: Comm, values: Any, operation: MPI.Op) -> Any:
    if comm.size == 1:
        return values
    result = np.array(values, dtype=np.result_type(values, float), order="C")
    comm.Allreduce(MPI.IN_PLACE, result.reshape(-1), operation)
    return result[()]


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """A block without communication. If it fails on one rank, it fails on all."""
    if comm.size == 1:
        yield
        return
    failure = None
    try:
        yield
    except _EXPECTED as error:
        failure = error
    for found in comm.allgather(failure):
        if found is not None:
            raise found


def wait_quietly(comm: Comm, patience: float = np.inf) -> bool:
    """A barrier that leaves the cores to the ranks that still work. False if some never came."""
    request, start = comm.Ibarrier(), time.monotonic()
    while not request.Test():
        waited = time.monotonic() - start
        if waited > patience:
            return False
        time.sleep(min(waited / 10, 0.02))
    return True


def on_first[T](comm: Comm, work: Callable[[], T]) -> T:
    """Rank 0 does the work, and every rank gets its result or its error."""
    if comm.size == 1:
        return work()
    outcome: Any = None
    if comm.rank == 0:
        try:
            outcome = (work(), None)
        except _EXPECTED as error:
            outcome = (None, error)
    wait_quietly(comm)
    result, failure = comm.bcast(outcome)
    if failure is not None:
        raise failure
    return result
