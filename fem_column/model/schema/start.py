"""The model's frame of reference: the date of t = 0, its clock, and the units of t and z."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime

from ...errors import InputError
from ..reference import Reference
from ..toml.section import Section
from .data_entry import data_keys, record_of


def reference_of(root: Section) -> Reference:
    """The start is stated, or else the first date in the model's data.

    The clock is that of the start, or else that of the earliest file that names its zone.
    """
    time, domain = root.table("time"), root.table("domain")
    stated = stated_start(time)
    dates = list(_first_dates(root, strict=stated is None))
    zone = stated.tzinfo if stated else None
    reference = Reference(
        zone=zone or min((d for d in dates if d.tzinfo), default=datetime.min).tzinfo,
        zone_is_guessed=stated is not None and zone is None,
        time_unit=time.text("unit", "day"),
        length_unit=domain.text("unit") or None,
    )
    shown = (
        d.astimezone(reference.zone) if d.tzinfo else d for d in ([stated] if stated else dates)
    )
    return replace(reference, start=min((d.replace(tzinfo=None) for d in shown), default=None))


def stated_start(time: Section) -> datetime | None:
    start = time.entries.get("start")
    if start is None:
        return None
    try:
        return datetime.fromisoformat(start.isoformat() if isinstance(start, date) else start)
    except (TypeError, ValueError):
        raise time.error("start", f"expected a date such as 2009-07-02, found {start!r}.") from None


def _first_dates(root: Section, strict: bool) -> Iterator[datetime]:
    for entry in _data_entries(root):
        try:
            times = record_of(entry.allow((*data_keys(), "unit", "about", "range"))).times
        except InputError:
            if strict:
                raise
            continue  # The model may have no use for this file. If it has, the error comes then.
        if times and times.first and "origin" not in entry:
            yield times.first.replace(tzinfo=times.zone)


def _data_entries(section: Section) -> Iterator[Section]:
    for key, value in section.entries.items():
        if isinstance(value, dict) and (*section.path, key) != ("domain",):
            is_data = section.path and "file" in value
            yield from [section.table(key)] if is_data else _data_entries(section.table(key))
