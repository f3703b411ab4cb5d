"""Maxima, bands and blooms in the summaries of `run` and `steady`."""

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from tests.textbook import FORCED_TANK


def relaxing_to(profile):
    return f"""
domain = {{ kind = "column", depth = 10 }}
fields.A = {{ reaction = "{profile} - A", initial = 1 }}
"""


CARRIED = """
domain = { kind = "column", depth = 30, periodic = ["z"] }
fields.A = { diffusion = 0.01, sinking = 0.7, reaction = 0, initial = "2 + sin(2*pi*z/10)" }
"""

LOGISTIC = """
domain = { kind = "mixed" }
fields.A = { reaction = "0.5*A*(1 - A)", initial = 0.01, bloom = 0.5 }
"""


@pytest.mark.parametrize(
    ("profile", "depths"),
    [
        ("2 + sin(z)", [np.pi / 2, 5 * np.pi / 2]),
        ("2 + cos(z)", [0, 2 * np.pi, 10]),
        ("1 + z", [10]),
        ("3", []),
    ],
)
def test_all_maxima_of_a_profile(model_from, profile, depths):
    model = model_from(relaxing_to(profile))
    for result in (fc.steady(model), fc.run(model, until=5)):
        assert result.fields["A"]["maxima"] == approx(depths, abs=2e-3)


@pytest.mark.parametrize("speed", [0.7, -0.7])
def test_count_wavelength_and_speed_of_bands(model_from, speed):
    found = fc.run(model_from(CARRIED).set({"fields.A.sinking": speed}), until=2).fields["A"]
    assert (found["bands"], found["wavelength"]) == (3, approx(10))
    assert found["speed"] == approx(speed, rel=1e-4)
    assert found["maxima"] == approx(2.5 + 2 * speed + np.array([0, 10, 20]), abs=2e-3)


def test_bands_that_drift_across_a_slice(model_from):
    across = {
        "domain.kind": "slice",
        "domain.width": 20,
        "domain.periodic": ["x", "z"],
        "fields.A.drift": 0.4,
        "fields.A.initial": "2 + sin(2*pi*x/10)",
    }
    found = fc.run(model_from(CARRIED).set(across), until=1, cells="8x2").fields["A"]
    assert (found["bands"], found["band_axis"], found["wavelength"]) == (2, "x", approx(10))
    assert found["speed"] == approx(0.4, rel=1e-4)


def test_a_uniform_state_has_no_bands(model_from):
    found = fc.steady(model_from(CARRIED)).fields["A"]
    assert (found["bands"], found["wavelength"], found["speed"]) == (0, None, None)


def test_a_bloom_is_timed_between_the_outputs(model_from):
    bloom = fc.run(model_from(LOGISTIC), until=20, every=20).fields["A"]["bloom"]
    assert bloom["start"] == approx(np.log(99) / 0.5, rel=1e-4)
    assert bloom["length"] == approx(20 - np.log(99) / 0.5, rel=1e-4)


def test_no_bloom_has_no_start(model_from):
    bloom = fc.run(model_from(LOGISTIC), until=5).fields["A"]["bloom"]
    assert (bloom["start"], bloom["length"]) == (None, 0)
    assert fc.steady(model_from(LOGISTIC)).fields["A"]["bloom"]["above"]


def test_a_seasonal_bloom_lasts_half_of_each_cycle(model_from):
    w = 2 * np.pi / 10
    model = model_from(FORCED_TANK).set({"fields.u.bloom": 1, "fields.u.initial": 0.5})
    bloom = fc.orbit(model).fields["u"]["bloom"]
    assert [bloom["start"], bloom["length"]] == approx([np.arctan(w) / w, 5], rel=1e-4)
    spells = fc.run(model, until=30).fields["u"]["bloom"]["spells"]
    assert len(spells) == 3
    assert spells[-1] == approx(np.arctan(w) / w + np.array([20, 25]), rel=1e-4)
