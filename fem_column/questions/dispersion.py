"""Which waves grow on a uniform state, and where they begin to."""

from collections.abc import Callable
from functools import cache
from typing import Any, Unpack

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, SolveError
from ..model.checks import check_model
from ..model.ranges import Range, Vary, one_range
from ..output.result import Result
from ..solvers.crossings import scan
from ..solvers.dispersion import Relation, Wave, relation_of, uniform_model
from .inquiry import Inquiry, ModelLike, ask, model_of
from .labels import of_parameter, per_time
from .options import Options


def dispersion(model: ModelLike, *, vary: Vary | None = None, **options: Unpack[Options]) -> Result:
    """The fastest-growing wave; with `vary`, the neutral curve and the wave at its critical point."""
    model, span = model_of(model, options), None
    if vary:
        model, span = one_range(model, vary)
    return ask("dispersion", model, options, lambda inquiry: _dispersion(inquiry, span))


def _keys(wave: Wave) -> dict[str, Any]:
    return {
        "wavenumber": wave.wavenumber,
        "wavelength": 2 * np.pi / wave.wavenumber if wave.wavenumber else None,
        "growth_rate": wave.growth_rate,
        "phase_speed": wave.phase_speed,
        "angle": wave.angle,
    }


def _dispersion(inquiry: Inquiry, span: Range | None) -> Result:
    model, data = inquiry.model, inquiry.data
    mixed = uniform_model(model.at({span.name: span.at(0.4123, span.wide)}) if span else model)

    @cache
    def relation_at(value: float) -> Relation:
        assert span is not None
        check_model(here := model.at({span.name: value}))
        return relation_of(here, mixed, inquiry.settings)

    relation = relation_of(model, mixed, inquiry.settings)
    wave, trouble, tables = relation.fastest(), None, {}
    answer = _keys(wave) | {"state": relation.state}
    if any(field.boundary for field in model.fields):
        inquiry.warnings.append(
            "The conditions on the sides are left out: these are waves in unbounded water."
        )
    if relation.wave(0.0, 0.0).growth_rate > 1e-10 * np.abs(relation.jacobian).max():
        inquiry.warnings.append("The uniform state is unstable even without transport.")
    if wave.wavenumber == relation.wavenumbers()[-1]:
        inquiry.warnings.append(
            "Growth rises with the wavenumber without end. Give the unstable field some diffusion."
        )
    reach = relation.reach(wave)
    if span is not None:
        found = scan(lambda value: relation_at(value).margin(), span, 41, inquiry.bar)
        onsets = [(value, relation_at(value).fastest(uniform_too=False)) for value in found.roots]
        # A uniform state that vanishes in a fold makes growth jump, which is no onset.
        onsets = [
            (v, w)
            for v, w in onsets
            if abs(w.growth_rate) < 1e-6 * np.abs(relation_at(v).jacobian).max()
        ]
        answer |= {
            "vary": span.name,
            "value": None,
            "values": [value for value, _ in onsets],
            "fastest": _keys(wave),
        }
        if onsets:
            answer |= _keys(onsets[0][1]) | {"value": onsets[0][0]}
        elif not found.failures:
            answer["message"] = (
                f"No onset of waves for {span.name} from {span.low:g} to {span.high:g}."
            )
        if found.failures:
            trouble = SolveError(f"The search is incomplete. It failed {found.failures[0]}")
        reach = max([reach, *(relation_at(value).reach(onset) for value, onset in onsets)])
        angle = onsets[0][1].angle if onsets else wave.angle
    k = np.linspace(0, reach, 241)[1:]
    values = relation.leading(k, wave.angle)
    data.reserved += ("wavenumber", "growth_rate", "phase_speed", "growth_map")
    data.add("wavenumber", None, k, units=f"1/{model.domain.unit}")
    data.add("growth_rate", ["wavenumber"], values.real, units=per_time(model))
    data.add(
        "phase_speed",
        ["wavenumber"],
        -values.imag / k,
        units=f"{model.domain.unit}/{model.time.unit}",
    )
    tables["dispersion.csv"] = {name: variable.values for name, variable in data.variables.items()}
    if span is not None:
        tables["neutral_curve.csv"] = _neutral_curve(inquiry, span, relation_at, k, angle)
    return inquiry.conclude(
        answer, {"cells": None, "degree": None, "error_estimate": 0.0}, tables, trouble
    )


def _neutral_curve(
    inquiry: Inquiry,
    span: Range,
    relation_at: Callable[[float], Relation],
    k: FloatArray,
    angle: float,
) -> dict[str, Any]:
    """Growth over parameter and wavenumber, and its zeros along the wavenumber."""
    from scipy.optimize import brentq

    values = span.at(np.linspace(0, 1, 81), span.wide)
    growth, curve = np.full((values.size, k.size), np.nan), []
    for row, value in enumerate(values.tolist()):
        try:
            relation = relation_at(value)
        except (InputError, SolveError):  # a blank row; the search has reported what matters
            continue
        growth[row] = relation.leading(k, angle).real
        for at in np.flatnonzero(growth[row, 1:] * growth[row, :-1] < 0):
            curve.append(
                (value, brentq(lambda x, r=relation: r.leading(x, angle)[0].real, k[at], k[at + 1]))
            )
    axis = inquiry.data.add(span.name, None, values, **of_parameter(inquiry.model, span, span.wide))
    inquiry.data.add("growth_map", [axis, "wavenumber"], growth, units=per_time(inquiry.model))
    return {
        axis: [value for value, _ in curve],
        "wavenumber": [wavenumber for _, wavenumber in curve],
    }
