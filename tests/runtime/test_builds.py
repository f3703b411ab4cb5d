"""The official DOLFINx and the wheel: which is used, and what is said when they clash."""

import sys

import pytest

import fem_column as fc
from fem_column.runtime.builds import require_dolfinx, uses_wheel

SHARED = ["dolfinx", "petsc4py", "slepc4py"]
BUILDS = {
    "official": ("fenics_dolfinx", SHARED),
    "wheel": ("dolfinx_solver_real", [*SHARED, "dolfinx_solver"]),
}


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Calls a function with only these folders on sys.path. Each is a list of builds."""

    def call(function, *folders):
        for number, builds in enumerate(folders):
            for name, packages in map(BUILDS.get, builds):
                files = [f"{each}/__init__.py" for each in packages]
                for file in (*files, f"{name}-0.11.0.dist-info/METADATA"):
                    (tmp_path / str(number) / file).parent.mkdir(parents=True, exist_ok=True)
                    (tmp_path / str(number) / file).touch()
        with monkeypatch.context() as patch:
            patch.setattr(sys, "path", [str(tmp_path / str(n)) for n in range(len(folders))])
            for name in BUILDS["wheel"][1]:
                patch.delitem(sys.modules, name, raising=False)
            return function()

    return call


@pytest.mark.parametrize(
    ("folders", "wheel"),
    [([["wheel"]], True), ([["official"]], False), ([["official"], ["wheel"]], False)],
)
def test_the_wheel_is_used_only_when_it_is_alone(ask, folders, wheel):
    assert ask(uses_wheel, *folders) == wheel


@pytest.mark.parametrize(
    ("folders", "cure"),
    [
        ([["official", "wheel"]], "create it again.*--no-deps"),
        ([["wheel"], ["official"]], "pip uninstall dolfinx-solver-real"),
    ],
)
def test_a_wheel_in_the_way_of_the_official_build_is_refused_with_the_cure(ask, folders, cure):
    with pytest.raises(fc.SolveError, match=cure):
        ask(uses_wheel, *folders)


def test_no_dolfinx_at_all_says_where_to_get_it(ask):
    with pytest.raises(fc.SolveError, match=r"has no dolfinx.*make setup"):
        ask(require_dolfinx, [])
