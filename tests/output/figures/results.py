"""Small results to draw, and their pixels."""

import io
import warnings

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from fem_column.output.figures import NAMES
from fem_column.output.figures.common.encoding import as_vectors

RUN = {"command": "run", "status": "done", "title": "Lake"}
DEPTHS = np.linspace(0, 10, 9)
LOGISTIC = """
[parameters]
r = { value = 1, unit = "1/day" }
m = { value = 0.5, unit = "1/day", about = "loss rate; it includes grazing" }
[domain]
kind = "mixed"
[fields.A]
about = "algae"
unit = "mg/m3"
reaction = "(r*(1 - A) - m) * A"
initial = 0.1
"""


def rendered(figure):
    """The pixels. Whatever Matplotlib would warn of fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(image := io.BytesIO(), format="rgba", dpi=40)
    return np.frombuffer(image.getvalue(), np.uint8).reshape(-1, 4)


def drawn(result):
    """As files, they have each legend inside the picture and beside every panel."""
    figures = result.figures()
    assert set(figures) <= set(NAMES[result.command])
    for figure in figures.values():
        assert_legends_are_clear(figure)
    return figures


def assert_legends_are_clear(figure):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert b"<path" in as_vectors(figure, "svg")
    renderer = FigureCanvasAgg(figure).get_renderer()
    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        box = legend.get_window_extent(renderer)
        assert (box.min >= 0).all() and (box.max <= figure.bbox.max).all()
        assert not any(box.overlaps(axes.bbox) for axes in figure.axes)


def words_of(figure):
    """All of its texts, each on one line."""
    return {" ".join(text.get_text().split()) for text in figure.findobj(Text)}


def fields_over(values, names=("A",), unit="mg/m3", **coordinates):
    """A dataset like that of `run`, with the same values in each field."""
    units = {"time": "day", "z": "m", "x": "m"}
    dataset = xr.Dataset(coords={k: (k, v, {"units": units[k]}) for k, v in coordinates.items()})
    values = np.broadcast_to(values, [len(along) for along in coordinates.values()])
    for name in names:
        labels = {"of": name, "units": unit}
        dataset[name] = (list(coordinates), values, {"role": "field", **labels})
        means = values.reshape(len(values), -1).mean(axis=1)
        dataset[f"{name}_mean"] = ("time", means, {"role": "mean", **labels})
    return dataset
