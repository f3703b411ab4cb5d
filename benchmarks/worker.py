"""`python -m benchmarks.worker JOB REPEATS` times a job in a process of its own."""

import json
import os
import sys
import time

from . import jobs


def main(name: str, repeats: str) -> None:
    if "compiled" not in name and "pypde" not in name:
        # DOLFINx imports Numba if it can. It is only here for the peers, so users lack it.
        sys.modules["numba"] = None  # type: ignore[assignment]
    timed, seconds = getattr(jobs, name)(), []
    for _ in range(int(repeats)):
        start = time.perf_counter()
        error = timed()
        seconds.append(time.perf_counter() - start)
    if os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK", "0")) == "0":
        print(json.dumps({"seconds": seconds, "error": error}))


if __name__ == "__main__":
    main(*sys.argv[1:])
