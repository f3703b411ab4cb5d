"""Pools, integrals, slopes, areas, events and outputs give the same on two ranks as on one."""

import shutil
import sys
from pathlib import Path

import pytest

import fem_column as fc
from fem_column.output.summary import reported
from fem_column.runtime.mpi import WORLD
from tests.conftest import finish, start
from tests.fem.test_nonlocal_terms import DOMAINS, MODEL, SLICE
from tests.manufactured import write_mesh

pytestmark = pytest.mark.timeout(400)

EXTRAS = """
[events.stir]
at = [0.003]
set = { A = "(A + mean(A))/2", S = "S/2" }
[outputs]
shaded = "above(A) + d_dz(B)"
"""
CASES = {name: DOMAINS[name] for name in ("lake", "slice with a wall", "quadrilaterals")}
CASES["explicit slice"] = SLICE | {"probe": "B", "deep": 0}
SETTLED = ("lake",)


def solve_all(folder):
    """Two ranks come first, and leave half of each run for one rank to finish."""
    out, options = folder / str(WORLD.size), {"plots": False, "split": True}
    for name, changes in CASES.items():
        model = fc.load(folder / "model.toml").set(changes)
        model = model.set({"domain.refine": 0}) if model.domain.kind == "mesh" else model
        # The start has no boundary layers then, which would take many steps.
        model = model.set({"fields.A.sinking": "0.1*t*d_dz(I*B)", "fields.B.initial": 1})
        scheme = "explicit" if "explicit" in name else "implicit"
        timing = {"every": 0.005, "rtol": 1e-5, "scheme": scheme, **options}
        fc.run(model, until=0.005, out=out / "half" / name, **timing)
        if WORLD.size == 1:
            fc.run(model, until=0.01, out=out / "whole" / name, **timing)
            shutil.copytree(folder / "2" / "half" / name, out / "resumed" / name)
            fc.run(model, until=0.01, out=out / "resumed" / name, resume=True, **timing)
        if name in SETTLED:
            model = model.set(
                {"events.stir.at": [], "probe": "at(A*B, h)", "fields.A.sinking": 0.3}
            )
            fc.steady(model, out=out / "steady" / name, **options)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nonlocal")
    (folder / "model.toml").write_text(MODEL + EXTRAS)
    write_mesh(folder / "skewed.msh", 3, triangles=False)
    for ranks in (2, 1):
        done = finish(start("-m", __name__, folder, ranks=ranks, cwd=folder), 180)
        assert done.returncode == 0, done.stderr
    return folder


def assert_same(first, second):
    found, expected = (reported(fc.open_result(each).summary) for each in (first, second))
    assert found.keys() == {"A", "B", "S", "Z", "shaded"}
    for name, measures in expected.items():
        for key in measures.keys() & {"mean", "min", "max"}:
            assert found[name][key] == pytest.approx(measures[key], rel=2e-5, abs=1e-5), (name, key)


@pytest.mark.parametrize(
    "result", [f"half/{name}" for name in CASES] + [f"steady/{name}" for name in SETTLED]
)
def test_two_ranks_agree_with_one(solved, result):
    assert fc.open_result(solved / "2" / result).resolution["ranks"] == 2
    assert_same(solved / "2" / result, solved / "1" / result)


@pytest.mark.parametrize("name", CASES)
def test_a_run_on_two_ranks_resumes_on_one(solved, name):
    assert_same(solved / "1" / "resumed" / name, solved / "1" / "whole" / name)
    resumed, whole = (fc.open_result(solved / "1" / each / name) for each in ("resumed", "whole"))
    assert resumed.budget["S"]["events"] == pytest.approx(whole.budget["S"]["events"], rel=1e-5)
    assert not [line for line in resumed.warnings if "beginning" in line]


if __name__ == "__main__":
    solve_all(Path(sys.argv[1]))
