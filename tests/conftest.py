"""Shared helpers: models from text, the command line, and MPI with a time-out."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

import fem_column as fc

ROOT = Path(__file__).parent.parent
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
# There may be more ranks than cores. Ranks that wait should give way.
YIELDING = {
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "MPIR_CVAR_POLLS_BEFORE_YIELD": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


@pytest.fixture
def model_from(tmp_path):
    """Writes a model file and loads it."""

    def load(text, name="model.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return fc.load(tmp_path / name)

    return load


@contextmanager
def petsc_options(**options):
    """As if they were in PETSC_OPTIONS. A flag has the value None."""
    from fem_column.runtime.petsc import PETSc

    database = PETSc.Options()
    for name, value in options.items():
        database[name] = value
    try:
        yield
    finally:
        for name in database.getAll():
            del database[name]


@cache
def is_open_mpi():
    program = shutil.which("mpirun", path=PATH)
    version = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    return "Open MPI" in version


def mpirun():
    """The launcher, with the options that make Open MPI behave as MPICH does."""
    program = shutil.which("mpirun", path=PATH)
    if not is_open_mpi():
        return [program]
    return [program, "--oversubscribe", "--bind-to", "none", "--allow-run-as-root"]


def start(*arguments, ranks=1, cwd=None, env=None):
    """Starts Python with these arguments in a session of its own, under mpirun if ranks > 1."""
    launcher = [*mpirun(), "-n", str(ranks)] if ranks > 1 else []
    # MPI, once started in this process, leaves variables that would confuse a new job.
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PMI", "OMPI_COMM"))}
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=inherited | {"PATH": PATH, "PYTHONPATH": str(ROOT)} | YIELDING | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process, timeout=120):
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        pytest.fail(f"no end after {timeout} s: {process.args}")
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


@pytest.fixture
def command(tmp_path):
    """Runs `fem-column ...` in the test's folder."""

    def run(*arguments, ranks=1, env=None, timeout=120):
        process = start("-m", "fem_column", *arguments, ranks=ranks, cwd=tmp_path, env=env)
        return finish(process, timeout)

    return run
