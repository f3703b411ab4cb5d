"""Bifurcation diagrams against closed forms."""

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from fem_column.model.ranges import ranges_of
from fem_column.solvers.continuation import bifurcations
from fem_column.solvers.continuation.arclength import Family, point_at, stepped
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.steady.accuracy import find_steady
from tests.textbook import (
    BRATU,
    BRUSSELATOR,
    CHEMOSTAT,
    CLOSED_COLUMN,
    CRITICAL_PATCH,
    FORCED_TANK,
    HOPF,
    one_equation,
)


def points_of(diagram):
    return [(point["kind"], point["value"]) for point in diagram.points]


def at(kind, value):
    return kind, approx(value, rel=1e-6, abs=1e-8)


def test_bratu_turns_at_its_fold_onto_the_unstable_branch(model_from):
    diagram = fc.continuation(model_from(BRATU), vary="lambda=0.5:4")
    assert points_of(diagram) == [at("fold", 3.513830719)]
    data = diagram.to_xarray()
    above = data.u_mean - diagram.points[0]["fields"]["u"]["mean"]
    assert data.stable[above < -1e-3].all()
    assert not data.stable[above > 1e-3].any()
    assert data["lambda"][above > 0].min() == approx(0.5)


def test_brusselator_begins_to_oscillate_at_its_hopf_point(model_from):
    model = model_from(BRUSSELATOR).set({"domain.kind": "mixed"})
    diagram = fc.continuation(model, vary="b=1:8")
    assert points_of(diagram) == [at("hopf", 1 + 2**2)]
    assert diagram.points[0]["frequency"] == approx(2)


@pytest.mark.parametrize("start", [-0.5, 0.5])
def test_a_pitchfork_has_three_prongs_from_either_side(model_from, start):
    model = model_from(one_equation("r*u - u^3", 0.3, r=start))
    diagram = fc.continuation(model, vary="r=-1:1")
    assert points_of(diagram) == [at("branch", 0)]
    data = diagram.to_xarray()
    end = np.isclose(data.r, 1)
    prongs = sorted(zip(data.u_mean.values[end], data.stable.values[end], strict=True))
    assert prongs == [(approx(-1), True), (approx(0), False), (approx(1), True)]


@pytest.mark.parametrize("reach", [1e-4, np.inf])
def test_a_second_solution_that_fails_beside_a_branch_point_hides_no_error(
    model_from, monkeypatch, reach
):
    """Two cells are too few for u, wherever w has its pitchfork."""
    text = BRATU + '[fields.w]\ndiffusion = 1\nreaction = "(lambda - 3)*w - w^3"\ninitial = 0\n'
    changes = {"domain.cells": 2, "domain.degree": 2, "fields.w.signed": True, "lambda": 3 - 1e-6}
    model, (span,) = ranges_of(model_from(text).set(changes), "lambda=2.8:3.2")
    root, family = find_steady(model, Settings()).root, Family(model, span, Settings())
    point = point_at(family, root.system, root.u, 0.5 - 2.5e-6, root.system.scales(root.u))
    measured = bifurcations.error_of_state(point)
    assert measured > 1e-4

    def failing_on_other_meshes(start, length):
        fails = start.mesh is not point.mesh and abs(start.value - 3) < reach
        return None if fails else stepped(start, length)

    monkeypatch.setattr(bifurcations, "stepped", failing_on_other_meshes)
    assert bifurcations.error_of_state(point) == approx(measured if reach < 1 else 1, rel=0.1)


def test_an_isola_is_gone_round_once(model_from):
    model = model_from(one_equation("1 - p^2 - (u - 2)^2", 2.5, p=0))
    diagram = fc.continuation(model, vary="p=-2:2")
    assert points_of(diagram) == [at("fold", -1), at("fold", 1)]
    data = diagram.to_xarray()
    angle = np.unwrap(np.arctan2(data.u_mean - 2, data.p))
    assert np.hypot(data.u_mean - 2, data.p).values == approx(1)
    assert np.ptp(angle) == approx(2 * np.pi, abs=0.3)


@pytest.mark.parametrize("supply", [0.2, 2, 50])
def test_the_branches_with_and_without_a_population_are_found_from_anywhere(model_from, supply):
    diagram = fc.continuation(model_from(CHEMOSTAT).set(S=supply), vary="S=0.1:3")
    assert points_of(diagram) == [at("branch", 0.5)]
    assert diagram.points[0]["invader"] == ["A"]
    data = diagram.to_xarray()
    stable = data.sel(point=data.stable)
    assert stable.A_mean.values == approx(np.maximum(0.4 * (stable.S.values - 0.5), 0), abs=1e-8)
    assert [stable.S.min(), stable.S.max()] == approx([0.1, 3])
    assert data.A_mean.min() >= -1e-9


