"""The edges on the boundary of a mesh, and which way they face."""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from .reader import MeshFile

ROUND_OFF = 1e-9  # of the depth: in the coordinates of a mesh file
_UPRIGHT = 1e-4  # a wall that leans by less than this faces neither up nor down


@dataclass(frozen=True)
class Outline:
    edges: IntArray  # pairs of vertices
    ends: FloatArray  # edge, end, (x, z)
    faces_up: BoolArray
    faces_down: BoolArray

    @property
    def common_depths(self) -> tuple[float, float]:
        """The least and the greatest depth that every vertical stretch of water reaches."""
        depths = self.ends[..., 1]
        return float(depths[self.faces_up].max()), float(depths[self.faces_down].min())


def outline_of(file: MeshFile) -> Outline:
    count, cells = len(file.points), file.cells
    edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2)
    keys = np.sort(edges, axis=1).astype(np.int64) @ [count, 1]
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    outer = first[uses == 1]
    ends, centres = file.points[edges[outer]], file.points[cells[outer // cells.shape[1]]].mean(1)
    (run, rise), (right, down) = (ends[:, 1] - ends[:, 0]).T, (centres - ends[:, 0]).T
    has_water_below = (run * down - rise * right) * run > 0
    leans = np.abs(run) > _UPRIGHT * np.abs(rise)
    return Outline(edges[outer], ends, leans & has_water_below, leans & ~has_water_below)
