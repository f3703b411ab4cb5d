"""Harvests, doses and overturns, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import fem_column as fc
from tests.manufactured import write_mesh

LOGISTIC = """
parameters = { r = 0.3, kept = 0.4, T = 5 }
domain = { kind = "mixed", depth = 2, width = 1 }
time.end = 12
fields.A = { diffusion = 1, reaction = "r*A*(1 - A)", initial = 0.2, bloom = 0.3 }
events.harvest = { every = "T", set = { A = "kept*A" } }
outputs.twice = "2*A"
"""
KINDS = ("mixed", "column", "slice")


def logistic(start, t, r=0.3):
    return 1 / (1 + (1 / start - 1) * np.exp(-r * t))


def before_harvest(kept=0.4):
    """On the cycle."""
    gain = np.exp(0.3 * 5)
    return (kept * gain - 1) / (kept * (gain - 1))


@pytest.mark.parametrize("kind", KINDS)
def test_a_frame_shows_the_state_before_and_the_budget_counts_the_event(model_from, kind):
    result = fc.run(model_from(LOGISTIC).set({"domain.kind": kind}), every=5)
    first = logistic(0.2, 5)
    second = logistic(0.4 * first, 5)
    means = [0.2, first, second, logistic(0.4 * second, 2)]
    assert result.to_xarray()["A_mean"].values == approx(means, rel=1e-5)
    budget = result.budget["A"]
    assert budget["events"] / budget["initial"] == approx(-0.6 * (first + second) / 0.2, rel=1e-5)
    assert abs(budget["residual"]) < 1e-8
    assert [end for _, end in result.fields["A"]["bloom"]["spells"]] == approx([5, 10, 12])


def test_all_of_a_set_is_from_the_state_before_and_events_keep_their_order(model_from):
    model = model_from("""
        domain.kind = "mixed"
        fields = { a.initial = 1, b.initial = 2 }
        events.swap = { at = [1], set = { a = "b", b = "a" } }
        events.then = { every = 0.1, first = 1, set = { a = "a + 10*t" } }
    """)
    fields = fc.run(model, until=1.15).fields
    assert (fields["a"]["mean"], fields["b"]["mean"]) == approx((2 + 10 + 11, 1))


def test_a_date_counts_from_the_start_in_the_unit_of_time(model_from):
    model = model_from("""
        domain.kind = "mixed"
        time = { start = 2009-10-30, unit = "h" }
        fields.a.initial = 0
        events.dose = { at = [2009-11-01, "2009-11-01T06:00", 0], set = { a = "a + t + 1" } }
    """)
    assert fc.run(model, until=60).fields["a"]["mean"] == approx(1 + 49 + 55)


@pytest.mark.parametrize("until", [5, 7])
def test_a_resumed_run_meets_each_event_once(model_from, tmp_path, until):
    model, out = model_from(LOGISTIC).set({"domain.kind": "column"}), tmp_path / "out"
    fc.run(model, until=until, every=1, out=out, plots=False)
    resumed, whole = fc.run(model, until=12, resume=True, out=out, plots=False), fc.run(model)
    assert resumed.fields["A"]["mean"] == approx(whole.fields["A"]["mean"], rel=1e-4)
    assert resumed.budget["A"]["events"] == approx(whole.budget["A"]["events"], rel=1e-4)
    assert resumed.to_xarray()["twice"].values == approx(2 * resumed.to_xarray()["A"].values)


@pytest.mark.parametrize("schedule", [{}, {"first": 2}, {"first": 17}])
def test_the_cycle_its_multiplier_and_the_threshold(model_from, schedule):
    model = model_from(LOGISTIC).set({f"events.harvest.{k}": v for k, v in schedule.items()})
    cycle, top = fc.orbit(model), before_harvest()
    assert cycle.period == 5
    extremes = [cycle.fields["A"][key] for key in ("mean_min", "min", "mean_max", "max")]
    assert extremes == approx([0.4 * top] * 2 + [top] * 2, rel=1e-4)
    assert cycle.outputs["twice"]["mean"] == approx(2 * cycle.fields["A"]["mean"], rel=1e-4)
    assert cycle.multipliers == approx([1 / (0.4 * np.exp(1.5))], rel=1e-3)
    found = fc.threshold(model, invader="A", vary="kept=0.1:0.9")
    assert found.growth_rate == approx(0.3 + np.log(0.4) / 5, rel=1e-5)
    assert found.values == approx([np.exp(-1.5)], rel=1e-5)


def test_a_sweep_and_a_fit_of_the_share_that_is_kept(model_from, tmp_path):
    model = model_from(LOGISTIC)
    cases = fc.sweep(model, vary={"kept": [0.1, 0.5]}).cases
    assert [case["persisting"] for case in cases] == [[], ["A"]]
    assert cases[1]["outputs"]["twice"]["mean_max"] == approx(2 * before_harvest(0.5), rel=1e-3)
    after = 0.55 * logistic(0.2, 5)
    rows = [f"{t},{2 * logistic(after, t - 5)}" for t in (6, 7, 9, 10)]
    (tmp_path / "seen.csv").write_text("\n".join(["time,twice", *rows]))
    found = fc.fit(model, data=tmp_path / "seen.csv", observe="twice", vary="kept=0.1:0.9")
    assert found.fitted["kept"] == approx(0.55, rel=1e-5)


def test_a_total_that_an_event_changes_is_not_held(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 3 }
        fields.a = { diffusion = 1, initial = 7 }
        events.flush = { every = 2, set = { a = "0.9*a + 0.1" } }
    """)
    assert fc.orbit(model).fields["a"]["mean"] == approx(1, rel=1e-4)


