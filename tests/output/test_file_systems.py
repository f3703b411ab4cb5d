"""File systems without locks, and ranks that write one file."""

import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import fem_column as fc
from tests.conftest import PATH, finish, start
from tests.pond import POND

# Rank r holds 1000 r rows, so the first holds none.
WRITE = """
import resource, sys
from pathlib import Path
import numpy as np
from fem_column import SolveError
from fem_column.output.frames import hdf
from fem_column.runtime.mpi import WORLD

path, case = Path(sys.argv[1]), sys.argv[2]
first, last = ((0, 0), (0, 1000), (1000, 3000))[WORLD.rank]
rows = np.arange(6000.0).reshape(-1, 2)[first:last]
blocks = {"a/b": hdf.Block(rows, first, 3000), "c": hdf.Block(rows[:, 0].astype("i4"), first, 3000)}
if case == "by MPI-IO" and WORLD.rank > 0:
    del hdf._put
if case == "in turns":
    del hdf._put_at_once
if case == "full" and WORLD.rank == 2:  # room for a part of its rows
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, resource.RLIM_INFINITY))
try:
    hdf.write_hdf(path, WORLD, blocks, {"note": "whole"}, durable=True)
except SolveError as error:
    messages = WORLD.gather(str(error))
    if WORLD.rank == 0:
        print(*messages, sep="\\n")
"""


@pytest.fixture(scope="module")
def no_locks(tmp_path_factory):
    library = tmp_path_factory.mktemp("preload") / "no_locks.so"
    source = Path(__file__).with_name("no_locks.c")
    compiler = shutil.which("cc", path=PATH)
    subprocess.run([compiler, "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    return {"LD_PRELOAD": str(library)}


def write(path, case, env=None):
    path.parent.mkdir(exist_ok=True)
    done = finish(start("-c", WRITE, path, case, ranks=3, env=env))
    assert done.returncode == 0, done.stderr
    assert list(path.parent.iterdir()) == [path]
    return done.stdout.splitlines()


def assert_whole(path):
    with h5py.File(path) as file:
        assert file.attrs["note"] == "whole"
        assert np.array_equal(file["a/b"], np.arange(6000).reshape(-1, 2))
        assert np.array_equal(file["c"], np.arange(0, 6000, 2))


def test_ranks_write_one_file_through_mpi_io(tmp_path):
    assert write(tmp_path / "a.h5", "by MPI-IO") == []
    assert_whole(tmp_path / "a.h5")


def test_ranks_take_turns_where_there_are_no_locks(tmp_path, no_locks):
    assert write(tmp_path / "lockless" / "a.h5", "in turns", no_locks) == []
    assert_whole(tmp_path / "lockless" / "a.h5")


def test_a_name_that_mpi_io_takes_for_a_driver_is_still_a_name(tmp_path):
    assert write(tmp_path / "nfs:12:30" / "a.h5", "any way") == []
    assert_whole(tmp_path / "nfs:12:30" / "a.h5")


def test_a_full_disk_on_one_rank_is_named_on_all_and_spares_the_old_file(tmp_path):
    (tmp_path / "a.h5").write_text("old")
    messages = write(tmp_path / "a.h5", "full")
    assert ["disk or the quota is full" in message for message in messages] == [True] * 3
    assert (tmp_path / "a.h5").read_text() == "old"


def test_a_run_is_written_resumed_and_read_without_locks(tmp_path, no_locks):
    (tmp_path / "pond.toml").write_text(POND)
    script = """
import fem_column as fc
for end in (2, 4):
    fc.run(fc.load("pond.toml"), until=end, out="lockless", resume=True, plots=False)
print(*fc.open_result("lockless").to_xarray()["time"].values)
"""
    done = finish(start("-c", script, cwd=tmp_path, env=no_locks))
    assert (done.stdout.strip(), done.stderr) == ("0.0 1.0 2.0 3.0 4.0", "")


def test_a_result_is_read_while_the_user_has_it_open(model_from, tmp_path):
    fc.run(model_from(POND), out=tmp_path / "out", plots=False)
    with xarray.open_dataset(tmp_path / "out" / "result.nc", engine="h5netcdf") as theirs:
        assert fc.open_result(tmp_path / "out").to_xarray()["A"].equals(theirs["A"])
