"""The times at which a step must end, and the depths at which a cell must end."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from ...limits import TIME_EVENTS
from ..expression import Expr, T, symbol, walk
from ..model import OPEN_SKY, Impulse, Model
from .partition import Line, Pieces, TooManyPieces, regular_pieces, switches
from .regularity import CORNERS, JUMPS, Regularity

type Places = Mapping[str, FloatArray]  # coordinates by axis

_ROUND_OFF = 4e-15
_SHORTEST = 1e-10  # of a run: the integrator cannot tell closer times apart
_MOST_PROBES = 5000
_MOST_STOPS = 40  # along a parameter


@dataclass(frozen=True)
class Events:
    jumps: FloatArray  # a coefficient is discontinuous here
    corners: FloatArray  # its slope is
    stops: FloatArray  # between two of all these, no coefficient hides a switch or a peak
    notes: tuple[str, ...] = ()  # what could not be proved
    impulses: tuple[tuple[float, Impulse], ...] = ()  # in the order in which they happen


NO_EVENTS = Events(np.empty(0), np.empty(0), np.empty(0))


def data_in(roots: Iterable[Expr]) -> list[Expr]:
    """The largest parts that are known before the solution is."""

    def is_data(part: Expr) -> bool:
        return not part.uses("unknown", "noise")

    return [part for part in walk(roots, stop=is_data) if is_data(part)]


def time_events(
    model: Model, start: float, end: float, places: Callable[[], Places] | None = None
) -> Events:
    """Found from the forcing itself, since a solver at rest has no reason to look.

    Forcing that varies in space too is followed at `places`, the coordinates of a mesh's nodes.
    """
    if not model.forced:
        return NO_EVENTS
    roots = [model.simplified(part) for part in model.coefficients(local=True) if part.uses("time")]
    data = tuple(part for part in data_in(roots) if part.uses("time"))
    used = {name for part in data for kind, name in part.symbols if kind == "parameter"}
    try:
        events = _in_time(data, tuple((n, model.values[n]) for n in sorted(used)), start, end)
        local = [part for part in data if mixes_time_and_place(part)]
        if local and places:
            return _at_places(events, local, model, places(), start, end)
        return events
    except TooManyPieces:
        raise InputError(
            f"{model.source}: the forcing switches more than {TIME_EVENTS:,} times. "
            "Check its period, or shorten the run."
        ) from None


def impulse_times(
    model: Model, end: float, periodic: bool = False
) -> tuple[tuple[float, Impulse], ...]:
    """Up to `end`. On a `periodic` solution, those that repeat have no first."""
    found = []
    for order, impulse in enumerate(model.impulses):
        times = np.array([model.number(time) for time in impulse.times])
        if impulse.every is not None:
            every = model.number(impulse.every)
            first = times[0] - every * np.floor(times[0] / every + 1e-9) if periodic else times[0]
            if (count := (end - first) / every) > TIME_EVENTS:
                raise InputError(
                    f"{model.source}: events.{impulse.name}.every: gives more than "
                    f"{TIME_EVENTS:,} events. Raise it, or shorten the run."
                )
            times = max(first, 0) + every * np.arange(max(int(count), 0) + 1)
        # Rounded as output times are, so that three times 0.1 is the same instant as 0.3.
        found += [(float(f"{t:.15g}"), order) for t in times.tolist() if t < end]
    return tuple((t, model.impulses[order]) for t, order in sorted(found))


def switch_times(model: Model, roots: Iterable[Expr], start: float, end: float) -> FloatArray:
    """At which these functions of time, or their slopes, jump."""
    events = _in_time(tuple(roots), tuple(model.values.items()), start, end)
    return np.union1d(events.jumps, events.corners)


def mixes_time_and_place(root: Expr) -> bool:
    """Sums and products of a function of time and one of position do not."""
    both = [part for part in walk([root]) if part.uses("time") and part.uses("position")]
    return any(
        part.op not in ("add", "sub", "neg", "mul", "table")
        and not (part.op == "div" and not part.args[1].uses("time"))
        and not (part.op == "where" and not part.args[0].uses("position"))
        for part in both
    )


def _switches_in(roots: Iterable[Expr], variable: Expr) -> list[Expr]:
    return [p for p in walk(roots) if p.op in (*JUMPS, *CORNERS) and p.has(variable)]


@lru_cache(maxsize=16)
def _in_time(
    data: tuple[Expr, ...], values: tuple[tuple[str, float], ...], start: float, end: float
) -> Events:
    """Of the parts that are the same everywhere, and of the rows of tables."""
    # A switch on the first or last instant counts too: the run must stay on its inner side.
    low, high = start - 1e-9 * (end - start), end + 1e-9 * (end - start)
    line = Line("t", dict(values) | {"z": 0.0})
    parts = [p for p in _switches_in(data, T) if p.op == "table" or not p.uses("position")]
    rows = [part.value.table.time for part in parts if part.op == "table" and part.args[0] is T]
    parts = [part for part in parts if part.op != "table" or part.args[0] is not T]
    whole = line.between(np.array([low]), np.array([high]))
    found = switches(parts, line, whole, _ROUND_OFF * max(abs(low), abs(high)))
    jumps, corners = np.sort(found.jumps.high), _within([found.corners.high, *rows], low, high)

    def is_uniform(part: Expr) -> bool:
        return not part.uses("position")

    uniform = [p for p in walk(data, stop=is_uniform) if is_uniform(p) and p.uses("time")]
    stops = _regular_edges(uniform, line, np.union1d(jumps, corners), start, end)
    # A pulse between two switches may vanish at both, as max(0, 1 - t^2) does.
    others = [part for part in parts if part.op != "table"]
    ends = np.union1d(jumps, found.corners.high) if others else np.empty(0)
    stops = np.union1d(stops, ends[:-1] + 0.4 * np.diff(ends))
    notes = (_doubt(found.doubt),) if found.doubt > 1e3 * _SHORTEST * (end - start) else ()
    return Events(jumps, corners, stops, notes)


def _doubt(width: float) -> str:
    return (
        f"A switch in the forcing keeps so close to its threshold that a pulse shorter than "
        f"{width:.1g} could not be ruled out."
    )


def _within(groups: list[FloatArray], low: float, high: float) -> FloatArray:
    found = np.unique(np.concatenate([np.empty(0), *groups]))
    return found[(found > low) & (found < high)]


def _regular_edges(
    roots: list[Expr], line: Line, known: FloatArray, start: float, end: float
) -> FloatArray:
    """The edges to add between the `known` ones, at which all switches lie."""
    edges, margin = np.concatenate([[start], _within([known], start, end), [end]]), 1e-13 * end
    wide = np.diff(edges) > 2 * margin
    whole = line.between(edges[:-1][wide] + margin, edges[1:][wide] - margin)
    regularity = Regularity(roots, located=lambda _: True)
    pieces = regular_pieces(regularity, line, whole, _SHORTEST * (end - start))
    return np.setdiff1d(pieces.low, whole.low)


def _at_places(
    events: Events,
    roots: list[Expr],
    model: Model,
    places: Places,
    start: float,
    end: float,
) -> Events:
    """Each node has switches of its own. One stop between each two of them is enough."""
    axes = [axis for axis in places if any(("position", axis) in root.symbols for root in roots)]
    distinct = np.unique(np.stack([places[axis] for axis in axes]), axis=1)
    distinct = distinct[:, :: -(-distinct.shape[1] // _MOST_PROBES)]
    line = Line("t", model.values, dict(zip(axes, distinct, strict=True)))
    edges = np.concatenate([[start], _within([events.jumps], start, end), [end]])
    whole = line.between(edges[:-1] + 1e-13 * end, edges[1:] - 1e-13 * end)
    parts = [p for p in _switches_in(roots, T) if p.uses("position") and p.op != "table"]
    found = switches(parts, line, whole, 10 * _SHORTEST * (end - start))
    stops = [events.stops, _between_switches(found.jumps, found.corners)]
    stops.append(_regular_edges(roots, line, events.jumps, start, end))
    notes = (_doubt(found.doubt),) if found.doubt > 1e3 * _SHORTEST * (end - start) else ()
    return replace(events, stops=np.unique(np.concatenate(stops)), notes=events.notes or notes)


def _between_switches(*groups: Pieces) -> FloatArray:
    """Few times, of which one falls into the middle half of each gap between a probe's switches."""
    times, probes = (np.concatenate([getattr(g, key) for g in groups]) for key in ("low", "probe"))
    order = np.lexsort((times, probes))
    times, same = times[order], np.diff(probes[order]) == 0
    quarter = np.diff(times)[same] / 4
    opens, closes = times[:-1][same] + quarter, times[1:][same] - quarter
    chosen = [-np.inf]
    for at in np.argsort(closes):
        if opens[at] > chosen[-1]:
            chosen.append(closes[at])
    return np.array(chosen[1:])


