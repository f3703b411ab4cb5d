"""The parameters that match a data file best."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, SolveError
from ..fem.parallel import together
from ..model.build import build, observable
from ..model.document import CATALOGUE, as_toml
from ..model.model import Model
from ..model.parser import NAME, RESERVED
from ..model.ranges import Range, Vary, ranges_of
from ..model.tables import Layout, read_samples
from ..output.result import Result
from ..solvers.accuracy import resolution_of
from ..studies.fitting import least_squares_fit
from ..studies.observations import Predictor, Series, series_of
from .inquiry import Inquiry, ModelLike, ask, model_of
from .options import Options


def fit(
    model: ModelLike,
    *,
    data: str | Path,
    observe: str | Sequence[str] | Mapping[str, str],
    vary: Vary,
    cycle: bool = False,
    resume: bool = False,
    time_column: str | None = None,
    depth_column: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Least squares within bounds. `observe` pairs a column with an expression: "chla=0.02*A"."""
    pairs = _pairs(observe)
    model = _with_scales(model_of(model, options), vary, [text for _, text in pairs])
    model, ranges = ranges_of(model, vary)
    if not ranges:
        raise InputError("--vary: name at least one parameter to fit, such as K=0:3.")
    path = Path(data).expanduser()
    if not path.exists():  # the data that ship with the catalogue
        path = next((p for p in CATALOGUE.glob("*.csv") if str(data) in (p.name, p.stem)), path)
    layout, series, notes = Layout(time_column, depth_column, dates, decimal, encoding), [], []
    for column, text in pairs:
        samples = read_samples(path, column, layout, model.time.start)
        if samples.origin is not None and model.time.start is None:
            model = model.set({"time.start": samples.origin})
            notes.append(
                f"Day 0 is {samples.origin}, the first date of {data}. Set time.start for another."
            )
        if samples.depth is not None and not model.domain.axes and np.ptp(samples.depth):
            notes.append(
                f"The model is mixed, so {column} is compared with the same value at every depth."
            )
        expression = observable(model, text, f"--observe {column}")
        series.append(series_of(model, str(data), column, text, expression, samples, cycle))
        notes += samples.notes
    if cycle and not model.at({r.name: r.at(0.4123, r.log) for r in ranges}).forced:
        raise InputError(
            f"{model.source}: --cycle: the model has no forcing, so no cycle is tied to the dates. Leave it out."
        )
    if (count := sum(each.value.size for each in series)) <= len(ranges):
        raise InputError(
            f"{data}: {count} values cannot determine {len(ranges)} parameters and their errors. Fit fewer."
        )

    def work(inquiry: Inquiry) -> Result:
        inquiry.warnings += notes
        return _fit(inquiry, ranges, series, cycle, resume)

    return ask("fit", model, options, work)


def _pairs(observe: str | Sequence[str] | Mapping[str, str]) -> list[tuple[str, str]]:
    if isinstance(observe, Mapping):
        pairs = list(observe.items())
    else:
        parts = (
            text.partition("=") for text in ([observe] if isinstance(observe, str) else observe)
        )
        pairs = [(column.strip(), text if sign else column) for column, sign, text in parts]
    if not pairs or not all(column and text.strip() for column, text in pairs):
        raise InputError('--observe: expected "COLUMN=EXPRESSION", such as "chla=0.02*A".')
    return pairs


def _with_scales(model: Model, vary: Vary, texts: list[str]) -> Model:
    """A varied name that only an observed expression uses, such as a conversion, becomes a parameter."""
    tables = model.document.tables
    known = {
        name
        for key in ("parameters", "definitions", "fields", "light")
        for name in tables.get(key, {})
    }
    varied = (
        vary
        if isinstance(vary, Mapping)
        else [t.partition("=")[0].strip() for t in ([vary] if isinstance(vary, str) else vary)]
    )
    new = [
        n
        for n in varied
        if n not in known and n not in RESERVED and any(n in NAME.findall(t) for t in texts)
    ]
    if not new:
        return model
    added = tables | {"parameters": tables.get("parameters", {}) | dict.fromkeys(new, 1.0)}
    model, ranges = ranges_of(build(replace(model.document, tables=added)), vary)
    return model.set({each.name: each.at(0.5, each.log) for each in ranges if each.name in new})


