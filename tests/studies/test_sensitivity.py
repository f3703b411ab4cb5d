"""Rank correlations and Sobol indices against reference values and closed forms."""

import json

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from fem_column.studies import ensemble as ensemble
from tests.conftest import ROOT
from tests.textbook import CHEMOSTAT, FORCED_TANK, one_equation

SUM = one_equation("a + 2*b + 0*c - u", 1, a=0.5, b=0.5, c=0.5)
UNIT_CUBE = ["a=0:1", "b=0:1", "c=0:1"]


def test_rank_correlations_of_carbon_sink_without_bacteria():
    cases = json.loads((ROOT / "tests" / "reference" / "carbon_sink.json").read_text())
    expected = cases["fig3.7_prcc"]["values"]
    found = fc.sensitivity(
        fc.load("carbon_sink").without("B"), of="A.mean", spread=0.2, method="prcc"
    )
    assert found.prcc == approx(expected, abs=0.05)


def test_sobol_indices_of_the_ishigami_function(model_from):
    text = one_equation("sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a) - u", 1, a=1, b=1, c=1)
    ranges = dict.fromkeys("abc", (-np.pi, np.pi))
    found = fc.sensitivity(model_from(text), of="u", vary=ranges, method="sobol", samples=4096)
    by_a, by_b, by_both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = by_a + by_b + by_both
    parts = {"a": (by_a, by_a + by_both), "b": (by_b, by_b), "c": (0, by_both)}
    for name, shares in parts.items():
        for order, share in zip(("first", "total"), shares, strict=True):
            low, high = found.sobol[name][f"{order}_interval"]
            assert found.sobol[name][order] == approx(share / variance, abs=0.02)
            assert low < share / variance < high < low + 0.15


def test_the_interval_of_an_idle_parameter_holds_zero_19_times_in_20(model_from):
    model, study = model_from(SUM), {"vary": UNIT_CUBE, "samples": 150, "method": "prcc"}
    intervals = np.array(
        [fc.sensitivity(model, of="u", seed=k, **study).prcc_intervals["c"] for k in range(40)]
    )
    assert np.sum((intervals[:, 0] < 0) & (intervals[:, 1] > 0)) >= 35
    assert np.diff(intervals).mean() == approx(2 * 1.96 / np.sqrt(150), rel=0.1)


def test_the_tables_hold_the_indices_and_every_case(model_from, tmp_path):
    out = tmp_path / "out"
    found = fc.sensitivity(model_from(SUM), of="u.mean", vary=UNIT_CUBE, samples=400, out=out)
    assert 0.9 < found.prcc_intervals["a"][0] < found.prcc["a"] < found.prcc["b"]
    table = np.genfromtxt(out / "indices.csv", delimiter=",", names=True)
    assert table["sobol_total"] == approx([0.2, 0.8, 0], abs=0.05)
    assert table["prcc"] == approx(list(found.prcc.values()))
    data = found.to_xarray()
    assert data.output.values == approx((data.a + 2 * data.b).values)
    assert list(out.glob("*.png"))


def test_too_few_cases_for_sobol_indices_are_pointed_out(model_from):
    few, many = (
        fc.sensitivity(model_from(SUM), of="u", vary=UNIT_CUBE, method="sobol", samples=count)
        for count in (8, 256)
    )
    assert any("too uncertain to rank" in warning for warning in few.warnings)
    assert many.warnings == []


def test_over_the_whole_ranges_of_a_model_the_batch_solves_nearly_every_case(monkeypatch):
    """Neighbours are far apart here, so that Newton's method takes wild steps."""
    singly, solve = [], ensemble.Ensemble._run

    def counted(self, indices, poll):
        singly.extend(indices)
        assert len(singly) < 40
        return solve(self, indices, poll)

    monkeypatch.setattr(ensemble.Ensemble, "_run", counted)
    found = fc.sensitivity("carbon_sink", of="P", method="sobol", samples=128)
    assert found.to_xarray().output.min() > 0  # phosphorus is supplied in every case


