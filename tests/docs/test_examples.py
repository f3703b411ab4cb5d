"""The examples against closed forms, and against finite volumes written out here."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fem_column as fc
from tests.conftest import ROOT


def example(name):
    return fc.load(ROOT / "examples" / f"{name}.toml")


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.stem)
def test_example_is_valid_and_uses_all_its_parameters(path):
    assert fc.check(path)["warnings"] == []


def mean_growth(p, half_saturation, optical_depth):
    """Monod growth averaged over a uniform column, less the losses."""
    light = half_saturation + p["I_in"] * np.exp([0, -optical_depth])
    return p["p"] * np.log(light[0] / light[1]) / optical_depth - p["m"]


def test_in_stirred_water_the_alga_that_bears_deeper_shade_wins():
    model = example("light_competition").set(D=1e5)
    p = model.values
    shade = brentq(lambda tau: mean_growth(p, p["H_S"], tau), 0.1, 50)
    state = fc.steady(model)
    assert state.persisting == ["S"]
    assert state.fields["S"]["mean"] == pytest.approx((shade / 10 - p["K_bg"]) / p["k"], rel=1e-4)
    rare = fc.threshold(model, invader="B")
    assert rare.growth_rate == pytest.approx(mean_growth(p, p["H_B"], shade), rel=1e-3)


def test_algae_coexist_where_each_can_invade_the_other():
    model = example("light_competition")
    low, high = fc.continuation(model, vary="D=1:10").points
    assert (low["invader"], high["invader"]) == (["S"], ["B"])
    between = model.set(D=(low["value"] + high["value"]) / 2)
    assert all(fc.threshold(between, invader=name).invades for name in "BS")
    assert fc.steady(model).persisting == ["B"]
    assert fc.steady(between).persisting == ["B", "S"]


def npz_by_finite_volumes(p, cells, end):
    """The means of N, P and Z at the end, with central differences."""
    dz = 150 / cells
    faces = dz * np.arange(1, cells)

    def rates(t, y):
        N, P, Z = u = y.reshape(cells, 3).T
        winter = np.cos(2 * np.pi * t / 365)
        h = p["h_summer"] + (p["h_winter"] - p["h_summer"]) * (1 + winter) / 2
        D = p["D_deep"] + (p["D_mixed"] - p["D_deep"]) * (1 - np.tanh((faces - h) / 8)) / 2
        flux = np.zeros((3, cells + 1))
        flux[:, 1:-1] = -D * np.diff(u) / dz
        flux[1, 1:-1] += p["v"] * (P[1:] + P[:-1]) / 2
        attenuation = (0.08 + 0.03 * P) * dz
        I = (80 - 70 * winter) * np.exp(attenuation / 2 - np.cumsum(attenuation))
        gain = p["mu"] * I / (I + 25) * N / (N + 0.5) * P
        grazing = p["g"] * P**2 / (P**2 + 1) * Z
        dP = gain - p["m_P"] * P - grazing
        dZ = p["e"] * grazing - (p["m_Z"] + p["c_Z"] * Z) * Z
        return ([-dP - dZ, dP, dZ] - np.diff(flux) / dz).T.ravel()

    first = np.tile([3.8, 0.1, 0.1], cells)
    found = solve_ivp(rates, (0, end), first, "LSODA", rtol=1e-8, atol=1e-11, lband=5, uband=5)
    return found.y[:, -1].reshape(cells, 3).mean(axis=0)


def test_spring_bloom_matches_finite_volumes_and_conserves_nitrogen():
    model = example("seasonal_npz")
    coarse, fine = (npz_by_finite_volumes(model.values, cells, 120) for cells in (150, 300))
    result = fc.run(model, until=120)
    means = [result.fields[name]["mean"] for name in "NPZ"]
    assert means == pytest.approx((4 * fine - coarse) / 3, rel=1e-4)
    assert sum(means) == pytest.approx(4, rel=1e-9)
    assert result.warnings == []


def gray_scott_jacobian(F, k):
    """At the uniform state with the most V, where U V = F + k."""
    V = (F + np.sqrt(F**2 - 4 * F * (F + k) ** 2)) / (2 * (F + k))
    return np.array([[-F - V**2, -2 * (F + k)], [V**2, F + k]])


def test_gray_scott_fold_and_hopf_point_are_those_of_the_formulae():
    model = example("gray_scott").set({"domain.kind": "mixed"})
    F = model.values["F"]
    fold = np.sqrt(F) / 2 - F
    hopf = brentq(lambda k: np.trace(gray_scott_jacobian(F, k)), 0.04, fold - 1e-9)
    points = {point["kind"]: point["value"] for point in fc.continuation(model, vary="k").points}
    assert points == pytest.approx({"fold": fold, "hopf": hopf}, rel=1e-6)


def test_gray_scott_waves_set_in_at_the_turing_point():
    model = example("gray_scott")
    p = model.values
    J = gray_scott_jacobian(p["F"], p["k"])
    det, D_V = np.linalg.det(J), p["D_V"]
    D_U = brentq(lambda D: D * J[1, 1] + D_V * J[0, 0] - 2 * np.sqrt(D * D_V * det), D_V, 1)
    onset = fc.dispersion(model, vary="D_U=0.1:1")
    assert onset.value == pytest.approx(D_U, rel=1e-6)
    assert onset.wavenumber == pytest.approx((det / (D_U * D_V)) ** 0.25, rel=1e-4)


def test_gray_scott_breaks_up_into_spots():
    model = example("gray_scott").set({"domain.width": 25, "domain.depth": 25})
    V = fc.run(model, every=400).to_xarray()["V"][-1].values
    high = (V.min() + V.max()) / 2 < V
    # Spots are islands in one sea. Stripes or holes would cut the sea into pieces.
    sea = np.bincount(ndimage.label(~high)[0].ravel())[1:]
    assert V.max() > 10 * V.min()
    assert ndimage.label(high)[1] >= 4
    assert sea.max() > 0.9 * sea.sum()