def _fit(
    inquiry: Inquiry, ranges: list[Range], series: list[Series], cycle: bool, resume: bool
) -> Result:
    model, settings = inquiry.model, inquiry.settings
    content = b"".join(
        np.asarray(part, float).tobytes() for s in series for part in (s.time, s.depth, s.value)
    )
    study = {
        "--vary": ranges,
        "--observe": [s.text for s in series],
        "--cycle": cycle,
        "--data": hashlib.sha256(content).hexdigest()[:12],
    }
    team = inquiry.team(resume, **study)
    model = model.at(
        {
            r.name: r.at(
                np.clip(
                    r.share(float(np.clip(model.values[r.name], r.low, r.high)), r.log),
                    1e-3,
                    1 - 1e-3,
                ),
                r.log,
            )
            for r in ranges
        }
    )
    predictor = Predictor(model, series, settings, cycle)
    for number in range(3):  # the best parameters may need a finer mesh than the first guess did
        found = least_squares_fit(model, ranges, predictor, team, f"round {number}")
        model = model.at(found.values)
        used = np.concatenate(predictor(model))
        predictor = Predictor(model, series, settings, cycle)
        predicted = predictor(model)
        if np.abs(np.concatenate(predicted) - used).max() <= 1e-4 * np.abs(used).max():
            break
    inquiry.warnings += found.warnings + predictor.warnings
    inquiry.model = inquiry.model.set(found.values)
    observed = np.concatenate([each.value for each in series])
    if zeros := int(np.sum(observed == 0)):
        inquiry.warnings.append(
            f"{zeros} observed values are zero, and are left out of mean_relative_error only."
        )
    names = list(found.values)
    answer = {
        "fitted": found.values,
        "standard_errors": dict(zip(names, found.errors, strict=True)),
        **_misfit(observed, np.concatenate(predicted)),
        "correlations": {
            n: dict(zip(names, row, strict=True))
            for n, row in zip(names, found.correlations, strict=True)
        },
        "series": {
            s.column: {"expression": s.text, **_misfit(s.value, p)}
            for s, p in zip(series, predicted, strict=True)
        },
        "cycle": cycle,
    }
    resolution = resolution_of(
        predictor.system, predictor.error, evaluations=found.evaluations, ranks=inquiry.comm.size
    )
    table = _tabulate(inquiry, predictor, model, predicted)
    inquiry.clear()
    with together(inquiry.comm):
        if inquiry.folder is not None:
            inquiry.folder.write(
                "fitted.toml", as_toml(inquiry.model.document, inquiry.folder.path)
            )
    trouble = SolveError(
        f"The fit had not converged after {found.evaluations} steps; the best values so far are kept."
    )
    return inquiry.conclude(
        answer, resolution, {"fit.csv": table}, None if found.converged else trouble
    )


def _misfit(observed: FloatArray, predicted: FloatArray) -> dict[str, Any]:
    counted = observed != 0
    return {
        "rmse": np.sqrt(np.mean((predicted - observed) ** 2)),
        "mean_relative_error": np.mean(np.abs(predicted / observed - 1)[counted])
        if counted.any()
        else None,
        "observations": observed.size,
    }


def _columns(series: list[Series], predicted: list[FloatArray]) -> dict[str, Any]:
    def joined(parts: list[FloatArray | None]) -> FloatArray:
        return np.concatenate(
            [s.value * np.nan if p is None else p for s, p in zip(series, parts, strict=True)]
        )

    return {
        "series": np.array([each.column for each in series for _ in each.value]),
        "time": joined([each.time for each in series]),
        "depth": joined([each.depth for each in series]),
        "predicted": np.concatenate(predicted),
    }


def _tabulate(
    inquiry: Inquiry, predictor: Predictor, model: Model, predicted: list[FloatArray]
) -> dict[str, Any]:
    """The observations beside their predictions, and the fitted model on a closer grid to draw."""
    series, dense = predictor.series, []
    for each in series:
        times = None if each.time is None else np.linspace(each.time.min(), each.time.max(), 300)
        depths = None if each.depth is None else np.linspace(0, predictor.system.length("z"), 61)
        if times is not None and depths is not None:
            assert each.time is not None
            visits = np.unique(each.time)
            times = visits[np.unique(np.linspace(0, visits.size - 1, 12).round().astype(int))]
            times, depths = np.repeat(times, depths.size), np.tile(depths, times.size)
        size = next((part.size for part in (times, depths) if part is not None), 1)
        dense.append(replace(each, time=times, depth=depths, value=np.zeros(size)))
    table = _columns(series, predicted) | {
        "observed": np.concatenate([each.value for each in series])
    }
    units = {"time": model.time.unit, "depth": model.domain.unit}
    for name, column in table.items():
        inquiry.data.add(name, ["observation"], column, units=units.get(name))
    for name, column in _columns(dense, predictor(model, dense)).items():
        inquiry.data.add(f"curve_{name}", ["curve"], column, units=units.get(name))
    if model.time.start is not None:
        inquiry.data.attrs["start"] = model.time.start.isoformat(" ")
    return table
