"""`continue --travelling`: branches of bands along one parameter, or their balloon in two."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, SolveError
from ...model.checks import check_model
from ...model.expression import symbol
from ...model.model import Model, Parameter
from ...model.ranges import Range, Vary, ranges_of
from ...output.result import Result
from ...solvers.continuation.travelling.accuracy import smooth
from ...solvers.continuation.travelling.band import Band
from ...solvers.continuation.travelling.corrector import corrected
from ...solvers.continuation.travelling.frame import Frame
from ...solvers.continuation.travelling.search import Found, Start, own_band, start_at
from ...solvers.steady.accuracy import require_autonomous
from ..common.inquiry import Inquiry, ask
from ..common.options import Options
from .requests import At, values_of
from .travelling_balloon import conclude_balloon
from .travelling_branches import conclude_branches

WAVELENGTH = "wavelength"


def travelling_bands(model: Model, vary: Vary, at: At | None, options: Options) -> Result:
    built_in = WAVELENGTH not in model.parameters
    known, spans = ranges_of(_with_wavelength(model, 1.0) if built_in else model, vary)
    if len(spans) not in (1, 2):
        raise InputError("--vary: give one parameter for branches of bands, or two for curves.")
    derived = {s.name: known.values[s.name] for s in spans if s.name not in model.values}
    derived.pop(WAVELENGTH if built_in else "", None)
    model, last = model.set(derived) if derived else model, spans[-1]
    if built_in and any(span.name == WAVELENGTH and span.low <= 0 for span in spans):
        raise InputError(f"--vary {WAVELENGTH}: the range must start above zero.")
    levels = [last.share(value, last.wide) for value in values_of(at, last)]
    return ask("continue", model, options, lambda inquiry: _answer(inquiry, spans, levels))


def _with_wavelength(model: Model, value: float) -> Model:
    entry = Parameter(symbol("parameter", WAVELENGTH), value, model.domain.unit, "", None)
    parameters, values = model.parameters | {WAVELENGTH: entry}, model.values | {WAVELENGTH: value}
    return replace(model, parameters=parameters, values=values)


def _answer(inquiry: Inquiry, spans: list[Range], levels: list[float]) -> Result:
    model = inquiry.model
    plain = tuple(span for span in spans if span.name in model.parameters)
    require_autonomous(model.at({s.name: s.ordinary for s in plain}), "travelling bands")
    for span in plain:
        for end in (1e-4, 1 - 1e-4):
            check_model(model.at({span.name: span.at(end, span.wide)}), ignored=model.names)
    with inquiry.timer.spent_on("setup"):
        start = start_at(model, plain, inquiry.settings)
    inquiry.warnings += start.notes
    try:
        found = own_band(start)
    except SolveError as error:  # the onsets are still to be tried
        inquiry.warnings.append(f"The model's own bands are left out, because: {error}")
        found = Found(None, "")
    frame = found.frame or start.straight(start.axes[0], 1).frame
    own = found.band and smooth(found.band)
    count = frame.count if found.frame else None
    if len(plain) < len(spans):
        start, frame, own = _stretched(start, frame, own, tuple(spans))
        count = frame.count
    answer: dict[str, Any] = {"travelling": True}
    if len(spans) == 1:
        return conclude_branches(inquiry, answer, start, own, count, levels)
    trains = own.trains if own else start.straight(frame.axis, frame.count)
    return conclude_balloon(inquiry, answer, start, trains, own, levels)


def _stretched(
    start: Start, frame: Frame, own: Band | None, spans: tuple[Range, ...]
) -> tuple[Start, Frame, Band | None]:
    """The same with a domain that holds this frame's bands, whatever their wavelength."""
    index = [span.name for span in spans].index(WAVELENGTH)
    span, length = spans[index], start.home.length(frame.axis) / frame.count
    model = _with_wavelength(start.model, span.ordinary)
    extent = model.domain.extent | {frame.axis: symbol("parameter", WAVELENGTH) * frame.count}
    model = replace(model, domain=replace(model.domain, extent=extent))
    share = span.share(float(np.clip(length, span.low, span.high)), span.wide)
    start = replace(start, model=model, spans=spans, shares=np.insert(start.shares, index, share))
    frame = replace(frame, model=model)
    if own is None:
        return start, frame, None
    trains = start.trains(frame)
    guess = Band(trains, trains.mesh(own.mesh.space.layout), own.u, own.speeds, start.shares)
    band = corrected(guess.held(), iterations=30, grace=10)
    return start, frame, band if band and band.amplitude > 0.1 * own.amplitude else None
