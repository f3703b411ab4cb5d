"""What is timed. Each job prepares itself, and returns the call to time.

The call returns its error against the reference, so that no time stands without its accuracy.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

type Timed = Callable[[], float]

N_B = np.linspace(50, 500, 200)
D_A, D_B = np.linspace(0, 0.4, 100), np.linspace(0, 3, 100)
STEADY_SAMPLE, MAP_SAMPLE = 10, 400  # the peers solve only so many points


def _reference(model: str, case: str) -> dict[str, Any]:
    path = Path(__file__).parent.parent / "tests" / "reference" / f"{model}.json"
    return json.loads(path.read_text())[case]


def _worst(found: dict[str, float], exact: dict[str, float]) -> float:
    return max(abs(found[key] / value - 1) for key, value in exact.items())


def _band_error(found: dict[str, float]) -> float:
    exact = _reference("plankton_bands", "fig7c_2d_t200")["values"]
    return _worst(found, {"mean": exact["P_mean"], "std": exact["P_std"]})


def _column_error(means: dict[str, float], case: str = "default") -> float:
    """By day 1000 the default run has reached its steady state to seven digits."""
    exact = _reference("algae_bacteria", case)["values"]
    return _worst(means, {name: exact[f"mean_{name}"] for name in "ABNC"})


def _means(fields: dict[str, Any]) -> dict[str, float]:
    return {name: entry["mean"] for name, entry in fields.items()}


def _wrong_regimes(points: list[tuple[float, float]], counts: list[int]) -> float:
    """The share of points with the wrong number of populations, where the references settle it."""
    cases = ("fig3.3_da_star", "fig4.9_da_low", "fig4.9_da_high")
    washout, low, high = (_reference("carbon_sink", case)["values"]["d_a"] for case in cases)
    wrong = [
        count != (d_a < washout) + (low < d_a < high and d_b < 2.3)
        for (d_a, d_b), count in zip(points, counts, strict=True)
        if d_a > washout or d_b > 2.3 or (abs(d_b - 0.1) < 0.01 and abs(d_a - low) > 0.005)
    ]
    return float(np.mean(wrong))


def bands() -> Timed:
    import fem_column as fc

    case = _reference("plankton_bands", "fig7c_2d_t200")
    starts = {f"fields.{name}.initial": start for name, start in case["initial"].items()}
    model = fc.load("plankton_bands").set(case["set"] | starts)
    return lambda: _band_error(fc.run(model, until=200).fields["P"])


def bands_compiled() -> Timed:
    from .peers.bands_compiled import solve

    return lambda: _band_error(solve())


def bands_pypde() -> Timed:
    from .peers.bands_pypde import prepare

    solve = prepare()
    return lambda: _band_error(solve(200))


def column(every: float = 1000) -> Timed:
    import fem_column as fc

    return lambda: _column_error(_means(fc.run("algae_bacteria", every=every).fields))


def column_frames() -> Timed:
    return column(every=10)


def column_lsoda() -> Timed:
    from .peers.column_lsoda import solve

    return lambda: _column_error(solve())


def steady_states(count: int = N_B.size) -> Timed:
    import fem_column as fc

    def timed() -> float:
        cases = fc.sweep("algae_bacteria", vary={"N_b": (50, 500, count)}).cases
        return _column_error(_means(cases[-1]["fields"]), "fig11_Nb500")

    return timed


def large_sweep() -> Timed:
    return steady_states(600)


def steady_states_lsoda() -> Timed:
    from .peers.column_lsoda import steady

    values = np.linspace(N_B[0], N_B[-1], STEADY_SAMPLE)
    return lambda: _column_error([steady(value) for value in values].pop(), "fig11_Nb500")


def regime_map() -> Timed:
    import fem_column as fc

    def timed() -> float:
        cases = fc.sweep("carbon_sink", vary={"d_a": D_A, "d_b": D_B}).cases
        points = [(case["parameters"]["d_a"], case["parameters"]["d_b"]) for case in cases]
        return _wrong_regimes(points, [len(case["persisting"]) for case in cases])

    return timed


def regime_map_lsoda() -> Timed:
    from .peers.regimes_lsoda import regime

    random = np.random.default_rng(0)
    points = list(
        zip(*(random.choice(axis, MAP_SAMPLE).tolist() for axis in (D_A, D_B)), strict=True)
    )
    counts = {"washout": 0, "algae only": 1, "coexistence": 2}
    return lambda: _wrong_regimes(points, [counts[regime(*point)] for point in points])
