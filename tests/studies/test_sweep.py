"""Sweeps against `steady`, `threshold` and closed forms."""

import csv

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.steady.accuracy import find_steady
from fem_column.solvers.steady.arrival import leads_to
from tests.textbook import CHEMOSTAT, CRITICAL_PATCH, FORCED_TANK, HOPF, one_equation


def means(fields):
    return {name: entry["mean"] for name, entry in fields.items()}


def assert_equals_steady(model, cases, rel):
    for case in cases:
        steady = fc.steady(model.set(case["parameters"]))
        assert means(case["fields"]) == approx(means(steady.fields), rel=rel), case["parameters"]
        assert (case["stable"], case["persisting"]) == (steady.stable, steady.persisting)
        assert complex(*case["eigenvalue"]) == approx(steady.eigenvalues[0], rel=10 * rel)


def test_a_column_sweep_equals_steady_across_two_hopf_points():
    model = fc.load("algae_bacteria")
    cases = fc.sweep(model, vary="D=0.04:5:6:log").cases
    assert [case["parameters"]["D"] for case in cases] == approx(np.geomspace(0.04, 5, 6))
    assert [case["behaviour"] for case in cases] == ["cycling", *["steady"] * 4, "cycling"]
    assert_equals_steady(model, cases, 1e-4)


