"""`python -m benchmarks.steps SLICE` prints the seconds of an explicit step for each unknown.

They include its error estimate, its budget, and any steps that were rejected. The scheme is the
yardstick's.
"""

import sys
import time
from statistics import median

import numpy as np

from fem_column.fem.mesh.space import Layout
from fem_column.fem.system import discretise
from fem_column.runtime.petsc import PETSc
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.core.start import start_of
from fem_column.solvers.transient.integrator import Integrator

from .jobs import band_model, shading_model
from .peers.bands_yardstick import CELLS_ACROSS, CELLS_DOWN, DEGREE

_WITH_SIDES = {
    "domain.periodic": [],
    "d_P": "1 + 0.3*sin(x/20)*cos(z/50)",
    "fields.P.boundary.bottom": "outflow",
    "fields.N.boundary.bottom": {"value": 0.05},
    "fields.N.boundary.left": {"exchange": 0.1, "outside": 0.5},
}


def main(name: str) -> None:
    edges = {"x": np.linspace(0, 1, CELLS_ACROSS + 1), "z": np.linspace(0, 1, CELLS_DOWN + 1)}
    model, end = band_model(), 200.0
    if name == "graded":
        model, end = model.set(_WITH_SIDES), 80.0
        edges = {axis: s - 0.05 * np.sin(2 * np.pi * s) for axis, s in edges.items()}
    elif name == "light":
        model, end = shading_model(), 2.0
    PETSc.Options()["ts_type"] = "ssp"
    system, seconds = discretise(model, Layout(DEGREE, edges)), []
    for _ in range(5):
        integrator = Integrator(system, 1e-5, end, scheme="explicit")
        integrator.start(0.0, start_of(system, Settings())[0])
        start = time.perf_counter()
        integrator.advance(end)
        seconds.append((time.perf_counter() - start) / integrator.steps)
    del PETSc.Options()["ts_type"]
    print(median(seconds) / system.size)


if __name__ == "__main__":
    main(*sys.argv[1:])
