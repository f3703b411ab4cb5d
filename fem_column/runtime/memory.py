"""How much memory this process may still take."""

import math
import resource
from contextlib import suppress
from functools import cache
from pathlib import Path

from mpi4py import MPI

from .mpi import WORLD, largest
from .petsc import Comm

# The limit of a container or of a batch job, and its use, in versions 2 and 1 of control groups.
_GROUPS = (("", "memory.max", "memory.stat"), ("memory", "memory.limit_in_bytes", "memory.stat"))


def _entries(path: Path) -> dict[str, float]:
    lines = (line.replace(":", "").split() for line in path.read_text().splitlines())
    return {words[0]: float(words[1]) for words in lines if words[1:] and words[1].isdigit()}


def _free_on_machine() -> float:
    free = math.inf
    with suppress(OSError, KeyError):
        machine = _entries(Path("/proc/meminfo"))
        free = 1024 * (machine["MemAvailable"] + machine["SwapFree"])
    for controller, limit, use in _GROUPS:
        for folder in _own_groups(controller):
            with suppress(OSError, ValueError):  # "max" is no limit
                used = _entries(folder / use)
                held = used.get("anon", used.get("total_rss", 0))
                free = min(free, float((folder / limit).read_text()) - held)
    return free


def _own_groups(controller: str) -> list[Path]:
    root = Path("/sys/fs/cgroup", controller)
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, name, path = line.split(":", 2)
            if name == controller:
                return [root / part for part in (Path(path[1:]), *Path(path[1:]).parents)]
    return [root]


def _free_in_process() -> float:
    """Under `ulimit -v`."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    with suppress(OSError, KeyError):
        if limit != resource.RLIM_INFINITY:
            return limit - 1024 * _entries(Path("/proc/self/status"))["VmSize"]
    return math.inf


@cache
def _ranks_on_machine() -> int:
    return int(WORLD.Split_type(MPI.COMM_TYPE_SHARED).size)


def free_for_each(comm: Comm) -> float:
    """In bytes: the least that any rank of `comm` can count on."""
    sharing = _ranks_on_machine() if comm.size > 1 else 1
    return -float(largest(comm, -min(_free_on_machine() / sharing, _free_in_process())))
