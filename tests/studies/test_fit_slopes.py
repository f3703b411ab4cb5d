"""The exact slopes of a fit, against formulas and against differences."""

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from fem_column.model.schema.build import observable
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.sensitivities import trajectory
from fem_column.studies.misfit import Misfit
from fem_column.studies.observations import Series
from fem_column.studies.prediction import Predictor
from tests.textbook import one_equation

POND = """
[parameters]
L = 5
D = 0.8
v = 0.2
r = 0.9
k = 0.1
sun = 2
a = 0.3
deep = 2
seed = 0.2
c = 1.5
when = 2.3
[domain]
kind = "column"
depth = "L"
[light.I]
surface = "sun"
attenuation = "0.2 + k*A"
[fields.A]
diffusion = "D"
sinking = "v"
reaction = "(r*N/(1 + N)*I/(1 + I) - 0.15)*A"
initial = "seed*(2 + cos(pi*z/5))"
boundary.bottom = "outflow"
[fields.N]
diffusion = "D"
reaction = "-r*N/(1 + N)*I/(1 + I)*A"
initial = "deep"
boundary.bottom = { value = "deep" }
boundary.surface = { exchange = "a", outside = 1 }
"""
SMOOTH = ["D", "v", "r", "k", "sun", "a", "deep", "seed", "c"]
TIMES, DEPTHS = [0, 0.5, 2.3, 4, 4 + 1e-7, 10], [0, 1.1, 3, 4.9]


def predictor_of(model, names, observed, times=None, depths=None):
    """Each expression is observed at all pairs of times and depths."""
    t, z = (grid.ravel() for grid in np.meshgrid(times or [0], depths or [0]))
    t, z, values = times and t.astype(float), depths and z.astype(float), np.zeros(t.size)
    series = [Series("", "", text, observable(model, text, ""), t, z, values) for text in observed]
    model = model.at({name: model.values[name] for name in names})
    return model, Predictor(model, series, Settings(), cycle=False)


def exact(model, predictor, names):
    assert predictor.differentiable(names) == names
    return predictor.slopes(model, {name: model.values[name] for name in names})


def assert_like_differences(model, names, observed, times=None, depths=None, within=1e-4):
    model, predictor = predictor_of(model, names, observed, times, depths)
    slopes, predictor.rtol = exact(model, predictor, names), 1e-10
    for name, found in zip(names, slopes, strict=True):
        value = model.values[name]
        up, down = (predictor(model.at({name: value * f})) for f in (1.001, 0.999))
        expected = (np.concatenate(up) - np.concatenate(down)) / (0.002 * value)
        assert found == approx(expected, abs=within * np.abs(expected).max() + 1e-7), name


def test_logistic_growth_has_the_slopes_of_its_formula(model_from):
    t, names = np.arange(13.0), ["r", "K", "a"]
    model = model_from(one_equation("r*u*(1 - u/K)", '"a"', r=0.7, K=3, a=0.1))
    slopes = exact(*predictor_of(model, names, ["u"], t.tolist()), names)
    decay = np.exp(-0.7 * t)
    square = (1 / 3 + (10 - 1 / 3) * decay) ** -2
    expected = square * np.array([(10 - 1 / 3) * t * decay, (1 - decay) / 9, 100 * decay])
    assert slopes == approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("depths", [DEPTHS, None], ids=["profiles", "means"])
def test_every_kind_of_term_in_a_run(model_from, depths):
    assert_like_differences(model_from(POND), SMOOTH, ["c*A", "N^2", "I"], TIMES, depths)


def test_every_kind_of_term_in_a_steady_state(model_from):
    assert_like_differences(model_from(POND), SMOOTH, ["c*A", "N^2", "I"], None, DEPTHS)


@pytest.mark.parametrize(
    "changes",
    [
        {"fields.A.diffusion": "D*(1 + r*A + 0.1*z)"},
        {"light.I.surface": "sun*(t < 2.3) + 0.3*sun*(t > 7)"},
        {"light.I.surface": "sun*max(sin(2*pi*t), 0)"},
        {"fields.N.boundary.bottom": {"value": "D*(1 + (t > 3))"}},
        {"fields.A.initial": 0},
        {"domain.kind": "mixed", "light.I.attenuation": 0},
    ],
    ids=["nonlinear diffusion", "jumps", "nights", "jump on a side", "absent", "mixed"],
)
def test_runs_with(model_from, changes):
    model = model_from(POND).set(changes)
    depths = DEPTHS if model.domain.axes else None
    assert_like_differences(model, ["D", "r", "sun"], ["A", "N"], TIMES, depths, within=1e-3)


def test_the_law_of_the_minimum_costs_a_digit(model_from):
    model = model_from(POND).set({"fields.A.reaction": "(r*min(N/(1 + N), I/(1 + I)) - 0.15)*A"})
    assert_like_differences(model, ["D", "r", "sun"], ["A", "N"], TIMES, DEPTHS, within=3e-3)


@pytest.mark.parametrize(
    ("changes", "observed", "left"),
    [
        ({}, "A", ["r"]),
        ({"light.I.surface": "sun*(t < when)"}, "A", ["r"]),
        ({"fields.A.diffusion": "1 + exp(-z/when)"}, "A", ["r"]),
        ({"fields.A.diffusion": "1 + (z < when)"}, "A", []),
        ({"fields.A.reaction": "when*(N > 1.5)*0.01 - r*A"}, "A", []),
        ({}, "when*(A > 0.3)", []),
    ],
)
def test_what_moves_a_switch_or_the_mesh_is_left_to_differences(
    model_from, changes, observed, left
):
    names = ["r", "L", *(["when"] if changes or observed != "A" else [])]
    _, predictor = predictor_of(model_from(POND).set(changes), names, [observed], [0.1])
    assert predictor.differentiable(names) == left


def test_a_state_at_rest_gives_right_slopes_or_none(model_from):
    """Its own steps may be far too long for the response to a change."""
    t, model = np.array([1.0, 5, 300]), model_from(one_equation("s - u", 2, s=2))
    slopes = exact(*predictor_of(model, ["s"], ["u"], t.tolist()), ["s"])
    assert slopes is None or slopes[0] == approx(1 - np.exp(-t), rel=1e-3)


def test_a_steady_state_with_a_conserved_total_is_left_to_differences(model_from):
    model = model_from(POND).set({"fields.A.reaction": 0, "fields.A.boundary.bottom": "closed"})
    assert exact(*predictor_of(model, ["seed"], ["A"], None, DEPTHS), ["seed"]) is None


@pytest.mark.parametrize("room", [10**7, 10], ids=["kept", "too long to keep"])
def test_one_fit_takes_each_slope_by_its_own_route(model_from, tmp_path, monkeypatch, room):
    differenced, differences = set(), Misfit._differences

    def counting(misfit, shares, steps):
        differenced.update(np.nonzero(steps)[1].tolist())
        return differences(misfit, shares, steps)

    monkeypatch.setattr(Misfit, "_differences", counting)
    monkeypatch.setattr(trajectory, "_MOST_VALUES", room)
    rows = [f"{t},{np.exp(-0.3 * min(t, 4.5))}" for t in range(1, 9)]
    (tmp_path / "data.csv").write_text("\n".join(["day,u", *rows]))
    model = model_from(one_equation("-m*u*(t < stop)", 1, m=0.2, stop=4.2))
    found = fc.fit(model, data=tmp_path / "data.csv", observe="u", vary=["m=0:1", "stop=1:8"])
    assert found.fitted == approx({"m": 0.3, "stop": 4.5}, rel=1e-5)
    assert differenced == ({1} if room > 10 else {0, 1})