@pytest.mark.parametrize(("start", "count"), [(4, 25), (4, 150)])
def test_a_sweep_equals_steady_across_a_bistable_range(start, count):
    mixed = {"domain.kind": "mixed", "fields.N.initial": 0.3, "fields.P.initial": start}
    model = fc.load("plankton_bands").set(mixed)
    cases = fc.sweep(model, vary={"N0": (0.3, 1.5, count)}).cases
    assert {case["regime"] for case in cases} == {"none, steady", "P, steady"}
    assert_equals_steady(model, cases[:: count // 50 or 1], 1e-6)


@pytest.mark.parametrize(("kind", "count"), [("mixed", 21), ("mixed", 201), ("column", 101)])
def test_a_sweep_follows_a_start_that_changes_basin_and_changes_back(model_from, kind, count):
    """Both states exist throughout. The divide between them crosses the start twice."""
    model = model_from(one_equation("(1 - u^2)*(u - 0.5 + (p - 0.521)^2)", 0.49, p=0))
    model = model.set({"domain.kind": kind, "domain.depth": 1})
    cases = fc.sweep(model, vary={"p": (0, 1, count)}).cases
    expected = [-1 if abs(p - 0.521) < 0.1 else 1 for p in np.linspace(0, 1, count)]
    assert [case["fields"]["u"]["mean"] for case in cases] == approx(expected)


@pytest.mark.parametrize(("spring", "returns"), [(0, False), (20, True)])
def test_a_population_that_fades_counts_as_gone_only_if_it_stays_rare(model_from, spring, returns):
    """B falls by a factor of 1e8 while T is low. If a spring brings it back, it holds its own."""
    model = model_from(f"""
    domain = {{ kind = "mixed" }}
    [fields]
    T = {{ reaction = "0.1*(1 - T)", initial = 0 }}
    [fields.B]
    reaction = "({spring}*exp(-((T - 0.7)/0.15)^2) - 5 + 10*B/(0.1 + B) - B)*B"
    initial = 1e-3
    """)
    steady = find_steady(model, Settings())
    assert (steady.root.u[1, 0] > 1) == returns
    assert leads_to(steady.root.system, steady.origin, np.array([[1.0], [0.0]])) != returns


def test_a_run_that_ends_at_a_close_neighbour_does_not_confirm_a_state(model_from):
    model = model_from(one_equation("-1e4*(u - 1)*(u - 1.004)*(u - 1.008)", 2, p=0))
    steady = find_steady(model, Settings())
    system, origin = steady.root.system, steady.origin
    assert [leads_to(system, origin, np.array([[u]])) for u in (1.0, 1.008)] == [False, True]


def test_many_mixed_cases_at_once_equal_the_same_cases_one_by_one():
    """A few cases are solved singly, and many in one compiled batch."""
    model, values = fc.load("carbon_sink"), np.linspace(0.01, 0.4, 400)
    together = fc.sweep(model, vary={"d_a": values}).cases[::13]
    apart = fc.sweep(model, vary={"d_a": values[::13]}).cases
    assert {case["regime"] for case in together} == {"A, steady", "A+B, steady", "none, steady"}
    for ours, theirs in zip(together, apart, strict=True):
        assert ours.keys() == theirs.keys()
        assert ours["regime"] == theirs["regime"]
        assert means(ours["fields"]) == approx(means(theirs["fields"]), rel=1e-7)
        assert ours["eigenvalue"] == approx(theirs["eigenvalue"], rel=1e-6)


def test_a_batch_takes_oscillating_states_and_says_what_they_do_not_prove(model_from):
    model = model_from("""
        parameters = { S = 5 }
        domain.kind = "mixed"
        [fields]
        N = { reaction = "0.5*(S - N) - 1.5*N/(N + 0.4)*P - 0.9*N/(N + 0.8)*Q", initial = 1 }
        P = { reaction = "(1.5*N/(N + 0.4) - 0.5 - 1.6*Z/(P + 1.5))*P", initial = 0.1 }
        Q = { reaction = "(0.9*N/(N + 0.8) - 0.55)*Q", initial = 0.1 }
        Z = { reaction = "(0.8*P/(P + 1.5) - 0.5)*Z", initial = 0.1 }
    """)
    values = np.linspace(1, 14, 150)
    together, apart = (fc.sweep(model, vary={"S": each}) for each in (values, values[::21]))
    assert {"P+Z, steady", "P+Q+Z, cycling"} <= {case["regime"] for case in apart.cases}
    for ours, theirs in zip(together.cases[::21], apart.cases, strict=True):
        assert (ours["regime"], ours["stable"]) == (theirs["regime"], theirs["stable"])
        assert means(ours["fields"]) == approx(means(theirs["fields"]), rel=1e-7)
    assert "On the cycle one of them may die out" in together.message


def test_a_warm_start_does_not_carry_extinction_past_its_edge(model_from):
    model = model_from("""
        parameters = { m = 0.5, b = 0.2 }
        domain.kind = "mixed"
        fields.N = { reaction = "N*((N - b)*(1 - N) - P)", initial = 0.8 }
        fields.P = { reaction = "(N - m)*P", initial = 0.05 }
    """)
    cases = fc.sweep(model, vary=["m=0.31:1.1:15", "b=0.05:0.45:10"]).cases[10:40]
    alive = [fc.steady(model.set(case["parameters"])).fields["N"]["mean"] > 0 for case in cases]
    assert [bool(case["persisting"]) for case in cases] == alive and 0 < sum(alive) < len(alive)


def test_the_regime_map_agrees_with_the_thresholds():
    model = fc.load("carbon_sink")
    regimes = fc.sweep(model, vary=["d_a=0.01:0.4:12", "d_b=0.1:3:20"]).to_xarray().regime
    (most_for_algae,) = fc.threshold(model, invader="A", vary="d_a=0:0.4").values
    for d_a in regimes.d_a.values:
        # The growth rate of rare bacteria falls one for one with their death rate.
        most_for_bacteria = fc.threshold(model.set(d_a=d_a, d_b=0), invader="B").growth_rate
        for d_b in regimes.d_b.values:
            expected = "none" if d_a > most_for_algae else "A+B" if d_b < most_for_bacteria else "A"
            assert regimes.sel(d_a=d_a, d_b=d_b).item().partition(",")[0] == expected


def test_a_list_and_a_log_range_make_a_grid_in_every_table(model_from, tmp_path):
    out = tmp_path / "out"
    result = fc.sweep(model_from(CHEMOSTAT), vary=["m=0.6,0.1,0.3", "S=0.1:10:5:log"], out=out)
    m, S = np.meshgrid([0.6, 0.1, 0.3], np.geomspace(0.1, 10, 5), indexing="ij")
    algae = np.maximum(0.2 * (S / (m + 0.2) - 1), 0)
    assert [case["fields"]["A"]["mean"] for case in result.cases] == approx(algae.ravel())
    assert result.to_xarray().A_mean.values == approx(algae)
    with (out / "cases.csv").open() as file:
        rows = [[float(row[key]) for key in ("m", "S", "A_mean")] for row in csv.DictReader(file)]
    assert np.array(rows) == approx(np.column_stack([m.ravel(), S.ravel(), algae.ravel()]))
    assert list(out.glob("*.png"))


def test_profiles_of_a_sweep_in_the_depth_keep_their_own_depths(model_from):
    model = model_from(CRITICAL_PATCH).set({"fields.A.reaction": "r"})
    data = fc.sweep(model, vary="L=1,2,4").to_xarray()
    parabola = 0.8 / (2 * 0.5) * data.z * (data.L - data.z)
    assert data.A.values == approx(parabola.transpose(*data.A.dims).values, abs=1e-8)


def test_from_initial_shows_the_cycle_beside_a_stable_state():
    model = fc.load("algae_bacteria")
    (steady,) = fc.sweep(model, vary="K_bg=1").cases
    calm, swinging = fc.sweep(model, vary="K_bg=0.4,1", from_initial=True).cases
    assert (steady["regime"], steady["stable"]) == ("A+B, steady", True)
    assert steady["fields"]["A"]["mean"] == approx(22.8537213, rel=1e-4)
    assert calm["regime"] == "A+B, steady"
    assert swinging["regime"] == "A+B, cycling"
    assert swinging["fields"]["A"]["mean_max"] > 2 * swinging["fields"]["A"]["mean_min"]


def test_from_initial_measures_cycles(model_from):
    data = fc.sweep(model_from(HOPF), vary="r=-0.5,0.25,1", from_initial=True).to_xarray()
    assert data.behaviour.values.tolist() == ["steady", "cycling", "cycling"]
    assert data.p_mean_max.values == approx([0, 0.5, 1], abs=1e-4)
    assert data.period.values == approx([np.nan, np.pi, np.pi], rel=1e-4, nan_ok=True)


def test_a_forced_model_reports_its_cycle_and_its_rest_without_forcing(model_from):
    data = fc.sweep(model_from(FORCED_TANK), vary="a=0:0.8:3").to_xarray()
    assert data.behaviour.values.tolist() == ["steady", "cycling", "cycling"]
    assert data.u_mean_max.values == approx(1 + data.a.values / np.hypot(1, np.pi / 5), rel=1e-5)


def test_a_failed_case_is_recorded_and_the_rest_go_on(model_from):
    result = fc.sweep(model_from(one_equation("p - u^2", 1, p=1)), vary="p=4,-1,9")
    first, failed, last = result.cases
    assert [first["fields"]["u"]["mean"], last["fields"]["u"]["mean"]] == approx([2, 3])
    assert failed["regime"] == "failed"
    assert failed["failure"]
    assert any("1 of 3 cases failed. The first, at p = -1" in text for text in result.warnings)
    assert np.isnan(result.to_xarray().u_mean.sel(p=-1))


def test_a_sweep_in_which_every_case_fails_is_a_failure(model_from):
    with pytest.raises(fc.SolveError, match="2 of 2 cases failed"):
        fc.sweep(model_from(one_equation("p - u^2", 1, p=1)), vary="p=-1,-2")


def test_forcing_without_a_period_is_bad_input_and_not_a_failure_of_each_case(model_from):
    model = model_from(FORCED_TANK.replace("time = { period = 10 }", ""))
    with pytest.raises(fc.InputError, match="needs the period"):
        fc.sweep(model, vary="s=1,2")


def test_a_parameter_may_have_the_name_of_a_column_of_the_table(model_from):
    model = model_from(one_equation("period + stable - u", 1, period=1, stable=1))
    data = fc.sweep(model, vary=["period=1,2", "stable=10,20"]).to_xarray()
    assert data.u_mean.values == approx(np.array([[11, 21], [12, 22]]))
    assert data.stable.all()


@pytest.mark.parametrize(
    ("vary", "reason"),
    [
        (["m=0:1:2000", "S=0:1:2000"], "4,000,000 cases are more than the limit"),
        ("m=0:1:1e9", "from 2 to 2,000,000"),
        (["m=0:1", "S=0:1", "g=0:1"], "one or two parameters"),
        ("m=0:1:5:log", "above zero"),
        ("M=0:1", "Did you mean 'm'"),
    ],
)
def test_bad_grids_are_refused(model_from, vary, reason):
    with pytest.raises(fc.InputError, match=reason):
        fc.sweep(model_from(CHEMOSTAT), vary=vary)
