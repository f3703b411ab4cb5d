"""Pools, integrals, slopes, areas and outputs in each command, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import jn_zeros

import fem_column as fc
from fem_column.cli.arguments import model_from as model_named
from tests.manufactured import WIDTH, write_mesh

# Food that is uniform makes this Rosenzweig and MacArthur's model, with a Hopf point at K = 3.
GRAZERS = """
parameters = { K = 2, m = 0.25 }
domain = { kind = "column", depth = 2, width = 3 }
time.end = 5
fields.P = { diffusion = 1, reaction = "P*(1 - P/K) - Z*P/(1 + mean(P))", initial = "1 + z/5" }
pools.Z = { reaction = "(0.5*mean(P)/(1 + mean(P)) - m)*Z", initial = 0.5 }
outputs.all = "mean(P) + Z"
"""
SEDIMENT = """
parameters = { v = 0.5, r = 0.1 }
domain = { kind = "column", depth = 2, width = 3 }
time.end = 3
fields.A = { diffusion = 1, initial = 3, boundary.bottom = { influx = "r*S - v*A" } }
pools.S = { on = "bottom", reaction = "v*A - r*S", initial = 1 }
"""
DOMAINS = {
    "mixed": {"kind": "mixed"},
    "column": {},
    "periodic": {"periodic": ["z"]},
    "slice": {"kind": "slice"},
    "mesh": {"kind": "mesh", "file": "box.msh", "degree": 3},
}


@pytest.fixture
def on(model_from, tmp_path, monkeypatch):
    write_mesh(tmp_path / "box.msh", 3, triangles=False)
    monkeypatch.chdir(tmp_path)
    return lambda text, domain: model_from(text).set(
        {f"domain.{key}": value for key, value in DOMAINS[domain].items()}
    )


@pytest.mark.parametrize("domain", DOMAINS)
def test_roaming_grazers_their_eigenvalues_and_their_invasion(on, domain):
    model = on(GRAZERS, domain)
    state = fc.steady(model)
    assert (state.pools["Z"]["mean"], state.outputs["all"]["mean"]) == approx((1, 2), rel=1e-6)
    assert state.persisting == ["P", "Z"]
    exact = np.linalg.eigvals([[-0.25, -0.5], [0.125, 0]])
    assert state.eigenvalues[0] == approx(exact[np.argmax(exact.imag)], rel=1e-5)
    assert fc.threshold(model, invader="Z").growth_rate == approx(1 / 3 - 0.25, rel=1e-5)
    assert not state.warnings


def test_the_diagram_and_the_cycle_of_roaming_grazers(on):
    model = on(GRAZERS, "column")
    branch, hopf = fc.continuation(model, vary="K=0.5:4").points
    assert (branch["invader"], branch["value"], hopf["value"]) == (["Z"], approx(1), approx(3))
    assert hopf["outputs"]["all"]["mean"] == approx(1 + 4 / 3)
    column, mixed = (fc.orbit(on(GRAZERS, kind).set(K=4)) for kind in ("column", "mixed"))
    assert column.period == approx(mixed.period, rel=1e-4)
    for section, name in (("pools", "Z"), ("outputs", "all")):
        for key in ("mean", "mean_max"):
            assert column.summary[section][name][key] == approx(
                mixed.summary[section][name][key], rel=1e-3
            )


@pytest.mark.parametrize(("domain", "count"), [("column", 9), ("mixed", 200)])
def test_a_sweep_reports_pools_and_outputs(on, domain, count):
    table = fc.sweep(on(GRAZERS, domain), vary={"K": (1.5, 2.5, count)}).to_xarray()
    grazers = 2 * (1 - 1 / table["K"].values)
    assert table["Z_mean"].values == approx(grazers, rel=1e-6)
    assert table["all_mean"].values == approx(1 + grazers, rel=1e-6)


def test_an_output_is_ranked_and_fitted(on, tmp_path):
    model = on(GRAZERS, "column")
    ranked = fc.sensitivity(
        model, of="all", vary=["K=1.8:2.2", "m=0.249:0.251"], samples=16, method="prcc"
    )
    assert ranked.prcc["K"] > 0.9
    truth = fc.run(model.set(K=2.4), every=1).to_xarray()
    rows = [
        f"{t},{value}" for t, value in zip(truth["time"].values, truth["all"].values, strict=True)
    ]
    (tmp_path / "seen.csv").write_text("\n".join(["time,all", *rows]))
    assert fc.fit(model, data="seen.csv", observe="all", vary="K=1:3").fitted["K"] == approx(
        2.4, rel=1e-4
    )


@pytest.mark.parametrize("domain", ["column", "slice", "mesh"])
def test_water_and_sediment_share_their_total(on, domain):
    """A = S/5, and 2 A + S = 7."""
    model = on(SEDIMENT, domain)
    model = model if domain == "column" else model.set({"pools.S.initial": "1 + 0.5*cos(pi*x/3)"})
    state = fc.steady(model)
    assert (state.fields["A"]["mean"], state.pools["S"]["mean"]) == approx((1, 5), rel=1e-4)
    assert state.stable
    budget = fc.run(model).budget
    assert budget["S"]["change"] == approx(-budget["A"]["change"], rel=1e-7)


def test_a_pool_has_a_value_at_each_point_of_its_side_and_resumes(on, tmp_path):
    changes = {
        "pools.S": {"initial": "x", "reaction": "-r*S"},
        "fields.A.boundary.bottom": "closed",
    }
    model = on(SEDIMENT, "slice").set(changes | {"fields.A.reaction": "S"})
    fc.run(model, until=1, out=tmp_path / "out", plots=False)
    result = fc.run(model, until=3, out=tmp_path / "out", plots=False, resume=True)
    data, left = result.to_xarray(), np.exp(-0.3)
    assert data["S"].dims == ("time", "x")
    assert data["S"].values[-1] == approx(left * data["x"].values, rel=1e-4, abs=1e-9)
    assert [result.pools["S"][key] for key in ("mean", "std", "max")] == approx(
        [1.5 * left, np.sqrt(0.75) * left, 3 * left], rel=1e-4
    )
    assert result.fields["A"]["std"] < 1e-6  # in the water, S is its mean
    assert result.fields["A"]["mean"] == approx(3 + 15 * (1 - left), rel=1e-4)


def test_a_population_that_feeds_itself_through_a_mean_or_a_pool_invades(model_from):
    spread = model_from("""
        domain = { kind = "column", depth = 2 }
        fields.A = { diffusion = 1, reaction = "3*mean(A) - A - A^2", initial = 1 }
    """)
    assert fc.threshold(spread, invader="A").growth_rate == approx(2)
    resting = model_from("""
        domain = { kind = "column", depth = 2 }
        fields.A = { diffusion = 1, reaction = "4*C - A - A^2", initial = 1 }
        pools.C = { reaction = "mean(A) - C", initial = 0 }
    """)
    assert fc.threshold(resting, invader="A").growth_rate == approx(1)


def test_a_cone_has_the_modes_of_a_bessel_function(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 1, area = "5*(1 - z)" }
        fields.u = { diffusion = 1, initial = "z" }
        outputs.stock = "integral(u)"
    """)
    state = fc.steady(model)
    assert state.fields["u"]["mean"] == approx(1 / 3, rel=1e-5)
    assert state.outputs["stock"]["mean"] == approx(5 / 6, rel=1e-5)
    assert state.eigenvalues[:2].real == approx(-(jn_zeros(1, 2) ** 2), rel=1e-4)


