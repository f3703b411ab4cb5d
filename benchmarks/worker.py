"""`python -m benchmarks.worker JOB [once]` times a job in a process of its own, and prints JSON.

With `once` it only solves, so that the whole process can be timed.
"""

import json
import os
import sys
import time
from statistics import median

from . import jobs

LONG = 6.0  # seconds. A longer job is timed once


def main(name: str, once: str = "") -> None:
    if "compiled" not in name and "pypde" not in name:
        # DOLFINx imports Numba if it can. It is only here for the peers, so users lack it.
        sys.modules["numba"] = None  # type: ignore[assignment]
    job = getattr(jobs, name)()
    if once:
        job.solve()
        return

    def timed() -> tuple[float, object]:
        start = time.perf_counter()
        answer = job.solve()
        return _on_all_ranks(time.perf_counter() - start), answer

    job.warm_up()
    seconds, answer = timed()
    if seconds < LONG:
        seconds = median(timed()[0] for _ in range(5 if seconds < 1.5 else 3))
    found = {"seconds": seconds, "error": job.error(answer), "accuracy": job.accuracy}
    found["package"] = getattr(sys.modules.get("fem_column"), "__file__", None)
    if os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK", "0")) == "0":
        print(json.dumps(found))


def _on_all_ranks(seconds: float) -> float:
    """They must agree on how often to repeat."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD.bcast(seconds) if mpi else seconds


if __name__ == "__main__":
    main(*sys.argv[1:])
