"""A grid that follows a jump, against solutions on grids that stand still."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import solve_banded
from scipy.optimize import brentq

import fem_column as fc
from tests.pond import assert_budget_closes

ENTRAINING = """
parameters = {{ H = 40, h = "{depth}" }}
domain = {{ kind = "column", depth = "H" }}
time = {{ end = 10, every = 2.5 }}
fields.A = {{ diffusion = "where(z < h, 30, 0.3)", initial = "z/40", reaction = "-0.05*A*(z < h)" }}
"""
DEPTHS = {
    "deepening": ("10 + 2*t", lambda t: 10 + 2 * t),
    "through the bed": ("25 + 3*t", lambda t: 25 + 3 * t),
    "swinging": ("20 + 8*sin(t)", lambda t: 20 + 8 * np.sin(t)),
    "leaping": ("where(t < 4, 12, 31)", lambda t: 12 if t < 4 else 31),
    "saw": ("10 + 2*mod(t, 6)", lambda t: 10 + 2 * (t % 6)),
}


def by_finite_volumes(depth_at, count=800, steps=4000):
    """With BDF2. Between two centres, the resistances above and below the jump add up."""
    dz, dt = 40 / count, 10 / steps
    z = (np.arange(count) + 0.5) * dz
    before = u = z / 40
    for t in dt * np.arange(1, steps + 1):
        above, inside = (np.clip((depth_at(t) - top) / dz, 0, 1) for top in (z[:-1], z - dz / 2))
        rate = 1 / (above / 30 + (1 - above) / 0.3) / dz**2
        up, down = np.append(0, rate), np.append(rate, 0)
        matrix = np.array([-up, 1.5 / dt + up + down + 0.05 * inside, -down])
        before, u = u, solve_banded((1, 1), matrix, (2 * u - before / 2) / dt)
    return z, u


@pytest.mark.parametrize("name", DEPTHS)
def test_a_thermocline_that_moves_entrains_what_finite_volumes_say(model_from, name):
    text, depth_at = DEPTHS[name]
    result = fc.run(model_from(ENTRAINING.format(depth=text)))
    z, expected = by_finite_volumes(depth_at)
    assert not result.warnings
    assert result.fields["A"]["mean"] == approx(expected.mean(), rel=5e-4)
    assert result.fields["A"]["surface"] == approx(expected[0], rel=1e-3)
    last = result.to_xarray()["A"].isel(time=-1)
    assert last.values == approx(np.interp(last["z"], z, expected), abs=0.02)
    budget = result.budget["A"]
    assert abs(budget["residual"]) < 1e-5 * budget["initial"]


def test_a_measured_depth_moves_the_grid_as_its_formula_does(model_from, tmp_path):
    (tmp_path / "depth.csv").write_text("t,h\n0,10\n4,30\n10,18\n")
    model = model_from(ENTRAINING.format(depth="min(10 + 5*t, 38 - 2*t)"))
    measured = model.set({"parameters.h": {"file": str(tmp_path / "depth.csv")}})
    assert fc.run(measured).fields["A"] == approx(fc.run(model).fields["A"], rel=1e-4)


def test_a_run_on_a_moving_grid_resumes_and_seeds_another(model_from, tmp_path):
    model, out = model_from(ENTRAINING.format(depth="10 + 2*t")), tmp_path / "out"
    whole, half = fc.run(model), fc.run(model, until=5, out=out, plots=False)
    later = fc.run(model.set(h="20 + 2*t"), until=5, start_from=half.folder)
    resumed = fc.run(model, until=10, resume=True, out=out, plots=False)
    for key in ("mean", "surface", "std"):
        assert resumed.fields["A"][key] == approx(whole.fields["A"][key], rel=1e-4)
        assert later.fields["A"][key] == approx(whole.fields["A"][key], rel=2e-4)


def test_both_assemblies_and_a_slice_agree_on_a_moving_grid(model_from):
    sides = {"fields.A.boundary.bottom": {"value": 1}, "fields.A.sinking": 0.2, "time.end": 2.5}
    model = model_from(ENTRAINING.format(depth="10 + 2*t")).set(sides)
    column = fc.run(model)
    section = model.set({"domain.kind": "slice", "domain.width": 9})
    for other in (fc.run(model, assembly="dolfinx"), fc.run(section)):
        assert other.fields["A"]["surface"] == approx(column.fields["A"]["surface"], rel=1e-5)
    assert abs(column.budget["A"]["residual"]) < 1e-5 * column.budget["A"]["initial"]


LAYERED = """
parameters = { h = 4, H = 30, r = 0.05 }
domain = { kind = "column", depth = "H" }
time.end = 5
[fields.A]
diffusion = "where(z < h, 2, 0.5)"
initial = 1
reaction = "(where(z < h, r, -0.3) - A)*A"
"""


def mismatch(h, depth):
    """Of the fluxes at the jump, for the mode that neither grows nor decays."""
    a, b = np.sqrt(0.05 / 2), np.sqrt(0.3 / 0.5)
    return 2 * a * np.tan(a * h) - 0.5 * b * np.tanh(b * (depth - h))


def test_the_depth_of_a_jump_can_be_varied(model_from):
    model, exact = model_from(LAYERED), brentq(mismatch, 1, 9, args=(30,))
    assert fc.threshold(model, invader="A", vary="h=1:35").values == approx([exact], rel=1e-5)
    assert [p["value"] for p in fc.continuation(model, vary="h=1:35").points] == approx(
        [exact], rel=1e-5
    )
    for case in fc.sweep(model, vary="h=8:28:9").cases[3::4]:
        alone = fc.steady(model.set(case["parameters"])).fields["A"]
        assert case["fields"]["A"]["std"] == approx(alone["std"], rel=1e-5)
    assert_budget_closes(fc.run(model.at({"h": 9.0})).budget)


def test_the_depth_of_the_column_can_be_varied_past_a_fixed_jump(model_from):
    """Above the jump, the growth rate is the very bound that the reaction gives."""
    exact = brentq(lambda depth: mismatch(4, depth), 4, 30)
    found = fc.threshold(model_from(LAYERED), invader="A", vary="H=2:30")
    assert found.values == approx([exact], rel=1e-5)
