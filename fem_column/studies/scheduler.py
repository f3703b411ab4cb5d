"""The ranks of a study, with its journal and its progress."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import Interrupted
from ..runtime.mpi import together
from ..runtime.petsc import Comm
from .dispatch import Work, share_out
from .journal import Journal


@dataclass(frozen=True)
class Scheduler:
    comm: Comm
    journal: Journal  # it has entries on rank 0 only
    progress: Callable[..., None]
    stopping: Callable[[], bool]

    def map(self, keys: list[str], work: Work, counted: bool = True) -> list[Any]:
        """The result of each task, on every rank. Results are plain data, as JSON holds it.

        `counted` says that these tasks are the whole study, so that progress has a known end.
        """
        done = self.journal.done
        missing = [task for task, key in enumerate(keys) if key not in done]
        count = len(keys) - len(missing)

        def finished(task: int, result: Any) -> None:
            nonlocal count
            self.journal.add(keys[task], result)
            count += 1
            if counted:
                self.progress(count, len(keys))
            else:
                self.progress()

        with together(self.comm):
            share_out(self.comm, missing, work, finished, self.stopping)
            if self.comm.rank == 0 and count < len(keys):
                saved = " The same command goes on from there." if self.journal.folder else ""
                raise Interrupted(f"Interrupted with {count} of {len(keys)} tasks done.{saved}")
        results = [done[key] for key in keys] if self.comm.rank == 0 else []
        return self.comm.bcast(results) if self.comm.size > 1 else results
