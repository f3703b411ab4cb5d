"""Curves in two parameters, patterned and unconnected branches, `at` and `level`."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_bvp

import fem_column as fc


def signed(parameters, **reactions):
    fields = [
        f'fields.{name} = {{ reaction = "{text}", initial = 0.01, signed = true }}'
        for name, text in reactions.items()
    ]
    return "\n".join([f"parameters = {{ {parameters} }}", 'domain.kind = "mixed"', *fields])


def places(result, kind, key="points"):
    found = [each for each in result.summary[key] if each["kind"] == kind]
    assert all(each["error_estimate"] < 1e-4 for each in found)
    return np.array(sorted(list(each["parameters"].values()) for each in found))


def curves(result, kind):
    found = [each["parameters"].values() for each in result.curves if each["kind"] == kind]
    assert found
    return np.hstack([list(each) for each in found])


def test_two_folds_meet_in_a_cusp_and_enclose_two_stable_states(model_from, tmp_path):
    model = model_from(signed("a = 1.8, b = 2", u="(a - 1) + (b - 1)*u - u^3"))
    result = fc.continuation(model, vary=["a=0:2", "b=0:2.5"], at=1.75, out=tmp_path / "out")
    a, b = curves(result, "fold")
    assert 27 * (a - 1) ** 2 == approx(4 * (b - 1) ** 3, abs=1e-5)
    assert places(result, "cusp") == approx(np.ones((1, 2)), abs=1e-6)
    assert places(result, "fold", "crossings") == approx(np.array([[0.75, 1.75], [1.25, 1.75]]))
    assert [each["regime"] for each in result.regions] == ["steady", "steady (2 states)"]
    assert (len(result.curves), result.warnings) == (1, [])
    assert {"curves.csv", "curves.png"} <= {path.name for path in result.folder.iterdir()}
    assert fc.open_result(result.folder).to_xarray()["curve_a"].values == approx(a)


def test_a_hopf_curve_is_started_from_its_bogdanov_takens_point(model_from, tmp_path):
    model = model_from(signed("a = 0.7, b = 1.5", u="v", v="a - 1 + (b - 1)*u + u^2 + u*v"))
    result = fc.continuation(
        model.set({"fields.u.initial": -0.8}), vary=["a=0.5:1.5", "b=0.2:2"], out=tmp_path / "out"
    )
    assert places(result, "bogdanov_takens") == approx(np.ones((1, 2)), abs=1e-6)
    a, b = curves(result, "hopf")
    assert (a, b.max(), b.min()) == (approx(1, abs=1e-6), approx(1, abs=1e-3), approx(0.2))


def test_a_bautin_point_is_where_the_cubic_term_changes_sign(model_from):
    g = "(a - 1 + 0.3*(b - 1)^2 + (b - 1.2)*(u^2 + v^2) - (u^2 + v^2)^2)"
    model = model_from(signed("a = 0.5, b = 0.5", u=f"{g}*u - v", v=f"{g}*v + u"))
    result = fc.continuation(model, vary=["a=0:2", "b=0:2"])
    assert places(result, "bautin") == approx(np.array([[0.988, 1.2]]), abs=1e-6)
    (curve,) = result.curves
    assert curve["lyapunov"] == approx(2 * (np.array(curve["parameters"]["b"]) - 1.2), abs=1e-5)


def test_where_two_hopf_curves_and_a_fold_meet(model_from):
    first, second = "(a - 1 - u^2 - v^2)", "(b - 1 - 0.2*a - p^2 - q^2)"
    rates = {
        "u": f"{first}*u - v",
        "v": f"{first}*v + u",
        "p": f"{second}*p - 1.7*q",
        "q": f"{second}*q + 1.7*p",
    }
    model = model_from(signed("a = 0.5, b = 0.5", **rates, w="1.6 - b - w^2"))
    result = fc.continuation(model, vary=["a=0:1.5", "b=0:2"])
    assert places(result, "double_hopf")[0] == approx([1, 1.2], abs=1e-6)
    assert places(result, "zero_hopf") == approx(np.array([[1, 1.6]]), abs=1e-6)


PREDATOR = """
parameters = { K = 2, m = 0.3 }
domain.kind = "mixed"
fields.P = { reaction = "P*(1 - P/K) - P*Z/(1 + P)", initial = 1 }
fields.Z = { reaction = "Z*(P/(1 + P) - m)", initial = 0.5 }
outputs.both = "P + Z"
"""


def test_thresholds_hopf_points_and_levels_of_a_predator(model_from):
    result = fc.continuation(model_from(PREDATOR), vary=["K=0.2:6", "m=0.1:0.8"], level="Z.mean=1")
    (K, m), (hopf_K, hopf_m), (level_K, level_m) = (
        curves(result, k) for k in ("branch", "hopf", "level")
    )
    assert approx(m / (1 - m), rel=1e-5) == K
    assert hopf_K == approx((1 + hopf_m) / (1 - hopf_m), rel=1e-5)
    assert (1 - level_m / (1 - level_m) / level_K) / (1 - level_m) == approx(1, rel=1e-5)
    assert {each["regime"] for each in result.regions} == {"P", "P+Z", "P+Z, no stable state"}


def test_a_curve_that_the_first_line_misses_is_found_from_the_regimes(model_from):
    result = fc.threshold(
        model_from(PREDATOR).set(m=0.95), invader="Z", vary=["K=0.2:6", "m=0.1:1"], at=0.5
    )
    K, m = curves(result, "threshold")
    assert approx(m / (1 - m), rel=1e-5) == K
    assert places(result, "threshold", "crossings") == approx(np.array([[1, 0.5]]))


def test_every_state_at_a_value_and_a_level_of_an_output(model_from, tmp_path):
    result = fc.continuation(
        model_from(PREDATOR).set(m=0.5),
        vary="K=0.5:4",
        at=[2, 4],
        level={"both.mean": 2.2},
        out=tmp_path / "out",
    )
    states = [
        (s["value"], s["stable"], *(s["fields"][n]["mean"] for n in "PZ")) for s in result.states
    ]
    expected = [
        (2, 0, 0, 0),
        (2, 0, 2, 0),
        (2, 1, 1, 1),
        (4, 0, 0, 0),
        (4, 0, 1, 1.5),
        (4, 0, 4, 0),
    ]
    assert np.array(sorted(states)) == approx(np.array(expected), abs=1e-8)
    assert [p["value"] for p in result.points if p["kind"] == "level"] == approx([2.2, 2.5])
    assert (result.folder / "states.csv").is_file()


def test_states_on_branches_that_never_meet_are_found(model_from):
    model = model_from(signed("a = 0", u="a - (u - 1)*(u - 3)*(u - 6)"))
    states = fc.continuation(model, vary="a=-1:1", at=0).states
    found = sorted((each["fields"]["u"]["mean"], each["stable"]) for each in states)
    assert np.array(found) == approx(np.array([(1, 1), (3, 0), (6, 1)]))


def test_the_diagram_of_the_bands_has_all_three_uniform_states():
    model = fc.load("plankton_bands").set({"domain.kind": "mixed"})
    assert len(fc.continuation(model, vary="N0=0.3:1", at=0.6).states) == 3


def test_a_state_without_one_population_is_found_far_from_the_others():
    states = fc.continuation("algae_bacteria", vary="K_bg=0.95:1.05", at=1).states
    alone = fc.steady(fc.load("algae_bacteria").set({"fields.B.initial": 0}, K_bg=1))
    algae = [each["fields"]["A"]["mean"] for each in states if not each["fields"]["B"]["mean"]]
    assert sorted(algae) == approx([0, alone.summary["fields"]["A"]["mean"]], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "K=1:2", "at": "3"}, "outside the range of K"),
        ({"vary": "K=1:2", "at": "one"}, "expected numbers"),
        ({"vary": "K=1:2", "level": "Z.mean"}, "a measure and a number"),
        ({"vary": "K=1:2", "level": "Z.z_max=1"}, "--level: Z has no measure"),
        ({"vary": ["K=1:2", "m=0:1"], "cycles": True}, "Keep one --vary"),
    ],
)
def test_bad_requests_are_refused(model_from, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.continuation(model_from(PREDATOR), **options)


SCHNAKENBERG = """
parameters = { d = 5, b = 0.9, L = 4 }
domain = { kind = "column", depth = "L", width = 4 }
fields.u = { diffusion = 1, reaction = "0.1 - u + u^2*v", initial = 1 }
fields.v = { diffusion = "d", reaction = "b - u^2*v", initial = 0.9 }
"""


def turing_value(b, squared):
    """The diffusivity at which the wave with this squared wavenumber is neutral."""
    s = 0.1 + b
    return (s * s * (1 + squared)) / (squared * (2 * b / s - 1 - squared))


def pattern_std(d, length):
    def slopes(_, y):
        u, v = y[:2]
        return [y[2], y[3], u - 0.1 - u * u * v, (u * u * v - 0.9) / d]

    z = np.linspace(0, length, 401)
    wave = np.cos(np.pi * z / length)
    guess = [1 + 0.6 * wave, 0.9 - 0.2 * wave, 0 * z, 0 * z]
    u = solve_bvp(slopes, lambda a, b: [*a[2:], *b[2:]], z, guess, tol=1e-9, max_nodes=10**5).sol(
        z
    )[0]
    return np.sqrt(np.trapezoid((u - 1) ** 2, z) / length)


@pytest.mark.parametrize(
    "changes",
    [{}, {"L": 8, "domain.periodic": ["z"]}, {"domain.kind": "slice", "domain.cells": "3x3"}],
    ids=["column", "ring", "square"],
)
def test_a_pattern_is_followed_from_its_turing_point(model_from, changes):
    """On the ring and in the square the eigenvalue is double. The square has spots as well."""
    result = fc.continuation(model_from(SCHNAKENBERG).set(changes), vary="d=13:16", at=16)
    assert result.points[0]["value"] == approx(turing_value(0.9, (np.pi / 4) ** 2), rel=1e-4)
    stds = [each["fields"]["u"]["std"] for each in result.states]
    assert approx(pattern_std(16, 4), rel=1e-3 if "domain.kind" in changes else 1e-4) in stds
    assert len(stds) == (3 if "domain.kind" in changes else 2)
    assert result.patterned_branches


def test_a_pattern_gains_its_stability_where_a_mixed_one_leaves_it(model_from):
    text = """
    parameters.b = 2.8
    domain = { kind = "column", depth = 12 }
    fields.u = { diffusion = 1, reaction = "2 - (b + 1)*u + u^2*v", initial = 2 }
    fields.v = { diffusion = 8, reaction = "b*u - u^2*v", initial = "b/2" }
    """
    result = fc.continuation(model_from(text), vary="b=2.8:3.4", at=3.4)
    assert [each["fields"]["u"]["std"] > 1e-3 for each in result.points] == [False, False, True]
    assert [each["stable"] for each in result.states] == [True, True, False, False]
    assert result.patterned_branches == [1, 2, 3]


def test_waves_are_shaded_only_up_to_the_fold_of_their_state():
    model = fc.load("plankton_bands").set({"domain.kind": "column"})
    result = fc.dispersion(model, vary=["N0=0.45:0.6", "v=1:2"])
    assert curves(result, "fold")[0] == approx(0.4886, abs=1e-3)
    regions = sorted(result.regions, key=lambda each: each["parameters"]["N0"])
    assert [each["regime"] for each in regions] == ["no waves", "waves grow", "no waves"]


def test_the_onset_of_a_pattern_in_a_column_and_in_open_water(model_from):
    model, vary = model_from(SCHNAKENBERG), ["d=5:25", "b=0.85:1.1"]
    d, b = curves(fc.continuation(model, vary=vary), "branch")
    assert d == approx(turing_value(b, (np.pi / 4) ** 2), rel=1e-4)
    d, b = curves(fc.dispersion(model, vary=vary), "onset")
    s = 0.1 + b
    assert d * (2 * b / s - 1) - s * s == approx(2 * s * np.sqrt(d), rel=1e-5)


STRIPES = """
parameters = { d = 12, L = 10 }
domain = { kind = "column", depth = "L", width = 5 }
fields.U = { reaction = "0.1 - U + U^2*V", initial = 1, diffusion = 1 }
fields.V = { reaction = "0.9 - U^2*V", initial = 0.9, diffusion = "d" }
"""


def stable_means(result):
    return [each["fields"]["V"]["mean"] for each in result.states if each["stable"]]


def stripe(model, length):
    """The mean of half a wave, from initial data of that shape."""
    half = model.set({"L": length, "fields.U.initial": "1 + 0.5*cos(pi*z/L)"})
    return fc.steady(half).fields["V"]["mean"]


def test_a_pattern_goes_on_through_a_point_on_which_others_have_ended(model_from):
    model = model_from(STRIPES)
    result = fc.continuation(model, vary="L=2:16", at=15.5)
    assert stable_means(result) == approx([stripe(model, 15.5 / 3)], rel=1e-5)


def test_a_stripe_leaves_the_uniform_state_of_a_slice(model_from):
    model = model_from(STRIPES)
    result = fc.continuation(model.set({"domain.kind": "slice"}, L=3, d=5), vary="d=5:14", at=12)
    assert stable_means(result) == approx([stripe(model, 5)], rel=1e-4)


def test_a_region_of_stable_patterns_is_called_so(model_from):
    result = fc.continuation(model_from(STRIPES).set(L=5), vary=["d=5:14", "L=4:7"])
    assert {each["regime"] for each in result.regions} == {"steady", "patterned"}


def test_a_threshold_along_the_edge_of_the_ranges_is_found(model_from):
    model = model_from("""
        parameters = { a = 0.5, b = 0.5 }
        domain.kind = "mixed"
        fields.A = { reaction = "(b - 0.015 - 0.001*a - A)*A", initial = 1 }
    """)
    a, b = curves(fc.threshold(model, invader="A", vary=["a=0:1", "b=0:1"]), "threshold")
    assert b == approx(0.015 + 0.001 * a)


def test_a_second_state_far_from_the_first_counts_in_a_regime(model_from):
    model = model_from("""
        parameters = { a = 0.1, b = 0.6 }
        domain.kind = "mixed"
        fields.P = { reaction = "a - b*P + P^2/(1 + P^2)", initial = 0.1 }
    """)
    result = fc.continuation(model, vary=["a=0:0.3", "b=0.3:0.8"])
    assert [each["regime"] for each in result.regions] == ["steady", "steady (2 states)"]


def test_a_narrow_strip_has_its_own_regime_and_a_hopf_curve_ends_on_its_fold(model_from):
    """Bazykin's model."""
    model = model_from("""
        parameters = { a = 0.3, d = 0.1 }
        domain.kind = "mixed"
        fields.X = { reaction = "X - X*Y/(1 + a*X) - 0.01*X^2", initial = 5 }
        fields.Y = { reaction = "-Y + X*Y/(1 + a*X) - d*Y^2", initial = 2 }
    """)
    result = fc.continuation(model, vary=["a=0.01:1", "d=0.001:0.6"])
    region = result.to_xarray().region.sel(a=0.97, d=0.0012, method="nearest")
    assert result.regions[int(region)]["regime"] == "X+Y"
    for curve in (each for each in result.curves if each["kind"] == "hopf"):
        assert sorted(curve["frequency"])[1] > 1e-3