def parameter_stops(model: Model, name: str, low: float, high: float) -> FloatArray:
    """Values that a search must visit, if the equations switch or peak along that parameter."""
    leaf = symbol("parameter", name)
    parts = [p for p in walk(model.coefficients(local=True)) if p.has(leaf) and p.args]
    parts = [p for p in parts if not p.uses("unknown") and not p.has(OPEN_SKY)]
    spans = {a: model.length(a) for a in "xz"} | {"t": 0.0}
    if written := model.time.period or model.time.end:
        spans["t"] = model.number(written)
    probes = {variable: span * np.array([0.1, 0.37, 0.8]) for variable, span in spans.items()}
    line, width = Line(name, model.values, probes), 1e-9 * (high - low)
    whole = line.between(np.array([low]), np.array([high]))
    try:
        found = switches([p for p in parts if p.op in (*JUMPS, *CORNERS)], line, whole, width)
        peaked = Regularity(
            [p for p in parts if p.op in ("exp", "tanh", "sin", "cos")], lambda _: True
        )
        pieces = regular_pieces(peaked, line, whole, width)
    except TooManyPieces:
        return np.empty(0)
    edges = _within([found.jumps.low, found.corners.low, pieces.low], low, high)
    return ((edges[1:] + edges[:-1]) / 2)[:: edges.size // _MOST_STOPS + 1]


def position_events(model: Model, roots: list[Expr], axis: Expr, length: float) -> Events:
    """Fixed depths (or distances) at which an expression jumps, and at which it has a corner."""
    parts = _switches_in(roots, axis)
    knots = [part.value.table.depth for part in parts if part.op == "table"]
    own = {(axis.op, axis.value)}
    parts = [p for p in parts if {s for s in p.symbols if s[0] != "parameter"} == own]
    line = Line(axis.value, model.values)
    try:
        whole = line.between(np.zeros(1), np.array([length]))
        found = switches([p for p in parts if p.op != "table"], line, whole, _ROUND_OFF * length)
    except TooManyPieces:
        raise InputError(
            f"{model.source}: an expression switches more than {TIME_EVENTS:,} times along "
            f"{axis.value}. Check the period of its `mod`, `sin` or `cos`."
        ) from None
    low, high = 1e-5 * length, (1 - 1e-5) * length
    jumps, corners = [found.jumps.high], [found.corners.high, *knots]
    return Events(_within(jumps, low, high), _within(corners, low, high), np.empty(0))
