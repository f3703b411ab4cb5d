"""The Busse balloon: labelled curves, and the stable trains shaded."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from xarray import Dataset

from ....arrays import FloatArray
from ..common.canvas import GREEN, Summary, panels, parameter_axis, with_role
from ..common.legends import key
from .kinds import STYLES


def balloon(summary: Summary, dataset: Dataset) -> Figure | None:
    if not (summary.get("travelling") and "curves" in summary):
        return None
    by_name = {each.attrs["of"]: each for each in with_role(dataset, "parameter")}
    x, y = (by_name[name] for name in summary["vary"])
    figure, (axes,) = panels(summary, 1, (7.0, 4.6))
    for which, parameter in (("x", x), ("y", y)):
        parameter_axis(axes, parameter, which)
        axes.set(**{f"{which}lim": (parameter.attrs["low"], parameter.attrs["high"])})
    entries = dict(_shade(axes, summary, dataset))
    taken: list[FloatArray] = []
    for number, curve in enumerate(summary["curves"]):
        on, (_, shade, text) = dataset["curve"].values == number, STYLES[curve["kind"]]
        points = np.column_stack([x.values[on], y.values[on]])
        dashes = (0, (4, 2.5)) if curve["kind"] == "onset" else "-"
        bounds = curve["kind"] not in ("onset", "fold")  # the stable bands
        (entries[text],) = axes.plot(
            *points.T,
            color=shade,
            linewidth=1.2 + 0.7 * bounds,
            linestyle=dashes,
            zorder=2 + bounds,
        )
        _label(axes, points, text, shade, taken)
    key(figure, entries)
    return figure


def _shade(axes: Axes, summary: Summary, dataset: Dataset) -> dict[str, object]:
    by_name = {each.attrs["of"]: each.values for each in with_role(dataset, "outline")}
    points, numbered = np.column_stack([by_name[n] for n in summary["vary"]]), dataset["outline"]
    loops = [Path(points[numbered.values == k], closed=True) for k in np.unique(numbered)]
    if not loops:
        return {}
    patch = PathPatch(Path.make_compound_path(*loops), facecolor=GREEN, alpha=0.2, linewidth=0)
    return {"stable bands": axes.add_patch(patch)}


def _label(axes: Axes, points: FloatArray, text: str, shade: str, taken: list[FloatArray]) -> None:
    """On the curve, as far as it can be from other labels and from the edge."""
    places = axes.transLimits.transform(axes.transScale.transform(points))
    if np.ptp(places, axis=0).max() < 0.08:  # the key has to do
        return
    room = np.minimum(places, 1 - places).min(axis=1)
    for other in (*taken, places[0], places[-1]):
        room = np.minimum(room, np.linalg.norm(places - other, axis=1))
    taken.append(places[best := int(np.argmax(room))])
    axes.annotate(
        text, tuple(points[best]), (5, 4), textcoords="offset points", color=shade, fontsize=9,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
    )  # fmt: skip
