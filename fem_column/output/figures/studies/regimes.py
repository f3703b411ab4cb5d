"""Which populations persist over two parameters, and whether they cycle."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from xarray import Dataset

from ..common.canvas import BLUE, GREEN, INK, ORANGE, PINK, RED, SKY, Summary, panels
from ..common.labels import glossary_of
from ..common.legends import side_key
from .sweep import over_grid, swept

_FIXED = {"failed": INK, "none, steady": "#E6E6E6"}


def _rank(regime: str) -> tuple[int, bool, str]:
    """Poorer communities first, and a steady state before its cycle."""
    size = 0 if regime in _FIXED else 1 + regime.count("+")
    return size, not regime.endswith(", steady"), regime


def regimes(summary: Summary, dataset: Dataset) -> Figure | None:
    dataset, parameters = swept(dataset)
    if len(parameters) != 2:
        return None
    found = dataset["regime"].values.astype(str)
    names = sorted(set(found.flat), key=_rank)
    free = [GREEN, SKY, ORANGE, RED, BLUE, PINK]
    if len(set(names) - set(_FIXED)) > len(free):
        free = list(colormaps["turbo"](np.linspace(0.05, 0.95, len(names))))
    shades = [_FIXED.get(name) or free.pop(0) for name in names]
    figure, (axes,) = panels(summary, 1, (7.2, 4.2))
    colours = {"cmap": ListedColormap(shades), "norm": Normalize(-0.5, len(names) - 0.5)}
    over_grid(axes, parameters, np.vectorize(names.index)(found), colours)
    patches = [Patch(facecolor=shade, edgecolor=INK, linewidth=0.4) for shade in shades]
    texts = map(glossary_of(dataset).regime, names)
    side_key(axes, dict(zip(texts, patches, strict=True)), "what persists")
    return figure
