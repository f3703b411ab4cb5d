"""The examples against closed forms, and against finite volumes written out here."""

from functools import partial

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


def by_finite_volumes(solve, cells=100):
    """Central differences are of second order, so two grids extrapolate to the limit."""
    coarse, fine = (np.array(solve(count)) for count in (cells, 2 * cells))
    return (4 * fine - coarse) / 3


def inner_flux(u, dz, diffusion, velocity=0.0):
    """Downward, through all faces. The outer two are closed."""
    return np.pad(velocity * (u[1:] + u[:-1]) / 2 - diffusion * np.diff(u) / dz, 1)


def light_at(surface, attenuation, dz):
    return surface * np.exp((attenuation / 2 - np.cumsum(attenuation)) * dz)


def at_bed(u):
    return 1.5 * u[-1] - 0.5 * u[-2]


def integrated(rates, first, start, end, **options):
    """The state has a row for each field. Light is left out of the band, as the method allows."""
    rows = len(first)

    def flat(t, y):
        return np.transpose(rates(t, y.reshape(-1, rows).T)).ravel()

    options |= {"rtol": 1e-8, "atol": 1e-11, "lband": 2 * rows, "uband": 2 * rows}
    found = solve_ivp(flat, (start, end), np.transpose(first).ravel(), "LSODA", **options)
    return found.y[:, -1].reshape(-1, rows).T


def test_the_sediment_of_the_quota_model_matches_finite_volumes():
    def solve(cells):
        dz, last = 10 / cells, np.arange(cells) == cells - 1

        def rates(t, u):
            A, Rb, Rd, Rs = u  # the last of Rs is the sediment
            I = light_at(300, 0.4 + 0.0003 * A, dz)
            taken = 0.2 * (0.04 * A - Rb) / 0.036 * Rd / (1.5 + Rd) - 0.1 * Rb
            flux = np.array([inner_flux(c, dz, 1, v) for c, v in ((A, 0.25), (Rb, 0.25), (Rd, 0))])
            flux[:, -1] = 0.25 * A[-1], 0.25 * Rb[-1], -0.02 * Rs[-1]  # no gradient at an outflow
            gains = [(1.2 * (1 - 0.004 * A / Rb) * I / (120 + I) - 0.1) * A, taken, -taken]
            return [*(gains - np.diff(flux) / dz), last * flux[1:, -1].sum()]

        A, _, _, Rs = integrated(rates, np.outer([100, 2.2, 30, 0], np.ones(cells)), 0, 100)
        return A.mean(), Rs[-1]

    result = fc.run(example("quota_sediment"), every=100)
    found = result.fields["A"]["mean"], result.pools["Rs"]["mean"]
    assert found == pytest.approx(by_finite_volumes(solve), rel=1e-4)
    assert found[1] == pytest.approx(195.7, abs=0.05)
    assert result.outputs["phosphorus"]["mean"] == pytest.approx(322, rel=1e-9)


def test_the_layer_of_swimming_cells_matches_finite_volumes():
    def solve(cells):
        dz = 20 / cells

        def rates(t, u):
            b, R = u
            I = light_at(1400, 0.35 + 0.01 * b, dz)
            growth = 0.4 * R / (1 + R) * I / (50 + I)
            swimming = 10 * np.tanh(np.diff(growth) / dz / 0.05)
            flux = np.array([inner_flux(b, dz, 10, swimming), inner_flux(R, dz, 10)])
            flux[1, -1] = -0.01 * (100 - at_bed(R))
            return [(growth - 0.2) * b, (0.18 - growth) * b] - np.diff(flux) / dz

        b, _ = integrated(rates, np.outer([1, 2], np.ones(cells)), 0, 1500)
        return b.mean(), np.average(dz * (np.arange(cells) + 0.5), weights=b)

    state = fc.steady(example("swimming_cells"))
    found = state.fields["b"]["mean"], state.outputs["centre"]["mean"]
    assert found == pytest.approx(by_finite_volumes(solve), rel=1e-4)
    assert found[1] == pytest.approx(3.725, abs=5e-4)


def test_the_crop_of_the_harvested_pond_matches_finite_volumes():
    def solve(cells):
        dz, u = 10 / cells, np.outer([1, 5], np.ones(cells))

        def rates(t, u):
            A, N = u
            I = light_at(300, 0.3 + 0.05 * A, dz)
            growth = I / (50 + I) * N / (1 + N)
            flux = np.array([inner_flux(A, dz, 0.5, 0.2), inner_flux(N, dz, 0.5)])
            flux[:, -1] = 0.2 * A[-1], -0.2 * (10 - at_bed(N))
            return [(growth - 0.1) * A, (0.05 - growth) * A] - np.diff(flux) / dz

        for _ in range(40):
            u = integrated(rates, u * [[0.3], [1]], 0, 10)
        return 0.7 * u[0].sum() * dz

    crop = fc.orbit(example("harvested_pond")).outputs["crop"]["mean_max"]
    assert crop == pytest.approx(by_finite_volumes(solve, 30), rel=1e-3)
    assert crop == pytest.approx(4.635, rel=1e-3)


def test_a_year_in_the_lake_matches_finite_volumes():
    read = partial(np.loadtxt, delimiter=",", skiprows=1, unpack=True)
    depths, areas = read(ROOT / "examples/lake.bth")
    days, sun, thermocline = read(ROOT / "examples/lake_year.csv")

    def solve(cells):
        faces, dz = np.linspace(0, 20, cells + 1, retstep=True)
        area = np.interp(faces, depths, areas)
        volume, bed = (area[1:] + area[:-1]) / 2 * dz, -np.diff(area)

        def rates(t, u):
            A, N, S = u
            I = light_at(np.interp(t, days, sun), 0.3 + 0.02 * A, dz)
            D = 0.2 + 9.9 * (1 - np.tanh(faces[1:-1] - np.interp(t, days, thermocline)))
            net = (I / (50 + I) * N / (1 + N) - 0.1) * A
            dA = net - (np.diff(area * inner_flux(A, dz, D, 0.2)) + 0.2 * A * bed) / volume
            dN = -net - (np.diff(area * inner_flux(N, dz, D)) - 0.02 * S * bed) / volume
            return [dA, dN, 0.2 * A - 0.02 * S]

        A, _, S = integrated(rates, np.outer([1, 9, 0], np.ones(cells)), 0, 365)
        return np.average(A, weights=volume), np.average(S, weights=bed)

    result = fc.run(example("stratified_lake"), every=365)
    found = result.fields["A"]["mean"], result.pools["S"]["mean"]
    assert found == pytest.approx(by_finite_volumes(solve), rel=1e-4)
    assert found[1] == pytest.approx(35.65, abs=5e-3)
