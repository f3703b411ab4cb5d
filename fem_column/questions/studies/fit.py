"""The parameters that match a data file best."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError, SolveError
from ...model.data import read_options
from ...model.model import Model
from ...model.ranges import Range, Vary
from ...model.toml.document import as_toml
from ...output.result import Result
from ...runtime.mpi import together
from ...solvers.core.estimates import resolution_of
from ...solvers.transient.last_event import with_repeating_events
from ...studies.fitting import Fit, best_fit, first_guess
from ...studies.observations import Series, require_inside
from ..common.inquiry import Inquiry, ModelLike, ask, model_of
from ..common.options import Options
from .fit_request import Observe, fitted_ranges, located, observed_expressions, read_series
from .fit_table import tabulate


def fit(
    model: ModelLike,
    *,
    data: str | Path,
    observe: Observe,
    vary: Vary,
    cycle: bool = False,
    resume: bool = False,
    time_column: str | None = None,
    depth_column: str | None = None,
    dates: str | None = None,
    clock: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    lines: Sequence[int] | None = None,
    columns: Sequence[str] | Mapping[str, str] | None = None,
    fill_down: str | Sequence[str] | None = None,
    rows: Mapping[str, Any] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    replace: Mapping[str, float | str] | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
    origin: float | date | str | None = None,
    depth_unit: str | None = None,
    vertical: str | None = None,
    surface: float | None = None,
    water_depth: float | str | None = None,
    cast_gap: float | None = None,
    scale: float | None = None,
    offset: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Least squares within bounds. `observe` pairs a column with an expression: "chla=0.02*A"."""
    layout = read_options(locals())  # the keywords are the keys of a data entry
    expressions = observed_expressions(observe)
    model, ranges = fitted_ranges(model_of(model, options), vary, expressions.values())
    model, series, notes = read_series(model, data, expressions, layout)
    _require_answerable(first_guess(model, ranges), ranges, series, cycle)

    def work(inquiry: Inquiry) -> Result:
        inquiry.protect(located(data))
        inquiry.warnings += notes
        return _fit(inquiry, ranges, series, cycle, resume)

    return ask("fit", model, options, work)


def _require_answerable(
    model: Model, ranges: list[Range], series: list[Series], cycle: bool
) -> None:
    for each in series:
        require_inside(each, model, cycle)
    if cycle and not with_repeating_events(model).forced:
        raise InputError(
            f"{model.source}: --cycle: the model has no forcing, so no cycle is tied to the "
            "dates. Leave it out."
        )
    if (count := sum(each.value.size for each in series)) <= len(ranges):
        raise InputError(
            f"{series[0].file}: {count} values cannot determine {len(ranges)} parameters and "
            "their errors. Fit fewer."
        )


def _fit(
    inquiry: Inquiry, ranges: list[Range], series: list[Series], cycle: bool, resume: bool
) -> Result:
    study = {
        "--vary": ranges,
        "--observe": [each.text for each in series],
        "--cycle": cycle,
        "--data": _fingerprint(series),
    }
    scheduler, start = inquiry.scheduler(resume, **study), first_guess(inquiry.model, ranges)
    found, predictor = best_fit(start, ranges, series, inquiry.settings, cycle, scheduler)
    best = start.at(found.values)
    predicted = predictor(best)

    inquiry.model = inquiry.model.set(found.values)
    inquiry.warnings += found.warnings + predictor.warnings
    if zeros := sum(int(np.sum(each.value == 0)) for each in series):
        inquiry.warnings.append(
            f"{zeros} observed values are zero, and are left out of mean_relative_error only."
        )
    answer = _answer(found, series, predicted) | {"cycle": cycle}
    effort = {"evaluations": found.evaluations, "ranks": inquiry.comm.size}
    resolution = resolution_of(predictor.system, predictor.error, **effort)
    tables = {"fit.csv": tabulate(inquiry.data, best, predictor, predicted)}
    _write_model(inquiry)
    trouble = None
    if not found.converged:
        trouble = SolveError(
            f"The fit had not converged after {found.evaluations} steps; "
            "the best values so far are kept."
        )
    return inquiry.conclude(answer, resolution, tables, trouble)


def _fingerprint(series: list[Series]) -> str:
    parts = (part for each in series for part in (each.time, each.depth, each.value))
    content = b"".join(np.asarray(part, float).tobytes() for part in parts)
    return hashlib.sha256(content).hexdigest()[:12]


def _write_model(inquiry: Inquiry) -> None:
    inquiry.clear()
    with together(inquiry.comm):
        if (folder := inquiry.folder) is not None:
            folder.write("fitted.toml", as_toml(inquiry.model.document, folder.path))


def _answer(found: Fit, series: list[Series], predicted: list[FloatArray]) -> dict[str, Any]:
    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(found.values, values, strict=True))

    observed = np.concatenate([each.value for each in series])
    return {
        "fitted": found.values,
        "standard_errors": by_name(found.errors),
        **_goodness(observed, np.concatenate(predicted)),
        "correlations": by_name(map(by_name, found.correlations)),
        "series": {
            each.column: {"expression": each.text, "unit": each.unit}
            | _goodness(each.value, values)
            for each, values in zip(series, predicted, strict=True)
        },
    }


def _goodness(observed: FloatArray, predicted: FloatArray) -> dict[str, Any]:
    counted = observed != 0
    relative = np.abs(predicted[counted] / observed[counted] - 1)
    return {
        "rmse": np.sqrt(np.mean((predicted - observed) ** 2)),
        "mean_relative_error": relative.mean() if relative.size else None,
        "observations": observed.size,
    }
