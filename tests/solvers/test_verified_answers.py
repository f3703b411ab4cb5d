"""Eigenvalues, conserved totals, searches and estimates, on models that could deceive them."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import fem_column as fc

SINKING = """
parameters = { D = 1, v = 2 }
domain = { kind = "column", depth = 200 }
[fields.A]
diffusion = "D"
sinking = "v"
initial = 1
reaction = "(where(z < 30, 0.9, -0.1) - A)*A"
"""


@pytest.mark.parametrize("diffusivity", [0.5, 0.05, 0.002])
def test_what_all_sinks_into_the_dark_declines_at_its_rate_there(model_from, diffusivity):
    result = fc.threshold(model_from(SINKING).set(D=diffusivity), invader="A")
    assert result.growth_rate == approx(-0.1, rel=1e-6)


def test_a_side_that_feeds_a_population_outgrows_every_reaction(model_from):
    fed = {
        "v": 0,
        "fields.A.reaction": "-0.1*A - A^2",
        "fields.A.boundary.surface": {"influx": "3*A"},
    }
    assert fc.threshold(model_from(SINKING).set(fed), invader="A").growth_rate == approx(
        8.9, rel=1e-4
    )


def test_a_refuge_between_the_nodes_is_found(model_from):
    refuge = {"v": 0, "fields.A.reaction": "(2000*exp(-((z - 71.3)/0.001)^2) - 1 - A)*A"}
    strength = 2 * math.sqrt(math.pi)  # of the delta function that it nearly is
    rate = fc.threshold(model_from(SINKING).set(refuge), invader="A").growth_rate
    assert rate == approx(strength**2 / 4 - 1, rel=6e-3)


def test_a_growth_rate_in_two_dimensions_has_a_measured_error(model_from):
    model = model_from("""
        domain = { kind = "slice", depth = 2, width = 3 }
        [fields.A]
        diffusion = 0.1
        initial = 1
        reaction = "(1 - A)*A"
        boundary = { left = { value = 0 }, bottom = { value = 0 } }
    """)
    result = fc.threshold(model, invader="A", cells=2, degree=2)
    error = abs(result.growth_rate / (1 - 0.1 * math.pi**2 * (1 / 16 + 1 / 36)) - 1)
    assert error / 3 < result.resolution["error_estimate"] < 3 * error


TOTALS = {
    "weighted by depth": """
        [fields.A]
        diffusion = 2
        sinking = 0.3
        initial = "2 + cos(z)"
        boundary = { surface = { influx = "0.3*A" }, bottom = "outflow" }
    """,
    "a stock on the surface": """
        fields.S = { initial = 1, reaction = "0.5*A - 0.1*S" }
        [fields.A]
        diffusion = 1
        sinking = -0.2
        initial = 3
        boundary.surface = { influx = "0.1*S - 0.5*A" }
    """,
    "one at each depth": """
        fields.A = { initial = "1 + z", reaction = "0.3*B - A^2/10" }
        fields.B = { initial = "exp(-z)", reaction = "A^2/10 - 0.3*B" }
    """,
}


@pytest.mark.parametrize("name", TOTALS)
def test_steady_keeps_the_totals_that_a_long_run_keeps(model_from, name):
    model = model_from('domain = { kind = "column", depth = 6 }' + TOTALS[name])
    steady, late = fc.steady(model), fc.run(model, until=3000, every=3000)
    for key in ("mean", "surface"):
        assert steady.fields["A"][key] == approx(late.fields["A"][key], rel=1e-5)


def test_a_branch_keeps_a_weighted_total(model_from):
    text = (
        'parameters.v = 0.3\ndomain = { kind = "column", depth = 6 }' + TOTALS["weighted by depth"]
    )
    model = model_from(text.replace("sinking = 0.3", 'sinking = "v"').replace("0.3*A", "v*A"))
    branch = fc.continuation(model, vary="v=0.1:1").to_xarray()
    k = branch["v"].values / 2
    waves = (k + np.exp(-6 * k) * (math.sin(6) - k * math.cos(6))) / (1 + k**2)
    assert branch["A_mean"].values == approx(2 + waves * k / (1 - np.exp(-6 * k)), rel=1e-5)


WINDOW = """
parameters.m = 0.2
domain.kind = "mixed"
fields.A = {{ initial = 0.1, reaction = "({rate} - A)*A" }}
"""


@pytest.mark.parametrize(
    ("rate", "roots"),
    [
        ("1e-7 - (m - 0.003)^2", [0.003 - 1e-7**0.5, 0.003 + 1e-7**0.5]),
        ("(m - 0.9987)^2 - 1e-8", [0.9986, 0.9988]),
        ("(m - 0.611)*(m - 0.612)*(m - 0.615)", [0.611, 0.612, 0.615]),
        ("exp(1 - ((m - 0.377)/2e-4)^2) - 1", [0.3768, 0.3772]),
    ],
)
def test_both_searches_find_close_pairs_and_windows_at_the_ends(model_from, rate, roots):
    model = model_from(WINDOW.format(rate=rate))
    assert fc.threshold(model, invader="A", vary="m=0:1").values == approx(roots, rel=1e-6)
    assert [p["value"] for p in fc.continuation(model, vary="m=0:1").points] == approx(
        roots, rel=1e-6
    )


def test_a_search_that_finds_nothing_says_how_fine_it_was(model_from):
    model = model_from(WINDOW.format(rate="1 + m"))
    assert "slopes at 33 points" in fc.threshold(model, invader="A", vary="m=0:1").message
    assert "slopes at 200 points" in fc.threshold(model, invader="A", vary="m=0.1:1:200").message
    assert "at most 2% of that range" in fc.continuation(model, vary="m=0:1").message


def test_a_warm_sweep_says_where_a_second_state_could_hide(model_from):
    model = model_from(SINKING).set({"domain.depth": 40, "v": 0.1})
    warm = fc.sweep(model, vary="D=1:2:40")
    count = sum(case["start"] == "neighbour" for case in warm.cases)
    assert warm.message.startswith(f"{count} of 40 cases were solved from a neighbour")
    assert "message" not in fc.sweep(model, vary="D=1:2:3", from_initial=True).summary


BRUSSELATOR = """
parameters = { b = 1.5, Du = 1, Dv = 1, L = 30 }
domain = { kind = "column", depth = "L" }
fields.u = { diffusion = "Du", reaction = "1.5 - (b + 1)*u + u^2*v", initial = 1.5 }
fields.v = { diffusion = "Dv", reaction = "b*u - u^2*v", initial = "b/1.5" }
"""


def test_a_crowd_of_hopf_points_is_told_apart(model_from):
    points = fc.continuation(model_from(BRUSSELATOR), vary="b=1.5:4.4").points
    exact = 3.25 + 2 * (np.arange(8) * np.pi / 30) ** 2
    assert [p["value"] for p in points if p["kind"] == "hopf"] == approx(exact, rel=1e-5)


def test_a_branch_is_followed_through_its_turing_points(model_from):
    points = fc.continuation(model_from(BRUSSELATOR).set(Dv=12, L=15), vary="b=1.5:2.6").points
    squares = (np.arange(1, 9) * np.pi / 15) ** 2
    exact = np.sort((1 + squares) * (1 + 2.25 / (12 * squares)))
    uniform = [p["value"] for p in points if p["fields"]["u"]["std"] < 1e-4]
    assert uniform == approx(exact[exact < 2.6], rel=1e-5)


def test_the_time_error_of_a_slice_is_controlled(model_from):
    model = model_from("""
        domain = { kind = "slice", depth = 1, width = 1, cells = 3, degree = 2 }
        fields.A = { diffusion = 1, initial = "4 + 1e-7*x", reaction = "A*(1 - B)" }
        fields.B = { diffusion = 1, initial = 1, reaction = "B*(A - 1)" }
    """)
    result = fc.run(model, until=60, every=20, scheme="implicit")
    rates = lambda _, u: [u[0] * (1 - u[1]), u[1] * (u[0] - 1)]  # noqa: E731
    exact = solve_ivp(rates, (0, 60), [4 + 5e-8, 1], "DOP853", rtol=1e-12, atol=1e-14).y[0, -1]
    error = abs(result.fields["A"]["mean"] / exact - 1)
    assert error < 3 * result.resolution["error_estimate"] < 3e-3


def test_every_answer_has_a_measured_estimate(model_from):
    mixed, waves = model_from(WINDOW.format(rate="m")), model_from(BRUSSELATOR).set(Dv=12)
    results = [
        fc.steady(mixed), fc.threshold(mixed, invader="A"), fc.continuation(mixed, vary="m=0.1:1"),
        fc.sweep(mixed, vary="m=0.1:1:300"), fc.dispersion(waves),
    ]  # fmt: skip
    assert all(0 < result.resolution["error_estimate"] < 1e-9 for result in results)


def test_a_bell_sinks_unchanged_without_diffusion(model_from):
    changes = {"D": 0, "fields.A.reaction": 0, "fields.A.initial": "exp(-((z - 40)/7)^2)"}
    result = fc.run(
        model_from(SINKING).set(changes | {"fields.A.boundary.bottom": "outflow"}), until=55
    )
    assert (result.fields["A"]["max"], result.fields["A"]["z_max"]) == approx((1, 150), rel=1e-4)
    assert not result.warnings


def test_diffusion_that_vanishes_with_its_field_spreads_as_barenblatt_found(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 10 }
        fields.A = { diffusion = "2*A", initial = "max(0, 1 - z^2/12)" }
    """)
    result = fc.run(model, until=7, every=7)
    assert result.fields["A"]["surface"] == approx(0.5, rel=1e-3)


