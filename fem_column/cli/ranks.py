"""Ranks, as far as the command line needs them, without starting MPI for its own sake."""

import os
import sys

_RANK = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


def _has_started() -> bool:
    return "fem_column.runtime.mpi" in sys.modules


def has_launcher() -> bool:
    return any(name in os.environ for name in _RANK)


def is_first() -> bool:
    if _has_started():
        from ..runtime.mpi import WORLD

        return WORLD.rank == 0
    return all(os.environ.get(name, "0") == "0" for name in _RANK)


def all_arrive() -> bool:
    """False if this rank has failed alone, while the others wait for it somewhere else."""
    if not _has_started():
        return True
    from ..runtime.mpi import LAST_WORDS, wait_quietly

    return wait_quietly(LAST_WORDS, patience=20)


def abort(status: int) -> None:
    if _has_started():
        from ..runtime.mpi import WORLD

        if WORLD.size > 1:
            WORLD.Abort(status)
