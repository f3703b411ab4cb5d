"""Invasion growth rates against closed forms."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import fem_column as fc
from tests.textbook import CHEMOSTAT, CLOSED_COLUMN, CRITICAL_PATCH, FORCED_TANK

SINKING_OUT = """
parameters = { g = 6, v = 1, D = 0.05, L = 10 }
domain = { kind = "column", depth = "L" }
[fields.A]
diffusion = "D"
sinking = "v"
reaction = "g*A*(1 - A)"
initial = 0.1
boundary.bottom = "outflow"
"""

DROOP = """
parameters = { mu = 1.2, q_min = 0.05, rho = 0.3, K = 2, m = 0.1, S = 3 }
domain = { kind = "column", depth = 4 }
definitions = { uptake = "rho*N/(K + N)*A" }
[fields]
A = { diffusion = 0.5, sinking = 0.2, reaction = "mu*(1 - q_min*A/Q)*A - m*A", initial = 1 }
Q = { diffusion = 0.5, sinking = 0.2, reaction = "uptake - m*Q", initial = 0.1 }
[fields.N]
diffusion = 0.5
reaction = "-uptake"
initial = 1
boundary.bottom = { exchange = 0.1, outside = "S" }
"""

STAGES = """
parameters = { f = 2, g = 0.5, m = 0.3 }
domain = { kind = "column", depth = 3 }
[fields]
J = { diffusion = 0.1, reaction = "f*A - (g + m)*J", initial = 0.1 }
A = { diffusion = 1, reaction = "g*J - m*A - A^2", initial = 0.1 }
"""


def invading_with(rate, **parameters):
    numbers = ", ".join(f"{name} = {value}" for name, value in parameters.items())
    return f"""
