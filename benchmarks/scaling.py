"""One large band slice, taken apart: `python -m benchmarks.scaling CELLS SCHEME` prints JSON."""

import json
import resource
import sys
import time
from collections.abc import Callable
from statistics import median

import numpy as np

import fem_column as fc
from fem_column.fem.adapt.first_mesh import first_layout
from fem_column.fem.system import System, discretise
from fem_column.runtime.mpi import WORLD
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.core.start import start_of
from fem_column.solvers.transient.integrator import Integrator


def _seconds(call: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        WORLD.Barrier()
        start = time.perf_counter()
        call()
        WORLD.Barrier()
        times.append(time.perf_counter() - start)
    return median(times)


def _prepared(cells: str, scheme: str) -> tuple[System, Integrator]:
    wave = "equilibrium(5.5) * (1 + 0.1*cos(2*pi*z/50)*cos(pi*x/100))"
    model = fc.load("plankton_bands").set({"domain.cells": cells, "fields.P.initial": wave})
    system = discretise(model, first_layout(model), WORLD)
    integrator = Integrator(system, 1e-5, 1000, scheme=scheme)
    integrator.start(0.0, start_of(system, Settings())[0])
    return system, integrator


def main(cells: str, scheme: str) -> None:
    _prepared("4x4", scheme)  # loads what is compiled
    start = time.perf_counter()
    system, integrator = _prepared(cells, scheme)
    found = {"setup": time.perf_counter() - start}
    start = time.perf_counter()
    efforts: list[float] = []  # a stabilised step counts as several

    def has_ended(integrator: Integrator) -> bool:
        efforts.append(integrator._scheme.effort)
        return integrator.steps == (48 if scheme == "explicit" else 12)

    integrator.advance(1000, has_ended)
    found["step"] = (time.perf_counter() - start) / sum(efforts)
    found["mean"] = float(system.means(integrator.u)[1])
    if scheme == "explicit":
        out, copy = np.empty(system.size + len(system.tallies)), np.empty_like(integrator.u)
        calls = lambda: system.rates(0.0, integrator.u, out), lambda: np.copyto(copy, integrator.u)
        turns = [[_seconds(call, 50) for call in calls] for _ in range(25)]
        found["rhs"], found["copy"] = np.median(turns, axis=0).tolist()
    found["memory"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    if WORLD.rank == 0:
        print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