@pytest.mark.parametrize("diffusivity", [0, 1e-9])
def test_a_population_returns_at_each_depth_from_its_own_remnant(model_from, diffusivity):
    model = model_from(f"""
        domain = {{ kind = "column", depth = 5 }}
        [fields.A]
        diffusion = {diffusivity}
        initial = 1
        reaction = "where(t < 50, -0.3*z, 1 - A)*A"
    """)
    result = fc.run(model, until=100, every=50)
    # It is 1 / (1 + exp(15 z - 50)), to within exp(-50).
    assert result.fields["A"]["mean"] == approx(50 / 15 / 5, rel=2e-4)


def test_a_forced_cycle_keeps_the_total_of_its_initial_data(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 20 }
        time.period = 10
        definitions.uptake = "(1 + 0.6*sin(2*pi*t/10))*exp(-z/4)*N/(1 + N)*P"
        fields.P = { diffusion = 1, sinking = 0.3, initial = 1, reaction = "uptake - 0.05*P" }
        fields.N = { diffusion = 1, initial = 4, reaction = "0.05*P - uptake" }
    """)
    fields = fc.orbit(model).fields
    assert fields["P"]["mean"] + fields["N"]["mean"] == approx(5, rel=1e-6)


UNDIFFUSED = """
domain = { kind = "column", depth = 40 }
fields.A = { sinking = 2, initial = 1, boundary.bottom = "outflow" }
"""


def test_a_front_sinks_without_diffusion_and_says_that_it_is_smeared(model_from):
    result = fc.run(model_from(UNDIFFUSED), until=5, every=5)
    assert result.fields["A"]["mean"] == approx(0.75, rel=1e-6)
    assert result.fields["A"]["min"] > -1e-4
    assert "fronts are smeared" in result.warnings[0]


def test_what_is_washed_out_cannot_invade_and_settles_exactly(model_from):
    model = model_from(UNDIFFUSED).set({"fields.A.reaction": "(0.3 - A)*A"})
    assert fc.threshold(model, invader="A").invades is False
    fed = fc.steady(
        model.set({"fields.A.reaction": "-0.1*A", "fields.A.boundary.surface": {"influx": 4}})
    )
    assert fed.fields["A"]["mean"] == approx(1 - math.exp(-2), rel=1e-6)
    assert fed.stable
    assert not fed.warnings


def test_a_current_without_diffusion_washes_a_slice_out(model_from):
    model = model_from("""
    domain = { kind = "slice", depth = 10, width = 20 }
    [fields.A]
    diffusion = { x = 0, z = 0.5 }
    drift = 1
    initial = 1
    reaction = "(0.3 - A)*A"
    boundary.right = "outflow"
    """)
    assert fc.threshold(model, invader="A").invades is False
    result = fc.run(model, until=2, every=2)
    assert result.fields["A"]["min"] > -1e-4
    assert "fronts are smeared" in result.warnings[0]


def test_a_patch_whose_diffusivity_vanishes_with_it_spreads_as_barenblatt_found(model_from):
    model = model_from("""
    domain = { kind = "column", depth = 20 }
    fields.A = { diffusion = "A", initial = "max(0, 1 - (z - 10)^2/4)" }
    """)
    result = fc.run(model, until=10, every=10)
    assert result.fields["A"]["max"] == approx(16 ** (-1 / 3), rel=1e-4)
    assert result.fields["A"]["min"] >= 0
    assert "sharp front" in result.warnings[0]


def test_a_slow_pool_does_not_pass_for_settled(model_from):
    model = model_from("""
    domain.kind = "mixed"
    time.period = 1
    parameters.k = 2e-4
    fields.A = { initial = 0.1, reaction = "1 + 0.5*sin(2*pi*t) - 5*A" }
    fields.S = { initial = 1.99, reaction = "k*(10*A - S)" }
    """)
    settled = fc.orbit(model)
    assert settled.fields["S"]["mean"] == approx(2, rel=1e-4)
    assert not settled.warnings
    assert "cannot be told from 1" in fc.orbit(model.set(k=1e-9)).warnings[-1]


def test_a_narrow_optimum_under_seasons_is_found(model_from):
    rate = "exp(-((m + 0.02*sin(2*pi*t) - 0.433)/0.01)^2) - 0.2"
    values = fc.threshold(
        model_from(WINDOW.format(rate=rate) + "time.period = 1"), invader="A", vary="m=0:1"
    ).values
    seasons = 0.02 * np.sin(2 * np.pi * np.arange(400) / 400)
    rates = [np.mean(np.exp(-(((m + seasons - 0.433) / 0.01) ** 2))) for m in values]
    assert rates == approx([0.2, 0.2], rel=1e-4)


SLOW_LEAK = """
domain = { kind = "column", depth = 10 }
parameters.leak = 1
fields.A = { diffusion = 100, initial = 1, reaction = "(N - 0.5)*A" }
[fields.N]
diffusion = 100
initial = 3
reaction = "(0.5 - N)*A"
boundary.bottom = { exchange = "leak", outside = 0.2 }
"""


@pytest.mark.parametrize("leak", [1e-4, 1e-7])
def test_a_slow_leak_from_a_well_mixed_column_drains_its_population(model_from, leak):
    found = fc.steady(model_from(SLOW_LEAK).set(leak=leak))
    assert found.fields["N"]["mean"] == approx(0.2, rel=1e-9)
    assert (found.persisting, found.warnings) == ([], [])


def test_a_yearly_load_does_not_pass_for_part_of_a_daily_cycle(model_from):
    model = model_from("""
        domain = { kind = "mixed" }
        time = { period = 1 }
        fields.N = { initial = 5, reaction = "1 + sin(2*pi*t) + during(100, 101, 365) - N" }
    """)
    with pytest.raises(fc.InputError, match="does not repeat after 1"):
        fc.orbit(model)


def test_searches_find_a_window_that_lies_in_a_resident(model_from):
    model = model_from("""
        domain = { kind = "mixed" }
        parameters.S = 1
        fields.N = { initial = 1, reaction = "S - N - N*A" }
        fields.A = { initial = 0.1, reaction = "(exp(-((N - 6.37)/0.02)^2) - 0.3)*A" }
    """)
    exact = [6.37 + way * 0.02 * math.sqrt(-math.log(0.3)) for way in (-1, 1)]
    found = fc.threshold(model, invader="A", vary="S=0:20")
    assert found.values == approx(exact, rel=found.resolution["error_estimate"])
    assert [p["value"] for p in fc.continuation(model, vary="S=0:20").points] == approx(exact)


def test_a_branch_that_ends_in_an_empty_column_has_no_warning(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 5 }
        parameters.L = 0.02
        fields.P = { diffusion = 1, initial = 0.1, reaction = "L - 0.645*P + P^2/(1 + P^2)" }
    """)
    assert not fc.continuation(model, vary="L=0:2").warnings


