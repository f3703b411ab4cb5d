"""The error of each job's answer, so that no time stands without its accuracy."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .peers.bands_case import Array

ROOT = Path(__file__).parent.parent
SCRATCH = "BENCHMARK_SCRATCH"  # the variable that names a folder for all processes of one run

# Means and standard deviations from fem-column with rtol = 1e-8, on 24 x 16 and on 16 x 30 cells.
COMPETITION = {"B": (4.489926, 7.088467), "S": (0.04105266, 0.03605440)}
SHADING = {
    "A": (154.47737, 141.75668),
    "B": (24.457441, 3.6957777),
    "N": (26.892082, 4.3542567),
    "C": (15.294675, 11.373607),
}
# What commit 4238190 finds. Its fit takes the slopes from differences.
FITTED = {"D": 0.200502, "v": 0.100303, "r_a": 1.498606, "m_a": 0.099888, "m_b": 0.301731}
DEEP_MAXIMUM_PERIOD = 105.4913


def reference(model: str, case: str) -> dict[str, Any]:
    return json.loads((ROOT / "tests" / "reference" / f"{model}.json").read_text())[case]


def worst(found: dict[str, float], exact: dict[str, float]) -> float:
    return float(np.max([abs(found[key] / value - 1) for key, value in exact.items()]))


def means(fields: dict[str, Any]) -> dict[str, float]:
    return {name: entry["mean"] for name, entry in fields.items()}


def band_error(found: dict[str, float]) -> float:
    exact = reference("plankton_bands", "fig7c_2d_t200")["values"]
    return worst(found, {"mean": exact["P_mean"], "std": exact["P_std"]})


def column_error(found: dict[str, float], case: str = "default") -> float:
    """By day 1000 the default run has reached its steady state to seven digits."""
    exact = reference("algae_bacteria", case)["values"]
    return worst(found, {name: exact[f"mean_{name}"] for name in "ABNC"})


def slice_error(fields: dict[str, Any], exact: dict[str, tuple[float, float]]) -> float:
    """Against each field's largest value."""
    errors = [
        np.subtract((fields[name]["mean"], fields[name]["std"]), pair) / fields[name]["max"]
        for name, pair in exact.items()
    ]
    return float(np.abs(errors).max())


def profile_error(z: Array, found: Array) -> float:
    """At all depths and times of `algae_bacteria`, against each field's size at that time."""
    from scipy.interpolate import CubicSpline

    exact = CubicSpline(*_exact_profiles(), axis=2)(z)
    return float(np.max(np.abs(found - exact).max(axis=2) / np.abs(exact).max(axis=2)))


def _exact_profiles() -> tuple[Array, Array]:
    """The peer's, extrapolated from 400 and 800 cells. Those from 1200 and 2400 differ by 2e-7."""
    from scipy.interpolate import CubicSpline

    from .peers.column_lsoda import profiles

    path = Path(os.environ[SCRATCH]) / "profiles.npz"
    if not path.exists():
        (z, coarse), fine = (profiles(cells, rtol=1e-9, atol=1e-8) for cells in (400, 800))
        np.savez(path, z=z, values=(4 * CubicSpline(*fine, axis=2)(z) - coarse) / 3)
    with np.load(path) as stored:
        return stored["z"], stored["values"]


def wrong_regimes(points: list[tuple[float, float]], counts: list[int]) -> float:
    """The share of points with the wrong number of populations, where the references settle it."""
    cases = ("fig3.3_da_star", "fig4.9_da_low", "fig4.9_da_high")
    washout, low, high = (reference("carbon_sink", case)["values"]["d_a"] for case in cases)
    wrong = [
        count != (d_a < washout) + (low < d_a < high and d_b < 2.3)
        for (d_a, d_b), count in zip(points, counts, strict=True)
        if d_a > washout or d_b > 2.3 or (abs(d_b - 0.1) < 0.01 and abs(d_a - low) > 0.005)
    ]
    return float(np.mean(wrong))
