"""Branches of cycles against closed forms, and against SciPy's integrator."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

import fem_column as fc
from fem_column.errors import SolveError
from fem_column.solvers.continuation.cycles import attractors
from fem_column.solvers.continuation.cycles import branch as following
from fem_column.solvers.periodic.boundary_value import sdirk

MIXED = 'domain = { kind = "mixed" }\n'


def rotating(growth, speed="1", more="", domain=MIXED, transport=""):
    """r' = growth r and angle' = speed, with s = r^2."""
    return f"""{domain}parameters.c = -0.4
definitions = {{ s = "u^2 + v^2", g = "{growth}", w = "{speed}" }}
fields.u = {{ reaction = "g*u - w*v", initial = 0.1, signed = true{transport} }}
fields.v = {{ reaction = "g*v + w*u", initial = 0, signed = true{transport} }}
{more}"""


HARVESTED = f"""{MIXED}parameters = {{ h = 0.3, P = 2 }}
fields.A = {{ reaction = "0.5*A*(1 - A)", initial = 0.5 }}
events.harvest = {{ every = "P", set = {{ A = "(1 - h)*A" }} }}
outputs.twice = "2*A"
"""


@pytest.fixture(autouse=True)
def few_runs_from_the_initial_data(monkeypatch):
    monkeypatch.setattr(attractors, "_ACROSS", 2)


def cycles(model, vary, **options):
    result = fc.continuation(model, vary=vary, cycles=True, **options)
    assert not result.warnings
    return result


def only_point(result, kind, value):
    """The error estimate covers the error, and is small."""
    (point,) = result.cycle_points
    assert point["kind"] == kind
    assert abs(point["value"] / value - 1) <= point["error_estimate"] + 1e-9 < 1e-4
    return point


def column(branch, *keys):
    for key in keys:
        branch = [each[key] for each in branch]
    return np.array(branch)


def test_the_steps_have_order_four_and_their_interpolant_order_three():
    errors = []
    for h in (0.1, 0.05):  # one step of u' = -u
        stages = np.linalg.solve(sdirk.SLOPES[:, 1:] + h * np.eye(5), -sdirk.SLOPES[:, 0])
        values = sdirk.interpolation(np.array([1, 0.3])) @ np.append(1, stages)
        errors.append(np.abs(values - np.exp(-h * np.array([1, 0.3]))))
    assert np.log2(errors[0] / errors[1]) == approx([5, 4], abs=0.2)


def test_unstable_cycles_turn_at_a_fold_and_become_stable(model_from, tmp_path):
    out = tmp_path / "out"
    result = cycles(model_from(rotating("c + s - s^2")), "c=-0.5:0.1", out=out)
    assert only_point(result, "fold", -0.25)["period"] == approx(2 * np.pi, rel=1e-5)
    (branch,) = result.cycle_branches
    c, s = column(branch, "value"), column(branch, "fields", "u", "mean_max") ** 2
    assert c == approx(s**2 - s, abs=2e-4)
    assert column(branch, "multiplier") == approx(np.exp(4 * np.pi * s * (1 - 2 * s)), abs=0.01)
    assert np.all(column(branch, "stable") == (s > 0.501))
    assert column(result.cycles, "value") == approx(np.sort(c[s > 0.501]))
    table = np.genfromtxt(out / "cycle_branches.csv", delimiter=",", names=True)
    assert table["c"] == approx(c)
    assert result.to_xarray()["orbit_u_mean_max"].values ** 2 == approx(s)
    assert {path.stem for path in out.glob("*.png")} == {"diagram", "periods"}


def test_a_branch_between_two_hopf_points_is_followed_once(model_from):
    result = cycles(model_from(rotating("c*(1 - c) - s", "1 + c")), "c=-0.5:1.5")
    (branch,) = result.cycle_branches
    c = column(branch, "value")
    assert c[[0, -1]] == approx([0, 1], abs=1e-6)
    assert column(branch, "period") == approx(2 * np.pi / (1 + c), rel=1e-4)


def test_a_torus_point_has_its_angle(model_from):
    more = """fields.p = { reaction = "(s - 0.5)*p - 0.3*q", initial = 0, signed = true }