def test_an_overturn_of_the_upper_layer_keeps_the_mass(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 10 }
        fields.N = { diffusion = 0.05, initial = "z" }
        events.storm = { at = 0, set = { N = "where(z < 4.3, mean(N*(z < 4.3))/0.43, N)" } }
    """)
    result = fc.run(model, until=2, every=1)
    assert result.fields["N"]["surface"] == approx(2.15, rel=1e-4)
    assert result.budget["N"]["events"] == approx(0, abs=1e-4)
    assert not result.warnings


def test_the_long_run_begins_after_the_last_single_event(model_from):
    """A cull below the Allee threshold ends in extinction."""
    model = model_from("""
        parameters.kept = 0.2
        domain = { kind = "column", depth = 2 }
        fields.A = { diffusion = 1, reaction = "A*(A - 0.3)*(1 - A)", initial = 1 }
        events.cull = { at = [30], set = { A = "kept*A" } }
    """)
    assert fc.steady(model).persisting == []
    assert fc.steady(model.set(kept=0.4)).fields["A"]["mean"] == approx(1)
    cases = fc.sweep(model, vary={"kept": [0.29, 0.31]}).cases
    assert [case["persisting"] for case in cases] == [[], ["A"]]


def test_a_population_that_an_event_brings_in_grows(model_from):
    changes = {"fields.A.initial": 0, "events.harvest": {"at": [2], "set": {"A": "A + 1e-3"}}}
    model = model_from(LOGISTIC).set(changes)
    assert fc.run(model).fields["A"]["mean"] == approx(logistic(1e-3, 10), rel=1e-5)


def test_a_question_without_meaning_is_refused_with_a_cure_that_works(model_from):
    model = model_from(LOGISTIC)
    with pytest.raises(fc.InputError, match=r"events.harvest.at=\[\]"):
        fc.steady(model)
    assert fc.steady(model.set({"events.harvest.at": []})).status == "done"
    with pytest.raises(fc.InputError, match="comes every 5"):
        fc.orbit(model.set({"time.period": 12}))


@pytest.mark.parametrize(("new", "says"), [("A - 2", "negative"), ("log(-A)", "not finite")])
def test_an_event_that_sets_an_impossible_value_stops_the_run(model_from, new, says):
    with pytest.raises(fc.SolveError, match=f"events.harvest: at t = 5,.*{says}"):
        fc.run(model_from(LOGISTIC).set({"events.harvest.set.A": new, "domain.kind": "column"}))


SEEDED = """
parameters.dose = 2
domain = { kind = "column", depth = 2 }
fields.N = { diffusion = 5, reaction = "(0.5 - N)*P", initial = 1 }
fields.P = { diffusion = 5, reaction = "(N - 0.5)*P", initial = 0 }
events.seed = { at = [0.5], set = { P = "P + dose" } }
"""


def test_a_population_that_an_event_has_brought_in_persists_also_on_a_mesh(model_from, tmp_path):
    write_mesh(tmp_path / "box.msh", 1, triangles=False)
    model = model_from(SEEDED)
    on_mesh = {"domain.kind": "mesh", "domain.file": tmp_path / "box.msh", "domain.refine": 0}
    for found in (fc.steady(model), fc.steady(model.set(on_mesh))):
        assert found.persisting == ["P"]
        assert found.fields["P"]["mean"] == approx(1 + 2 - 0.5)


def test_two_times_of_an_event_that_coincide_both_count(model_from):
    model = model_from(SEEDED).set({"domain.kind": "mixed", "events.seed.at": [1, "dose/2"]})
    assert fc.steady(model).fields["P"]["mean"] == approx(1 + 2 * 2 - 0.5)


def test_a_steady_profile_is_fitted_after_the_last_event(model_from, tmp_path):
    (tmp_path / "cast.csv").write_text("depth,P\n0.5,3.5\n1.5,3.5\n")
    model = model_from(SEEDED).set({"domain.kind": "mixed"})
    found = fc.fit(model, data=tmp_path / "cast.csv", observe="P", vary="dose=1:4")
    assert found.fitted["dose"] == approx(3, rel=1e-5)


def test_a_threshold_counts_the_total_that_an_event_leaves(model_from):
    """After the dose the total is 1 + dose, and P needs N > need."""
    reactions = {"fields.N.reaction": "(need - N)*P", "fields.P.reaction": "(N - need)*P"}
    model = model_from("parameters.need = 2.5" + SEEDED).set(reactions)
    assert fc.threshold(model, invader="P").growth_rate == approx(1 + 2 - 2.5)
    assert fc.threshold(model, invader="P", vary="dose=1:3").values == approx([1.5])


def test_a_branch_has_the_total_that_a_harvest_leaves(model_from):
    """P is logistic with the capacity 2 - m until half of it is taken."""
    changes = {
        "domain.kind": "mixed",
        "fields.N.reaction": "(m - N)*P",
        "fields.P": {"reaction": "(N - m)*P", "initial": 1},
        "events.seed.set.P": "P/2",
    }
    model = model_from("parameters.m = 0.5" + SEEDED).set(changes)

    def left(m):
        return 2 - m - (2 - m) / (1 + (1 - m) * np.exp((m - 2) / 2)) / 2

    found = fc.continuation(model, vary="m=0.1:1.9", at=0.77)
    assert found.states[0]["fields"]["P"]["mean"] == approx(left(0.77), rel=1e-6)
    assert [p["value"] for p in found.points] == approx([brentq(left, 1, 1.9)], rel=1e-6)
    assert not found.warnings


def test_the_long_run_keeps_the_mass_of_a_layer_that_an_event_adds(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 10 }
        fields.N = { diffusion = 1, reaction = "0", initial = 0.2 }
        events.spill = { at = [5], set = { N = "N + 2*(z < 1.3)" } }
    """)
    result = fc.steady(model)
    assert result.fields["N"]["mean"] == approx(0.46, rel=1e-5) and not result.warnings