def test_the_bed_takes_what_sinks_at_every_depth(model_from, tmp_path):
    """So what is supplied at the surface stays uniform, and the bed gets all of it."""
    (tmp_path / "lake.bth").write_text("depth,area\n0,100\n1.3,100\n3,40\n4,25\n")
    model = model_from("""
        domain = { kind = "column", depth = 4, area = { file = "lake.bth" } }
        fields.A = { diffusion = 0.1, sinking = 2, initial = 3, boundary.bottom = "outflow" }
        pools.S = { on = "bottom", reaction = "2*A", initial = 0 }
    """).set({"fields.A.boundary.surface": {"influx": 6}})
    result = fc.run(model, until=5)
    assert (result.fields["A"]["min"], result.fields["A"]["max"]) == approx((3, 3))
    assert result.budget["A"]["sides"] == approx({"surface": 3000, "bottom": -3000})
    assert result.budget["S"]["final"] == approx(3000)
    assert not result.warnings


def test_taxis_gives_the_exact_profile(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 2 }
        fields.c.initial = "sin(3*z)"
        fields.c.signed = true
        fields.u = { diffusion = 0.5, sinking = "d_dz(c)", initial = 1 }
    """)
    u = fc.run(model, until=300).to_xarray()["u"][-1]
    mean = quad(lambda z: np.exp(2 * np.sin(3 * z)), 0, 2)[0] / 2
    assert u.values == approx(np.exp(2 * np.sin(3 * u["z"].values)) / mean, abs=3e-4)


KELLER_SEGEL = """
parameters.chi = 5
domain = { kind = "column", depth = 3, width = 3 }
fields.c = { diffusion = 1, reaction = "u - c", initial = 1 }
[fields.u]
diffusion = 1
sinking = "chi*d_dz(c)"
drift = "chi*d_dx(c)"
reaction = "u*(1 - u)"
initial = 1
"""


@pytest.mark.parametrize("domain", ["column", "slice"])
def test_aggregation_sets_in_where_theory_says(on, domain):
    onset = fc.dispersion(on(KELLER_SEGEL, domain), vary="chi=1:6")
    assert (onset.value, onset.wavenumber) == approx((4, 1), rel=1e-5)


def test_a_mean_does_not_follow_a_wave(on):
    relation = fc.dispersion(on(GRAZERS, "periodic")).to_xarray()
    k = relation["wavenumber"].values
    assert relation["growth_rate"].values == approx(-0.5 - k**2)


def test_the_value_at_a_depth_that_moves(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 2 }
        fields.u.initial = "exp(z)"
        pools.seen = { reaction = "at(u, t)", initial = 0 }
    """)
    assert fc.run(model, until=2).pools["seen"]["mean"] == approx(np.exp(2) - 1, rel=1e-4)


