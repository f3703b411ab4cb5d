"""Tiny problems on more ranks than they have rows or cells. Prints JSON. See test_many_ranks.py."""

import json
import sys
from pathlib import Path

import fem_column as fc
from fem_column.runtime.mpi import WORLD

MODEL = """
light.I = { surface = 3, attenuation = "0.1 + 0.2*A" }
[domain]
kind = "slice"
width = 2
depth = 2
degree = 2
file = "box.msh"
[fields.A]
diffusion = 4
sinking = 0.2
reaction = "A*(I/(1 + I) - 0.5*A)"
initial = 1.3
boundary.bottom = "outflow"
[fields.N]
diffusion = 5
reaction = "A - N"
initial = 1
boundary.surface = { value = 1 }
"""
BOX = {"domain.kind": "mesh", "domain.degree": 1, "domain.refine": 0}


def answers(folder):
    lit = fc.load(folder / "tiny.toml")
    slice_, column = lit.set({"domain.cells": "1x2"}), lit.set({"domain.kind": "column"})
    bands = fc.load("plankton_bands").set({"domain.width": 5, "domain.depth": 10})
    brief = {"until": 1e-3, "every": 1e-3, "rtol": 1e-3}
    out = {"out": folder / str(WORLD.size), "plots": False}
    results = {
        "explicit": fc.run(bands, cells="1x1", until=1, every=1, **out),
        "implicit": fc.run(slice_, **brief),
        "dolfinx": fc.run(slice_, assembly="dolfinx", **brief),
        "mesh": fc.run(lit.set(BOX), **brief),
        "column": fc.run(column, cells=2, split=True, **brief),
        "steady": fc.steady(slice_, start_from=folder / "settled"),
    }
    return {name: result.summary for name, result in results.items()}


if __name__ == "__main__":
    found = answers(Path(sys.argv[1]))
    if WORLD.rank == 0:
        print(json.dumps(found))
