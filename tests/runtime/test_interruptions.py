"""Kills and signals, sent to real processes."""

import os
import signal
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

import fem_column as fc
from fem_column.output.frames.reader import FrameReader
from tests.conftest import finish, is_open_mpi, start
from tests.pond import assert_budget_closes, read_xdmf, times_in

# A standing wave: u = 2 + cos(t) cos(pi z) exp(-D pi^2 t).
WAVE = """
[domain]
kind = "slice"
width = 1
depth = 1
cells = "1x4"
[fields.u]
diffusion = 1e-6
reaction = "w"
initial = "2 + cos(pi*z)"
[fields.w]
signed = true
diffusion = 1e-6
reaction = "2 - u"
initial = 0
[time]
end = 100000
every = 1
"""
RUN = ("run", "wave.toml", "--out", "out", "--no-plots", "--rtol", 1e-7)


@pytest.fixture
def wave(model_from):
    return model_from(WAVE, "wave.toml")


@contextmanager
def running(folder, *arguments, ranks=1, env=None, program=("-m", "fem_column")):
    process = start(*program, *arguments, ranks=ranks, cwd=folder, env=env)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition, process):
    deadline = time.monotonic() + 90
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_whole(out):
    """Every frame that the index lists is there, once, and holds the exact solution."""
    frames = read_xdmf(out)
    assert [frame["t"] for frame in frames] == list(range(len(frames)))
    for frame in frames[:: max(len(frames) // 20, 1)]:
        t, height = frame["t"], frame["points"][:, 1]
        exact = 2 + np.cos(t) * np.cos(np.pi * height) * np.exp(-1e-6 * np.pi**2 * t)
        np.testing.assert_allclose(frame["u"], exact, rtol=1e-3)


def assert_resumes(wave, out):
    end = int(FrameReader(out).checkpoint().t) + 2
    result = fc.run(wave, out=out, until=end, resume=True, plots=False)
    assert result.to_xarray()["time"].values.tolist() == times_in(out) == list(range(end + 1))
    assert not [line for line in result.warnings if "beginning" in line]
    assert result.budget["u"]["final"] == pytest.approx(2)
    assert_budget_closes({"u": result.budget["u"]})
    assert_whole(out)
    assert not list(out.rglob(".fem-column-*"))


# Dies just before it would move a finished file of this name into place, for the nth time.
DYING = """
import os, pathlib, signal, sys
from fem_column.cli import main
name, count, replace = sys.argv.pop(1), [int(sys.argv.pop(1))], pathlib.Path.replace
def dying(self, target):
    count[0] -= target.name == name
    if not count[0]:
        os.kill(os.getpid(), signal.SIGKILL)
    return replace(self, target)
pathlib.Path.replace = dying
main()
"""


@pytest.mark.parametrize(
    ("name", "count"), [("000001.h5", 1), ("fields.xdmf", 2), ("result.nc", 1)]
)
def test_a_kill_in_the_middle_of_a_write_loses_no_listed_frame(wave, tmp_path, name, count):
    with running(tmp_path, name, count, *RUN, "--until", 5, program=("-c", DYING)) as process:
        assert finish(process).returncode == -signal.SIGKILL
    assert_whole(tmp_path / "out")
    assert_resumes(wave, tmp_path / "out")


def test_a_kill_before_the_first_frame_leaves_a_folder_that_can_be_used(wave, tmp_path):
    with running(tmp_path, "000000.h5", 1, *RUN, program=("-c", DYING)) as process:
        assert finish(process).returncode == -signal.SIGKILL
    fc.run(wave, out=tmp_path / "out", until=3, resume=True, plots=False)
    assert times_in(tmp_path / "out") == [0, 1, 2, 3]


def test_a_run_in_progress_can_be_read_but_not_joined_and_survives_a_kill(wave, tmp_path):
    out = tmp_path / "out"
    with running(tmp_path, *RUN) as process:
        wait_for(lambda: (out / "fields.xdmf").exists() and len(times_in(out)) > 1, process)
        process.send_signal(signal.SIGSTOP)  # or it would pile up frames meanwhile
        assert_whole(out)
        with pytest.raises(fc.InputError, match="another run is writing here"):
            fc.run(wave, out=out, resume=True)
    assert_resumes(wave, out)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "Ctrl-C"])
def test_a_signal_writes_a_checkpoint_and_stops(wave, tmp_path, number, ranks):
    out = tmp_path / "out"
    with running(tmp_path, *RUN, "--every", 50000, ranks=ranks) as process:
        wait_for((out / "fields.xdmf").exists, process)
        process.send_signal(number)
        done = finish(process, timeout=60)
    if ranks > 1 and is_open_mpi():  # its launcher has a status of its own, and drops the message
        assert done.returncode != 0
    else:
        assert done.returncode == 128 + number
        assert done.stderr.count("add --resume") == 1
    stopped = fc.open_result(out)
    assert stopped.status == "interrupted"
    assert 0 < stopped.time == FrameReader(out).checkpoint().t
    end = stopped.time + 1
    resumed = fc.run(wave, out=out, until=end, resume=True, plots=False)
    assert times_in(out) == [0, end]
    exact = 2 + np.cos(end) * np.exp(-1e-6 * np.pi**2 * end)
    assert resumed.fields["u"]["surface"] == pytest.approx(exact, rel=1e-3)


DECAY = """
[domain]
kind = "column"
depth = 1
cells = 4
degree = 1
[fields.u]
diffusion = 1
reaction = "-u"
initial = 1
[time]
end = 1
every = 1
"""


def test_a_kill_in_the_first_compile_blocks_neither_of_two_cold_runs(tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY)
    cold, arguments = {"FEM_COLUMN_CACHE": str(tmp_path / "cache")}, ("run", "decay.toml")
    with running(tmp_path, *arguments, env=cold) as process:
        wait_for(lambda: any(tmp_path.glob("cache/building-*/*.c")), process)
    with (
        running(tmp_path, *arguments, "--no-plots", "--out", "a", env=cold) as first,
        running(tmp_path, *arguments, "--no-plots", "--out", "b", env=cold) as second,
    ):
        for process, out in ((first, "a"), (second, "b")):
            done = finish(process, timeout=150)
            assert done.returncode == 0, done.stderr
            mean = fc.open_result(tmp_path / out).fields["u"]["mean"]
            assert mean == pytest.approx(np.exp(-1), rel=1e-4)


def test_ctrl_c_that_ends_the_compiler_is_not_blamed_on_it(command, tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY)
    compiler = tmp_path / "cc"  # a terminal signals every process of the job
    compiler.write_text("#!/bin/sh\nkill -INT 0\n")
    compiler.chmod(0o755)
    cold = {"FEM_COLUMN_CACHE": str(tmp_path / "cache"), "CC": str(compiler)}
    done = command("run", "decay.toml", env=cold)
    assert (done.returncode, done.stderr) == (130, "Interrupted before the run began.\n")
