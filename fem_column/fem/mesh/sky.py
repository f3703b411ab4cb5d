"""Where light enters a mesh: at the water's surface only. Whatever else faces up casts a shadow."""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...model.meshes.outline import outline_of
from ...model.meshes.reader import MeshFile

_LEVEL = 0.02  # of the depth: a surface without a name may be uneven by so much
_GENTLE = 0.05  # and have this slope


@dataclass(frozen=True)
class Sky:
    surface: IntArray  # edges, as pairs of vertices
    overhangs: IntArray
    roofs: FloatArray  # the overhangs' ends: edge, end, (x, z), the left end first
    level: float  # the depth of the highest point
    common_depths: tuple[float, float]  # as `Outline` has them

    def is_open_at(self, x: FloatArray, z: FloatArray) -> BoolArray:
        order, is_open = np.argsort(x), np.ones(x.size, bool)
        firsts, lasts = np.searchsorted(x[order], self.roofs[:, :, 0].T)
        for roof, first, last in zip(self.roofs, firsts, lasts, strict=True):
            below = order[first:last]
            is_open[below] &= z[below] < np.interp(x[below], *roof.T)
        return is_open


def sky_of(file: MeshFile) -> Sky:
    """The surface is the side of that name, and whatever lies level at the top."""
    count, outline = len(file.points), outline_of(file)
    edges, ends, faces_up = outline.edges, outline.ends, outline.faces_up
    keys = np.sort(edges, axis=1).astype(np.int64) @ [count, 1]
    run, rise = (ends[:, 1] - ends[:, 0]).T
    top, height = file.points[:, 1].min(), np.ptp(file.points[:, 1])
    named = np.sort(file.sides.get("surface", np.empty((0, 2), int)), axis=1).astype(np.int64)
    is_level = ends[..., 1].max(axis=1) <= top + (1e-6 if named.size else _LEVEL) * height
    is_level &= np.abs(rise) <= _GENTLE * np.abs(run)
    is_surface = faces_up & (is_level | np.isin(keys, named @ [count, 1]))
    shades = faces_up & ~is_surface
    roofs = np.where((run > 0)[:, None, None], ends, ends[:, ::-1])[shades]
    return Sky(edges[is_surface], edges[shades], roofs, float(top), outline.common_depths)
