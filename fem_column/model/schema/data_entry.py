"""An entry `{ file = ... }` of a model file, as a term of an expression."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ..expression import ZERO, Expr, T, Z, modulo, node, number
from ..forcing import Forcing
from ..reference import Reference
from ..toml.section import Section

if TYPE_CHECKING:
    from ..data import ReadOptions, Record, Samples, Table
    from ..model import Model

_OWN_KEYS = ("file", "column", "repeat")


def data_keys() -> tuple[str, ...]:
    from ..data import KEYS

    return (*_OWN_KEYS, *KEYS)


@contextmanager
def _reading(entry: Section) -> Iterator[ReadOptions]:
    from ..data import read_options

    try:
        yield read_options(entry.entries)
    except InputError as error:
        raise InputError(f"{entry.where()}: {error}") from None


def record_of(entry: Section) -> Record:
    from ..data import read_record

    path, column = entry.file(), entry.text("column") or None
    with _reading(entry) as options:
        return read_record(path, column, options)


def table_term(entry: Section, reference: Reference) -> Expr:
    from ..data import Table, as_profiles, read_samples, tabulate

    path, column = entry.file(), entry.text("column") or None
    with _reading(entry) as options:
        samples = read_samples(path, column, options, reference)
        samples = as_profiles(samples, reference, options.cast_gap)
        table = tabulate(samples)
    time, period = (ZERO if samples.time is None else T), _period(entry, table)
    if period is not None:
        first = table.time[0]
        if table.time[-1] < first + period * (1 - 1e-12):  # bridge the gap to the next round
            rows = np.vstack([table.value, table.value[:1]])
            table = Table(np.append(table.time, first + period), table.depth, rows)
        time = modulo(T - first, number(period)) + first
    where = entry.where()
    notes = tuple(f"{where}: {note}" for note in _notes(samples, table))
    forcing = Forcing(where, ".".join(entry.path), samples, table, period, notes)
    return node("table", (time, ZERO if samples.depth is None else Z), forcing)


def _notes(samples: Samples, table: Table) -> Iterator[str]:
    yield from samples.notes
    negative = int(np.sum(samples.value < 0))
    if 0 < negative < samples.value.size and samples.value.min() > -0.01 * samples.value.max():
        yield f"{negative} values are slightly negative, and are used as they are."
    if samples.depth is not None and (count := np.unique(samples.depth).size) > table.depth.size:
        yield f"the profiles are interpolated to {table.depth.size:,} of their {count:,} depths."


def reach_notes(model: Model) -> Iterator[str]:
    """On a file whose depths all lie below the bed: they are in another unit, or are levels."""
    if "z" not in model.domain.axes or not (extent := model.domain.extent.get("z")):
        return
    for forcing in (each for each in model.data if each.samples.depth is not None):
        top, bed = forcing.table.depth[0], model.number(extent)
        if top > bed:
            level = f"{forcing.table.depth[-1]:g}"
            cure = f" If they are heights, state the level of the surface: surface = {level}."
            yield (
                f"{forcing.where}: the depths begin at {top:g}, below the bed at {bed:g}, so the "
                "first value fills the column."
            ) + cure * (not forcing.samples.about["depth"]["pressures"])


def _period(entry: Section, table: Table) -> float | None:
    repeat = entry.entries.get("repeat", False)
    if repeat is False:
        return None
    span = float(table.time[-1] - table.time[0])
    period = span if repeat is True else entry.finite("repeat")
    if span == 0 or period < span * (1 - 1e-12):
        raise entry.error(
            "repeat",
            f"needs several times that fit into one period; the table spans {span:g}, in the "
            "model's unit of time.",
        )
    return period