parameters = {{ {numbers} }}
domain = {{ kind = "mixed" }}
fields.A = {{ reaction = "({rate} - A)*A", initial = 0.1 }}
"""


# The resident runs away for p > 1, and A can invade for p > 0.75.
RUNAWAY = """
parameters = { p = 0.5 }
domain = { kind = "mixed" }
[fields]
N = { reaction = "p - 2*N + N^2", initial = 0.1 }
A = { reaction = "(N - 0.5 - A)*A", initial = 0.1 }
"""


def test_threshold_at_peclet_200_with_an_open_bottom(model_from):
    v, D, L = 1, 0.05, 10
    k = brentq(lambda k: k * np.tan(k * L / 2) - v / (2 * D), 0, np.pi / L - 1e-9)
    loss = v**2 / (4 * D) + D * k**2
    found = fc.threshold(model_from(SINKING_OUT), invader="A", vary="g=0:10")
    assert found.values == approx([loss], rel=1e-4)
    assert found.growth_rate == approx(6 - loss, rel=1e-4)


def test_critical_depth_and_the_shape_of_the_invader(model_from):
    model = model_from(CRITICAL_PATCH)
    found = fc.threshold(model, invader="A", vary="L=0.5:20")
    assert found.values == approx([np.pi * np.sqrt(0.5 / 0.8)], rel=1e-6)
    shape = fc.threshold(model, invader="A").to_xarray()["invader_shape"]
    assert shape.values == approx(np.sin(np.pi * shape.z.values / 5), abs=1e-3)


def test_droop_invader_with_a_total_quota_in_a_column(model_from):
    growth = 1.2 / (1 + 1.2 * 0.05 / (0.3 * 3 / (2 + 3)))
    found = fc.threshold(model_from(DROOP), invader="A", vary="m=0:2")
    assert found.growth_rate == approx(growth - 0.1, rel=1e-6)
    assert found.values == approx([growth], rel=1e-6)


@pytest.mark.parametrize("stage", ["J", "A"])
def test_either_stage_stands_for_the_whole_life_cycle(model_from, stage):
    found = fc.threshold(model_from(STAGES), invader=stage, vary="f=0:3:7")
    assert found.growth_rate == approx(np.linalg.eigvals([[-0.8, 2], [0.5, -0.3]]).max(), rel=1e-6)
    assert found.values == approx([0.8 * 0.3 / 0.5], rel=1e-6)


def test_in_a_closed_column_the_threshold_depends_on_the_total(model_from):
    """What the invader holds at the start goes to the residents."""
    model = model_from(CLOSED_COLUMN)
    assert fc.threshold(model, invader="P", vary="T=0.1:3").values == approx([0.6], rel=1e-6)
    for total in (1, 2):
        found = fc.threshold(model.set(T=total), invader="P", vary="m=0:2:5")
        assert found.values == approx([0.5 * total], rel=1e-6)


def test_under_forcing_the_rate_is_the_floquet_exponent(model_from):
    text = FORCED_TANK + 'A = { reaction = "(u^2 - 0.9 - A)*A", initial = 0.1 }'
    mean_square = 1 + 0.5**2 / (2 * (1 + (2 * np.pi / 10) ** 2))
    found = fc.threshold(model_from(text), invader="A", vary="s=0.6:1.5")
    assert found.forced
    assert found.growth_rate == approx(mean_square - 0.9, rel=1e-6)
    assert found.values == approx([np.sqrt(0.9 - (mean_square - 1))], rel=1e-6)


def test_a_resident_that_nearly_repeats_is_not_taken_for_its_cycle(model_from):
    """In a period u moves by a millionth, but in the end it falls from 1.005 to 1."""
    slow = {"fields.u.reaction": "2e-5*(s + a*sin(2*pi*t/10) - u)", "fields.u.initial": 1.005}
    text = FORCED_TANK + 'A = { reaction = "(u - 1.002 - A)*A", initial = 0.1 }'
    found = fc.threshold(model_from(text).set(slow), invader="A")
    assert found.growth_rate == approx(-0.002, abs=1e-5)


def test_a_search_that_runs_out_of_halvings_says_where_and_its_cure_works(model_from):
    resident = 'fields.N = { reaction = "p - N", initial = 0.1 }'
    model = model_from(invading_with("0.99 + cos(100*pi*N)", p=0.1) + resident)
    coarse = fc.threshold(model, invader="A", vary="p=0.003:0.497:2")
    assert len(coarse.values) < 50
    assert any("may be more values of p between" in text for text in coarse.warnings)
    fine = fc.threshold(model, invader="A", vary="p=0.003:0.497:200")
    assert (len(fine.values), fine.warnings) == (50, [])


def test_removing_a_competitor_lets_the_weaker_one_in(model_from):
    model = model_from(CHEMOSTAT + 'B = { reaction = "(0.5*N - 0.6)*B", initial = 0.1 }')
    assert fc.threshold(model, invader="B").growth_rate == approx(0.5 * 0.5 - 0.6)
    assert fc.threshold(model.without("A"), invader="B").growth_rate == approx(0.5 * 2 - 0.6)


def test_two_thresholds_closer_than_the_samples_are_both_found(model_from):
    model = model_from(invading_with("1e-6 - (p - 0.4321)^2", p=0))
    assert fc.threshold(model, invader="A", vary="p=0:1").values == approx([0.4311, 0.4331])


def test_an_unstable_resident_is_pointed_out():
    found = fc.threshold(fc.load("algae_bacteria").set(D=0.02), invader="B")
    assert any("without B is unstable" in warning for warning in found.warnings)


def test_no_threshold_in_the_range_is_an_answer(command, tmp_path):
    (tmp_path / "tank.toml").write_text(CHEMOSTAT)
    done = command("threshold", "tank.toml", "--invader", "A", "--vary", "m=0:1", "--no-plots")
    assert done.returncode == 0
    assert "A can invade everywhere" in " ".join(done.stdout.split())


def test_a_failed_search_keeps_its_part_and_says_where_it_stopped(command, tmp_path):
    (tmp_path / "runaway.toml").write_text(RUNAWAY)
    search = ("--invader", "A", "--vary", "p=0.1:1.3:5", "--out", "out", "--no-plots")
    done = command("threshold", "runaway.toml", *search)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert done.returncode == 1
    assert "p = 1" in " ".join(done.stderr.split())
    assert summary["status"] == "failed"
    assert summary["values"] == approx([0.75])


def test_a_search_goes_on_where_the_models_own_value_has_no_resident(model_from):
    found = fc.threshold(model_from(RUNAWAY).set(p=2), invader="A", vary="p=0.1:0.9")
    assert found.values == approx([0.75])
    assert found.growth_rate is None
    assert any("p = 2" in warning for warning in found.warnings)


@pytest.mark.parametrize(("invader", "reason"), [("N", "never absent"), ("a", "Did you mean 'A'")])
def test_what_cannot_invade_is_told_why(model_from, invader, reason):
    with pytest.raises(fc.InputError, match=reason):
        fc.threshold(model_from(CHEMOSTAT), invader=invader)


def test_a_forced_rate_under_fast_sinking_is_that_of_the_faint_surface(model_from):
    """The forcing is the same at all depths, so it adds its mean to the rate of transport."""
    model = model_from("""
        domain = { kind = "column", depth = 18 }
        time.period = 55
        [fields.P]
        diffusion = 0.007
        sinking = 0.054
        reaction = "(0.4*during(10, 37.5, 55) - P)*P"
        boundary.bottom = "outflow"
        initial = 1
    """)
    expected = fc.threshold(model.set({"fields.P.reaction": "(0.2 - P)*P"}), invader="P")
    assert fc.threshold(model, invader="P").growth_rate == pytest.approx(expected.growth_rate, 1e-4)