fields.q = { reaction = "(s - 0.5)*q + 0.3*p", initial = 0, signed = true }"""
    result = cycles(model_from(rotating("c - s", more=more)), "c=-2:0.7")
    assert only_point(result, "torus", 0.5)["angle"] == approx(0.6 * np.pi, rel=1e-3)


def test_a_branch_ends_on_a_saddle_loop(model_from, monkeypatch):
    """The energy tends to c - 1, and that of the loop is 0."""
    monkeypatch.setattr(
        attractors.Attractors, "across", lambda *_: []
    )  # beyond the loop, runs escape
    model = model_from(f"""{MIXED}parameters.c = 0.7
definitions.H = "v^2/2 - u^2/2 + u^3/3"
fields.u = {{ reaction = "v", initial = 1.05, signed = true }}
fields.v = {{ reaction = "u - u^2 - v*(H - c + 1)", initial = 0, signed = true }}""")
    point = only_point(cycles(model, "c=0.7:1.2"), "homoclinic", 1)
    assert point["fields"]["u"]["mean_max"] == approx(1.5, rel=1e-4)


def test_a_branch_ends_where_a_saddle_and_a_node_appear_on_it(model_from):
    result = cycles(model_from(rotating("c - s", "1 - u")), "c=-2:1.5")
    only_point(result, "homoclinic", 1)
    branch = [each for each in result.cycle_branches[0] if each["value"] < 0.99]
    expected = 2 * np.pi / np.sqrt(1 - column(branch, "value"))
    assert column(branch, "period") == approx(expected, rel=1e-3)


def test_a_cycle_without_a_hopf_point_in_the_range_is_found_from_the_initial_data(model_from):
    result = cycles(model_from(rotating("c - s")), "c=0.5:1")
    (branch,) = result.cycle_branches
    c = column(branch, "value")
    assert c[[0, -1]] == approx([0.5, 1])
    assert column(branch, "fields", "u", "mean_max") == approx(np.sqrt(c), rel=1e-4)


def test_a_uniform_cycle_in_a_column_has_the_fold_of_its_reactions(model_from):
    domain = 'domain = { kind = "column", depth = 1, cells = 4, degree = 2 }\n'
    model = model_from(rotating("c + s - s^2", domain=domain, transport=", diffusion = 1"))
    only_point(cycles(model, "c=-0.6:0.0001"), "fold", -0.25)


def test_a_closed_system_keeps_its_total_along_the_branch(model_from):
    model = model_from(f"""{MIXED}parameters.T = 1
definitions = {{ uptake = "N*P/(1 + N)", grazing = "P*Z/(0.5 + P)" }}
fields.N = {{ reaction = "0.6*grazing + 0.2*Z - uptake", initial = "T - 0.3" }}
fields.P = {{ reaction = "uptake - grazing", initial = 0.2 }}
fields.Z = {{ reaction = "0.4*grazing - 0.2*Z", initial = 0.1 }}""")
    result = cycles(model, "T=0.6:2.5")
    (branch,) = result.cycle_branches
    total = sum(column(branch, "fields", name, "mean") for name in "NPZ")
    assert total == approx(column(branch, "value"), rel=1e-6)
    assert column(branch, "multiplier")[1:].max() < 1
    orbit = fc.orbit(model.set(T=2.5))
    assert branch[-1]["period"] == approx(orbit.period, rel=1e-4)


def test_an_epidemic_doubles_its_period_where_scipy_finds_a_multiplier_of_minus_one(model_from):
    model = model_from(f"""{MIXED}parameters.e = 0.02
