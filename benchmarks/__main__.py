"""Runs the product and its peers, one at a time, and prints the tables of docs/performance.md.

`python -m benchmarks [peers] [scaling] [start]` runs only those tables.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from statistics import median
from typing import Any

from .jobs import D_A, D_B, MAP_SAMPLE, N_B, STEADY_SAMPLE

REPEATS = 3
SMALL, LARGE = "32x98", "100x312"  # cells with 0.1 and 1.0 million unknowns
WITHOUT_NUMBA = "import sys; sys.modules['numba'] = None; "


def _process(*arguments: object, ranks: int = 1) -> tuple[float, str]:
    command = ["mpirun", "-n", str(ranks)] * (ranks > 1) + [sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, timeout=900)
    return time.perf_counter() - start, done.stdout


@dataclass(frozen=True)
class Timing:
    solve: float
    process: float


@cache
def timing(
    job: str, accuracy: float, scale: float = 1, processes: int = REPEATS, ranks: int = 1
) -> Timing:
    """Medians, once caches are warm. A job that solves a sample is scaled up to the whole."""
    found = json.loads(_process("-m", "benchmarks.worker", job, REPEATS + 1, ranks=ranks)[1])
    if not found["error"] <= accuracy:
        sys.exit(f"{job} has the error {found['error']:.2e}, above {accuracy:g}.")
    solve = median(found["seconds"][1:])
    whole = [_process("-m", "benchmarks.worker", job, 1)[0] for _ in range(processes)]
    return Timing(solve * scale, median(whole or [0]) + solve * (scale - 1))


def peers() -> Iterator[list[str]]:
    yield ["Job", "Peer", "fem-column", "Peer's time", "Speed-up, solve", "Whole process", "Aim"]
    lsoda = timing("column_lsoda", 1e-4)
    rows = [
        (
            "Bands to day 200",
            "compiled differences",
            timing("bands", 1e-3),
            timing("bands_compiled", 1e-3),
            10,
        ),
        (
            "The same",
            "py-pde, 1% off",
            timing("bands", 1e-3),
            timing("bands_pypde", 2e-2, processes=1),
            100,
        ),
        ("`algae_bacteria` to day 1000", "LSODA", timing("column", 1e-4), lsoda, 15),
        (
            "The same, with 101 checked profiles",
            "LSODA, final means only",
            timing("column_frames", 1e-4),
            lsoda,
            None,
        ),
        (
            "200 steady states",
            "LSODA, marched",
            timing("steady_states", 1e-4),
            timing("steady_states_lsoda", 1e-4, N_B.size / STEADY_SAMPLE),
            200,
        ),
        (
            "100 x 100 regime map",
            "LSODA at each point",
            timing("regime_map", 0),
            timing("regime_map_lsoda", 0, D_A.size * D_B.size / MAP_SAMPLE),
            100,
        ),
    ]
    for job, peer, ours, theirs, aim in rows:
        ratios = [f"{theirs.solve / ours.solve:.2g}x", f"{theirs.process / ours.process:.2g}x"]
        yield [
            job,
            peer,
            f"{ours.solve:.2g} s",
            f"{theirs.solve:.2g} s",
            *ratios,
            f"{aim}x" if aim else "",
        ]


def _slice(cells: str, scheme: str, ranks: int = 1) -> dict[str, Any]:
    return json.loads(_process("-m", "benchmarks.scaling", cells, scheme, ranks=ranks)[1])


def scaling() -> Iterator[list[str]]:
    yield ["Measure", "Ratio", "Aim"]
    large, shared = _slice(LARGE, "explicit"), _slice(LARGE, "explicit", ranks=2)
    if abs(shared["mean"] / large["mean"] - 1) > 1e-9:
        sys.exit("One and two ranks disagree.")
    milliseconds = f"{large['rhs'] * 1e3:.2g} ms"
    rhs = f"A right-hand side of a million unknowns ({milliseconds}), against a copy of the state"
    yield [rhs, f"{large['rhs'] / large['copy']:.1f}x", "at most 6x"]
    yield [
        "A step of that slice, speed-up on 2 ranks",
        f"{large['step'] / shared['step']:.2f}x",
        "1.7x",
    ]
    alone, both = (timing("large_sweep", 1e-4, processes=0, ranks=ranks).solve for ranks in (1, 2))
    yield ["600 steady states, speed-up on 2 ranks", f"{alone / both:.2f}x", "1.7x"]
    for scheme in ("explicit", "implicit"):
        small, big = _slice(SMALL, scheme), large if scheme == "explicit" else _slice(LARGE, scheme)
        sizes = {
            "setup": f"{big['setup']:.2g} s",
            "step": f"{big['step']:.2g} s",
            "memory": f"{big['memory'] / 1e9:.2f} GB",
        }
        for key, label in (("setup", "set-up"), ("step", "step"), ("memory", "peak memory")):
            measure = f"Ten times the unknowns, {scheme}: {label} ({sizes[key]} for a million)"
            yield [measure, f"{big[key] / small[key]:.1f}x", "at most 12x"]


def start() -> Iterator[list[str]]:
    yield ["Measure", "Ratio", "Aim"]
    wheel = "import dolfinx_solver; " if find_spec("dolfinx_solver") else ""
    bare = WITHOUT_NUMBA + wheel + "import dolfinx.fem.petsc"
    command = WITHOUT_NUMBA + "from fem_column.cli import main; main()"
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["steady", "algae_carbon", "--no-plots", "--out", folder]
        pairs = [
            (_process("-c", command, *arguments)[0], _process("-c", bare)[0]) for _ in range(8)
        ]
    ours, theirs = (median(times) for times in zip(*pairs[1:], strict=True))
    measure = f"A warm `steady algae_carbon --no-plots` ({ours:.2g} s), against importing DOLFINx"
    yield [measure, f"{ours / theirs:.2f}x", "at most 1.5x"]


def main() -> None:
    for table in (peers, scaling, start):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for number, row in enumerate(table()):
                print("| " + " | ".join(row) + " |", flush=True)
                if number == 0:
                    print("|---" * len(row) + "|")
            print()


main()
