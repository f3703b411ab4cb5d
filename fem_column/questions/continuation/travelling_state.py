"""One travelling band: what a summary says of it, and `steady --travelling`."""

from typing import Any

import numpy as np

from ...errors import SolveError
from ...fem.measures.statistics import by_section, measure
from ...model.model import Model
from ...output.data import plain_unit
from ...solvers.continuation.travelling.accuracy import limit_of, resolved, speeds_of
from ...solvers.continuation.travelling.band import Band
from ...solvers.continuation.travelling.branches import place_of
from ...solvers.continuation.travelling.criteria import Special
from ...solvers.continuation.travelling.search import own_band, start_at
from ...solvers.continuation.travelling.stability.domain import Stability, stability_of
from ...solvers.core.absence import without_traces
from ...solvers.core.error_control import cure, mesh_in_words
from ...solvers.core.guards import check_model_limits
from ...solvers.core.tolerances import PARAMETER
from ..common.inquiry import Inquiry
from ..common.labels import per_time

_DRAWN = 33  # wavenumbers along each line of the figure


def motion_of(band: Band) -> dict[str, Any]:
    frame, speeds = band.trains.frame, speeds_of(band)
    found = {"axis": frame.axis, "bands": frame.count, "wavelength": band.wavelength}
    both = {"velocity": dict(zip(frame.axes, speeds, strict=True))} if len(speeds) > 1 else {}
    return {"speed": speeds[0], **both, **found}


def measures_of(model: Model, band: Band) -> dict[str, Any]:
    system, u = band.tiled()
    return by_section(model, measure(system, 0.0, without_traces(system, u)))


def sideband_of(stability: Stability) -> dict[str, Any]:
    worst = stability.worst
    return {
        "stable": stability.endless,
        "growth_rate": worst.eigenvalue.real,
        "frequency": abs(worst.eigenvalue.imag),
        "wavenumber": worst.wave[0],
        "wavenumber_across": worst.wave[1] if stability.has_across else None,
        "eckhaus": stability.diffusion["eckhaus"],
        "zigzag": stability.diffusion.get("zigzag"),
    }


def speed_unit(model: Model) -> str:
    return f"{model.domain.unit}/{plain_unit(model.time.unit)}"


def point_of(model: Model, point: Special) -> dict[str, Any]:
    (along, across), value = point.disturbance.wave, point.disturbance.eigenvalue
    return {
        "kind": point.kind,
        "error_estimate": point.error,
        **motion_of(point.band),
        "frequency": abs(value.imag),
        "wavenumber": along,
        "wavenumber_across": across,
        **measures_of(model, point.band),
    }


def point_warnings(points: list[Special]) -> list[str]:
    return [
        f"The {point.kind} point at {place_of(point.band)} has an estimated error of "
        f"{point.error:.1e}. {cure(point.band.tiled()[0])}"
        for point in points
        if point.error > PARAMETER
    ]


def band_warning(band: Band, error: float) -> list[str]:
    if error <= limit_of(band):
        return []
    system = band.tiled()[0]
    return [
        f"The estimated error of the bands is {error:.1e} on {mesh_in_words(system)}, above "
        f"{limit_of(band):g}. {cure(system)}"
    ]


def find_band(inquiry: Inquiry) -> tuple[Band, float, dict[str, Any], dict[str, Any]]:
    """With its error, its part of the summary, and the table of its sidebands."""
    model = inquiry.model
    with inquiry.timer.spent_on("setup"):
        start = start_at(model, (), inquiry.settings)
    found = own_band(start)
    if found.band is None:
        raise SolveError(f"{model.source}: no travelling band was found: {found.message}")
    measured = resolved(found.band)
    band, stability = measured.band, stability_of(measured.band)
    check_model_limits(band.system, 0.0, band.u, limit_of(band))
    inquiry.warnings += start.notes + band_warning(band, measured.error)
    if abs(stability.leading.eigenvalue.real) < 1e-8 * band.rate:
        inquiry.warnings.append(
            "The leading eigenvalue is zero, so `stable` says little: these bands are on a "
            "threshold, or one of a family from which the initial data choose."
        )
    answer = {
        **({"message": found.message} if found.message else {}),
        **motion_of(band),
        "stable": stability.stable,
        "eigenvalues": stability.eigenvalues,
        "sideband": sideband_of(stability),
    }
    return band, measured.error, answer, _tabulate_sidebands(inquiry, stability)


def _tabulate_sidebands(inquiry: Inquiry, stability: Stability) -> dict[str, Any]:
    """Every wave that was looked at. A figure needs a few more, on the lines that it draws."""
    model, data, (along, across) = inquiry.model, inquiry.data, stability.worst.wave
    waves = {*stability.samples, *(each.wave for each in stability.peaks), (along, across)}
    if inquiry.path is not None:
        shares, reach = np.linspace(0, 1, _DRAWN), max(b for _, b in stability.samples)
        waves |= {(float(share * stability.shortest), 0.0) for share in shares}
        if stability.frame.straight:  # what grows is drawn finely
            waves |= {(along * bool(across), float(across * (0.5 + share))) for share in shares}
            waves |= {(along * bool(across), float(share**2 * reach)) for share in shares}
    ordered = sorted(waves)
    table, per_length = {}, f"1/{model.domain.unit}"
    for name, values, units, text in (
        ("wavenumber", [a for a, _ in ordered], per_length, "of a sideband, along the axis"),
        ("wavenumber_across", [b for _, b in ordered], per_length, "the same, across it"),
        ("growth_rate", stability.growths(ordered), per_time(model), "of that sideband"),
    ):
        table[name] = values
        data.add(name, ["sideband"], values, role=f"sideband_{name}", units=units, long_name=text)
    return table
