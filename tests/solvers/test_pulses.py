"""No step passes over a switch or a narrow peak. Each dose adds up to a known amount."""

import math

import pytest
from pytest import approx

import fem_column as fc
from fem_column.model.analysis.state_pulses import StatePulses

DOSED = """
domain = {{ kind = "{kind}", depth = 20 }}
time = {{ end = 400, every = 200 }}
fields.A = {{ diffusion = 1, initial = 1, reaction = "{source}" }}
fields.clock = {{ initial = 0, reaction = 1 }}
fields.wave = {{ initial = 0, reaction = "cos(t/100)/100", signed = true }}
"""
ROOT_PI = math.sqrt(math.pi)
IN_TIME = {
    "the 400th of a train": ("50*exp(-((mod(t, 1) - 0.3)/0.002)^2)", 40 * ROOT_PI),
    "a fading train": (
        "exp(-((mod(t, 100) - 50)/0.01)^2 - (t - mod(t, 100))/100)*100",
        ROOT_PI * sum(math.exp(-k) for k in range(4)),
    ),
    "inside a square": ("where((t - 217.3)^2 < 1e-6, 500, 0)", 1),
    "a product of factors": ("max(0, (t - 91.1)*(91.13 - t))/4.5e-6", 1),
    "two sigmoids": ("250*(tanh((t - 301)/1e-4) - tanh((t - 301.002)/1e-4))", 1),
    "two logistics": ("100/(1 + exp((77 - t)/1e-3)) - 100/(1 + exp((77.01 - t)/1e-3))", 1),
    "a Lorentzian": ("1e-4/(1e-8 + (t - 123)^2)", math.pi - 1e-4 / 123 - 1e-4 / 277),
    "a high power": ("max(0, cos(2*pi*(t - 133)/400))^2000000", 400 / math.sqrt(4e6 * math.pi)),
    "on a large season": ("0.001*sin(pi*t/200) + 0.5*exp(-((t - 17)/0.01)^2)", 0.005 * ROOT_PI),
}
BY_A_FIELD = {
    "a window": ("(clock > 251)*(clock < 251.01)*100", 1),
    "a bell": ("100*exp(-((clock - 333)/0.01)^2)", ROOT_PI),
    "a tent": ("100*max(0, min(clock - 80, 80.2 - clock))", 1),
    "two steps": ("50*(clock > 140) - 50*(clock > 140.02)", 1),
    "the crest of a wave": ("wave > 0.9999", 200 * math.acos(0.9999)),
}


@pytest.mark.parametrize("name", IN_TIME | BY_A_FIELD)
def test_a_pulse_delivers_its_dose(model_from, name):
    source, dose = (IN_TIME | BY_A_FIELD)[name]
    result = fc.run(model_from(DOSED.format(kind="mixed", source=source)))
    assert result.fields["A"]["mean"] == approx(1 + dose, rel=1e-4)
    assert not result.warnings


@pytest.mark.parametrize(
    ("source", "dose"),
    [
        ("exp(-((t - 90 - 0.01*z)/0.02)^2)*50", ROOT_PI),
        ("20*(abs(t - 290 + 0.002*z) < 0.05)", 2),
        ("1e5*exp(-((t - 151)/0.01)^2 - ((z - 7.7)/0.02)^2)", math.pi),
        ("50*exp(-((clock - 190 - 0.01*z)/0.02)^2)", ROOT_PI),
    ],
)
def test_a_pulse_that_depends_on_depth_delivers_its_dose(model_from, source, dose):
    result = fc.run(model_from(DOSED.format(kind="column", source=source)))
    assert result.fields["A"]["mean"] == approx(1 + dose, rel=1e-4)


def test_a_pulse_on_a_side_delivers_its_dose(model_from):
    model = model_from(DOSED.format(kind="column", source=0))
    rain = {"fields.A.boundary.surface": {"influx": "1500*max(0, 1 - ((t - 55)/0.01)^2)"}}
    assert fc.run(model.set(rain)).fields["A"]["mean"] == approx(2, rel=1e-5)


FORCED = """
domain = {{ kind = "slice", depth = 10, width = 30 }}
time = {{ period = 10, end = 100 }}
fields.N = {{ diffusion = 1, initial = 5, reaction = "1 + sin(2*pi*t/10) + {more} - 0.2*N" }}
"""


@pytest.mark.parametrize(
    "more",
    [
        "((x - 21)^2 + (z - 3)^2 < 0.01)*cos(t)",
        "exp(-((z - 8.3)/0.001)^2)*sin(t)",
        "exp(-((mod(t, 7) - 2)/1e-4)^2)",
        "(abs(t - 64) < 0.001)",
        "1e-4*t",
    ],
)
def test_a_period_that_some_place_or_moment_lacks_is_refused(model_from, more):
    with pytest.raises(fc.InputError, match="does not repeat after 10"):
        fc.orbit(model_from(FORCED.format(more=more)))


def test_a_window_of_light_between_two_nodes_is_found(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 80 }
        light.I = { surface = 100, attenuation = 0.4 }
        fields.A = { diffusion = 1, initial = 1, reaction = "400*(2 < I < 2.04)" }
    """)
    mean = fc.run(model, until=1, every=1).fields["A"]["mean"]
    assert mean == approx(1 + 400 * math.log(1.02) / 0.4 / 80, rel=1e-3)


@pytest.mark.parametrize("start", [43.16, 61.3, 77.77])
def test_explicit_steps_find_the_edges_of_a_pulse(model_from, start):
    model = model_from(DOSED.format(kind="column", source=f"10*({start} < clock < {start} + 0.1)"))
    model = model.set({"fields.A.diffusion": 0.01, "domain.cells": 3})
    result = fc.run(model, until=100, every=1, scheme="explicit", rtol=1e-6)
    assert result.fields["A"]["mean"] == approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("second", "is_searched"),
    [("min(N/(2 + N), P/(1 + P))", False), ("min(N, 2 - N)*min(N, 3 - N)", True)],
)
def test_liebigs_minima_make_no_pulse(model_from, second, is_searched):
    model = model_from(f"""
        domain.kind = "mixed"
        fields.N = {{ reaction = "1 - min(N/(1 + N), P/(2 + P)) - {second}", initial = 1 }}
        fields.P = {{ reaction = "1 - P", initial = 1 }}
    """)
    assert bool(StatePulses(model).terms) == is_searched
