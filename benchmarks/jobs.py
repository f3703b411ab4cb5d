"""What is timed. fem-column's jobs use its public names only, so that any commit can run them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import references
from .references import ROOT, band_error, column_error, means, reference, worst

N_B = np.linspace(50, 500, 200)
D_A, D_B = np.linspace(0, 0.4, 100), np.linspace(0, 3, 100)
STEADY_SAMPLE, MAP_SAMPLE = 10, 400  # the peers solve only so many points
INPUTS = ROOT / "benchmarks" / "inputs"


@dataclass(frozen=True)
class Job:
    solve: Callable[[], Any]
    error: Callable[[Any], float]  # of what `solve` returns
    accuracy: float
    warm_up: Callable[[], object] = lambda: None  # compiles for a job too long to repeat


def band_model() -> Any:
    import fem_column as fc

    case = reference("plankton_bands", "fig7c_2d_t200")
    starts = {f"fields.{name}.initial": start for name, start in case["initial"].items()}
    return fc.load("plankton_bands").set(case["set"] | starts)


def bands() -> Job:
    import fem_column as fc

    model = band_model()
    return Job(lambda: fc.run(model, until=200).fields["P"], band_error, 1e-3)


def bands_compiled() -> Job:
    from .peers.bands_compiled import solve

    return Job(solve, band_error, 1e-3)


def bands_pypde() -> Job:
    from .peers.bands_pypde import prepare

    solve = prepare()
    return Job(lambda: solve(200), band_error, 2e-2, warm_up=lambda: solve(200))


def bands_yardstick() -> Job:
    from .peers.bands_yardstick import prepare

    return Job(prepare(), band_error, 1e-4)


def shading_model() -> Any:
    import fem_column as fc

    patchy = "40 + 5*sin(z) + 20*cos(pi*x/20)"
    changes = {"domain.kind": "slice", "domain.width": 20, "fields.A.initial": patchy}
    return fc.load("algae_bacteria").set(changes)


def _lit_slice(model: Any, until: float, every: float, exact: dict[str, Any]) -> Job:
    import fem_column as fc

    return Job(
        lambda: fc.run(model, until=until, every=every).fields,
        lambda fields: references.slice_error(fields, exact),
        1e-3,
        warm_up=lambda: fc.run(model, until=0.1, every=0.1, cells="4x4"),
    )


def shading_slice() -> Job:
    return _lit_slice(shading_model(), 3, 1, references.SHADING)


def competition_slice() -> Job:
    import fem_column as fc

    changes = {
        "domain.kind": "slice",
        "domain.width": 50,
        "fields.B.initial": "1 + 0.9*cos(pi*x/50)",
        "K_bg": "0.2 + 0.1*cos(2*pi*x/50)",
    }
    model = fc.load(ROOT / "examples" / "light_competition.toml").set(changes)
    return _lit_slice(model, 100, 10, references.COMPETITION)


def column() -> Job:
    import fem_column as fc

    return Job(lambda: means(fc.run("algae_bacteria", every=1000).fields), column_error, 1e-4)


def column_lsoda() -> Job:
    from .peers.column_lsoda import solve

    return Job(solve, column_error, 1e-4)


def profiles() -> Job:
    import fem_column as fc

    def error(result: Any) -> float:
        found = result.to_xarray()
        return references.profile_error(found.z.values, np.stack([found[f] for f in "ABNC"], 1))

    return Job(lambda: fc.run("algae_bacteria"), error, 1e-4)


def profiles_lsoda() -> Job:
    from .peers.column_lsoda import profiles

    return Job(profiles, lambda found: references.profile_error(*found), 1e-4)


def steady_states(count: int = N_B.size) -> Job:
    import fem_column as fc

    return Job(
        lambda: fc.sweep("algae_bacteria", vary={"N_b": (50, 500, count)}).cases,
        lambda cases: column_error(means(cases[-1]["fields"]), "fig11_Nb500"),
        1e-4,
        warm_up=lambda: fc.steady("algae_bacteria"),
    )


def large_sweep() -> Job:
    return steady_states(600)


def steady_states_lsoda() -> Job:
    from .peers.column_lsoda import steady

    return Job(
        lambda: [steady(value) for value in np.linspace(N_B[0], N_B[-1], STEADY_SAMPLE)],
        lambda found: column_error(found[-1], "fig11_Nb500"),
        1e-4,
    )


def regime_map() -> Job:
    import fem_column as fc

    def error(cases: list[dict[str, Any]]) -> float:
        points = [(case["parameters"]["d_a"], case["parameters"]["d_b"]) for case in cases]
        return references.wrong_regimes(points, [len(case["persisting"]) for case in cases])

    return Job(lambda: fc.sweep("carbon_sink", vary={"d_a": D_A, "d_b": D_B}).cases, error, 0)


def regime_map_lsoda() -> Job:
    from .peers.regimes_lsoda import regime

    random = np.random.default_rng(0)
    points = list(
        zip(*(random.choice(axis, MAP_SAMPLE).tolist() for axis in (D_A, D_B)), strict=True)
    )
    counts = {"washout": 0, "algae only": 1, "coexistence": 2}
    return Job(
        lambda: [counts[regime(*point)] for point in points],
        lambda found: references.wrong_regimes(points, found),
        0,
    )


def fit() -> Job:
    """The data are the default run at 20 times and 10 depths, with 5% of Gaussian noise."""
    import fem_column as fc

    model = fc.load("algae_bacteria").set(D=0.3, v=0.15, r_a=1.2, m_a=0.08, m_b=0.25)
    vary = ["D=0.05:1", "v=0:0.5", "r_a=0.5:3", "m_a=0.02:0.3", "m_b=0.1:0.5"]
    return Job(
        lambda: fc.fit(model, data=INPUTS / "profiles.csv", observe=["A", "B", "N"], vary=vary),
        lambda found: worst(found.fitted, references.FITTED),
        2e-4,
        warm_up=lambda: fc.run(model, until=1),
    )


def steady_bands() -> Job:
    import fem_column as fc

    exact = reference("plankton_bands", "table1_upper")["values"]

    def error(found: Any) -> float:
        return np.inf if found.stable else worst(means(found.fields), {f: exact[f] for f in "NP"})

    return Job(
        lambda: fc.steady("plankton_bands"),
        error,
        1e-3,
        warm_up=lambda: fc.run("plankton_bands", until=1),
    )


def orbit() -> Job:
    import fem_column as fc

    model = fc.load(INPUTS / "deep_maximum.toml").set(kappa=0.2)
    return Job(
        lambda: fc.orbit(model).period,
        lambda period: abs((period or 0) / references.DEEP_MAXIMUM_PERIOD - 1),
        1e-3,
        warm_up=lambda: fc.run(model, until=1),
    )


def _column_with(changes: dict[str, Any], source: Any = "algae_bacteria") -> Job:
    """Each addition is weak, so that the run has about the same course as the plain one."""
    import fem_column as fc

    model = fc.load(source).set(changes)
    return Job(lambda: fc.run(model).resolution, lambda found: found["error_estimate"], 1e-4)


def column_plain() -> Job:
    return _column_with({})


def column_with_pool() -> Job:
    return _column_with({}, INPUTS / "with_sediment.toml")


def column_with_integral() -> Job:
    return _column_with({"m_b": "0.3 + 1e-6*mean(B)"})


def column_with_area() -> Job:
    return _column_with({"domain.area": "1 - z/500"})


HOPF_PLANE = {"m_a": (0.1, 0.5), "D": (0.2, 5)}


def hopf_curve() -> Job:
    import fem_column as fc

    def error(found: Any) -> float:
        hopf = [curve["error_estimate"] for curve in found.curves if curve["kind"] == "hopf"]
        return max(hopf, default=np.inf)

    return Job(
        lambda: fc.continuation("algae_bacteria", vary=HOPF_PLANE),
        error,
        1e-4,
        warm_up=lambda: fc.steady("algae_bacteria"),
    )


def hopf_sweep() -> Job:
    """Every fifth of its 60 lines."""
    import fem_column as fc

    first, second = (np.linspace(*span, 60) for span in HOPF_PLANE.values())
    return Job(
        lambda: fc.sweep("algae_bacteria", vary={"m_a": first[2::5], "D": second}).cases,
        lambda cases: max(case["error_estimate"] for case in cases),
        1e-4,
        warm_up=lambda: fc.steady("algae_bacteria"),
    )


def _settled_band(solve: Callable[[Any], Any], accuracy: float) -> Job:
    import fem_column as fc

    model = fc.load(ROOT / "demos" / "plankton_bands" / "column.toml")

    def error(found: Any) -> float:
        exact = fc.steady(model, travelling=True, degree=6).fields["P"]
        return worst(found.fields["P"], {key: exact[key] for key in ("mean", "std")})

    return Job(lambda: solve(model), error, accuracy, warm_up=lambda: fc.run(model, until=1))


def travelling_band() -> Job:
    import fem_column as fc

    return _settled_band(lambda model: fc.steady(model, travelling=True), 1e-4)


def travelling_run() -> Job:
    import fem_column as fc

    return _settled_band(lambda model: fc.run(model, until=1000, every=1000), 1e-2)
