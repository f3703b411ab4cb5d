"""Which waves grow on a uniform state, and where they begin to."""

from collections.abc import Callable
from functools import cache
from typing import Any, Unpack

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, SolveError
from ..model.analysis.events import parameter_stops
from ..model.checks import check_model
from ..model.model import Model
from ..model.ranges import Range, Vary
from ..output.result import Result
from ..solvers.core.estimates import ROUND_OFF
from ..solvers.stability.dispersion import Relation, Wave, relation_of, uniform_model
from ..solvers.stability.scan import scan
from .common.inquiry import Inquiry, ModelLike, ask, model_of
from .common.labels import of_parameter, per_time
from .common.options import Options
from .common.searches import doubts, extent, fineness, incomplete
from .continuation.requests import At, one_or_two, values_of

_OF_WAVES = ("wavenumber", "growth_rate", "phase_speed")


def dispersion(
    model: ModelLike, *, vary: Vary | None = None, at: At | None = None, **options: Unpack[Options]
) -> Result:
    """The fastest-growing wave; with `vary`, the neutral curve and its critical point, or with two
    parameters the curves on which waves set in."""
    model = model_of(model, options)
    model, spans = one_or_two(model, vary) if vary else (model, [])
    values = values_of(at, spans[1] if len(spans) == 2 else None)

    def work(inquiry: Inquiry) -> Result:
        inquiry.data.reserved += (*_OF_WAVES, "growth_map")
        if len(spans) == 2:
            return _curves(inquiry, spans, values)
        return _along(inquiry, spans[0]) if spans else _at_one_value(inquiry)

    return ask("dispersion", model, options, work)


def _curves(inquiry: Inquiry, spans: list[Range], values: tuple[float, ...]) -> Result:
    from .continuation.curves import Rate, zero_curves

    model = inquiry.model
    mixed = uniform_model(model.at({span.name: span.ordinary for span in spans}))
    here = relation_of(model, mixed, inquiry.settings)
    fastest = here.fastest()
    inquiry.warnings += _remarks(model, here, fastest)

    def rate(there: Model) -> Rate:
        check_model(there)
        relation = relation_of(there, mixed, inquiry.settings)
        wave = relation.fastest(uniform_too=False)
        error = relation.error(wave) * float(np.abs(relation.jacobian).max())
        entries = {"wavenumber": wave.wavenumber, "phase_speed": wave.phase_speed}
        return Rate(relation.margin(wave), error, entries)

    rest = _measures(fastest) | {"state": here.state}, _resolution(here.error(fastest))
    return zero_curves(
        inquiry,
        spans,
        values,
        "onset",
        rate,
        ("no waves", "waves grow"),
        lambda: rest,
        mixed.at(model.values),
    )


def _at_one_value(inquiry: Inquiry) -> Result:
    model = inquiry.model
    relation = relation_of(model, uniform_model(model), inquiry.settings)
    wave = relation.fastest()
    inquiry.warnings += _remarks(model, relation, wave)
    curve = _tabulate_curve(inquiry, relation, wave.angle, relation.reach(wave))
    answer = _measures(wave) | {"state": relation.state}
    return inquiry.conclude(answer, _resolution(relation.error(wave)), {"dispersion.csv": curve})


def _along(inquiry: Inquiry, span: Range) -> Result:
    model = inquiry.model
    mixed = uniform_model(model.at({span.name: span.ordinary}))

    @cache
    def relation_at(value: float) -> Relation:
        check_model(there := model.at({span.name: value}))
        return relation_of(there, mixed, inquiry.settings)

    here = relation_at(model.values[span.name])
    fastest = here.fastest()
    inquiry.warnings += _remarks(model, here, fastest)
    stops = parameter_stops(model, span.name, span.low, span.high)
    found = scan(lambda value: relation_at(value).margin(), span, 29, stops, inquiry.bar)
    inquiry.warnings += doubts(found, span)
    onsets = {value: wave for value in found.roots if (wave := _neutral_wave(relation_at(value)))}
    first, critical = next(iter(onsets.items()), (None, fastest))
    answer = _measures(critical) | {
        "state": here.state,
        "vary": span.name,
        "value": first,
        "values": list(onsets),
        "fastest": _measures(fastest),
    }
    if not onsets and not found.failures:
        answer["message"] = f"No onset of waves for {extent(span)}. {fineness(found)}"

    reaches = [relation_at(value).reach(wave) for value, wave in onsets.items()]
    curve = _tabulate_curve(inquiry, here, fastest.angle, max([here.reach(fastest), *reaches]))
    neutral = _tabulate_along(inquiry, span, relation_at, curve["wavenumber"], critical.angle)
    tables = {"dispersion.csv": curve, "neutral_curve.csv": neutral}
    errors = [relation_at(value).error(wave) for value, wave in onsets.items()]
    resolution = _resolution(max([here.error(fastest), *errors]))
    return inquiry.conclude(answer, resolution, tables, incomplete(found))