def test_the_seed_fixes_the_sample(model_from):
    first, again, other = (
        fc.sensitivity(model_from(SUM), of="u", vary=UNIT_CUBE, samples=40, seed=seed)
        for seed in (0, 0, 1)
    )
    assert (first.prcc, first.sobol) == (again.prcc, again.sobol)
    assert first.prcc != other.prcc


@pytest.mark.parametrize(
    ("request_", "ranges"),
    [
        ({}, {"S": [1, 4]}),
        ({"vary": "S"}, {"S": [1, 4]}),
        ({"vary": ["g", "S=2:3"], "spread": 0.5}, {"g": [0.5, 1.5], "S": [2, 3]}),
        ({"spread": 0.5}, {"S": [1, 3], "g": [0.5, 1.5], "m": [0.15, 0.45], "d": [0.1, 0.3]}),
    ],
)
def test_ranges_come_from_vary_then_spread_then_the_file(model_from, request_, ranges):
    model = model_from(CHEMOSTAT.replace("S = 2", "S = { value = 2, range = [1, 4] }"))
    found = fc.sensitivity(model, of="A", samples=20, method="prcc", **request_)
    assert found.ranges == {name: approx(ends) for name, ends in ranges.items()}


def test_the_swing_of_a_forced_model_can_be_the_output(model_from):
    found = fc.sensitivity(
        model_from(FORCED_TANK), of="u.mean_min", spread=0.3, samples=16, method="prcc"
    )
    assert found.prcc["s"] > 0.8
    assert found.prcc["a"] < -0.6


def test_the_depth_of_the_maximum_in_a_column_can_be_the_output(model_from):
    text = one_equation("a*exp(-(z - b)^2) - u", 1, a=1, b=2)
    model = model_from(text.replace('"mixed"', '"column", depth = 4'))
    data = fc.sensitivity(model, of="u.z_max", spread=0.3, samples=8, method="prcc").to_xarray()
    assert data.output.values == approx(data.b.values, abs=2e-3)


def test_failed_cases_are_left_out_and_counted(model_from):
    model = model_from(one_equation("sqrt(a) + b - u", 1, a=1, b=1))
    found = fc.sensitivity(model, of="u", vary=["a=-0.1:1", "b=0:1"], samples=150)
    assert min(found.prcc.values()) > 0.8
    assert any("cases failed" in warning for warning in found.warnings)
    data = found.to_xarray()
    assert (np.isnan(data.output) == (data.a < 0)).all()


def test_an_output_that_never_changes_is_told_so(model_from):
    found = fc.sensitivity(model_from(CHEMOSTAT), of="A", vary="S=0.1:0.2", samples=20)
    assert "A.mean is 0 in every case" in found.message


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        ({"of": "a.mean", "spread": 0.2}, "Did you mean 'A'"),
        ({"of": "A.z_max", "spread": 0.2}, "no measure 'z_max'"),
        ({"of": "A"}, "no parameter has a range"),
        ({"of": "A", "spread": 20}, "between 0 and 1"),
        ({"of": "A", "spread": 0.2, "samples": 10**9}, "--samples"),
        ({"of": "A", "spread": 0.2, "method": "sobel"}, "Did you mean 'sobol'"),
        ({"of": "A", "spread": 0.2, "vary": ["m", "m"]}, "given twice"),
    ],
)
def test_bad_requests_are_refused(model_from, request_, reason):
    with pytest.raises(fc.InputError, match=reason):
        fc.sensitivity(model_from(CHEMOSTAT), **request_)


def test_a_spread_around_zero_is_refused(model_from):
    with pytest.raises(fc.InputError, match="m is zero"):
        fc.sensitivity(model_from(CHEMOSTAT).set(m=0), of="A", vary="m", spread=0.2)
