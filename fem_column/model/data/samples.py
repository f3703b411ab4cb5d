"""One variable of a data file, as samples in a model's time and depth."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from ..reference import Reference
from .cells.names import DECIBARS_PER_UNIT
from .depth.downward import depth_scale
from .options import ReadOptions, option, toml
from .record import Record, naming, read_record
from .time.dates import moment_of
from .time.placing import Placed, on_clock, place
from .time.times import Kind, Times

_DETECT, _DAYS = ReadOptions(), Reference()


@dataclass(frozen=True)
class Samples:
    """The long form, sorted by time and then depth, with repeats kept."""

    time: FloatArray | None
    depth: FloatArray | None
    value: FloatArray
    origin: datetime | None  # of dates: the one at t = 0, on the file's clock
    skipped: int  # values that are missing, or whose time or depth is
    notes: tuple[str, ...]  # for the user; each names the file
    about: dict[str, Any] = field(default_factory=dict)  # how the file was understood
    to_start: str = ""  # the cure for a run that starts outside these times
    to_end: str = ""  # why they end before the file does


def read_samples(
    path: Path, column: str | None, options: ReadOptions = _DETECT, reference: Reference = _DAYS
) -> Samples:
    """As `read_record`. Dates count from the model's start, or else from the file's earliest."""
    record = read_record(path, column, options)
    time = depth = origin = None
    notes, cures = list(record.notes), ("", "")
    about = {"file": str(path), **record.about, "time": None, "depth": None}
    if record.times:
        with naming(path), np.errstate(over="ignore"):
            placed = place(record.times, options, reference)
            time, origin = placed.time[record.rows], placed.start
            if not np.isfinite(time).all():
                raise InputError("some times are too large to be counted. Check `origin`.")
        notes += placed.notes
        cures = _cures(record, record.times, placed, options, reference)
        about["time"] = _about_times(record.times, record, time)
    if record.depth is not None:
        factor, found = depth_scale(record.depth_unit, reference.length_unit)
        depth, notes = factor * record.depth, notes + found
        about["depth"] = _span(depth) | {"unit": record.depth_unit, "heights": record.heights}
        about["depth"]["pressures"] = record.depth_unit in DECIBARS_PER_UNIT
    about["values"] = _span(record.value) | {"unit": record.unit}
    about |= {"values_used": record.value.size, "values_skipped": record.skipped}
    order = np.lexsort([axis for axis in (depth, time) if axis is not None])
    time, depth = (None if axis is None else axis[order] for axis in (time, depth))
    named = tuple(f"{path}: {note}" for note in notes)
    return Samples(time, depth, record.value[order], origin, record.skipped, named, about, *cures)


def _span(values: FloatArray) -> dict[str, Any]:
    return {"min": float(values.min()), "max": float(values.max())}


def _about_times(times: Times, record: Record, time: FloatArray) -> dict[str, Any]:
    about = _span(time) | {"kind": str(times.kind), "unit": times.unit}
    if times.kind is Kind.DATES:
        used = times.values[record.rows]
        ends = (moment_of(end).replace(tzinfo=times.zone) for end in (used.min(), used.max()))
        about["dates"] = [end.isoformat(" ") for end in ends]
    return about


def _cures(
    record: Record, times: Times, placed: Placed, options: ReadOptions, reference: Reference
) -> tuple[str, str]:
    """`to_start` and `to_end` of the samples."""
    used = placed.time[record.rows]
    first = times.values[record.rows[np.argmin(used)]]
    is_dated = times.kind is Kind.DATES
    if is_dated and options.origin is None:
        start = on_clock(moment_of(first), times.zone, reference)
        if reference.zone and not reference.zone_is_guessed:
            start = start.replace(tzinfo=reference.zone)
        cure = f"To begin with the first value, set time.start = {toml(start)}."
    elif is_dated or times.kind in (Kind.COUNTS, Kind.DAYS_OF_YEAR):
        origin = moment_of(first) if is_dated else first
        cure = f"To begin with the first value, set {option('origin', origin)}."
        if not is_dated and 1e9 < first < 4e9:
            unix = option("time_unit", "seconds since 1970-01-01 00:00Z")
            cure += f" If these are Unix times, set {unix} instead."
    else:
        cure = f"The times are {times.kind}: time.start says where among them the run begins."
    cure += "".join(f" But {note}" for note in times.notes)
    gap = "The values of the rows {} that are missing (NA, empty or a fill value)."
    if np.nanmin(placed.time) < used.min():
        cure = f"{gap.format('before')} {cure}"
    return cure, gap.format("after") if np.nanmax(placed.time) > used.max() else ""