def test_steps_grow_where_fast_sinking_is_at_rest(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 50, cells = 40 }
        time = { end = 300, every = 100 }
        [fields.E]
        diffusion = 0.001
        sinking = 20
        initial = "0.25*(1 - exp(-z/5))"
        reaction = "exp(-z/5)"
        boundary.bottom = "outflow"
    """)
    found = fc.run(model, rtol=1e-5)
    assert found.fields["E"]["bottom"] == approx(0.25 * (1 - math.exp(-10)), rel=1e-6)
    assert found.resolution["steps"] < 1000  # BDF of order 5 alone takes about 50,000


def test_a_pool_that_dies_out_is_absent_from_the_cycle(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 2 }
        time.period = 10
        fields.N = { diffusion = 1, initial = 1, reaction = "1 + sin(2*pi*t/10) - (1 + Z)*N" }
        pools.Z = { initial = 0.1, reaction = "(0.1*mean(N) - 0.16)*Z" }
    """)
    found = fc.orbit(model)
    assert (found.pools["Z"]["mean_max"], found.warnings) == (0, [])
    assert abs(found.multipliers[0]) == approx(math.exp(-0.6), rel=1e-4)


def test_a_value_fixed_where_a_lake_has_no_area_is_blamed(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 10, area = "1 - z/10", cells = 8 }
        fields.N = { diffusion = 1, initial = 1, reaction = "-N/10", boundary.bottom.value = 1 }
    """)
    assert "Give its bottom an `exchange`" in fc.steady(model).warnings[0]
    cured = model.set({"fields.N.boundary.bottom": {"exchange": 1, "outside": 1}})
    assert not fc.steady(cured).warnings


def test_a_growth_rate_keeps_its_digits_on_a_small_mesh_with_a_jump(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 10, cells = 8 }
        fields.A = { diffusion = "where(z < 4.3, 20, 2)", initial = 1, reaction = "(1e-5 - A)*A" }
    """)
    assert fc.threshold(model, invader="A").growth_rate == approx(1e-5, abs=1e-7)


