"""The rows of the table, in groups that can be run by name."""

import json
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Any

from .jobs import D_A, D_B, MAP_SAMPLE, N_B, STEADY_SAMPLE
from .peers.bands_yardstick import STEPS, UNKNOWNS
from .references import ROOT, SCRATCH
from .timing import COMMIT, Failed, Skipped, earlier_tree, process, process_time, solve_time

SMALL, LARGE = "32x98", "100x312"  # cells with 0.1 and 1.0 million unknowns
_SHORT = 1.0  # seconds
EARLIER = f"commit {COMMIT}"
WITHOUT_NUMBA = "import sys; sys.modules['numba'] = None; "
COMMAND = WITHOUT_NUMBA + "from fem_column.cli import main; main()"


@dataclass(frozen=True)
class Row:
    job: str
    against: str
    ours: float
    theirs: float
    unit: str = "s"
    is_cost: bool = False  # the ratio is ours to theirs, and not a speed-up
    note: str = ""

    def cells(self) -> list[str]:
        ratio = self.ours / self.theirs if self.is_cost else self.theirs / self.ours
        verdict = f"{ratio:.3g}x {'as much' if self.is_cost else 'as fast'}{self.note}"
        sizes = (f"{size:.3g} {self.unit}" for size in (self.ours, self.theirs))
        return [self.job, self.against, *sizes, verdict]


type Rows = Iterator[Row]


def _against_peer(job: str, against: str, ours: str, peer: str, scale: float = 1) -> Row:
    """A peer that solves a sample of the points is scaled up to the whole."""
    mine, theirs = _solve_times((ours, ROOT), (peer, ROOT))
    whole = (process_time(peer) + theirs * (scale - 1)) / process_time(ours)
    return Row(job, against, mine, theirs * scale, note=f"; {whole:.2g}x with start-up")


def _against_commit(job: str, name: str) -> Row:
    return Row(job, EARLIER, *_solve_times((name, ROOT), (name, earlier_tree())))


def _solve_times(*jobs: tuple[str, Path]) -> list[float]:
    """Short jobs take turns, since the speed of a shared machine drifts."""
    first = [solve_time(*job) for job in jobs]
    if max(first) > _SHORT:
        return first
    more = [[solve_time.__wrapped__(*job) for job in jobs] for _ in range(2)]
    return [median(each) for each in zip(first, *more, strict=True)]


def _require(module: str) -> None:
    if find_spec(module) is None:
        raise Skipped(f"the module {module} is missing; `make bench` installs it")


@cache
def _slice(cells: str, scheme: str, ranks: int = 1, tree: Path = ROOT) -> dict[str, Any]:
    """Each tree has its own `scaling`, since that reaches past the public names."""
    arguments = ("-m", "benchmarks.scaling", cells, scheme)
    return json.loads(process(*arguments, tree=tree, ranks=ranks)[1])


def _in_turns(*calls: Callable[[], tuple[float, str]], rounds: int) -> list[float]:
    """Median times, after a round that fills the caches."""
    times = [[call()[0] for call in calls] for _ in range(1 + rounds)]
    return [median(each) for each in zip(*times[1:], strict=True)]


def bands() -> Rows:
    _require("numba")
    yield _against_peer("Bands to day 200", "compiled differences", "bands", "bands_compiled")


def pypde() -> Rows:
    _require("pde")
    yield _against_peer("Bands to day 200", "py-pde, 1% off", "bands", "bands_pypde")


def step() -> Rows:
    kinds = {
        "bands": "the bands",
        "graded": "with graded cells, sides and a varying diffusivity",
        "light": "four fields with light",
    }

    def ours(name: str) -> tuple[float, str]:
        return float(process("-m", "benchmarks.steps", name)[1]), name

    calls = [partial(_afresh, "bands_yardstick"), *(partial(ours, name) for name in kinds)]
    whole, *times = _in_turns(*calls, rounds=5)
    for kind, seconds in zip(kinds.values(), times, strict=True):
        job, yardstick = f"An explicit step, for each unknown: {kind}", whole / (STEPS * UNKNOWNS)
        yield Row(job, "the C yardstick", 1e9 * seconds, 1e9 * yardstick, "ns", is_cost=True)


def rhs() -> Rows:
    job, large = "A right-hand side of a million unknowns", _slice(LARGE, "explicit")
    yield Row(job, "a copy of the state", 1e3 * large["rhs"], 1e3 * large["copy"], "ms", True)
    earlier = _slice(LARGE, "explicit", tree=earlier_tree())
    job = "Peak memory of that slice"
    yield Row(job, EARLIER, large["memory"] / 1e9, earlier["memory"] / 1e9, "GB", is_cost=True)