time.period = 1
definitions.b = "1800*(1 + e*cos(2*pi*t))"
fields.S = {{ reaction = "0.02 - 0.02*S - b*S*I", initial = 0.056 }}
fields.I = {{ reaction = "b*S*I - 100*I", initial = 0.0002 }}""")

    def year(x, e):
        def rates(t, y):
            contact, (s, i) = 1800 * (1 + e * np.cos(2 * np.pi * t)), np.exp(y)
            return [0.02 / s - 0.02 - contact * i, contact * s - 100]

        return solve_ivp(rates, (0, 1), x, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]

    def margin(e):
        x = fsolve(lambda x: year(x, e) - x, np.log([0.056, 0.0002]), xtol=1e-11)
        slopes = [(year(x + h, e) - year(x - h, e)) / 2e-5 for h in 1e-5 * np.eye(2)]
        return np.linalg.det(np.eye(2) + slopes)

    result = fc.continuation(model, vary="e=0.01:0.08")
    first = only_point(result, "period_doubling", brentq(margin, 0.06, 0.08, xtol=1e-9))
    doubled = result.cycle_branches[1]
    assert doubled[0]["value"] == first["value"]
    assert set(column(doubled, "period")) == {2}


@pytest.mark.parametrize(
    ("vary", "threshold"), [("h=0:0.9", 1 - np.exp(-1)), ("P=0.2:1.5", -2 * np.log(0.7))]
)
def test_a_harvest_ends_a_population_where_it_takes_all_the_growth(model_from, vary, threshold):
    result = fc.continuation(model_from(HARVESTED), vary=vary)
    assert only_point(result, "branch", threshold)["invader"] == ["A"]
    for branch in result.cycle_branches:
        value = column(branch, "value")
        h, period = (value, 2) if vary[0] == "h" else (0.3, value)
        alive = not branch[1]["absent"]
        growth = 0.5 + np.log(1 - h) / period
        mean = alive * growth / 0.5
        assert column(branch, "outputs", "twice", "mean") == approx(2 * mean, abs=2e-4)
        assert np.all((column(branch, "stable") == (alive | (growth < 0)))[1:-1])
    assert len(result.cycle_branches) == 3


def test_a_population_is_followed_from_where_it_invades_a_seasonal_chemostat(model_from):
    model = model_from(f"""{MIXED}parameters.S = 0.2
time.period = 5
fields.N = {{ reaction = "0.5*(S*(1 + 0.8*sin(2*pi*t/5)) - N) - N*A", initial = 0.2 }}
fields.A = {{ reaction = "(N - 0.5)*A", initial = 0.1 }}""")
    result = fc.continuation(model, vary="S=0.1:1")
    only_point(result, "branch", 0.5)
    without, invaded = result.cycle_branches
    assert np.all(column(without, "fields", "A", "mean") == 0)
    mean = column(invaded, "fields", "A", "mean")
    assert mean == approx(column(invaded, "value") - 0.5, abs=1e-5)
    assert column(invaded, "stable")[1:].all()


def test_a_branch_that_cannot_be_followed_is_kept_with_the_reason(model_from, monkeypatch):
    step = following.next_point

    def failing(point, *more):
        if point.value > 0.3:
            raise SolveError("no step succeeds")
        return step(point, *more)

    monkeypatch.setattr(following, "next_point", failing)
    result = fc.continuation(model_from(rotating("c - s")), vary="c=-1:0.6", cycles=True)
    assert 0.3 < result.cycle_branches[0][-1]["value"] < 0.35
    assert "no step succeeds" in result.warnings[0]
    assert max(column(result.cycles, "value")) > 0.5  # from the initial data


def test_a_rate_that_jumps_with_the_state_gives_only_attracting_cycles(model_from):
    model = model_from(rotating("c - s", "where(u < 2, 1, 2)"))
    result = fc.continuation(model, vary="c=-0.3:1", cycles=True)
    assert "a rate jumps" in result.warnings[0]
    assert not result.cycle_branches
    radii = column(result.cycles, "fields", "u", "mean_max")
    assert radii == approx(np.sqrt(column(result.cycles, "value")), rel=1e-3)