def test_a_closed_column_with_a_jump_in_strong_mixing_has_a_steady_state(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 2 }
        definitions.D = "where(z < 0.83, 100, 1)"
        fields.A = { diffusion = "D", initial = 1, reaction = "z*N - A" }
        fields.N = { diffusion = "D", initial = 2, reaction = "A - z*N" }
    """)
    found, late = fc.steady(model), fc.run(model, until=30)
    assert found.fields["A"]["mean"] == approx(late.fields["A"]["mean"], rel=1e-5)


def test_a_slow_multiplier_is_not_taken_for_that_of_a_total(model_from):
    model = model_from("""
        domain = { kind = "mixed" }
        time.period = 1
        fields.A = { initial = 1, reaction = "2e-4*(N - A) + sin(2*pi*t)" }
        fields.N = { initial = 2, reaction = "2e-4*(A - N) - sin(2*pi*t)" }
    """)
    found = fc.orbit(model)
    assert np.log(found.multipliers.real) == approx([-4e-4], rel=1e-2)
    assert found.fields["A"]["mean"] == approx(1.5, rel=1e-3)


def test_all_branches_of_a_closed_model_share_its_total(model_from):
    model = model_from("""
        domain = { kind = "mixed" }
        parameters.m = 0.5
        fields.P = { initial = 1, reaction = "(N - m)*P" }
        fields.Det = { initial = 0, reaction = "m*P - Det" }
        fields.N = { initial = 2, reaction = "Det - N*P" }
    """)
    assert [p["value"] for p in fc.continuation(model, vary="m=0.1:4").points] == approx([3])


def test_the_extremes_of_a_pool_on_the_bed_lie_between_the_nodes(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 3, area = "1 - z/4", cells = 8 }
        fields.A = { diffusion = 1, initial = 1, reaction = "1 - A" }
        pools.S = { on = "bottom", initial = 0, reaction = "A*(1 + sin(z)) - S" }
    """)
    assert fc.steady(model).pools["S"]["max"] == approx(2, rel=1e-6)


