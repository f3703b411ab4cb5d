"""A small model with light, sinking and exchange, and ways to read a result without the product."""

from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

import fem_column as fc
from meshes.lake import write_lake
from meshes.rectangle import write_rectangle

POND = """
title = "A pond"
[parameters]
D = 1
v = 0.2
m = 0.2
[domain]
kind = "column"
depth = 10
[light.I]
unit = "W/m2"
surface = 100
attenuation = "0.1 + 0.02*A"
[definitions]
growth = "I/(I + 50) * N/(N + 1)"
[fields.A]
unit = "g/m3"
diffusion = "D"
sinking = "v"
reaction = "(growth - m) * A"
initial = "2 + cos(pi*z/10)"
[fields.N]
diffusion = "D"
reaction = "-growth * A"
initial = 3
boundary.bottom = { exchange = 1, outside = 3 }
[time]
end = 4
every = 1
"""
KINDS = ("mixed", "column", "slice", "lake", "quadrilaterals")


def write_ponds(folder):
    (folder / "pond.toml").write_text(POND)
    write_lake(folder / "lake.msh", 10)
    write_rectangle(folder / "quadrilaterals.msh", 2, 4)
    return folder


def pond(folder, kind):
    """The model of a folder that `write_ponds` has filled, in one kind of domain."""
    model = fc.load(folder / "pond.toml")
    if kind in ("mixed", "column"):
        return model.set({"domain.kind": kind})
    if kind == "slice":
        tilted = "(2 + cos(pi*z/10)) * (1 + 0.2*cos(pi*x/20))"
        domain = {"domain.kind": kind, "domain.width": 20, "domain.cells": "2x4"}
        return model.set({**domain, "fields.A.initial": tilted})
    mesh = {"domain.kind": "mesh", "domain.file": str(folder / f"{kind}.msh"), "domain.refine": 0}
    return model.set(mesh)


def read_xdmf(folder):
    """For each time: the points, the cells and each attribute, found as ParaView finds them."""

    def array(element):
        item = element.find("DataItem")
        file, path = item.text.split(":")
        with h5py.File(Path(folder) / file, "r") as data:
            values = data[path][...]
        assert values.shape == tuple(map(int, item.get("Dimensions").split()))
        return values

    frames = []
    (series,) = ElementTree.parse(Path(folder) / "fields.xdmf").findall("Domain/Grid")
    for grid in series.findall("Grid"):
        frame = {each.get("Name"): array(each) for each in grid.findall("Attribute")}
        frame["points"], frame["cells"] = array(grid.find("Geometry")), array(grid.find("Topology"))
        frames.append(frame | {"t": float(grid.find("Time").get("Value"))})
    return frames


def times_in(folder):
    return [frame["t"] for frame in read_xdmf(folder)]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_same_fields(found, expected, tolerance):
    """Two datasets, each variable to a share of its largest value."""
    assert dict(found.sizes) == dict(expected.sizes)
    for name, variable in expected.variables.items():
        scale = float(np.abs(variable).max())
        np.testing.assert_allclose(
            found[name], variable, rtol=0, atol=tolerance * scale, err_msg=name
        )


def assert_budget_closes(budget):
    for entry in budget.values():
        size = max(abs(entry[key]) for key in ("initial", "final", "reaction", "boundary"))
        change = entry["final"] - entry["initial"]
        assert abs(change - entry["reaction"] - entry["boundary"]) < 1e-7 * size
