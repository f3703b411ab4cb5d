"""An option in PETSC_OPTIONS works, or is reported. And PETSc builds that lack something."""

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from fem_column.fem.linalg import preconditioners, sparse
from fem_column.fem.mesh.space import Layout
from fem_column.fem.system import discretise
from fem_column.runtime import headers
from fem_column.solvers.core.newton import Problem, Rule, solve
from tests.conftest import petsc_options

LOGISTIC = """
domain = { kind = "column", depth = 10 }
fields.A = { diffusion = 0.5, reaction = "A*(1 - A)", initial = 0.1 }
"""
AT_FIVE = 1 / (1 + 9 * np.exp(-5))


def reported(result):
    return " ".join(warning for warning in result.warnings if "PETSC_OPTIONS" in warning)


def newton_iterations(model):
    system = discretise(model, Layout(2, {"z": np.linspace(0, 1, 5)}))
    found = solve(Problem(system, np.ones(1)), np.full(system.shape, 3.0), Rule())
    return found and found.iterations


@pytest.mark.parametrize("name", ["snes_rtol", "snes_atol", "snes_stol", "newton_snes_rtol"])
def test_a_loose_tolerance_ends_newtons_method_early(model_from, name):
    model = model_from(LOGISTIC)
    usual = newton_iterations(model)
    with petsc_options(**{name: 0.2}):
        assert newton_iterations(model) < usual - 1


def test_a_prefix_keeps_an_option_from_the_other_solvers(model_from):
    model = model_from(LOGISTIC)
    with petsc_options(snes_max_it=2):
        assert newton_iterations(model) is None
    with petsc_options(time_snes_max_it=2):
        assert newton_iterations(model) > 2


def test_snes_tolerances_reach_implicit_steps(model_from, capfd):
    counts = []
    for options in ({"snes_rtol": 0.5}, {"snes_rtol": 1e-9, "snes_stol": 0, "snes_atol": 1e-8}):
        with petsc_options(time_snes_monitor=None, **options):
            result = fc.run(model_from(LOGISTIC), until=5, every=5, rtol=1e-4)
        assert not reported(result)
        counts.append(capfd.readouterr().out.count("SNES Function norm"))
    assert 0 < counts[0] < counts[1]


def test_the_limit_on_steps_stops_a_run(model_from):
    with petsc_options(ts_max_steps=7), pytest.raises(fc.SolveError, match="7 steps that -ts_max"):
        fc.run(model_from(LOGISTIC), until=5)


@pytest.mark.parametrize(
    ("option", "printed"),
    [
        ("ts_view", "type: bdf"),
        ("ts_monitor", "TS dt"),
        ("newton_snes_view", "newtonls"),
        ("eps_view", "krylovschur"),
    ],
)
def test_views_and_monitors_print(model_from, capfd, option, printed):
    with petsc_options(**{option: None}):
        result = fc.steady(model_from(LOGISTIC), cells=20)
    assert printed in capfd.readouterr().out
    assert not reported(result)


@pytest.mark.parametrize(
    "options",
    [
        {"st_type": "sinvert"},
        {"eps_target": 3},
        {"ts_max_time": 1},
        {"snes_type": "qn"},
        {"typo": 1},
    ],
    ids=str,
)
def test_an_option_that_would_break_a_solver_is_reported_instead(model_from, options):
    with petsc_options(**options):
        result = fc.steady(model_from(LOGISTIC), cells=20)
    assert result.eigenvalues[0] == approx(-1)
    assert f"-{next(iter(options))} had no effect" in reported(result)


@pytest.mark.parametrize(
    "options",
    [
        {"ts_ssp_type": "rks2"},
        {"ts_ssp_type": "rks2", "ts_ssp_num_stages": 30},
        {"ts_ssp_type": "rks3", "ts_ssp_num_stages": 16},
        {"ts_type": "ssp"},
    ],
    ids=str,
)
def test_other_explicit_schemes_have_their_error_controlled(model_from, options):
    with petsc_options(**options):
        result = fc.run(model_from(LOGISTIC), until=5, every=5, scheme="explicit", cells=4)
    assert result.fields["A"]["mean"] == approx(AT_FIVE, rel=1e-5)
    assert not result.warnings


@pytest.mark.parametrize("packages", [("superlu", "superlu_dist"), ("umfpack",), ()], ids=str)
def test_a_petsc_without_mumps_gives_the_same_answer(monkeypatch, packages):
    model = fc.load("algae_bacteria").set({"domain.kind": "slice", "domain.width": 20})
    usual = fc.run(model, until=0.5, every=0.5, cells="3x6")
    has = preconditioners.has_package
    monkeypatch.setattr(preconditioners, "has_package", lambda name: name in packages and has(name))
    other = fc.run(model, until=0.5, every=0.5, cells="3x6")
    assert other.fields["N"]["mean"] == approx(usual.fields["N"]["mean"], rel=1e-7)


def test_a_solver_that_petsc_lacks_is_refused_with_its_name(model_from):
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "nonesuch"}
    with petsc_options(**options), pytest.raises(fc.InputError, match=r"PETSC_OPTIONS.*nonesuch"):
        fc.steady(model_from(LOGISTIC))


def test_an_error_in_a_callback_comes_out_of_the_time_step(model_from, monkeypatch):
    monkeypatch.setattr(sparse.SparseJacobian, "_solve", lambda *_: 1 / 0)
    with petsc_options(pc_type="lu"), pytest.raises(ZeroDivisionError):
        fc.run(model_from(LOGISTIC), until=1)


def test_without_headers_only_a_known_petsc_is_called(monkeypatch):
    monkeypatch.setattr(headers, "_includes", list)
    assert "-DWITH_PETSC_HEADERS" not in headers.petsc_flags()
    monkeypatch.setattr(headers, "_KNOWN_VERSIONS", ((3, 1),))
    with pytest.raises(fc.SolveError, match=r"can only call PETSc 3\.1\."):
        headers.petsc_flags()


DECAY = """
domain = { kind = "column", depth = 1, cells = 20 }
fields.A = { diffusion = 1, initial = 1, reaction = "2 - A^2" }
"""


def test_the_old_name_of_the_time_step_reaches_every_integrator(model_from, capfd):
    with petsc_options(ts_dt=0.1, ts_adapt_type="none"):
        for _ in range(2):
            assert fc.run(model_from(DECAY), until=2, every=2).resolution["steps"] == 20
    assert not capfd.readouterr().out


def test_an_option_that_fails_during_a_solve_is_named(model_from):
    with petsc_options(eps_ncv=3), pytest.raises(fc.InputError, match="refused '-eps_ncv 3'"):
        fc.steady(model_from(DECAY))
    with petsc_options(snes_max_it=1), pytest.raises(fc.SolveError, match="holds '-snes_max_it 1'"):
        fc.steady(model_from(DECAY).set({"fields.A.boundary.bottom": {"value": "A^2/3"}}))
