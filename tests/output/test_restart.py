"""`--resume` and `--start-from`."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import fem_column as fc
from fem_column.output.frames.reader import FrameReader
from fem_column.output.frames.recorder import Recorder
from fem_column.questions.common import monitor as monitor
from meshes.rectangle import write_rectangle
from tests.pond import (
    KINDS,
    POND,
    assert_budget_closes,
    assert_same_fields,
    pond,
    times_in,
    write_ponds,
)

STORED = Path(__file__).parents[1] / "stored" / "format_1"


@pytest.fixture
def ponds(tmp_path):
    return write_ponds(tmp_path)


@pytest.fixture
def run(tmp_path):
    return lambda model, **options: fc.run(model, out=tmp_path / "out", plots=False, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_an_extended_run_equals_an_unbroken_one(ponds, run, kind):
    model = pond(ponds, kind)
    model = model.set({"domain.cells": 16}) if kind == "column" else model
    whole = fc.run(model)
    run(model, until=2)
    resumed = run(model, until=4, resume=True)
    tolerance = 1e-4 if kind in ("mixed", "column") else 1e-3
    assert times_in(resumed.folder) == [0, 1, 2, 3, 4]
    assert_same_fields(resumed.to_xarray(), whole.to_xarray(), tolerance)
    assert_budget_closes(resumed.budget)
    for key in ("initial", "reaction", "boundary"):
        assert resumed.budget["N"][key] == pytest.approx(whole.budget["N"][key], rel=tolerance)


def test_a_resumed_run_remembers_its_schedule(ponds, run):
    model = pond(ponds, "column")
    first = run(model, until=1.25, every=0.5)
    again = run(model, resume=True)
    assert again.fields["A"]["mean"] == pytest.approx(first.fields["A"]["mean"])
    assert times_in(again.folder) == [0, 0.5, 1, 1.25]
    assert times_in(run(model, resume=True, until=2).folder) == [0, 0.5, 1, 1.25, 1.5, 2]
    assert times_in(run(model.set({"time.end": 3}), resume=True).folder)[-3:] == [2, 2.5, 3]
    with pytest.raises(fc.InputError, match="has reached t = 3 already"):
        run(model, resume=True, until=1)


def test_a_bloom_that_spans_the_restart_is_one_bloom(ponds, run):
    model = pond(ponds, "mixed").set({"fields.A.bloom": 2.2})
    whole = fc.run(model, until=10).fields["A"]["bloom"]
    run(model, until=3)
    resumed = run(model, until=10, resume=True).fields["A"]["bloom"]
    ((start, end),) = whole["spells"]
    assert start < 3 < end
    np.testing.assert_allclose(resumed["spells"], whole["spells"], rtol=1e-4)


def test_resuming_nothing_starts_afresh_and_says_so(ponds, run):
    assert "holds no checkpoint" in run(pond(ponds, "mixed"), resume=True).warnings[0]


@pytest.mark.parametrize(
    ("changes", "options", "told"),
    [
        ({"D": 2}, {}, "parameters.D was 1 and is 2"),
        ({"fields.N.reaction": "-A"}, {}, r"fields.N.reaction was -growth\*A and is -A"),
        ({"domain.depth": 11}, {}, "domain.depth was 10 and is 11"),
        ({}, {"cells": 8}, "domain.cells was not set and is 8"),
        ({}, {"seed": 1}, "--seed was 0 and is 1"),
        ({}, {"rtol": 1e-5}, "--rtol was not set and is 1e-05"),
    ],
)
def test_a_changed_model_is_refused_with_what_changed(ponds, run, changes, options, told):
    model = pond(ponds, "column")
    run(model, until=1)
    with pytest.raises(fc.InputError, match=told):
        run(model.set(changes), resume=True, **options)


def test_a_changed_mesh_file_is_refused(ponds, run):
    run(pond(ponds, "lake"), until=0.1)
    shutil.copy(ponds / "quadrilaterals.msh", ponds / "lake.msh")
    with pytest.raises(fc.InputError, match=r"domain\.file was a file with checksum"):
        run(pond(ponds, "lake"), resume=True)


def test_labels_and_spacing_are_no_change(model_from, run):
    run(model_from(POND), until=1)
    text = POND.replace("A pond", "A pool").replace("growth - m", "growth-m")
    text = text.replace("D = 1", 'D = { value = 1.0, unit = "m2/day" }')
    assert run(model_from(text, "moved.toml"), resume=True, until=2).warnings == []


class KilledError(Exception):
    """Stands for a kill: nothing in the product catches it."""


def test_a_run_with_sparse_frames_resumes_from_between_them(ponds, run, monkeypatch):
    model, add = pond(ponds, "slice"), Recorder.add

    def dying(self, t, *arguments):
        if t > 0:
            raise KilledError
        add(self, t, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KilledError):
        patch.setattr(monitor, "CHECKPOINT_SECONDS", -1)
        patch.setattr(Recorder, "add", dying)
        run(model, every=2, scheme="implicit")  # explicit steps would be too few to stop between
    assert 0 < FrameReader(ponds / "out").checkpoint().t < 2
    resumed = run(model, resume=True)
    assert times_in(resumed.folder) == [0, 2, 4]
    assert_same_fields(resumed.to_xarray(), fc.run(model, every=2).to_xarray(), 1e-3)
    assert_budget_closes(resumed.budget)


def test_a_damaged_frame_is_named_and_computed_again(ponds, run, monkeypatch):
    model = pond(ponds, "slice")
    with monkeypatch.context() as patch:
        patch.setattr(monitor, "CHECKPOINT_SECONDS", -1)
        patch.setattr(Recorder, "tick", Recorder.flush)
        whole = run(model).to_xarray()
    damaged = ponds / "out" / "frames" / "000002.h5"
    damaged.write_bytes(damaged.read_bytes()[:500])
    with pytest.raises(fc.InputError, match=r"000002\.h5: cannot be read.*remove it"):
        run(model, resume=True)
    damaged.unlink()
    assert_same_fields(run(model, resume=True).to_xarray(), whole, 1e-3)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("column", "column"),
        ("column", "slice"),
        ("column", "lake"),
        ("slice", "column"),
        ("quadrilaterals", "column"),
        ("quadrilaterals", "slice"),
    ],
)
def test_start_from_carries_the_profile_to_another_domain(ponds, run, source, target):
    level = {"fields.A.initial": "2 + cos(pi*z/10)"}
    profile = fc.run(pond(ponds, "column"), until=1, cells=100).to_xarray()["A"][-1]
    write_rectangle(ponds / "quadrilaterals.msh", 1, 8)
    run(pond(ponds, source).set(level), until=1)
    model = pond(ponds, target).set(m=0.3).set({"domain.cells": 9} if target == "column" else {})
    first = fc.run(model, until=0.01, start_from=ponds / "out").to_xarray()["A"][0]
    expected = np.interp(first["z"].broadcast_like(first), profile["z"], profile)
    # A mesh is read linearly between its nodes.
    np.testing.assert_allclose(first, expected, rtol=1e-2 if source == "quadrilaterals" else 1e-3)


def test_start_from_a_mesh_onto_its_refinement_keeps_the_stock(ponds, run):
    model = pond(ponds, "lake")
    coarse = run(model, until=1)
    fine = fc.run(model.set({"domain.refine": 1}), until=0.01, start_from=coarse.folder)
    assert fine.budget["A"]["initial"] == pytest.approx(coarse.budget["A"]["final"], rel=1e-9)


def test_start_from_a_column_into_a_mixed_layer_and_back(ponds, run):
    column = run(pond(ponds, "column"))
    mixed = fc.run(pond(ponds, "mixed"), start_from=column.folder, out=ponds / "mixed", plots=False)
    assert mixed.to_xarray()["A"][0] == pytest.approx(column.fields["A"]["mean"])
    back = fc.run(pond(ponds, "column"), start_from=mixed.folder, until=0.1)
    np.testing.assert_allclose(back.to_xarray()["A"][0], mixed.fields["A"]["mean"])


def test_a_run_from_a_steady_state_stays_there_and_resumes(ponds, run):
    model = pond(ponds, "column")
    rest = fc.steady(model, out=ponds / "rest", plots=False)
    with pytest.raises(fc.InputError, match="holds the result of `steady`"):
        fc.run(model, out=rest.folder, resume=True)
    with pytest.raises(fc.InputError, match="is also --out"):
        fc.run(model, out=rest.folder, start_from=rest.folder)
    run(model, until=1, start_from=rest.folder)
    shutil.rmtree(rest.folder)
    means = run(model, until=3, resume=True).to_xarray()["A_mean"]
    np.testing.assert_allclose(means, [rest.fields["A"]["mean"]] * 4, rtol=1e-4)


@pytest.fixture
def old(tmp_path):
    """A result of format 1. It is never written anew: a later format gets a folder beside it."""
    return shutil.copytree(STORED, tmp_path / "old")


def test_a_stored_result_opens_and_plots(old):
    result = fc.open_result(old)
    assert result.to_xarray()["A_mean"][-1] == pytest.approx(result.fields["A"]["mean"])
    assert old / "depth_time.png" in fc.plot(old)


def test_a_stored_result_resumes_and_starts_a_run(old):
    model, before = fc.load(old / "pond.toml"), fc.open_result(old).to_xarray()
    whole = fc.run(model, until=3)
    started = fc.run(model, until=2, start_from=old)
    resumed = fc.run(model, until=3, out=old, resume=True, plots=False)
    assert times_in(old) == [0, 1, 2, 3]
    assert resumed.warnings == []
    np.testing.assert_array_equal(resumed.to_xarray()["A"][:2], before["A"])
    assert_budget_closes(resumed.budget)
    for result in (started, resumed):
        assert result.fields["A"]["mean"] == pytest.approx(whole.fields["A"]["mean"], rel=1e-4)


def test_a_later_format_is_refused(old):
    with h5py.File(old / "frames" / "mesh.h5", "r+") as file:
        file.attrs["format"] = 99
    with pytest.raises(fc.InputError, match="has format 99"):
        fc.run(old / "pond.toml", out=old, resume=True)