def ranks() -> Rows:
    alone, shared = _slice(LARGE, "explicit"), _slice(LARGE, "explicit", ranks=2)
    if abs(shared["mean"] / alone["mean"] - 1) > 1e-9:
        raise Failed("one and two ranks disagree")
    for key, what in (("rhs", "A right-hand side"), ("step", "A step")):
        job = f"{what} of a million unknowns on two ranks"
        yield Row(job, "one rank", 1e3 * shared[key], 1e3 * alone[key], "ms")
    both, one = (solve_time("large_sweep", ranks=count) for count in (2, 1))
    yield Row("600 steady states on two ranks", "one rank", both, one)


def light() -> Rows:
    yield _against_commit("A slice with light: two algae to day 100", "competition_slice")
    yield _against_commit("A slice with light: `algae_bacteria` to day 3", "shading_slice")


def column() -> Rows:
    job = "`algae_bacteria`, the means on day 1000"
    yield _against_peer(job, "LSODA", "column", "column_lsoda")


def profiles() -> Rows:
    job = "`algae_bacteria` with its 101 checked profiles"
    yield _against_peer(job, "LSODA, the same profiles", "profiles", "profiles_lsoda")
    yield _against_commit(job, "profiles")


def sweep() -> Rows:
    names, scale = ("steady_states", "steady_states_lsoda"), N_B.size / STEADY_SAMPLE
    yield _against_peer("200 steady states", "LSODA, marched", *names, scale)


def regimes() -> Rows:
    names, scale = ("regime_map", "regime_map_lsoda"), D_A.size * D_B.size / MAP_SAMPLE
    yield _against_peer("100 x 100 regime map", "LSODA at each point", *names, scale)


def fit() -> Rows:
    yield _against_commit("`fit` of five parameters in a column", "fit")


def steady() -> Rows:
    yield _against_commit("`steady plankton_bands`", "steady_bands")


def orbit() -> Rows:
    yield _against_commit("`orbit` of a deep chlorophyll maximum", "orbit")


def additions() -> Rows:
    added = {"with_pool": "a pool", "with_integral": "an integral", "with_area": "an area"}
    calls = (partial(_afresh, f"column_{name}") for name in ("plain", *added))
    plain, *others = _in_turns(*calls, rounds=5)
    for what, ours in zip(added.values(), others, strict=True):
        yield Row(f"`algae_bacteria` with {what}", "the same without", ours, plain, is_cost=True)


def _afresh(job: str) -> tuple[float, str]:
    return solve_time.__wrapped__(job), job


def curve() -> Rows:
    job = "The Hopf curves of `algae_bacteria` in `m_a` and `D`"
    yield Row(job, "a 60 x 60 sweep", solve_time("hopf_curve"), 5 * solve_time("hopf_sweep"))


def travelling() -> Rows:
    job, times = (
        "A travelling band in a column",
        map(solve_time, ("travelling_band", "travelling_run")),
    )
    yield Row(job, "a run to day 1000, which is within 1%", *times)


def command() -> Rows:
    tree, out = earlier_tree(), Path(os.environ[SCRATCH])
    arguments = ("-c", COMMAND, "run", "algae_bacteria", "--out")
    times = _in_turns(
        lambda: process(*arguments, out / "ours"),
        lambda: process(*arguments, out / "earlier", tree=tree),
        rounds=5,
    )
    if len(list(out.glob("ours/*.png"))) < len(list(out.glob("earlier/*.png"))):
        raise Failed("a figure is missing")
    yield Row("The whole command `run algae_bacteria`, with figures", EARLIER, *times)


def start() -> Rows:
    wheel = "import dolfinx_solver; " if find_spec("dolfinx_solver") else ""
    out = Path(os.environ[SCRATCH]) / "start"
    times = _in_turns(
        lambda: process("-c", COMMAND, "steady", "algae_carbon", "--no-plots", "--out", out),
        lambda: process("-c", WITHOUT_NUMBA + wheel + "import dolfinx.fem.petsc"),
        rounds=7,
    )
    yield Row("A warm `steady algae_carbon --no-plots`", "importing DOLFINx", *times, is_cost=True)


def size() -> Rows:
    measures = (("setup", "set-up", "s"), ("step", "step", "s"), ("memory", "peak memory", "GB"))
    for scheme in ("explicit", "implicit"):
        small, large = _slice(SMALL, scheme), _slice(LARGE, scheme)
        for key, label, unit in measures:
            ours, theirs = (each[key] / (1e9 if unit == "GB" else 1) for each in (large, small))
            job = f"A million unknowns, {scheme}: {label}"
            yield Row(job, "a tenth of them", ours, theirs, unit, is_cost=True)


GROUPS: dict[str, Callable[[], Rows]] = {
    group.__name__: group
    for group in (
        bands, pypde, step, rhs, ranks, light, column, profiles, sweep, regimes, fit, steady,
        orbit, additions, curve, travelling, command, start, size,
    )
}  # fmt: skip
