"""Observations beside their predictions, and the fitted model on a closer grid to draw."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...model.model import Model
from ...output.data import Data
from ...output.frames.labelling import add_dates
from ...studies.observations import Series
from ...studies.prediction import Predictor
from ..common.labels import of_depth

_MOST_PROFILES = 12


def tabulate(
    data: Data, model: Model, predictor: Predictor, predicted: list[FloatArray]
) -> dict[str, Any]:
    """Fills the dataset, and returns the table with a row for each observation."""
    series = predictor.series
    observed = np.concatenate([each.value for each in series])
    table = _columns(series, predicted) | {"observed": observed}
    curves = [_closely_spaced(each, model) for each in series]
    labels = {"time": {"units": model.time.unit}, "depth": of_depth(model)}
    for name, column in table.items():
        data.add(name, ["observation"], column, **labels.get(name, {}))
    for name, column in _columns(curves, predictor(model, curves)).items():
        data.add(f"curve_{name}", ["curve"], column, **labels.get(name, {}))
    if model.time.start is not None:
        add_dates(data, model, "observation", table["time"])
        data.attrs["start"] = model.time.start.isoformat(" ")
    return table


def _columns(series: list[Series], predicted: list[FloatArray]) -> dict[str, Any]:
    def or_blank(part: FloatArray | None, each: Series) -> FloatArray:
        return np.full(each.value.size, np.nan) if part is None else part

    return {
        "series": np.array([each.column for each in series for _ in each.value]),
        "time": np.concatenate([or_blank(each.time, each) for each in series]),
        "depth": np.concatenate([or_blank(each.depth, each) for each in series]),
        "predicted": np.concatenate(predicted),
    }


def _closely_spaced(series: Series, model: Model) -> Series:
    """A curve over time, or whole profiles at some of the times of sampling."""
    time, depth = series.time, series.depth
    if depth is not None:
        depth = np.linspace(0, model.number(model.domain.extent["z"]), 61)
    if time is not None and depth is not None:
        visits = np.unique(time)
        chosen = np.linspace(0, visits.size - 1, _MOST_PROFILES).round().astype(int)
        visits = visits[np.unique(chosen)]
        time, depth = np.repeat(visits, depth.size), np.tile(depth, visits.size)
    elif time is not None:
        time = np.linspace(time.min(), time.max(), 300)
    size = next((part.size for part in (time, depth) if part is not None), 1)
    return replace(series, time=time, depth=depth, value=np.zeros(size))
