"""The summary and the table of branches of bands."""

from typing import Any

import numpy as np

from ...errors import SolveError
from ...output.result import Result
from ...solvers.continuation.travelling.band import Band
from ...solvers.continuation.travelling.branches import WIDEST, Branches, branches_of
from ...solvers.continuation.travelling.search import Start
from ...solvers.continuation.travelling.stability.domain import stability_of
from ...solvers.core.estimates import resolution_of
from ..common.inquiry import Inquiry
from ..common.labels import of_field, of_parameter, per_time
from ..common.searches import extent
from .travelling_state import (
    band_warning,
    measures_of,
    motion_of,
    point_of,
    point_warnings,
    sideband_of,
    speed_unit,
)

_OURS = ("band", "branch", "bands", "speed", "stable", "growth_rate", "frequency")
_OURS_TOO = ("sideband_stable", "sideband_growth_rate")


def conclude_branches(
    inquiry: Inquiry,
    answer: dict[str, Any],
    start: Start,
    own: Band | None,
    count: int | None,
    levels: list[float],
) -> Result:
    model, (span,) = inquiry.model, start.spans
    found = branches_of(start, own, count, levels, inquiry.bar)
    answer |= {"vary": span.name, "branches": len(found.branches)}
    answer["points"] = [
        {"value": point.band.values[span.name], **point_of(model, point), "changes": point.changes}
        for point in found.points
    ]
    if levels:
        answer["states"] = [
            {
                "value": float(f"{each.band.values[span.name]:.14g}"),  # as it was asked for
                **motion_of(each.band),
                "stable": stability_of(each.band).stable,
                "sideband": sideband_of(stability_of(each.band)),
                **measures_of(model, each.band),
                "error_estimate": each.error,
            }
            for each in sorted(found.states, key=lambda e: (e.band.shares[0], e.band.amplitude))
        ]
    measured = [each for each in (found.least_accurate, *found.states) if each]
    worst = max(measured, key=lambda each: each.error, default=None)
    inquiry.warnings += point_warnings(found.points)
    inquiry.warnings += band_warning(worst.band, worst.error) if worst else []
    trouble, notes = None, list(found.notes)
    if found.failures:
        stops = " It ".join(found.failures)
        trouble = SolveError(f"{model.source}: the diagram is incomplete: it {stops}")
    elif not found.branches:
        notes.append(
            f"No bands for {extent(span)}: the initial data lead to none, and none sets in on "
            f"the uniform state. Steps were at most {WIDEST:.0%} of that range."
        )
    answer |= {"message": " ".join(notes)} if notes and not trouble else {}
    error = max([0.0, *(each.error for each in measured), *(each.error for each in found.points)])
    resolution = resolution_of(worst.band.tiled()[0] if worst else start.home, error)
    return inquiry.conclude(
        answer, resolution, {"bands.csv": _tabulate(inquiry, start, found)}, trouble
    )


def _tabulate(inquiry: Inquiry, start: Start, found: Branches) -> dict[str, Any]:
    model, data, (span,), table = start.model, inquiry.data, start.spans, {}
    data.reserved += _OURS + _OURS_TOO

    def add(name: str, values: Any, **attrs: Any) -> None:
        table[data.add(name, ["band"], values, **attrs)] = values

    samples = [sample for branch in found.branches for sample in branch]
    bands, units = [sample.band for sample in samples], per_time(model)
    add("branch", np.array([k for k, branch in enumerate(found.branches) for _ in branch], int))
    attrs = of_parameter(model, span, span.wide) | {"low": span.low, "high": span.high}
    add(span.name, [band.values[span.name] for band in bands], **attrs)
    motions = [motion_of(band) for band in bands]
    add("bands", np.array([each["bands"] for each in motions], int), long_name="in the domain")
    if span.name != "wavelength":
        add("wavelength", [each["wavelength"] for each in motions], units=model.domain.unit)
    add("speed", [each["speed"] for each in motions], units=speed_unit(model))
    measured = [measures_of(model, band) for band in bands]
    for field in model.reported:
        for key in ("mean", "min", "max"):
            values = np.array([each[field.section][field.name][key] for each in measured])
            add(f"{field.name}_{key}", values, **of_field(field, key))
    leading = np.array([sample.leading.eigenvalue for sample in samples], complex)
    add("stable", leading.real < 0)
    add("growth_rate", leading.real, units=units, long_name="real part of the leading eigenvalue")
    add("frequency", np.abs(leading.imag), units=units, long_name="its imaginary part")
    add("sideband_stable", np.array([sample.endless for sample in samples], bool))
    worst = [sample.worst.eigenvalue.real for sample in samples]
    add("sideband_growth_rate", worst, units=units, long_name="largest in an endless train")
    return table