def test_a_small_square_seeds_a_growing_mode_by_its_exact_share(model_from):
    model = model_from("""
        domain = { kind = "slice", width = 30, depth = 15 }
        [fields.U]
        diffusion = 1
        reaction = "0"
        initial = "1 + 0.001*(abs(x - 8) < 0.5)*(abs(z - 5) < 0.5)"
        [outputs]
        mode = "1e6*(U - 1)*cos(pi*x/6)*cos(pi*z/15)"
    """)
    k, q = np.pi / 6, np.pi / 15
    share = np.cos(8 * k) * np.sinc(k / 2 / np.pi) * np.cos(5 * q) * np.sinc(q / 2 / np.pi) / 450
    found = fc.run(model, until=2, every=2).outputs["mode"]["mean"]
    assert found == approx(1e3 * share * np.exp(-2 * (k**2 + q**2)), rel=3e-4)


def test_a_patch_settles_onto_an_empty_bed(model_from):
    model = model_from("""
        domain = { kind = "slice", width = 20, depth = 10 }
        pools.S = { on = "bottom", reaction = "2*A", initial = 0 }
        [fields.A]
        diffusion = { x = 1, z = 0.2 }
        sinking = 2
        reaction = "0"
        initial = "(1 + cos(pi*x/20))*exp(-z^2)"
        boundary.bottom = "outflow"
    """)
    result = fc.run(model, until=20, every=0.5)
    assert result.pools["S"]["mean"] == approx(np.sqrt(np.pi) / 2, rel=1e-6)
    assert all("A is below" in text for text in result.warnings)


SEEDED_FROM_AFAR = """
domain = { kind = "column", depth = 100 }
time = { end = 80, every = 80 }
[fields.A]
diffusion = 2
reaction = "A*(-0.3 + 0.75*(1 + tanh((z - 80)/3)) - 0.2*A)"
initial = "exp(-(z/5)^2)"
bloom = 0.3
"""
SEEDED_BLOOM = 58.123  # by finite volumes


def test_a_bloom_between_two_outputs_is_held_to_the_tolerance(model_from):
    result = fc.run(model_from(SEEDED_FROM_AFAR))
    assert result.fields["A"]["bloom"]["start"] == pytest.approx(SEEDED_BLOOM, abs=2e-3)


def test_implicit_steps_put_no_round_off_into_a_tail_along_x(model_from):
    across = SEEDED_FROM_AFAR.replace("(z", "(x").replace("depth =", "depth = 5, width =")
    model = model_from(across.replace("column", "slice"))
    result = fc.run(model, cells="30x1", scheme="implicit", rtol=1e-6)
    assert result.fields["A"]["bloom"]["start"] == pytest.approx(SEEDED_BLOOM, abs=0.4)
