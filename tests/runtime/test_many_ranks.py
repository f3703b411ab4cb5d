"""The same answers on 1, 2 and 8 ranks, of which some then have nothing to do."""

import json

import pytest
from pytest import approx

import fem_column as fc
from tests.conftest import finish, start
from tests.manufactured import write_mesh
from tests.on_many_ranks import MODEL, answers
from tests.pond import assert_same_fields

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    (folder / "tiny.toml").write_text(MODEL)
    write_mesh(folder / "box.msh", 1, triangles=True)
    fc.steady(folder / "tiny.toml", cells="1x2", out=folder / "settled", plots=False)
    return folder


@pytest.mark.parametrize("ranks", [2, 8])
def test_ranks_agree_and_idle_ones_are_reported(folder, ranks):
    done = finish(start("-m", "tests.on_many_ranks", folder, ranks=ranks), 400)
    assert done.returncode == 0, done.stderr
    many, one = json.loads(done.stdout), answers(folder)
    for name, summary in one.items():
        for field, measures in summary["fields"].items():
            for key in ("mean", "std", "min", "max"):
                assert many[name]["fields"][field][key] == approx(measures[key], abs=1e-7), name
        busy = many[name]["resolution"]["ranks"]
        idle = [warning for warning in many[name]["warnings"] if "idle" in warning]
        assert len(idle) == (busy < ranks)
    assert many["implicit"]["resolution"]["ranks"] == min(ranks, 5)  # its rows of nodes
    assert many["steady"]["eigenvalues"][0] == approx(one["steady"]["eigenvalues"][0], rel=1e-7)
    stored = [fc.open_result(folder / str(count)).to_xarray() for count in (ranks, 1)]
    assert_same_fields(*stored, 1e-9)
