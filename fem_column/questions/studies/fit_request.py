"""What a fit is asked: the observed expressions, their data, and the parameters to fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model.data import ReadOptions, Samples, as_profiles, read_samples
from ...model.model import Model
from ...model.parser import NAME, RESERVED
from ...model.ranges import Range, Vary, ranges_of
from ...model.reference import Reference, units_per_day
from ...model.schema.build import build, observable
from ...model.schema.start import reference_of
from ...model.toml.document import CATALOGUE, NAMING
from ...model.toml.section import Section
from ...studies.observations import Series

type Observe = str | Sequence[str] | Mapping[str, str]

_IN_THE_AIR = 0.05  # of the greatest depth


def observed_expressions(observe: Observe) -> dict[str, str]:
    """By the names of their columns. A bare name is both."""
    if isinstance(observe, Mapping):
        pairs = list(observe.items())
    else:
        parts = [text.partition("=") for text in _listed(observe)]
        pairs = [(column.strip(), text if sign else column) for column, sign, text in parts]
    if not pairs or not all(column and text.strip() for column, text in pairs):
        raise InputError('--observe: expected "COLUMN=EXPRESSION", such as "chla=0.02*A".')
    columns = [column for column, _ in pairs]
    if repeated := [column for column in columns if columns.count(column) > 1]:
        raise InputError(f"--observe: the column {repeated[0]} is given twice. Keep one.")
    return dict(pairs)


def fitted_ranges(model: Model, vary: Vary, texts: Iterable[str]) -> tuple[Model, list[Range]]:
    """A varied name that only the observed expressions use, such as a conversion factor, becomes
    a parameter. It starts in the middle of its range."""
    tables = model.document.tables
    taken = {name for key in NAMING for name in tables.get(key, {})} | set(RESERVED)
    used = {name for text in texts for name in NAME.findall(text)}
    varied = [entry.partition("=")[0].strip() for entry in _listed(vary)]
    new = [name for name in varied if name in used - taken]
    if new:
        parameters = tables.get("parameters", {}) | dict.fromkeys(new, 1.0)
        model = build(replace(model.document, tables=tables | {"parameters": parameters}))
    model, ranges = ranges_of(model, vary)
    if not ranges:
        raise InputError("--vary: name at least one parameter to fit, such as K=0:3.")
    starts = {each.name: each.at(0.5, each.log) for each in ranges if each.name in new}
    return (model.set(starts) if starts else model), ranges


def read_series(
    model: Model, data: str | Path, expressions: dict[str, str], layout: ReadOptions
) -> tuple[Model, list[Series], list[str]]:
    """Also the model, which takes the first date as day 0 unless it has one, and notes."""
    path, series, notes = located(data), [], []
    is_dated = model.time.start is not None
    for column, text in expressions.items():
        reference = reference_of(Section(model.source, (), model.document.tables))
        samples = read_samples(path, column, layout, reference)
        if model.domain.axes:
            samples = _under_water(samples)
        time = samples.time
        if not (is_dated or model.forced) and _is_one_cast(samples, reference, layout.cast_gap):
            time = None
            notes.append(f"{column} is a single profile, so it is compared with the steady state.")
        elif samples.origin is not None and model.time.start is None:
            model = model.set({"time.start": samples.origin})
            notes.append(
                f"t = 0 is {samples.origin}, the first date of {data}. Set time.start for another."
            )
        if samples.depth is not None and not model.domain.axes and np.ptp(samples.depth):
            notes.append(
                f"The model is mixed, so {column} is compared with the same value at every depth."
            )
        notes += samples.notes
        expression = observable(model, text, f"--observe {column}")
        depth = samples.depth if model.domain.axes else None
        observed = time, depth, samples.value, samples.to_start, samples.about["values"]["unit"]
        series.append(Series(str(data), column, text, expression, *observed))
    return model, series, notes


def _is_one_cast(samples: Samples, reference: Reference, gap: float | None) -> bool:
    """With no start to count from, it would lie at t = 0 and tell nothing. Numbers in the model's
    own unit are the model's times, however close they lie."""
    if not (about := samples.about["time"]):
        return False
    is_logged = about["kind"] == "times of day" or (
        about["min"] < about["max"] and (units_per_day(about["unit"]) or 0) > 24 * reference.per_day
    )
    is_apart = samples.origin is not None or is_logged
    return is_apart and as_profiles(samples, reference, gap).time is None


def _under_water(samples: Samples) -> Samples:
    """A sonde starts to log in the air, just above the surface. Larger heights are refused."""
    depth = samples.depth
    if depth is None or not 0 < -depth.min() <= _IN_THE_AIR * depth.max():
        return samples
    kept = depth >= 0
    note = f"{samples.about['file']}: {np.sum(~kept):,} values above the surface are left out."
    time = None if samples.time is None else samples.time[kept]
    notes = (*samples.notes, note)
    return replace(samples, time=time, depth=depth[kept], value=samples.value[kept], notes=notes)


def located(data: str | Path) -> Path:
    """A file of the user's, or else one that ships with the catalogue."""
    path = Path(data).expanduser()
    shipped = (each for each in CATALOGUE.glob("*.csv") if str(data) in (each.name, each.stem))
    return path if path.exists() else next(shipped, path)


def _listed(texts: str | Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)
