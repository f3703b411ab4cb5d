"""Thresholds, bifurcations, waves and cycles of the built-in models against outside results.

No search is given a guess: only a range as wide as a modeller would type.
Of the costly kinds only a few cases run, unless ALL_REFERENCES=1 is in the environment.
"""

import json
import os
from functools import cache

import pytest

import fem_column as fc
from tests.conftest import ROOT

RANGES = {
    "algae_bacteria": {"m_a": "0.1:0.9", "D": "0.01:10", "K_bg": "0.1:2.5", "v": "-0.2:0.5"},
    "algae_carbon": {"s": "-0.5:0.5"},
    "carbon_sink": {
        "d_a": "0:0.4",
        "d_b": "0:3",
        "l_b": "0:1",
        "P_in": "0:300",
        "R_in": "0:500",
        "I_in": "0:800",
        "L": "0.1:30",
    },
    "plankton_bands": {"N0": "0:2", "epsilon": "0:0.015"},
}


@cache
def cases(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def named(name, kind, having=None):
    return [
        (name, key)
        for key, case in cases(name).items()
        if case["kind"] == kind and (having is None or having in case or having in case["values"])
    ]


def some(found, *keys):
    return [(name, key) for name, key in found if key in keys or os.environ.get("ALL_REFERENCES")]


def case_of(name, key):
    case = cases(name)[key]
    return fc.load(name).set(case["set"]), case, case["values"]


def close(found, expected, tolerance):
    assert found == pytest.approx(expected, rel=tolerance, abs=0)


def nearest(values, expected):
    return min(values, key=lambda value: abs(value - expected))


@cache
def search(question, name, changes, parameter, **more):
    """Several cases are answers to one question."""
    model = fc.load(name).set(dict(changes))
    if name == "plankton_bands":
        model = model.set({"domain.kind": "mixed"})
    return question(model, vary=f"{parameter}={RANGES[name][parameter]}", **more)


@pytest.mark.parametrize(("name", "key"), named("carbon_sink", "threshold"))
def test_invasion_thresholds_in_a_mixed_layer(name, key):
    _, case, values = case_of(name, key)
    parameter, changes = case["parameter"], tuple(case["set"].items())
    found = search(fc.threshold, name, changes, parameter, invader=case["invader"])
    close(nearest(found.values, values[parameter]), values[parameter], 1e-4)
    assert found.values == sorted(found.values)


@pytest.mark.parametrize(
    ("name", "key"), some(named("algae_bacteria", "threshold"), "thresholds_default")
)
def test_loss_rates_that_algae_and_bacteria_can_bear_in_a_column(name, key):
    model, _, values = case_of(name, key)
    algae = fc.threshold(model, invader="A", vary="m_a=0:3")
    bacteria = fc.threshold(model, invader="B", vary="m_b=0:3")
    close(algae.values, [values["m_a_star"]], 1e-4)
    close(bacteria.values, [values["m_b_star"]], 1e-4)


def test_loss_rate_that_algae_can_bear_between_two_supplies():
    model, _, values = case_of("algae_carbon", "m_star")
    found = fc.threshold(model, invader="A", vary="m")
    close(found.values, [values["m_star"]], 1e-4)
    close(found.growth_rate, values["eig_A"], 1e-4)


@pytest.mark.parametrize(
    ("name", "key"), named("algae_bacteria", "eigenvalue") + named("algae_carbon", "eigenvalue")
)
def test_algae_that_cannot_invade_decline_at_the_reference_rate(name, key):
    model, _, values = case_of(name, key)
    found = fc.threshold(model, invader="A")
    close(found.growth_rate, values["eig_A"], 1e-4)
    assert not found.invades


def test_least_nitrogen_for_algae_with_a_total_quota_under_seasons():
    model, _, values = case_of("seasonal_bloom", "extinction_T")
    model = model.set({"fields.n.initial": "T/2"})
    # A search takes long, so close to extinction. A change of sign shows the same.
    below, above = (model.set(T=values["T"] * (1 + side * 1e-4)) for side in (-1, 1))
    assert not fc.threshold(below, invader="algae").invades
    assert fc.threshold(above, invader="algae").invades


BIFURCATIONS = [
    *some(
        named("algae_bacteria", "hopf") + named("algae_carbon", "hopf"),
        "hopf_m_a_lower",
        "hopf_m_a_upper",
        "hopf_v",
    ),
    *named("carbon_sink", "hopf"),
    *named("plankton_bands", "hopf"),
    *named("plankton_bands", "fold"),
]


@pytest.mark.parametrize(("name", "key"), BIFURCATIONS)
def test_folds_and_hopf_points(name, key):
    _, case, values = case_of(name, key)
    parameter = case["parameter"]
    diagram = search(fc.continuation, name, tuple(case["set"].items()), parameter)
    points = {point["value"]: point for point in diagram.points if point["kind"] == case["kind"]}
    point = points[nearest(points, values[parameter])]
    close(point["value"], values[parameter], 1e-4)
    if case["kind"] == "hopf":
        close(point["frequency"], values["omega"], 1e-4)
    for field, entry in point["fields"].items():
        if expected := values.get(f"mean_{field}", values.get(field)):
            close(entry["mean"], expected, 1e-4)


def test_one_diagram_has_both_hopf_points_and_no_others():
    points = search(fc.continuation, "algae_bacteria", (), "m_a").points
    close([p["value"] for p in points if p["kind"] == "hopf"], [0.409093, 0.679606], 1e-4)


@pytest.mark.parametrize(("name", "key"), named("plankton_bands", "dispersion"))
def test_fastest_growing_band(name, key):
    model, _, values = case_of(name, key)
    wave = fc.dispersion(model)
    close(wave.wavenumber, values["k_max"], 1e-4)
    for measure in ("wavelength", "growth_rate", "phase_speed"):
        close(wave.summary[measure], values[measure], 1e-4)


@pytest.mark.parametrize(
    ("name", "key"), some(named("plankton_bands", "threshold", "v_c"), "fig3c_vc")
)
def test_sinking_speed_at_which_bands_begin(name, key):
    model, _, values = case_of(name, key)
    onset = fc.dispersion(model, vary="v=0:2" if values["v_c"] < 2 else "v=0:50")
    close(onset.value, values["v_c"], 1e-4)
    close(onset.wavenumber, values["k_c"], 1e-4)
    close(onset.phase_speed, values["phase_speed_c"], 1e-4)


@pytest.mark.parametrize(
    ("name", "key"), some(named("plankton_bands", "threshold", "d_P_turing"), "fig2b_N0_0.5")
)
def test_diffusivity_below_which_bands_form_without_sinking(name, key):
    model, _, values = case_of(name, key)
    onset = fc.dispersion(model.set(v=0), vary="d_P=0.001:1.2")
    close(onset.values, [values["d_P_turing"]], 1e-4)


def test_cycle_on_which_bacteria_nearly_vanish():
    model, _, values = case_of("algae_bacteria", "fig2_cycle")
    cycle = fc.orbit(model)
    close(cycle.period, values["period"], 1e-3)
    for name in "AB":
        for ours, theirs in (("mean_min", "min"), ("mean_max", "max"), ("mean", "time")):
            close(cycle.fields[name][ours], values[f"{theirs}_mean_{name}"], 1e-3)
    assert cycle.stable
    assert cycle.multipliers[0] == pytest.approx(1)


@pytest.mark.parametrize(("name", "key"), named("seasonal_bloom", "orbit"))
def test_annual_cycles(name, key):
    model, _, values = case_of(name, key)
    cycle = fc.orbit(model)
    assert cycle.period == 365
    assert cycle.stable
    for field in ("algae", "n"):
        for ours, theirs in (("mean_min", "min"), ("mean_max", "max"), ("mean", "mean")):
            close(cycle.fields[field][ours], values[f"{field}_{theirs}"], 1e-3)
    # The reference counts tenths of a day.
    days = cycle.fields["algae"]["bloom"]["total"]
    assert days == pytest.approx(values["days_above_1.5"], abs=0.2)


@pytest.mark.parametrize(("name", "key"), some(named("plankton_bands", "orbit"), "fig5_train_3"))
def test_band_trains(name, key):
    """A train repeats, so one band in a column of one wavelength is the same solution."""
    model, _, values = case_of(name, key)
    depth = values["wavelength"]
    ripple = f"equilibrium(5.5) * (1 + 0.1*cos(2*pi*z/{depth}))"
    column = {"domain.kind": "column", "domain.depth": depth, "fields.P.initial": ripple}
    train = fc.orbit(model.set(column))
    assert train.fields["P"]["bands"] == 1
    close(train.period, values["wavelength"] / values["speed"], 1e-3)
    close(train.fields["P"]["wavelength"], values["wavelength"], 1e-3)
    close(train.fields["P"]["speed"], values["speed"], 1e-3)
    for field in "NP":
        for measure in ("mean", "min", "max"):
            close(train.fields[field][measure], values[f"{field}_{measure}"], 1e-3)
