"""`--out` touches only what the product wrote, and keeps what it can when things go wrong."""

import errno
import resource
from contextlib import contextmanager

import pytest

import fem_column as fc
from fem_column.output import data
from fem_column.output.folder import Folder
from fem_column.output.frames import recorder
from fem_column.output.frames import writer as writer
from fem_column.questions.common import monitor as monitor
from tests.pond import POND, assert_same_fields, contents, times_in


@pytest.fixture
def model(model_from):
    return model_from(POND)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


@pytest.mark.parametrize(
    "name",
    [
        "summary.json",
        "result.nc",
        "means.csv",
        "means.png",
        "fields.xdmf",
        "frames",
        "frames/mesh.h5",
    ],
)
def test_a_users_file_in_the_way_is_refused_before_the_solve(model, out, name):
    put(out, name)
    with pytest.raises(fc.InputError, match="fem-column did not write it"):
        fc.run(model, out=out)
    assert contents(out) == {out / name: b"mine"}


def test_a_new_result_replaces_the_old_one_and_nothing_else(model, out):
    names = ("notes.txt", "summary.json.part", "means.png", "frames/a.h5", "frames/mesh.h5.part")
    put(out, *names)
    fc.steady(model, out=out, plots=False)
    fc.run(model, out=out, plots=False)
    assert not (out / "profiles.csv").exists()
    put(out, "profiles.csv")
    fc.threshold(model, invader="A", out=out, plots=False)
    assert not (out / "fields.xdmf").exists()
    assert all((out / name).read_text() == "mine" for name in (*names, "profiles.csv"))


def test_frames_may_be_a_link_to_another_disk(model, out, tmp_path):
    out.mkdir()
    (tmp_path / "scratch").mkdir()
    (out / "frames").symlink_to(tmp_path / "scratch")
    fc.run(model, out=out, plots=False)
    fc.run(model, until=2, out=out, plots=False)
    assert (out / "frames").is_symlink()
    assert times_in(out) == [0, 1, 2]


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"fields.A.initial": "5 - z"}, {}),
        ({}, {"rtol": 5}),
        ({}, {"scheme": "explicit"}),
        ({}, {"every": 1e-9}),
        ({}, {"start_from": "nowhere"}),
        ({"D": 2}, {"resume": True}),
    ],
)
def test_bad_input_leaves_an_earlier_result_whole(model, out, changes, options):
    fc.run(model, out=out, plots=False)
    before = contents(out)
    with pytest.raises(fc.InputError):
        fc.run(model.set(changes), out=out, **options)
    assert contents(out) == before


def test_bad_input_leaves_no_empty_folder(model, out):
    with pytest.raises(fc.InputError):
        fc.run(model, out=out / "deeper", every=1e-9)
    assert not out.exists()


def test_a_folder_is_free_again_when_its_writer_ends(model, out):
    other = Folder(out)
    with pytest.raises(fc.InputError, match="another run is writing here"):
        fc.run(model, out=out)
    other.close()
    assert fc.run(model, out=out, plots=False).status == "done"


EXPLOSION = """
[domain]
kind = "mixed"
[fields.A]
reaction = "A^2"
initial = 0.4
[time]
end = 4
every = 1
"""


def test_a_failed_run_keeps_what_it_wrote_even_when_resumed(model_from, out):
    for resume in (False, True):
        with pytest.raises(fc.SolveError, match=r"at t = 2\.5.* A "):  # A = 1/(2.5 - t)
            fc.run(model_from(EXPLOSION), out=out, resume=resume, plots=False)
        kept = fc.open_result(out)
        assert (kept.status, kept.time, times_in(out)) == ("failed", 2, [0, 1, 2])
        assert kept.to_xarray()["A"].values == pytest.approx([1 / 2.5, 1 / 1.5, 1 / 0.5], rel=1e-5)


@contextmanager
def full_disk(monkeypatch, when):
    """From the first file of frames whose name passes the test, no file can grow."""
    write, limits = writer.write_hdf, resource.getrlimit(resource.RLIMIT_FSIZE)

    def filling(path, *arguments):
        if when(path.name):
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        write(path, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(recorder.Recorder, "tick", recorder.Recorder.flush)
        patch.setattr(writer, "write_hdf", filling)
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(("file", "kept"), [("000003.h5", [0, 1, 2]), ("checkpoint.h5", [0])])
def test_a_full_disk_is_named_and_leaves_the_frames_whole(model, out, monkeypatch, file, kept):
    model = model.set({"domain.cells": 12})
    whole = fc.run(model).to_xarray()
    monkeypatch.setattr(monitor, "CHECKPOINT_SECONDS", -1)
    message = f"{file}: cannot write.*disk or the quota is full"
    with pytest.raises(fc.SolveError, match=message), full_disk(monkeypatch, file.__eq__):
        fc.run(model, out=out, plots=False)
    assert times_in(out) == kept
    assert not list(out.rglob(".fem-column-*"))
    resumed = fc.run(model, out=out, resume=True, plots=False)
    assert_same_fields(resumed.to_xarray(), whole, 1e-4)


def test_no_room_for_a_large_netcdf_file_costs_no_frames(model, out, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(data, "_IN_MEMORY", 0)
        patch.setattr(data.os, "posix_fallocate", refuse)
        with pytest.raises(fc.SolveError, match=r"result\.nc: cannot write \(No space"):
            fc.run(model, out=out, plots=False)
    resumed = fc.run(model, out=out, resume=True, plots=False)
    assert resumed.to_xarray()["time"].values.tolist() == times_in(out) == [0, 1, 2, 3, 4]
