"""Solves a set of small models on all ranks: `python on_ranks.py FOLDER`. See test_ranks.py."""

import json
import shutil
import sys
from pathlib import Path

import fem_column as fc
from fem_column.runtime.mpi import WORLD
from tests.pond import pond

CASES = ("noise", "torus", "column", "slice", "lake", "quadrilaterals")
RESUMED = ("noise", "column", "lake")
# Settling takes hundreds of steps, and three ranks on two cores wait long for each other.
STEADY = {1: CASES, 2: CASES, 3: ("noise", "column")}
END = 0.1
# Negative only at a node of the deepest cell, where a check of the file does not look.
DIP = "1 - 2*exp(-((z - 9.5683)/0.002)^2)"


def case(folder, name):
    if name in ("noise", "torus"):
        domain = {"domain.width": 10, "domain.depth": 30, "domain.cells": "2x4"}
        periodic = ["z"] if name == "noise" else ["x", "z"]
        return fc.load("plankton_bands").set({**domain, "domain.periodic": periodic})
    model = pond(folder, name)
    if name == "column":  # sinking would start with a boundary layer, which takes many steps
        return model.set({"domain.cells": 8, "v": 0})
    return model.set({"domain.degree": 2}) if name == "quadrilaterals" else model


def solve_all(folder):
    """Two ranks come first, and leave half of a run for the others to finish."""
    out, options = folder / str(WORLD.size), {"plots": False, "split": True}
    timing = {"until": END, "every": END / 2, "rtol": 1e-5, **options}
    for name in CASES:
        model = case(folder, name)
        fc.run(model, out=out / "run" / name, **timing)
        if name in STEADY[WORLD.size]:
            fc.steady(model, out=out / "steady" / name, **options)
        if name in RESUMED and WORLD.size == 2:
            fc.run(model, out=folder / "half" / name, **timing | {"until": END / 2})
        elif name in RESUMED:
            if WORLD.rank == 0:
                shutil.copytree(folder / "half" / name, out / "resumed" / name)
            WORLD.barrier()
            fc.run(model, out=out / "resumed" / name, resume=True, **timing)


def seen_by_each_rank(folder):
    """Results in memory, and errors that arise on one rank only."""
    seen = {}
    for name in ("noise", "lake"):
        data = fc.run(case(folder, name), until=END, every=END / 2, rtol=1e-5).to_xarray()
        seen[name] = data["N"].values.tolist()
    seen["unsplit"] = fc.steady(pond(folder, "column")).resolution["ranks"]
    negative_at_depth = pond(folder, "slice").set({"fields.A.initial": DIP})
    for name, model, out in [
        ("initial", negative_at_depth, None),
        ("folder", pond(folder, "slice"), folder / "pond.toml"),
    ]:
        try:
            fc.run(model, out=out, until=END)
        except fc.InputError as error:
            seen[name] = str(error)
    return seen


if __name__ == "__main__":
    solve_all(Path(sys.argv[1]))
    if WORLD.size == 2:
        everything = WORLD.gather(seen_by_each_rank(Path(sys.argv[1])))
        if everything:
            print(json.dumps(everything))
