"""Figures, drawn from a summary and its dataset alone, so that `plot` can redraw them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

# Every figure that a command may draw, so that its folder can be checked before the solve.
NAMES = {
    "run": ("means", "profiles", "depth_time", "maps"),
    "steady": ("profiles", "maps", "eigenvalues"),
    "threshold": ("threshold",),
    "continue": ("diagram",),
    "orbit": ("cycle", "depth_time", "maps"),
    "dispersion": ("dispersion",),
    "sweep": ("means", "profiles", "surfaces", "regimes"),
    "sensitivity": ("sensitivity",),
    "fit": ("fit",),
}


def draw(summary: dict[str, Any], dataset: xarray.Dataset) -> dict[str, Figure]:
    return {}


def animate(summary: dict[str, Any], dataset: xarray.Dataset, path: Path) -> None:
    return None
