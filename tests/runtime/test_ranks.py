"""The same answers and the same errors on one, two and three ranks."""

import json

import numpy as np
import pytest

import fem_column as fc
from tests.conftest import finish, start
from tests.on_ranks import CASES, DIP, END, RESUMED, STEADY, solve_all
from tests.pond import (
    assert_budget_closes,
    assert_same_fields,
    read_xdmf,
    times_in,
    write_ponds,
)

pytestmark = pytest.mark.timeout(600)

SLICE = ["--set", "domain.kind=slice", "--set", "domain.width=20", "--cells", "2x4", "--no-plots"]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = write_ponds(tmp_path_factory.mktemp("ranks"))
    for ranks in (2, 3):
        done = finish(start("-m", "tests.on_ranks", folder, ranks=ranks), 280)
        assert done.returncode == 0, done.stderr
        (folder / f"{ranks}.json").write_text(done.stdout)
    solve_all(folder)
    return folder


@pytest.mark.parametrize(
    ("question", "name", "ranks"),
    [("run", name, ranks) for ranks in (2, 3) for name in CASES]
    + [("steady", name, ranks) for ranks in (2, 3) for name in STEADY[ranks]],
)
def test_ranks_agree(solved, question, name, ranks):
    one, many = (fc.open_result(solved / str(n) / question / name) for n in (1, ranks))
    assert many.resolution["ranks"] == ranks
    assert_same_fields(many.to_xarray(), one.to_xarray(), 1e-6)
    for field, measures in one.fields.items():
        for key in ("mean", "std", "min", "max"):
            expected = pytest.approx(measures[key], abs=1e-6 * measures["max"])
            assert many.fields[field][key] == expected
    ours, theirs = read_xdmf(one.folder)[-1], read_xdmf(many.folder)[-1]
    np.testing.assert_array_equal(theirs["cells"], ours["cells"])
    np.testing.assert_allclose(theirs["points"], ours["points"], atol=1e-12)
    if question == "run":
        assert_budget_closes(many.budget)
    else:
        assert many.eigenvalues[0] == pytest.approx(one.eigenvalues[0], rel=1e-6)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("name", RESUMED)
def test_a_run_written_on_two_ranks_resumes_on_any_number(solved, name, ranks):
    whole = fc.open_result(solved / "1" / "run" / name)
    resumed = fc.open_result(solved / str(ranks) / "resumed" / name)
    assert times_in(resumed.folder) == [0, END / 2, END]
    assert not [line for line in resumed.warnings if "beginning" in line]
    assert_same_fields(resumed.to_xarray(), whole.to_xarray(), 1e-4 if name == "column" else 1e-3)
    assert_budget_closes(resumed.budget)
    assert resumed.budget["N"]["initial"] == pytest.approx(whole.budget["N"]["initial"])


def test_every_rank_gets_the_whole_result_and_every_error(solved):
    first, second = json.loads((solved / "2.json").read_text())
    assert first == second
    for name in ("noise", "lake"):
        stored = fc.open_result(solved / "2" / "run" / name).to_xarray()
        np.testing.assert_allclose(second[name], stored["N"], rtol=1e-9)
    assert second["unsplit"] == 1
    assert "fields.A.initial" in second["initial"]
    assert "cannot be used as a folder" in second["folder"]


def test_only_one_rank_prints(command, tmp_path):
    write_ponds(tmp_path)
    done = command("run", "pond.toml", *SLICE, "--until", 0.1, "--every", 1, "--json", ranks=2)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["resolution"]["ranks"] == 2


def test_bad_input_on_one_rank_ends_all_with_one_message(command, tmp_path):
    write_ponds(tmp_path)
    done = command("run", "pond.toml", *SLICE, "--set", f"fields.A.initial={DIP}", ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("fields.A.initial") == 1
    assert "Traceback" not in done.stderr


def test_a_failed_solve_ends_all_ranks_with_one_message(command, tmp_path):
    write_ponds(tmp_path)
    bounded = ["--set", "fields.A.max=3.1", "--every", 0.05, "--out", "out"]
    done = command("run", "pond.toml", *SLICE, *bounded, ranks=2)
    assert done.returncode == 1
    assert done.stderr.count("Check its equation") == 1
    assert "Traceback" not in done.stderr
    assert times_in(tmp_path / "out")[-1] == fc.open_result(tmp_path / "out").time > 0


CRASH = """
from fem_column.runtime.mpi import WORLD
from fem_column.output.frames.recorder import Recorder
import fem_column as fc
if WORLD.rank == 1:
    Recorder.add = lambda *arguments: 1 / 0
fc.run("plankton_bands", cells="2x4", until=1)
"""


def test_a_crash_of_one_rank_alone_ends_all():
    done = finish(start("-c", CRASH, ranks=2), timeout=60)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stderr
