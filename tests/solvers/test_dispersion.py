"""Waves on a uniform state against closed forms, and against a run."""

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from tests.textbook import BRUSSELATOR

TURING_B = (1 + 2 * np.sqrt(1 / 8)) ** 2
TURING_K = np.sqrt(2 / np.sqrt(8))

THREE_FIELDS = """
domain = { kind = "column", depth = 50, periodic = ["z"] }
[fields]
u = { diffusion = 0.1, sinking = 2, reaction = "0.3*u - v", initial = 0, signed = true }
v = { diffusion = 0.2, reaction = "u - v - 0.2*w", initial = 0, signed = true }
w = { diffusion = 1, sinking = -0.5, reaction = "v - w", initial = 0, signed = true }
"""


def test_turing_point_and_neutral_curve_of_the_brusselator(model_from, tmp_path):
    onset = fc.dispersion(model_from(BRUSSELATOR), vary="b=1:4.5", out=tmp_path / "out")
    assert onset.value == approx(TURING_B, rel=1e-6)
    assert onset.wavenumber == approx(TURING_K, rel=1e-5)
    assert onset.phase_speed == approx(0)
    b, k = np.loadtxt(tmp_path / "out" / "neutral_curve.csv", delimiter=",", skiprows=1).T
    assert b.size > 20
    assert b == approx((1 + k**2) * (1 + 4 / (8 * k**2)))
    assert list((tmp_path / "out").glob("*.png"))


def test_the_fastest_wave_along_the_parameter_is_that_at_each_value(model_from):
    model = model_from(BRUSSELATOR)
    there = fc.dispersion(model, vary="b=3:4:3").to_xarray().sel(b=3.5, method="nearest")
    wave = fc.dispersion(model.set(b=3.5))
    assert there.fastest_wavenumber == approx(wave.wavenumber)
    assert there.fastest_growth_rate == approx(wave.growth_rate)


def test_three_fields_in_differential_flow_follow_their_matrix(model_from):
    def leading(k):
        reactions = np.array([[0.3, -1, 0], [1, -1, -0.2], [0, 1, -1]])
        transport = k**2 * np.array([0.1, 0.2, 1]) + 1j * k * np.array([2, 0, -0.5])
        return max(np.linalg.eigvals(reactions - np.diag(transport)), key=np.real)

    wave = fc.dispersion(model_from(THREE_FIELDS))
    data = wave.to_xarray()
    expected = np.array([leading(k) for k in data.wavenumber.values])
    assert data.growth_rate.values == approx(expected.real)
    assert data.phase_speed.values == approx(-expected.imag / data.wavenumber.values)
    assert wave.growth_rate == approx(leading(wave.wavenumber).real)
    assert wave.growth_rate >= expected.real.max()


def test_a_small_ripple_grows_and_travels_as_predicted():
    model = fc.load("plankton_bands").set({"domain.kind": "column"})
    wave = fc.dispersion(model)
    ripple = f"equilibrium(5.5) * (1 + 1e-4*cos({wave.wavenumber}*z))"
    model = model.set({"domain.depth": 2 * wave.wavelength, "fields.P.initial": ripple})
    early, late = (fc.run(model, until=end, rtol=1e-9).fields["P"] for end in (100, 200))
    assert np.log(late["std"] / early["std"]) / 100 == approx(wave.growth_rate, rel=1e-3)
    assert late["bands"] == 2
    assert late["speed"] == approx(wave.phase_speed, rel=1e-3)


def test_no_onset_in_the_range_is_an_answer(model_from):
    found = fc.dispersion(model_from(BRUSSELATOR), vary="b=1:2")
    assert (found.value, found.values, found.status) == (None, [], "done")
    assert "No onset of waves for b from 1 to 2" in found.message


def test_a_range_over_which_the_uniform_state_folds_away_has_only_the_true_onset():
    start = {"fields.N.initial": 0.045, "fields.P.initial": 7}
    model = fc.load("plankton_bands").set(start, d_P=0.3, v=1.452732819)
    onset = fc.dispersion(model, vary="N0=0.4:1")
    assert onset.values == approx([0.55], rel=1e-4)


def test_instability_without_transport_is_pointed_out(model_from):
    found = fc.dispersion(model_from(BRUSSELATOR).set(b=6))
    assert any("even without transport" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("algae_bacteria", {}, "light, which fades with depth"),
        ("carbon_sink", {}, "no room for waves"),
        ("plankton_bands", {"v": "0.9 + 0.25*sin(4*pi*x/100)"}, "depends on position"),
        ("plankton_bands", {"v": "1 + sin(t)"}, "depends on time"),
    ],
)
def test_where_there_is_no_dispersion_relation_the_reason_is_given(name, changes, reason):
    with pytest.raises(fc.InputError, match=reason):
        fc.dispersion(fc.load(name).set(changes))
