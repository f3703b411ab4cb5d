"""Travelling bands against exact waves, Fourier collocation, and the same on two ranks."""

import json

import numpy as np
import pytest

import fem_column as fc
from tests.conftest import ROOT

# A Ginzburg-Landau wave. Its amplitude is sqrt(mu - k^2), and its speed w/k.
WAVE = """
parameters = { mu = 0.7, k = 0.5, w = 0.3, n = 1 }
domain = { kind = "column", depth = "2*pi*n/k", periodic = ["z"] }
definitions = { g = "mu - u^2 - v^2", phase = "k*z" }
fields.u = { diffusion = 1, reaction = "g*u + w*v", initial = "0.5*cos(phase)", signed = true }
fields.v = { diffusion = 1, reaction = "g*v - w*u", initial = "0.5*sin(phase)", signed = true }
"""
# Klausmeier's vegetation, with water that also diffuses. z points downhill.
HILLSIDE = """
parameters = { A = 0.8, B = 0.45, nu = 10, e = 30, L = 20 }
domain = { kind = "slice", depth = "L", width = 30, periodic = ["z"] }
fields.u = { diffusion = 1, reaction = "w*u^2 - B*u", initial = "2.5*(1 + 0.8*cos(2*pi*z/L))" }
fields.w = { diffusion = "e", sinking = "nu", reaction = "A - w - w*u^2", initial = 0.2 }
"""


def sideband_rate(q, mu, k, saturation=1.0):
    """Exact. Only the share `saturation` of the cubic term is local."""
    s = saturation * (mu - k * k)
    return -q * q - s + np.sqrt(s * s + 4 * k * k * q * q)


def test_a_wave_has_its_exact_speed_and_sidebands(model_from):
    found = fc.steady(model_from(WAVE).set(n=3), travelling=True).summary
    error, side = found["resolution"]["error_estimate"], found["sideband"]
    assert abs(found["speed"] / 0.6 - 1) < error < 1e-4
    assert found["fields"]["u"]["max"] == pytest.approx(np.sqrt(0.45), rel=1e-6)
    assert (found["bands"], found["stable"], side["stable"]) == (3, False, False)
    assert found["eigenvalues"][0][0] == pytest.approx(sideband_rate(0.5 / 3, 0.7, 0.5), rel=1e-4)
    assert side["eckhaus"] == pytest.approx((0.7 - 0.75) / 0.45, rel=1e-5)
    assert side["growth_rate"] == pytest.approx(0.0025, rel=1e-4)
    assert side["wavenumber"] == pytest.approx(np.sqrt(0.0475), rel=1e-2)


def test_the_curvature_decides_where_no_sample_grows(model_from):
    for mu, stable in ((0.74999, False), (0.75001, True)):
        found = fc.steady(model_from(WAVE).set(mu=mu), travelling=True).summary
        assert (found["stable"], found["sideband"]["stable"]) == (True, stable)


def test_a_standing_pattern_has_no_speed(model_from):
    assert fc.steady(model_from(WAVE).set(w=0), travelling=True).summary["speed"] == 0


def test_integrals_count_all_bands_and_feel_no_sideband(model_from):
    half = {"definitions.g": "mu - (u^2 + v^2)/2 - Z/2"}
    pool = 'pools.Z = { reaction = "integral(u^2 + v^2)*k/(2*pi*n) - Z", initial = 0.2 }'
    found = fc.steady(model_from(WAVE + pool).set(half, n=2, mu=0.9), travelling=True).summary
    assert found["pools"]["Z"]["mean"] == pytest.approx(0.65, rel=1e-6)
    assert found["eigenvalues"][0][0] == pytest.approx(sideband_rate(0.25, 0.9, 0.5, 0.5), rel=1e-5)
    assert found["sideband"]["eckhaus"] == pytest.approx(1 - 0.5 / 0.325, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"domain.periodic": []}, fc.InputError, "this domain has none"),
        ({"mu": "0.7 + 0.1*cos(k*z)"}, fc.InputError, "depend on z"),
        ({"mu": 0.2}, fc.SolveError, "faded"),
    ],
)
def test_it_says_why_there_is_no_band(model_from, changes, error, words):
    with pytest.raises(error, match=words):
        fc.steady(model_from(WAVE).set(changes), travelling=True)


def test_plankton_bands_grow_from_noise():
    reference = json.loads((ROOT / "tests/reference/plankton_bands.json").read_text())
    expected = reference["fig7b_train_7"]["values"]
    found = fc.steady(fc.load("plankton_bands").set(v=1.2), travelling=True).summary
    assert (found["bands"], found["stable"], found["sideband"]["stable"]) == (7, True, True)
    assert found["speed"] == pytest.approx(expected["speed"], rel=1e-6)
    assert found["fields"]["P"]["max"] == pytest.approx(expected["P_max"], rel=1e-5)
    assert found["sideband"]["zigzag"] == pytest.approx(1.038, rel=1e-6)  # both fields' diffusivity


