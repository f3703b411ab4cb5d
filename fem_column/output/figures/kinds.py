"""Which function draws each figure. It returns None if the result has nothing for it."""

from collections.abc import Callable

from matplotlib.figure import Figure
from xarray import Dataset

from .bifurcations import curves, cycle_branches, diagram
from .common.canvas import Summary
from .common.finish import finished
from .common.labels import told_apart
from .fields import maps, means, profiles, sections
from .stability import cycle, dispersion, spectrum, threshold
from .studies import fit, regimes, sensitivity, sweep
from .travelling import balloon, branches, sidebands

type Painter = Callable[[Summary, Dataset], Figure | None]

_PAINTERS: dict[str, Painter] = {
    "means": means.means,
    "profiles": profiles.profiles,
    "depth_time": sections.depth_time,
    "maps": maps.maps,
    "eigenvalues": spectrum.eigenvalues,
    "threshold": threshold.threshold,
    "diagram": diagram.diagram,
    "curves": curves.curves,
    "periods": cycle_branches.periods,
    "cycle": cycle.cycle,
    "dispersion": dispersion.dispersion,
    "sensitivity": sensitivity.sensitivity,
    "fit": fit.fit,
    "sidebands": sidebands.sidebands,
    "bands": branches.branches,
    "balloon": balloon.balloon,
}
_OF_SWEEPS: dict[str, Painter] = {
    "means": sweep.curves,
    "profiles": sweep.profiles,
    "surfaces": sweep.surfaces,
    "regimes": regimes.regimes,
}


def paint(summary: Summary, dataset: Dataset, name: str) -> Figure | None:
    painter = (_OF_SWEEPS if summary["command"] == "sweep" else _PAINTERS)[name]
    figure = painter(summary, told_apart(dataset))
    return None if figure is None else finished(figure)
