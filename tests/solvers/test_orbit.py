"""Periodic solutions against closed forms."""

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from fem_column.solvers.periodic.shooting import Monodromy
from tests.textbook import CHEMOSTAT, FORCED_TANK, HOPF

VAN_DER_POL = """
parameters = { mu = 1 }
domain = { kind = "mixed" }
[fields]
u = { reaction = "v", initial = 0.5, signed = true }
v = { reaction = "mu*(1 - u^2)*v - u", initial = 0, signed = true }
"""
DEEP_MAXIMUM = """
domain = { kind = "column", depth = 300 }
light.I = { surface = 600, attenuation = "0.045 + 6e-10*P" }
definitions = { mu = "0.96*min(N/(0.025 + N), I/(20 + I))" }
[fields.P]
diffusion = 1.728
sinking = 1.008
reaction = "(mu - 0.24)*P"
initial = "1e7*exp(-((z - 80)/20)^2)"
[fields.N]
diffusion = 1.728
reaction = "1e-9*(0.12 - mu)*P"
initial = "z/30"
boundary.bottom = { value = 10 }
"""
SWING = 0.5 / np.hypot(1, 2 * np.pi / 10)  # of the forced tank


@pytest.mark.parametrize(
    ("mu", "period", "amplitude"), [(1, 6.66328686, 2.00861986), (10, 19.07836957, 2.01428536)]
)
def test_van_der_pol(model_from, mu, period, amplitude):
    cycle = fc.orbit(model_from(VAN_DER_POL).set(mu=mu))
    assert cycle.period == approx(period, rel=1e-6)
    assert cycle.fields["u"]["mean_max"] == approx(amplitude, rel=1e-5)
    assert cycle.fields["u"]["mean"] == approx(0, abs=1e-5)


def test_multipliers_of_a_circle(model_from):
    cycle = fc.orbit(model_from(HOPF))
    assert cycle.period == approx(np.pi, rel=1e-6)
    assert cycle.multipliers == approx([1, np.exp(-2 * 0.25 * np.pi)], rel=1e-3)
    assert cycle.stable


def test_forced_response_has_its_amplitude_phase_and_multiplier(model_from):
    cycle = fc.orbit(model_from(FORCED_TANK))
    u, w = cycle.fields["u"], 2 * np.pi / 10
    assert [u["mean_min"], u["mean"], u["mean_max"]] == approx([1 - SWING, 1, 1 + SWING], rel=1e-5)
    assert cycle.multipliers == approx([np.exp(-10)], abs=1e-5)
    data = cycle.to_xarray()
    assert data.u.values == approx(1 + SWING * np.sin(w * data.time.values - np.arctan(w)))


def test_extremes_of_a_forced_column_are_those_of_the_field(model_from):
    """Each depth is a forced tank of its own, with a swing that grows downward."""
    reaction = "s + a*z*sin(2*pi*t/10) - u"
    column = {"domain.kind": "column", "domain.depth": 1, "fields.u.reaction": reaction}
    u = fc.orbit(model_from(FORCED_TANK).set(column)).fields["u"]
    assert [u["min"], u["max"]] == approx([1 - SWING, 1 + SWING], rel=1e-3)
    assert u["mean_max"] == approx(1 + SWING / 2, rel=1e-4)


def test_a_model_that_settles_is_told_so(model_from):
    found = fc.orbit(model_from(CHEMOSTAT))
    assert "settles to a steady state" in found.message
    assert found.period is None
    assert found.fields["A"]["mean"] == approx(0.6)


@pytest.mark.parametrize(
    ("time", "reason"), [("", "needs the period"), ("time = { period = 7 }", "does not repeat")]
)
def test_forcing_needs_its_true_period(model_from, time, reason):
    with pytest.raises(fc.InputError, match=reason):
        fc.orbit(model_from(FORCED_TANK.replace("time = { period = 10 }", time)))


def test_an_unstable_cycle_is_left_for_the_stable_one_of_the_same_period(model_from):
    """r' = a r (r^2 - 1)(4 - r^2), from just outside the circle of radius 1."""
    rings = """
    domain = { kind = "mixed" }
    definitions = { g = "0.002*(u^2 + v^2 - 1)*(4 - u^2 - v^2)" }
    [fields]
    u = { reaction = "g*u - v", initial = 1.01, signed = true }
    v = { reaction = "g*v + u", initial = 0, signed = true }
    """
    cycle = fc.orbit(model_from(rings))
    assert cycle.fields["u"]["mean_max"] == approx(2, rel=1e-4)
    assert cycle.multipliers == approx([1, np.exp(-0.048 * 2 * np.pi)], rel=1e-3)


def test_growth_from_a_thin_tail_does_not_pass_for_a_multiplier(model_from):
    """Cells added above a deep maximum multiply 4,000 times in a period, yet the cycle attracts.
    The period is that of a run of 60,000 days. The multipliers are those of the variational
    equation, by BDF3 in 1,500 equal steps."""
    cycle = fc.orbit(model_from(DEEP_MAXIMUM))
    assert cycle.stable
    assert not cycle.warnings
    assert cycle.period == approx(105.5, rel=1e-3)
    assert cycle.multipliers[:4] == approx([1, 0.96174, 0.90143, 0.85488], abs=2e-4)


def test_a_multiplier_that_fails_its_check_is_said_to(model_from, monkeypatch):
    converged = Monodromy._converged

    def doubled(*args, **options):
        values, mode = converged(*args, **options)
        return 2 * values, mode

    monkeypatch.setattr(Monodromy, "_converged", doubled)
    assert any("multiplier failed its check" in w for w in fc.orbit(model_from(HOPF)).warnings)
