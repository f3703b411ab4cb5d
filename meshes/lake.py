"""A lake section with sloping shores and a flat middle. `python meshes/lake.py` writes lake.msh."""

from itertools import pairwise
from pathlib import Path

import meshio
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

# The corners of the bed, in metres. The section must stay convex: Delaunay fills the hull.
BED_X = (0.0, 30.0, 70.0, 100.0)
BED_DEPTH = (1.0, 10.0, 10.0, 1.0)
TAGS = {"surface": 1, "bottom": 2, "left": 3, "right": 4}
WATER = 5


def strand(x: float, width: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """Points from the surface to the bed below `x`, for cells that are `width` wide."""
    bed = np.interp(x, BED_X, BED_DEPTH)
    doubling = 5.0  # the height above the bed, in metres, at which the spacing has doubled
    finest = width / 7.5
    intervals = max(2, round(doubling / finest * np.log1p(bed / doubling)))
    steps = np.arange(intervals + 1.0)
    steps[1:-1] += rng.uniform(-0.15, 0.15, intervals - 1)
    depth = (bed + doubling) * (1 - (doubling / (bed + doubling)) ** (steps / intervals))
    depth[-1] = bed
    # A gentle bow keeps the edges off the vertical; moving single points would make slivers.
    bow = 0.0 if x in (BED_X[0], BED_X[-1]) else rng.uniform(-0.25, 0.25) * width
    bow *= (bed / max(BED_DEPTH)) ** 2
    return np.column_stack([x + bow * 4 * depth * (bed - depth) / bed**2, depth])


def lake(columns: int = 60) -> meshio.Mesh:
    """About 0.6 * columns^2 triangles; doubling `columns` halves their width and height."""
    width = BED_X[-1] / columns
    stretches = [np.linspace(a, b, max(1, round((b - a) / width)) + 1) for a, b in pairwise(BED_X)]
    rng = np.random.default_rng(0)
    strands = [strand(x, width, rng) for x in np.unique(np.concatenate(stretches))]
    counts = np.array([len(points) for points in strands])
    points = np.concatenate(strands)

    last = np.cumsum(counts) - 1
    chains = {
        "surface": last - counts + 1,
        "bottom": last,
        "left": np.arange(counts[0]),
        "right": np.arange(len(points) - counts[-1], len(points)),
    }

    triangles = Delaunay(points).simplices
    area = np.abs(np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]])) / 2
    triangles = triangles[area > 1e-9 * width**2]  # Round-off leaves slivers along the slopes.

    blocks = [("line", np.column_stack([chains[name][:-1], chains[name][1:]])) for name in TAGS]
    blocks.append(("triangle", triangles))
    numbers = [*TAGS.values(), WATER]
    tags = [np.full(len(cells), tag) for (_, cells), tag in zip(blocks, numbers, strict=True)]
    return meshio.Mesh(
        np.column_stack([points, np.zeros(len(points))]),
        blocks,
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={name: [tag, 1] for name, tag in TAGS.items()} | {"water": [WATER, 2]},
    )


def write_lake(path: Path, columns: int = 60) -> None:
    meshio.gmsh.write(path, lake(columns), "2.2", binary=False, float_fmt=".14g")


if __name__ == "__main__":
    write_lake(Path(__file__).with_suffix(".msh"))
