"""Processes to time, of this tree or of the commit that it is compared with."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from functools import cache
from pathlib import Path

from .references import ROOT, SCRATCH

COMMIT = "4238190"
# fem-column sets these itself, but too late for a job that has imported NumPy.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Skipped(Exception):
    """What a row needs is not here."""


class Failed(Exception):
    """A job broke down, or its answer was wrong."""


@cache
def earlier_tree() -> Path:
    command = ["git", "archive", COMMIT, "fem_column", "benchmarks/scaling.py"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise Skipped(f"git does not have commit {COMMIT} here") from None
    tree = Path(os.environ[SCRATCH]) / COMMIT
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(tree, filter="data")
    return tree


def process(*arguments: object, tree: Path = ROOT, ranks: int = 1) -> tuple[float, str]:
    """The seconds that Python takes with these arguments, and what it prints."""
    command = ["mpirun", "-n", str(ranks)] * (ranks > 1) + [sys.executable, *map(str, arguments)]
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    # Python looks in the working folder first. Without bytecode, imports would count double.
    environment = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""} | _ONE_THREAD
    start = time.perf_counter()
    try:
        printed = subprocess.check_output(
            command, text=True, timeout=900, cwd=tree, env=environment
        )
    except subprocess.SubprocessError as error:
        raise Failed(error) from None
    return time.perf_counter() - start, printed


@cache
def solve_time(job: str, tree: Path = ROOT, ranks: int = 1) -> float:
    found = json.loads(process("-m", "benchmarks.worker", job, tree=tree, ranks=ranks)[1])
    if found["package"] and not Path(found["package"]).resolve().is_relative_to(tree.resolve()):
        raise Failed(f"{job} ran {found['package']}, which is not in {tree}")
    if not found["error"] <= found["accuracy"]:
        raise Failed(f"{job} has the error {found['error']:.2e}, above {found['accuracy']:g}")
    return found["seconds"]


@cache
def process_time(job: str) -> float:
    """With the imports. `solve_time` has filled the caches."""
    return process("-m", "benchmarks.worker", job, "once")[0]