def _resolution(error: float) -> dict[str, Any]:
    return {"cells": None, "degree": None, "error_estimate": max(error, ROUND_OFF)}


def _neutral_wave(relation: Relation) -> Wave | None:
    """Where the uniform state vanishes in a fold, growth jumps over zero. That is no onset."""
    wave = relation.fastest(uniform_too=False)
    return wave if abs(wave.growth_rate) < 1e-6 * np.abs(relation.jacobian).max() else None


def _measures(wave: Wave) -> dict[str, Any]:
    return {
        "wavenumber": wave.wavenumber,
        "wavelength": 2 * np.pi / wave.wavenumber if wave.wavenumber else None,
        "growth_rate": wave.growth_rate,
        "phase_speed": wave.phase_speed,
        "angle": wave.angle,
    }


def _remarks(model: Model, relation: Relation, fastest: Wave) -> list[str]:
    remarks = []
    if any(field.boundary for field in model.fields):
        remarks.append(
            "The conditions on the sides are left out: these are waves in unbounded water."
        )
    if relation.wave(0.0, 0.0).growth_rate > 1e-10 * np.abs(relation.jacobian).max():
        remarks.append("The uniform state is unstable even without transport.")
    if fastest.wavenumber == relation.wavenumbers()[-1]:
        remarks.append(
            "Growth rises with the wavenumber without end. Give the unstable field some diffusion."
        )
    return remarks


def _tabulate_curve(
    inquiry: Inquiry, relation: Relation, angle: float, reach: float
) -> dict[str, Any]:
    """Growth rate and phase speed against the wavenumber, up to `reach`."""
    model, data = inquiry.model, inquiry.data
    k = np.linspace(0, reach, 241)[1:]
    leading = relation.leading(k, angle)
    growth, speed = leading.real, -leading.imag / k
    data.add("wavenumber", None, k, units=f"1/{model.domain.unit}")
    data.add("growth_rate", ["wavenumber"], growth, units=per_time(model))
    data.add("phase_speed", ["wavenumber"], speed, units=f"{model.domain.unit}/{model.time.unit}")
    return {"wavenumber": k, "growth_rate": growth, "phase_speed": speed}


def _tabulate_along(
    inquiry: Inquiry,
    span: Range,
    relation_at: Callable[[float], Relation],
    k: FloatArray,
    angle: float,
) -> dict[str, Any]:
    """Adds growth and the fastest wave along the parameter, and returns the neutral curve."""
    model, data = inquiry.model, inquiry.data
    values = span.at(np.linspace(0, 1, 81), span.wide)
    axis = data.add(span.name, None, values, **of_parameter(model, span, span.wide))
    growth = np.full((values.size, k.size), np.nan)
    fastest = {measure: np.full(values.size, np.nan) for measure in _OF_WAVES}
    neutral: dict[str, list[float]] = {axis: [], "wavenumber": []}
    for row, value in enumerate(values.tolist()):
        try:
            relation = relation_at(value)
        except (InputError, SolveError):  # a blank row; the search has reported what matters
            continue
        growth[row], wave = relation.leading(k, angle).real, relation.fastest(uniform_too=False)
        for measure, column in fastest.items():
            column[row] = getattr(wave, measure)
        for at in np.flatnonzero(growth[row, 1:] * growth[row, :-1] < 0):
            neutral[axis].append(value)
            neutral["wavenumber"].append(_zero_of_growth(relation, angle, k[at], k[at + 1]))
    data.add("growth_map", [axis, "wavenumber"], growth, units=per_time(model))
    for measure, column in fastest.items():
        data.add(f"fastest_{measure}", [axis], column, **data.variables[measure].attrs)
    return neutral


def _zero_of_growth(relation: Relation, angle: float, low: float, high: float) -> float:
    from scipy.optimize import brentq

    return brentq(lambda k: relation.leading(k, angle)[0].real, low, high)
