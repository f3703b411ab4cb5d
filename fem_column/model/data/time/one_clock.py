"""Dates with their times of day and their zones, put on one clock."""

from datetime import timedelta, timezone, tzinfo

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError
from ..cells.numbers import plain_number
from ..cells.sheet import Column, Sheet
from ..options import ReadOptions, option
from .clocks import DAY, HOUR, times_of_day
from .columns import TimeColumns
from .dates import moment_of
from .summer import leads_at
from .times import Kind, Times
from .zones import lead, stated_zone, zone_in, zone_of

_STATE_IT = f"Give an offset or a place, as in {option('time_zone', '+01:00', 'Europe/Berlin')}."


def default_zone(sheet: Sheet, time: TimeColumns, options: ReadOptions) -> tzinfo | None:
    """Of the rows that state none themselves."""
    if options.time_zone is None:
        headings = (zone_in(f"{column.name} {column.unit}") for column in time.columns)
        return next(filter(None, headings), sheet.zone)
    if zone := zone_of(options.time_zone):
        return zone
    raise InputError(f"time_zone: '{options.time_zone}' is not known. {_STATE_IT}")


def zone_notes(sheet: Sheet, time: TimeColumns, times: Times) -> list[str]:
    """On a zone that the file states, but under a name that is not known."""
    unknown = stated_zone(time.parts["zone"].first)[1] if "zone" in time.parts else ""
    unknown = unknown or sheet.unknown_zone
    if not unknown or times.zone or times.kind is not Kind.DATES:
        return []
    return [f"its zone, '{unknown}', is not known, so the times are taken as they are. {_STATE_IT}"]


def dated(
    time: TimeColumns, moments: FloatArray, leads: FloatArray | None, zone: tzinfo | None
) -> Times:
    """Moments with zones are put on the clock of the earliest."""
    main = time.main
    leads = np.full(moments.size, np.nan) if leads is None else leads
    if not np.any(moments % DAY > 0):
        elapsed, of_clock = times_of_day(time.parts, moments.size)
        moments, leads = moments + elapsed, np.where(np.isnan(leads), of_clock, leads)
    for stated in (_leads_in(time.parts.get("zone"), moments), leads_at(zone, moments)):
        leads = np.where(np.isnan(leads), stated, leads)
    known = ~np.isnan(moments)
    if not known.any():
        return Times(Kind.DATES, moments, main.name)
    if np.isnan(leads[known]).all():
        return Times(Kind.DATES, moments, main.name, first=moment_of(np.nanmin(moments)))
    common = leads[np.nanargmin(moments - leads)]
    for row in np.flatnonzero(known & np.isnan(leads))[:1]:
        cure = option("time_zone", str(_fixed(common)))
        raise main.error(
            main.cells[row], f"has no time zone, but other rows do. State it, as in {cure}."
        )
    moments = moments - leads + common
    return Times(Kind.DATES, moments, main.name, "", _fixed(common), moment_of(np.nanmin(moments)))


def _fixed(ahead: float) -> timezone:
    return timezone(timedelta(microseconds=ahead))


def _leads_in(zones: Column | None, moments: FloatArray) -> FloatArray | float:
    if zones is None:
        return np.nan
    if len(zones.distinct) == 1 and (zone := zone_of(zones.first)):
        return leads_at(zone, moments)

    def read(cell: str) -> float:
        if abs(hours := plain_number(cell)) <= 14:
            return hours * HOUR
        ahead = lead(zone_of(cell))
        if not np.isnan(ahead) or len(zones.distinct) == 1:  # one unknown zone is the model's clock
            return ahead
        raise zones.error(
            cell,
            "is not a known time zone. To take all times as they stand, set "
            f"{option('columns', {zones.name: 'remark'})}.",
        )

    return zones.convert(read)
