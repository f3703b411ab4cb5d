"""Curves in two parameters: their summary, table and variables."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...model.analysis.events import parameter_stops
from ...model.model import Model
from ...model.ranges import Range
from ...output.result import Result
from ...output.summary import reported
from ...solvers.continuation.bifurcations import Level
from ...solvers.continuation.curves.atlas import PIXELS, Atlas, Start, atlas_of
from ...solvers.continuation.curves.level_sets import LevelSet, Rate
from ...solvers.continuation.curves.locus import Locus, Node, Plane
from ...solvers.continuation.curves.steady_atlas import Diagrams, regime_at
from ...solvers.continuation.curves.tracing import Curve
from ...solvers.core.estimates import ROUND_OFF, resolution_of
from ...solvers.core.tolerances import CYCLE, PARAMETER
from ...solvers.stability.scan import scan
from ..common.inquiry import Inquiry
from ..common.labels import of_field, of_parameter, per_time
from ..common.searches import doubts, extent
from .entries import in_order, level_entries, state_entries

_ALONG = ("frequency", "lyapunov", "wavenumber", "phase_speed")
_OURS = ("curve_point", "curve", "kind", "region", *_ALONG)


def bifurcation_curves(
    inquiry: Inquiry, spans: list[Range], values: tuple[float, ...], levels: tuple[Level, ...]
) -> Result:
    plane = _plane(inquiry.model, spans)
    search = Diagrams(plane, inquiry.settings, levels, inquiry.bar)
    atlas = atlas_of(
        plane, search, partial(regime_at, plane, inquiry.settings), values, inquiry.bar
    )
    if not (diagrams := search.found):
        raise SolveError(atlas.warnings[0])
    for diagram in diagrams:
        inquiry.warnings += diagram.warnings
        inquiry.warnings += [f"A branch is incomplete: it {why}" for why in diagram.failures]
    error = max(diagram.error for diagram in diagrams)
    return _conclude(
        inquiry, atlas, {}, resolution_of(diagrams[0].start.root.system, error), bool(values)
    )


def zero_curves(
    inquiry: Inquiry,
    spans: list[Range],
    values: tuple[float, ...],
    kind: str,
    rate: Callable[[Model], Rate],
    regimes: tuple[str, str],  # where the rate is negative, and where it is positive
    rest: Callable[[], tuple[dict[str, Any], dict[str, Any]]],  # of the answer; the resolution
    uniform: Model | None = None,  # whose folds make the rate jump
) -> Result:
    plane = _plane(inquiry.model, spans)
    costly = kind == "threshold" and _is_costly(plane.model)

    def search(axis: int, other: float) -> list[Start]:
        span, fixed = spans[axis], spans[1 - axis]
        model = plane.model.at({fixed.name: float(fixed.at(other, fixed.wide))})
        stops = parameter_stops(model, span.name, span.low, span.high)
        found = scan(
            lambda v: rate(model.at({span.name: v})).value,
            span,
            9 if costly else 29,
            stops,
            lambda *_: inquiry.bar(),
        )
        inquiry.warnings += doubts(found, span) + [
            f"The search failed {each}" for each in found.failures[:1]
        ]
        starts: list[Start] = []
        for value in found.roots:
            locus = LevelSet(plane, kind, rate)
            if node := locus.start(
                np.array([plane.share(axis, value), other])[:: 1 - 2 * axis], axis
            ):
                starts.append((locus, node))
        if uniform:
            states = Diagrams(_plane(uniform, spans), inquiry.settings, (), inquiry.bar)
            starts += [start for start in states(axis, other) if start[0].kind == "fold"]
        return starts

    def regime(shares: FloatArray) -> str:
        return regimes[bool(rate(plane.at(shares)).value > 0)]

    atlas = atlas_of(plane, search, regime, values, inquiry.bar, beside_curves=True)
    return _conclude(inquiry, atlas, *rest(), bool(values))


def _plane(model: Model, spans: list[Range]) -> Plane:
    return Plane(
        model.at({span.name: model.values[span.name] for span in spans}), (spans[0], spans[1])
    )


def _is_costly(model: Model) -> bool:
    return model.forced or len(model.domain.axes) == 2


def _conclude(
    inquiry: Inquiry, atlas: Atlas, more: dict[str, Any], resolution: dict[str, Any], crossed: bool
) -> Result:
    plane, second = atlas.plane, atlas.plane.spans[1].name
    entries = [[_entry(plane, curve.locus, node) for node in curve.nodes] for curve in atlas.curves]
    answer: dict[str, Any] = more | {
        "vary": [span.name for span in plane.spans],
        "curves": [_of_curve(*pair) for pair in zip(atlas.curves, entries, strict=True)],
        "points": [
            _entry(plane, locus, each.node) | {"kind": each.kind} for locus, each in atlas.specials
        ],
        "regions": [{"regime": name, "parameters": plane.values(at)} for name, at in atlas.regions],
    }
    if crossed:
        answer["crossings"] = [_entry(plane, locus, node) for _, locus, node in atlas.crossings]
        for entry, (value, _, _) in zip(answer["crossings"], atlas.crossings, strict=True):
            entry["parameters"][second] = value
    if not atlas.curves:
        ranges = " and ".join(map(extent, plane.spans))
        answer["message"] = (
            f"No curve for {ranges}. One line was searched, and five places were compared."
        )
    inquiry.warnings += atlas.warnings
    for entry in (*answer["curves"], *answer["points"], *answer.get("crossings", ())):
        error = entry["error_estimate"]
        resolution["error_estimate"] = max(resolution["error_estimate"], error)
        if error > (CYCLE if _is_costly(plane.model) else PARAMETER):
            what = "curve" if "ends" in entry else "point"
            inquiry.warnings.append(
                f"A {entry['kind']} {what} has an estimated error of {error:.1e}."
            )
    return inquiry.conclude(answer, resolution, {"curves.csv": _tabulate(inquiry, atlas, entries)})


def _entry(plane: Plane, locus: Locus, node: Node) -> dict[str, Any]:
    model, entry = plane.model, locus.described(node)
    entry |= level_entries(entry.pop("level", None))
    if "invader" in entry:
        entry["invader"] = in_order(model, entry["invader"])
    entry |= state_entries(model, entry.pop("sample")) if "sample" in entry else {}
    return {
        "kind": locus.kind,
        "parameters": plane.values(node.shares),
        "error_estimate": max(node.error, ROUND_OFF),
        **entry,
    }


def _of_curve(curve: Curve, entries: list[dict[str, Any]]) -> dict[str, Any]:
    first = entries[0]
    return {
        **{key: first[key] for key in ("kind", "invader", "absent", "of", "level") if key in first},
        "parameters": {
            name: [each["parameters"][name] for each in entries] for name in first["parameters"]
        },
        **{key: [each[key] for each in entries] for key in _ALONG if key in first},
        "ends": curve.ends,
        "error_estimate": max(each["error_estimate"] for each in entries),
    }


def _tabulate(inquiry: Inquiry, atlas: Atlas, curves: list[list[dict[str, Any]]]) -> dict[str, Any]:
    model, data, table = inquiry.model, inquiry.data, dict[str, Any]()
    data.reserved += _OURS
    entries = [entry for curve in curves for entry in curve]

    def add(name: str, values: Any, heading: str | None = None, **attrs: Any) -> None:
        table[heading or name] = values
        if entries:  # NetCDF takes a dimension without length for an unlimited one
            data.add(name, ["curve_point"], values, **attrs)

    add("curve", np.array([number for number, curve in enumerate(curves) for _ in curve], int))
    add("kind", [entry["kind"] for entry in entries])
    axes = []
    for span in atlas.plane.spans:
        attrs, grid = of_parameter(model, span, span.wide), np.linspace(0, 1, PIXELS)
        axes.append(data.add(span.name, None, span.at(grid, span.wide), **attrs))
        values = [entry["parameters"][span.name] for entry in entries]
        add(f"curve_{span.name}", values, axes[-1], **attrs | {"role": "curve_parameter"})
    data.add("region", axes[::-1], atlas.pixels, long_name="its place in the summary's regions")
    for each in model.reported if any("fields" in entry for entry in entries) else ():
        means = [
            reported(entry)[each.name]["mean"] if "fields" in entry else np.nan for entry in entries
        ]
        add(f"{each.name}_mean", means, **of_field(each, "mean"))
    length = model.domain.unit
    units = per_time(model), "", f"1/{length}", f"{length}/{model.time.unit}"
    for key, unit in zip(_ALONG, units, strict=True):
        if any(key in entry for entry in entries):
            add(key, np.array([entry.get(key) for entry in entries], float), units=unit)
    return table
