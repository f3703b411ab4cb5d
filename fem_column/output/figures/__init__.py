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
    "steady": ("profiles", "maps", "eigenvalues", "sidebands"),
    "threshold": ("threshold", "curves"),
    "continue": ("diagram", "periods", "curves", "bands", "balloon"),
    "orbit": ("cycle", "profiles", "depth_time", "maps", "eigenvalues"),
    "dispersion": ("dispersion", "curves"),
    "sweep": ("means", "profiles", "surfaces", "regimes"),
    "sensitivity": ("sensitivity",),
    "fit": ("fit",),
}


def draw(summary: dict[str, Any], dataset: xarray.Dataset) -> dict[str, Figure]:
    """Those of the command's figures that this result has something for."""
    from .kinds import paint

    drawn = {name: paint(summary, dataset, name) for name in NAMES[summary["command"]]}
    return {name: figure for name, figure in drawn.items() if figure is not None}


def animate(summary: dict[str, Any], dataset: xarray.Dataset, path: Path) -> None:
    """Writes the maps of all frames as an mp4, whatever the suffix of the path."""
    from .fields.movie import write_movie

    write_movie(summary, dataset, path)
