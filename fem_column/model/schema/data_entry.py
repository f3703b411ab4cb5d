"""An entry `{ file = ... }` of a model file, as a term of an expression."""

from __future__ import annotations

import os
from dataclasses import fields
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ..expression import ZERO, Expr, T, Z, modulo, node, number
from ..forcing import Forcing
from ..toml.section import Section

if TYPE_CHECKING:
    from ..data import ReadOptions, Samples, Table

DATA_KEYS = (
    "file", "column", "repeat", "time_column", "depth_column", "dates", "decimal", "encoding",
)  # fmt: skip


def samples_of(entry: Section, start: datetime | None) -> Samples:
    from ..data import ReadOptions

    entry.need("file")
    options = {f.name: entry.text(f.name) for f in fields(ReadOptions) if f.name in entry}
    path = entry.file()
    stamp = (path.stat().st_mtime_ns, path.stat().st_size) if os.path.exists(path) else None
    try:
        return _read(path, entry.text("column") or None, ReadOptions(**options), start, stamp)
    except InputError as error:
        raise InputError(f"{entry.where()}: {error}") from None


@lru_cache(maxsize=32)
def _read(
    path: Path, column: str | None, layout: ReadOptions, start: datetime | None, _stamp: object
) -> Samples:
    from ..data import read_samples

    return read_samples(path, column, layout, start)


def table_term(entry: Section, start: datetime | None) -> Expr:
    from ..data import Table, tabulate

    samples = samples_of(entry, start)
    table, timed = tabulate(samples), samples.time is not None
    notes = list(samples.notes)
    negative = int(np.sum(samples.value < 0))
    if 0 < negative < samples.value.size and samples.value.min() > -0.01 * samples.value.max():
        notes.append(f"{negative} values are slightly negative, and are used as they are.")
    time, period = (T if timed else ZERO), _period(entry, table)
    if period is not None:
        first = table.time[0]
        if table.time[-1] < first + period * (1 - 1e-12):  # bridge the gap to the next round
            rows = np.vstack([table.value, table.value[:1]])
            table = Table(np.append(table.time, first + period), table.depth, rows)
        time = modulo(T - first, number(period)) + first
    where = entry.where()
    forcing = Forcing(where, table, timed, period, tuple(f"{where}: {note}" for note in notes))
    return node("table", (time, ZERO if samples.depth is None else Z), forcing)


def _period(entry: Section, table: Table) -> float | None:
    repeat = entry.entries.get("repeat", False)
    if repeat is False:
        return None
    span = float(table.time[-1] - table.time[0])
    period = span if repeat is True else entry.finite("repeat")
    if span == 0 or period < span * (1 - 1e-12):
        raise entry.error(
            "repeat", f"needs several times that fit into one period; the table spans {span:g}."
        )
    return period