def test_the_error_estimate_covers_an_output(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 10, cells = 2 }
        fields.u.initial = "1 + z"
        outputs.wavy = "mean(sin(3*u))"
    """)
    assert "error of wavy" in fc.run(model, until=1).warnings[0]


@pytest.mark.parametrize(
    ("key", "value", "says"),
    [
        ("pools.Z.reaction", "P - Z", "mean"),
        ("pools.Z.on", "left", "no side"),
        ("fields.P.reaction", "d_dz(P)", "sinking"),
        ("fields.P.sinking", "d_dz(d_dz(P))", "slope of a slope"),
        ("fields.P.reaction", "at(P, 3)", "not in the water"),
        ("fields.P.reaction", "at(P, z)", "same everywhere"),
        ("fields.P.initial", "mean(z)", "integral"),
        ("domain.area", "1 - z", "must be positive"),
        ("domain.area", "1 + t", "z and parameters only"),
        ("events.e", {"every": 0, "set": {"P": 1}}, "positive"),
        ("events.e", {"at": [1], "set": {"Q": 1}}, "no field or pool"),
        ("events.e", {"at": [1], "set": {"Z": "P"}}, "one number"),
        ("events.e", {"at": ["2009-11-01"], "set": {"P": 1}}, "start"),
    ],
)
def test_what_has_no_meaning_is_refused(model_from, key, value, says):
    with pytest.raises(fc.InputError, match=says):
        model_from(GRAZERS).set({key: value})


def test_the_new_functions_reserve_no_name(model_from):
    model = model_from("""
        parameters = { mean = 2, at = 3, area = 4 }
        domain = { kind = "column", depth = 1 }
        fields.above = { reaction = "mean*at - area*mean(above)", initial = 0 }
    """)
    assert fc.run(model, until=1).fields["above"]["mean"] == approx(
        1.5 * (1 - np.exp(-4)), rel=1e-4
    )


@pytest.mark.parametrize("domain", ["column", "slice", "mesh"])
def test_a_budget_written_with_an_integral_along_the_bottom_is_constant(on, domain):
    whole = '"integral(A) + integral(S, bottom)"'
    for entry in (f"outputs.all = {whole}", f"pools.all = {{ initial = 0, reaction = {whole} }}"):
        result = fc.run(on(SEDIMENT + entry, domain), until=1, every=1)
        start = result.budget["A"]["initial"] + result.budget["S"]["initial"]
        assert result.summary[entry.partition(".")[0]]["all"]["mean"] == approx(start, rel=1e-6)


@pytest.mark.parametrize("kind", ["column", "mixed"])
def test_means_and_integrals_along_the_bed_of_a_lake(model_from, kind):
    model = model_from(f"""
        domain = {{ kind = "{kind}", depth = 2, area = "5 - z^2" }}
        fields.A.initial = 3
        pools.F = {{ initial = 0, reaction = "integral(A*z, bottom)" }}
        outputs = {{ top = "integral(A + z, surface)", deep = "mean(z, bottom)" }}""")
    result, depths = fc.run(model, until=1, every=1), 16 / 3 + 2  # of the slope, and of the floor
    assert result.pools["F"]["mean"] == approx(3 * depths, rel=1e-6)
    assert result.outputs["top"]["mean"] == approx(15)
    assert result.outputs["deep"]["mean"] == approx(depths / 5, rel=1e-6)


BED = """
domain = { kind = "column", depth = 2, area = "2 - z" }
fields.A.initial = 1
pools.S = { on = "bottom", initial = "z^2" }
"""


def test_a_pool_on_the_bed_has_a_value_at_each_depth(model_from):
    result = fc.run(model_from(BED + 'outputs.here = "at(S, 1.5)"'), until=1, every=1)
    assert result.outputs["here"]["mean"] == approx(2.25)
    assert not result.warnings


def test_a_pool_is_not_silently_taken_for_its_mean(model_from):
    assert not model_from(BED + 'outputs.q = "A*mean(S)"').notes
    (note,) = model_from(BED + 'outputs.q = "A*S"').notes
    assert "outputs.q" in note and "mean(S)" in note


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("integral(2*S)", r"integral\(\.\.\., bottom\)"),
        ("integral(A, 0, 1)", "For a layer"),
        ("mean(A, left)", "no side 'left'"),
    ],
)
def test_slips_with_integrals_along_a_side(model_from, text, message):
    with pytest.raises(fc.InputError, match=message):
        model_from(BED + f'outputs.q = "{text}"')


MAT = """
domain = { kind = "slice", depth = 2, width = 3, cells = "3x2" }
light.I = { surface = "exp(-F)", attenuation = 0.5 }
fields.A = { initial = 0, reaction = "I" }
pools.F = { on = "surface", initial = "x/3" }
"""


def test_a_floating_mat_shades_the_water_beneath_it(model_from):
    result = fc.run(model_from(MAT), until=1, every=1)
    found = result.to_xarray()["A"].isel(time=-1)
    assert found.values == approx(np.exp(-found.z / 2 - found.x / 3).values, rel=1e-4)
    assert not result.warnings


def test_a_patch_on_a_side_keeps_its_mass(model_from):
    changes = {"pools.F.initial": "x < 1.3", "outputs.q": "integral(x > 2.2, bottom)"}
    result = fc.run(model_from(MAT).set(changes), until=0.01, every=1)
    assert result.budget["F"]["initial"] == approx(1.3, rel=1e-5)
    assert result.outputs["q"]["mean"] == approx(0.8, rel=1e-5)


def test_outflow_into_a_pool_on_a_sloping_bed_is_warned_of(on):
    lake = {"domain.file": str(Path(__file__).parents[2] / "meshes/lake.msh"), "domain.degree": 1}
    model = on(SEDIMENT, "mesh").set(lake)
    assert not fc.check(model)["warnings"]
    leaving = model.set({"fields.A.sinking": "v", "fields.A.boundary.bottom": "outflow"})
    assert "slopes" in fc.check(leaving)["warnings"][0]


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("domain", ["slice", "mesh"])
def test_a_pool_along_x_is_drawn_and_stored_only_on_its_side(on, domain, stored):
    model = on(SEDIMENT, domain).set({"pools.S.initial": "1 + x"})
    result = fc.run(model, until=0.1, every=0.1, out="stored" if stored else None, plots=False)
    figures = result.figures()
    x, drawn = figures["profiles"].axes[0].lines[0].get_data()
    assert drawn == approx(1 + x) and np.all(np.diff(x) > 0)
    assert "depth_time" in figures


def test_the_steady_state_of_algae_that_live_on_only_a_part_of_the_bed(model_from):
    model = model_from(BED).set(
        {"fields.A.reaction": "1 - A", "pools.S.initial": 1, "pools.S.reaction": "(0.7 - z - S)*S"}
    )
    state = fc.steady(model)
    assert state.pools["S"]["mean"] == approx(0.7**2 / 4, rel=1e-4)
    assert state.stable and state.resolution["error_estimate"] < 1e-4
    (warning,) = state.warnings
    assert "edge of its range" in warning


@pytest.mark.parametrize("question", [fc.run, fc.steady])
def test_the_error_of_an_output_with_a_switch_is_blamed_on_it(model_from, question):
    model = model_from("""
        domain = { kind = "column", depth = 2, cells = 4 }
        time = { end = 1, every = 1 }
        fields.O = { reaction = "1 + z - O", initial = "1 + z" }
        outputs.anoxic = "mean(O < 1.87)"
        """)
    (warning,) = question(model).warnings
    assert "The output anoxic has a switch" in warning


def test_a_sweep_warns_of_the_edge_of_a_range_only_where_there_is_one(model_from):
    model = model_from(BED + "[parameters]\nr = 0.7").set(
        {"fields.A.reaction": "1 - A", "pools.S.initial": 1, "pools.S.reaction": "(r - z - S)*S"}
    )
    for case in fc.sweep(model, vary={"r": [0.7, 0.3, -0.2]}).cases:
        assert bool(case.get("warnings")) == (case["parameters"]["r"] > 0)


LIT = """
domain = { kind = "mixed", depth = 2 }
light.I = { surface = 1, attenuation = 0.5 }
fields.A.initial = 0
"""


@pytest.mark.parametrize(
    ("area", "light"), [({}, np.exp(-1)), ({"domain.area": "(1 - z/2)^2"}, 2 * np.exp(-1))]
)
def test_a_pool_beneath_a_mixed_layer_has_the_light_of_the_bed(model_from, area, light):
    model = model_from(f"""{LIT}
        pools.S = {{ on = "bottom", reaction = "I", initial = 0 }}
        events.add = {{ at = [0], set = {{ S = "10*I" }} }}
    """)
    assert fc.run(model.set(area), until=1).pools["S"]["mean"] == approx(11 * light)


def test_a_depth_beneath_a_mixed_layer_is_refused(model_from):
    with pytest.raises(fc.InputError, match="the depth 3 is not in the water"):
        model_from(LIT).set({"outputs.deep": "at(I, 3)"})


@pytest.mark.parametrize("kind", ["mixed", "column"])
def test_a_depth_that_leaves_the_water_is_named_as_the_cause(model_from, kind):
    model = model_from(LIT).set({"domain.kind": kind, "fields.A.reaction": "at(I, 1.9 + t)"})
    with pytest.raises(fc.SolveError, match=r"at t = 0.1,.*the depth of at\(\) reaches 2,"):
        fc.run(model, until=1, cells=2, rtol=1e-3)


def test_the_value_at_a_depth_of_a_mesh(on):
    model = on(GRAZERS, "mesh").set(
        {"fields.P": {"diffusion": 0, "reaction": 0, "initial": "1 + x*z"}, "domain.refine": 0}
    )
    model = model.set({"pools.Z.reaction": "mean(at(P, 0.7))", "outputs.all": "at(P, 0.4*t)"})
    found = fc.run(model, until=1, every=1)
    assert found.pools["Z"]["mean"] == approx(0.5 + 1 + 0.7 * WIDTH / 2, rel=1e-3)
    assert found.outputs["all"]["mean"] == approx(1 + 0.4 * WIDTH / 2, rel=1e-3)


def test_an_output_that_needs_a_date_is_warned_of_in_the_long_run(on):
    model = on(GRAZERS, "mixed").set({"outputs.all": "Z*t"})
    assert "outputs.all depends on t" in fc.steady(model).warnings[0]
    assert not fc.run(model).warnings


def test_a_sweep_says_where_an_output_is_undefined(on):
    found = fc.sweep(on(GRAZERS, "mixed").set({"outputs.all": "P/Z"}), vary={"K": [0.5, 2]})
    assert [case["outputs"]["all"]["mean"] for case in found.cases] == [None, approx(1)]
    assert "1 of 2 cases have no value of all" in found.warnings[0]


def test_set_adds_a_pool_but_takes_half_of_one_for_a_slip(on):
    on(GRAZERS, "mixed")
    sets = ["domain.kind=mixed", "pools.F.initial=1", "pools.F.reaction=mean(P) - F"]
    assert fc.steady(model_named("model.toml", sets, [])).pools["F"]["mean"] == approx(1)
    with pytest.raises(fc.InputError, match=r"has no 'F'.*set its initial and its reaction"):
        model_named("model.toml", sets[:2], [])


MEADOW = """
parameters = { m = 0.3, L = 1 }
domain = { kind = "column", depth = 10, area = "1 - 0.09*z" }
light.I = { surface = 1, attenuation = "0.1 + 2*mean(P)" }
pools.B = { on = "bottom", reaction = "(I - m - B)*B", initial = 0.5 }
fields.P = { diffusion = 10, reaction = "L - P - 300*mean(B)*P", initial = 0.1 }
"""


def meadow(attenuation, m=0.3):
    """The mean of max(I - m, 0) over the bed, whose floor is dark."""
    edge = -np.log(m) / attenuation
    return 0.09 * ((1 - m) / attenuation - m * edge)


def test_a_meadow_is_followed_as_its_edge_moves_until_it_dies_out(model_from):
    model = model_from(MEADOW).set({"light.I.attenuation": 0.5})
    found = fc.continuation(model, vary="m=0.5:1.2", at=0.6)
    assert [(p["invader"], p["value"]) for p in found.points] == [(["B"], approx(1))]
    assert found.states[0]["pools"]["B"]["mean"] == approx(meadow(0.5, 0.6), rel=1e-4)
    assert not found.warnings


def test_a_meadow_that_clears_its_water_has_a_fold(model_from):
    def load(algae):
        return algae * (1 + 3000 * meadow(0.1 + 2 * algae) ** 2)

    model = model_from(MEADOW).set({"fields.P.reaction": "L - P - 3000*mean(B)^2*P", "L": 3})
    (fold,) = fc.continuation(model, vary="L=3:4", cells=30).points
    assert fold["value"] == approx(load(np.linspace(0.02, 0.3, 10_000)).max(), rel=3e-4)
