"""The summary and the tables of a Busse balloon."""

from typing import Any

import numpy as np

from ...errors import SolveError
from ...output.result import Result
from ...solvers.continuation.travelling.accuracy import speeds_of
from ...solvers.continuation.travelling.balloon.curves import Curve
from ...solvers.continuation.travelling.balloon.tracing import Balloon, balloon_of, crossings
from ...solvers.continuation.travelling.band import Band, Trains
from ...solvers.continuation.travelling.criteria import Special
from ...solvers.continuation.travelling.search import Start
from ...solvers.continuation.travelling.stability.sidebands import NO_DISTURBANCE
from ...solvers.continuation.travelling.uniform import phase_speed, rippled
from ...solvers.core.estimates import resolution_of
from ..common.inquiry import Inquiry
from ..common.labels import of_parameter
from ..common.searches import extent
from .travelling_state import point_of, point_warnings, speed_unit


def conclude_balloon(
    inquiry: Inquiry,
    answer: dict[str, Any],
    start: Start,
    trains: Trains,
    own: Band | None,
    levels: list[float],
) -> Result:
    model, spans = inquiry.model, start.spans
    found = balloon_of(start, trains, own, inquiry.bar)
    met = [point for level in levels for point in crossings(found, level)]
    answer |= {"vary": [span.name for span in spans], "axis": trains.frame.axis}
    answer |= {"bands": trains.frame.count, "curves": [_curve(c, trains) for c in found.curves]}
    if levels:
        bands = start.straight(trains.frame.axis, trains.frame.count)
        answer["crossings"] = [
            {"parameters": point.band.values, **point_of(model, _as_bands(point, bands))}
            for point in met
        ]
    checked = [
        Special(curve.kind, worst.band, worst.error, NO_DISTURBANCE)
        for curve in found.curves
        if (worst := curve.least_accurate)
    ]
    inquiry.warnings += point_warnings(checked + met)
    loops, trouble = found.outlines, None
    if loops is None:
        inquiry.warnings.append("The edge of the stable region has a gap, so none is shaded.")
    if found.failures:
        stops = " It ".join(dict.fromkeys(found.failures))
        trouble = SolveError(f"{model.source}: the balloon is incomplete: it {stops}")
    elif not found.stable and not loops:
        ranges = " and ".join(map(extent, spans))
        answer["message"] = f"No stable train of bands was found for {ranges}."
    tables = {
        "balloon.csv": _tabulate_curves(inquiry, start, answer["curves"]),
        "stable_region.csv": _tabulate_outlines(inquiry, found, loops or []),
    }
    least = max(checked + met, key=lambda point: point.error, default=None)
    bands_only = [point.band for point in checked if point.band.speeds.size]
    finest = max(bands_only, key=lambda band: band.mesh.space.starts[-1], default=None)
    resolution = resolution_of(
        finest.tiled()[0] if finest else start.home, least.error if least else 0.0
    )
    return inquiry.conclude(answer, resolution, tables, trouble)


def _as_bands(point: Special, trains: Trains) -> Special:
    """At an onset, they have no amplitude yet."""
    if point.band.speeds.size:
        return point
    return Special(point.kind, rippled(point.band, trains, 0.0)[0], point.error, point.disturbance)


def _curve(curve: Curve, trains: Trains) -> dict[str, Any]:
    def speed(band: Band) -> float:
        return speeds_of(band)[0] if band.speeds.size else phase_speed(band, trains.frame.count)

    return {
        "kind": curve.kind,
        "ends": curve.ends,
        "error_estimate": curve.least_accurate and curve.least_accurate.error,
        "parameters": {
            span.name: [band.values[span.name] for band, _ in curve.zeros] for span in trains.spans
        },
        "speed": [speed(band) for band, _ in curve.zeros],
    }


def _tabulate_curves(inquiry: Inquiry, start: Start, curves: list[Any]) -> dict[str, Any]:
    data, model, table = inquiry.data, start.model, {}
    data.reserved += ("curve", "kind", "speed", "on_curve", "outline", "on_outline")

    def add(name: str, values: Any, **attrs: Any) -> None:
        table[data.add(name, ["on_curve"], values, **attrs)] = values

    counts = [len(curve["speed"]) for curve in curves]
    add("curve", np.repeat(np.arange(len(curves)), counts))
    add("kind", np.repeat(np.array([curve["kind"] for curve in curves], str), counts))
    for span in start.spans:
        attrs = of_parameter(model, span, span.wide) | {"low": span.low, "high": span.high}
        add(span.name, [v for curve in curves for v in curve["parameters"][span.name]], **attrs)
    add("speed", [v for curve in curves for v in curve["speed"]], units=speed_unit(model))
    return table


def _tabulate_outlines(inquiry: Inquiry, found: Balloon, loops: list[Any]) -> dict[str, Any]:
    shares = np.vstack([np.empty((0, 2)), *loops])
    table = {"outline": np.array([k for k, loop in enumerate(loops) for _ in loop], int)}
    inquiry.data.add("outline", ["on_outline"], table["outline"])
    for span, along in zip(found.trains.spans, shares.T, strict=True):
        table[span.name] = values = span.at(along, span.wide)
        inquiry.data.add(
            f"{span.name}_outline", ["on_outline"], values, role="outline", of=span.name
        )
    return table
