"""Fits against reference values, linear regression and synthetic data."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from tests.conftest import ROOT
from tests.textbook import CRITICAL_PATCH, FORCED_TANK, one_equation

BOHAI = json.loads((ROOT / "tests" / "reference" / "seasonal_bloom.json").read_text())
BOUNDS = {"K_mean": (1, 3), "K_amp": (0, 0.99), "K_phase": (-60, 90), "scale": (100, 5000)}

FADING = """
parameters = { D = 1, m = 0.02, L = 10 }
domain = { kind = "column", depth = "L" }
fields.A = { diffusion = "D", reaction = "-m*A", initial = "2 + cos(pi*z/10)" }
"""
TIMES = np.arange(1.0, 13)


@pytest.fixture
def table(tmp_path):
    """Writes columns to a CSV file."""

    def write(**columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        path = tmp_path / "data.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return path

    return write


def noise(size, count):
    return size * np.random.default_rng(1).standard_normal(count)


def fading(t, z, D=0.4, m=0.05):
    return np.exp(-m * t) * (2 + np.exp(-D * (np.pi / 10) ** 2 * t) * np.cos(np.pi * z / 10))


@pytest.mark.parametrize(
    ("key", "cycle"),
    [
        ("fig7_mean_amp", False),
        ("fig7_mean_amp", True),
        ("fig7_mean_amp_phase", False),
        ("fig7_scale_only", False),
        ("fig7_scale_phase", False),
    ],
)
def test_bohai_production(key, cycle):
    free, expected = BOHAI[key]["free"], BOHAI[key]["values"]
    found = fc.fit(
        "seasonal_bloom",
        data="bohai_production",
        observe="production=scale*algae" if "scale" in free else "production=1000*algae",
        vary={name: BOUNDS[name] for name in free},
        cycle=cycle,
    )
    misfit = {"rmse": found.rmse, "mean_relative_error": found.mean_relative_error}
    assert found.fitted | misfit == approx(expected, rel=1e-4)


def test_a_straight_line_has_the_errors_of_linear_regression(model_from, table):
    values = 3 + 0.5 * TIMES + noise(0.2, TIMES.size)
    (slope, start), covariance = np.polyfit(TIMES, values, 1, cov=True)
    model = model_from(one_equation("b", '"a"', a=1, b=1))
    found = fc.fit(
        model, data=table(day=TIMES, u=values), observe="u", vary=["b=0:2", "a=0.1:9:log"]
    )
    errors = np.sqrt(np.diag(covariance))
    assert found.fitted == approx({"b": slope, "a": start}, rel=1e-5)
    assert list(found.standard_errors.values()) == approx(errors, rel=1e-3)
    assert found.correlations["a"]["b"] == approx(covariance[0, 1] / errors.prod(), rel=1e-3)
    assert found.warnings == []


def test_noisy_dated_profiles_give_back_the_parameters_and_a_file_that_runs(
    model_from, table, tmp_path
):
    t, z = (grid.ravel() for grid in np.meshgrid([0, 3, 7, 14, 21], [0.1, 1, 2.5, 5, 8, 10]))
    dates = [date(2013, 5, 16) + timedelta(int(day)) for day in t]
    chlorophyll = 0.5 * fading(t, z) + noise(0.01, t.size)
    data, out = table(DateTime=dates, Depth=z, CHLA=chlorophyll), tmp_path / "out"
    found = fc.fit(
        model_from(FADING), data=data, observe="chla=0.5*A", vary=["D=0.01:5", "m=0:1"], out=out
    )
    for name, truth in (("D", 0.4), ("m", 0.05)):
        assert abs(found.fitted[name] - truth) < 3 * found.standard_errors[name] < 0.25 * truth
    assert found.rmse == approx(0.01, rel=0.4)
    assert list(out.glob("*.png"))
    rerun = fc.run(out / "fitted.toml", until=21)
    assert rerun.fields["A"]["surface"] == approx(fading(21, 0, **found.fitted), rel=1e-4)


def test_a_profile_without_times_is_fitted_by_the_steady_state(model_from, table):
    z = np.linspace(0.5, 4.5, 6)
    model = model_from(CRITICAL_PATCH).set({"fields.A.reaction": "r"})
    found = fc.fit(model, data=table(depth=z, A=0.3 * z * (5 - z)), observe="A", vary="r=0.1:2")
    assert found.fitted["r"] == approx(0.3, rel=1e-5)


def test_two_series_of_unlike_size_both_count(model_from, table):
    model = model_from(one_equation("1", 0, a=1, b=1))
    data = table(day=TIMES, big=2e6 * TIMES, small=3e-4 * TIMES)
    observe = {"big": "1e6*a*u", "small": "1e-4*b*u"}
    found = fc.fit(model, data=data, observe=observe, vary=["a=0:5", "b=0:5"])
    assert found.fitted == approx({"a": 2, "b": 3}, rel=1e-5)


def test_two_series_may_not_share_a_column(model_from, table):
    model, data = model_from(FADING), table(day=TIMES, A=TIMES)
    with pytest.raises(fc.InputError, match="given twice"):
        fc.fit(model, data=data, observe=["A=A", "A=2*A"], vary="m=0:1")


def test_the_settled_cycle_forgets_the_start_and_spans_years(model_from, table):
    t, w = np.array([-3, 0.5, 2, 4, 17, 29, 46]), 2 * np.pi / 10
    settled = 2 + 0.8 * (np.sin(w * t) - w * np.cos(w * t)) / (1 + w**2)
    data = table(day=t, u=settled)
    found = fc.fit(
        model_from(FORCED_TANK), data=data, observe="u", vary=["s=1:3", "a=0:1"], cycle=True
    )
    assert found.fitted == approx({"s": 2, "a": 0.8}, rel=1e-5)


@pytest.fixture
def fit_decay(model_from, table):
    def fit(rate, *vary):
        model = model_from(one_equation(f"-({rate})*u", 1, a=0.3, b=0.4, c=1))
        data = table(day=TIMES, u=np.exp(-0.2 * TIMES) + noise(0.005, TIMES.size))
        return fc.fit(model, data=data, observe="u", vary=vary)

    return fit


@pytest.mark.parametrize("rate", ["a*b", "a + b"])
def test_parameters_that_the_data_cannot_separate_are_named(fit_decay, rate):
    found = fit_decay(rate, "a=0.01:1", "b=0.01:2")
    assert any("cannot separate a and b" in warning for warning in found.warnings)
    assert found.standard_errors == {"a": None, "b": None}
    assert found.rmse < 0.01


def test_an_idle_parameter_is_named_and_does_not_spoil_the_rest(fit_decay):
    found = fit_decay("a", "a=0:1", "c=0:2")
    assert any("c has no effect" in warning for warning in found.warnings)
    assert found.standard_errors["c"] is None
    assert abs(found.fitted["a"] - 0.2) < 3 * found.standard_errors["a"] < 0.01


def test_a_parameter_on_its_bound_is_named(fit_decay):
    found = fit_decay("a", "a=0.25:1")
    assert found.fitted["a"] == approx(0.25)
    assert any("a ended on a bound" in warning for warning in found.warnings)


def test_values_at_which_the_model_fails_are_avoided(model_from, table):
    model = model_from(one_equation("a*u^2", 1, a=0.001))
    data = table(day=TIMES, u=1 / (1 - 0.08 * TIMES))
    found = fc.fit(model, data=data, observe="u", vary="a=0:1")
    assert found.fitted["a"] == approx(0.08, rel=1e-5)
    assert any("failed at" in warning for warning in found.warnings)


def test_a_fitted_depth_stays_below_the_deepest_sample(model_from, table):
    z = np.linspace(0.5, 3.9, 6)
    model = model_from(CRITICAL_PATCH).set({"fields.A.reaction": "r"}, L=9)
    found = fc.fit(model, data=table(depth=z, A=0.8 * z * (4 - z)), observe="A", vary="L=1:10")
    assert found.fitted["L"] == approx(4, rel=1e-5)
    assert found.to_xarray().curve_depth.max() == approx(4, rel=1e-5)


@pytest.mark.parametrize(
    ("columns", "request_", "reason"),
    [
        ({"day": [1, 2, 3], "depth": [1, 5, 12]}, {}, "outside the model's 0 to 10"),
        ({"day": [-1, 2, 3]}, {}, "before the run starts"),
        ({"day": [0, 0, 0], "depth": [1, 2, 3]}, {}, "all values are at t = 0"),
        ({"day": [1, 2, 3]}, {"cycle": True}, "no forcing"),
        ({"day": [1, 2, 3]}, {"observe": "A=a"}, "Did you mean 'A'"),
        ({"day": [1, 2, 3]}, {"observe": "=A"}, "COLUMN=EXPRESSION"),
        ({"day": [1, 2, 3]}, {"vary": ["m=0:1", "D=1:2", "L=5:20"]}, "3 values cannot determine"),
    ],
)
def test_bad_requests_are_refused(model_from, table, columns, request_, reason):
    data = table(**columns, A=[3, 2, 1])
    with pytest.raises(fc.InputError, match=reason):
        fc.fit(model_from(FADING), data=data, **{"observe": "A", "vary": "m=0:1"} | request_)