def hillside_by_fourier(p, start, count=64):
    """The speed, and the leading growth rate of any wave on the train."""
    modes = np.fft.fftfreq(count, 1 / count) * 2 * np.pi / p["L"]
    to_modes = np.fft.fft(np.eye(count), axis=0)

    def operator(c, along=0.0, across=0.0):
        k = modes + along
        symbols = (
            -k * k - across**2 + 1j * c * k,
            -p["e"] * (k * k + across**2) + 1j * (c - p["nu"]) * k,
        )
        a, b = (np.linalg.solve(to_modes, s[:, None] * to_modes) for s in symbols)
        return np.block([[a, 0 * a], [0 * a, b]])

    def slopes(u, w):
        blocks = [[2 * u * w - p["B"], u * u], [-2 * u * w, -1 - u * u]]
        return np.block([[np.diag(each) for each in row] for row in blocks])

    y, c = start(np.arange(count) / count * p["L"]), 0.0
    for _ in range(12):
        (u, w), transport = y.reshape(2, -1), operator(c).real
        f = transport @ y + np.append(w * u * u - p["B"] * u, p["A"] - w - w * u * u)
        shift = (operator(c + 1).real - transport) @ y
        matrix = np.block([[transport + slopes(u, w), shift[:, None]], [shift, 0]])
        step = np.linalg.solve(matrix, -np.append(f, 0))
        y, c = y + step[:-1], c + step[-1]
    local = slopes(*y.reshape(2, -1))
    return c, lambda *wave: np.linalg.eigvals(operator(c, *wave) + local).real.max()


def test_bands_on_a_hillside_break_up_as_fourier_collocation_says(model_from):
    model = model_from(HILLSIDE)
    result = fc.steady(model, travelling=True)
    found, side, fields = result.summary, result.summary["sideband"], result.to_xarray()

    def start(z):
        return np.concatenate([np.interp(z, fields["z"], fields[n].mean("x")) for n in "uw"])

    speed, growth = hillside_by_fourier(model.values, start)
    assert found["speed"] == pytest.approx(speed, rel=1e-6)
    assert side["eckhaus"] == pytest.approx(-growth(1e-3, 0) / 1e-6, rel=1e-3)
    assert side["zigzag"] == pytest.approx(-growth(0, 1e-3) / 1e-6, rel=1e-3)
    worst = side["wavenumber"], side["wavenumber_across"]
    assert worst[1] > 0
    assert side["growth_rate"] == pytest.approx(growth(*worst), rel=1e-4)
    others = [growth(a, b) for a in (0, np.pi / 40, np.pi / 20) for b in np.linspace(0.1, 0.8, 8)]
    assert 0 < max(others) <= side["growth_rate"] * (1 + 1e-4)
    fitting = max(growth(0, m * np.pi / 30) for m in range(1, 8))
    assert found["eigenvalues"][0][0] == pytest.approx(fitting, rel=1e-4)


def test_a_branch_has_the_exact_onset_and_boundaries(model_from, tmp_path):
    model, out = model_from(WAVE), tmp_path / "out"
    found = fc.continuation(model, vary="mu=0.2:0.8", travelling=True, at=(0.5,), out=out).summary
    points = [(p["kind"], p["changes"]) for p in found["points"]]
    assert points == [("onset", []), ("hopf", ["stable"]), ("eckhaus", ["sideband"])]
    for point, exact in zip(found["points"], (0.25, 0.625, 0.75), strict=True):
        assert abs(point["value"] / exact - 1) <= 3 * point["error_estimate"] + 1e-6 < 1e-4
    (state,) = found["states"]
    assert (state["value"], state["stable"]) == (0.5, False)
    assert (state["speed"], state["fields"]["u"]["max"]) == pytest.approx((0.6, 0.5), rel=1e-6)
    assert {"bands.csv", "bands.png", "result.nc"} <= {path.name for path in out.iterdir()}


def test_the_balloon_of_a_wave_lies_between_its_parabolas(model_from, tmp_path):
    vary, out = ["mu=0.2:0.8", "wavelength=12:14"], tmp_path / "out"
    result = fc.continuation(model_from(WAVE), vary=vary, travelling=True, at=(13,), out=out)
    factors = {"onset": 1, "eckhaus": 3}
    assert sorted(curve["kind"] for curve in result.summary["curves"]) == sorted(factors)
    assert [each["kind"] for each in result.summary["crossings"]] == list(factors)
    for each in result.summary["curves"] + result.summary["crossings"]:
        k = 2 * np.pi / np.array(each["parameters"]["wavelength"])
        assert each["parameters"]["mu"] == pytest.approx(factors[each["kind"]] * k * k, rel=1e-5)
        assert each["speed"] == pytest.approx(0.3 / k, rel=1e-5)
    _, x, y = np.loadtxt(out / "stable_region.csv", delimiter=",", skiprows=1).T
    least = 2 * np.pi * np.sqrt(3 / 0.8)
    area = 0.8 * (14 - least) - 12 * np.pi**2 * (1 / least - 1 / 14)
    assert (x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2 == pytest.approx(area, rel=1e-3)
    assert (out / "balloon.png").exists()


def test_two_ranks_carry_a_pool_on_the_bed_along(model_from, command):
    """The pool follows u with a lag, which makes it smaller by the factor sqrt(1 + w^2)."""
    text = WAVE.replace('kind = "column", depth', 'kind = "slice", depth = 2, width')
    text = text.replace('["z"]', '["x"]').replace('"k*z"', '"k*x"')
    model_from(text + 'pools.R = { on = "bottom", reaction = "u - R", initial = 0, signed = true }')
    arguments = ["--travelling", "--set", "n=2", "--cells", "16x1", "--json", "--no-plots"]
    done = command("steady", "model.toml", *arguments, ranks=2, timeout=150)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert (found["resolution"]["ranks"], found["axis"], found["bands"]) == (2, "x", 2)
    assert found["speed"] == pytest.approx(0.6, rel=1e-6)
    assert found["pools"]["R"]["std"] == pytest.approx(np.sqrt(0.225 / 1.09), rel=1e-5)
    assert found["eigenvalues"][0][0] == pytest.approx(sideband_rate(0.25, 0.7, 0.5), rel=1e-3)