@pytest.mark.parametrize(("vary", "value"), [("m=0.1:2", 0.5 * 2), ("T=0.1:3", 0.3 / 0.5)])
def test_a_conserved_total_is_kept_and_is_no_bifurcation(model_from, vary, value):
    diagram = fc.continuation(model_from(CLOSED_COLUMN), vary=vary)
    assert points_of(diagram) == [at("branch", value)]
    data = diagram.to_xarray()
    total = data["T"].values if "T" in data else 2
    assert (data.N_mean + data.P_mean).values == approx(total)


def test_shifting_a_stationary_pattern_is_no_bifurcation(model_from):
    model = model_from(BRUSSELATOR).set({"fields.u.initial": "a + 0.5*cos(2*pi*z/L)"}, b=3.3)
    diagram = fc.continuation(model, vary="b=3.1:3.6")
    assert diagram.points == []
    assert "No bifurcation for b from 3.1 to 3.6" in diagram.message
    data = diagram.to_xarray()
    data = data.isel(point=data.u_std > 1e-6)  # the uniform state has a branch too
    assert data.b.min() < 3.11
    assert data.stable.all()
    assert (data.v_mean < data.b / 2 - 0.01).all()  # the uniform state has v = b/a


def test_continuation_in_the_depth_finds_the_critical_patch(model_from):
    diagram = fc.continuation(model_from(CRITICAL_PATCH), vary="L=1:4.5")
    assert points_of(diagram) == [at("branch", np.pi * np.sqrt(0.5 / 0.8))]


def test_cycles_grow_from_a_hopf_point_with_the_square_root(model_from, tmp_path):
    out = tmp_path / "out"
    diagram = fc.continuation(model_from(HOPF), vary="r=-1:1", cycles=True, out=out)
    assert points_of(diagram) == [at("hopf", 0)]
    assert len(diagram.cycles) >= 5
    for cycle in diagram.cycles:
        radius, p = np.sqrt(cycle["value"]), cycle["fields"]["p"]
        assert [p["mean_min"], p["mean_max"]] == approx([-radius, radius], rel=1e-3)
        assert cycle["period"] == approx(np.pi, rel=1e-3)
    table = np.genfromtxt(out / "cycles.csv", delimiter=",", names=True)
    assert table["p_mean_max"] == approx(np.sqrt(table["r"]), rel=1e-3)
    assert list(out.glob("*.png"))


def test_a_branch_that_cannot_be_followed_is_kept_up_to_there(model_from):
    model = model_from(one_equation("1 + sqrt(1 - p) - u", 1, p=0))
    with pytest.raises(fc.SolveError, match=r"stopped at p = (0\.99|1\b)") as failure:
        fc.continuation(model, vary="p=0:2")
    data = failure.value.result.to_xarray()
    assert data.p.max() > 0.99
    assert data.u_mean.values == approx(1 + np.sqrt(1 - data.p.values), abs=1e-4)


def test_a_forced_model_has_a_cycle_to_follow_in_place_of_steady_states(model_from):
    diagram = fc.continuation(model_from(FORCED_TANK), vary="s=1:2")
    assert not diagram.points
    assert len(diagram.cycle_branches) == 1


def test_a_forced_cycle_is_found_at_values_and_at_levels(model_from, tmp_path):
    model = model_from("""
        domain = { kind = "mixed" }
        parameters.s = 1.5
        time.period = "2*pi"
        fields.N = { initial = 1, reaction = "s^2*(1 + sin(t)) - N" }
    """)
    levels, peak = {"N.mean": 2, "N.mean_max": 5}, 1 + 0.5**0.5
    found = fc.continuation(model, vary="s=1:2", at="1,1.5,1.83", level=levels, out=tmp_path / "o")
    assert [p["value"] for p in found.points] == approx([2**0.5, (5 / peak) ** 0.5], rel=1e-5)
    assert [p["of"] for p in found.points] == list(levels)
    assert [s["value"] for s in found.states] == [1, 1.5, 1.83]
    for state in found.states:
        assert state["fields"]["N"]["mean_max"] == approx(peak * state["value"] ** 2, rel=1e-4)
        assert state["stable"]
