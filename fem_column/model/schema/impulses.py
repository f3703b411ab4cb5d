"""The [events] table of a model file: harvests, doses and overturns at given times."""

import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any

from ...errors import suggest
from ..expression import Expr, number
from ..model import WHOLE, Impulse
from ..parser import spelled_as
from ..reference import units_per_day
from ..toml.section import Section
from .names import Names
from .pools import require_one_number, side_of
from .reader import Reader

_DATE = re.compile(r"\s*\d{4}-\d\d?-\d\d?(?![\d.])")  # as an expression, it would be a difference


def read_impulses(events: Reader) -> Iterator[Impulse]:
    """In the order of the file, which is also their order when several fall on one time."""
    for name in events.section.entries:
        read = events.inside(name)
        section = read.section.allow(("at", "every", "first", "set", "about"))
        section.need("set")
        section.text("about")
        times, every = _schedule(section, read.names)
        changes = dict(_changes(read.inside("set")))
        if times and changes:
            yield Impulse(name, times, every, changes)


def _schedule(event: Section, names: Names) -> tuple[tuple[Expr, ...], Expr | None]:
    if ("at" in event) == ("every" in event):
        raise event.error("", "needs either `every = 10`, or times such as `at = [30, 60]`.")
    if (every := names.constant(event, "every")) is not None:
        first = _time(event, "first", event.entries["first"], names) if "first" in event else every
        return (first,), every
    if "first" in event:
        raise event.error("first", "shifts `every`, and has no meaning beside `at`. Remove it.")
    listed = event.entries["at"] if isinstance(event.entries["at"], list) else [event.entries["at"]]
    return tuple(_time(event, "at", entry, names) for entry in listed), None


def _time(event: Section, key: str, entry: Any, names: Names) -> Expr:
    if not (isinstance(entry, date) or (isinstance(entry, str) and _DATE.match(entry))):
        time = names.constant(Section(event.source, event.path, {key: entry}), key)
        assert time is not None
        return time
    try:
        moment = datetime.fromisoformat(str(entry).strip())
    except ValueError:
        raise event.error(key, f"expected a date such as 2009-11-01, found {entry!r}.") from None
    reference = names.reference
    if reference.start is None:
        raise event.error(key, "a date needs the date of t = 0. Add `start` under [time].")
    if units_per_day(reference.time_unit) is None:
        raise event.error(key, 'a date needs a known unit of time. Set time.unit, such as "day".')
    if moment.tzinfo and reference.zone is None:
        raise event.error(key, "this date has a zone. Give time.start one too, or remove it here.")
    moment = moment.astimezone(reference.zone).replace(tzinfo=None) if moment.tzinfo else moment
    return number((moment - reference.start) / timedelta(days=1) * reference.per_day)


def _changes(read: Reader) -> Iterator[tuple[str, Expr]]:
    root, sides = read.names.root, read.auxiliaries.sides
    known = [*root.table("fields").entries, *root.table("pools").entries]
    if not read.section.entries:
        raise read.section.error("", 'sets nothing. Write, for example, set = { A = "0.3*A" }.')
    for key in read.section.entries:
        if (name := spelled_as(key, known)) not in known:
            raise read.section.error(key, f"no field or pool '{key}'. {suggest(key, known)}")
        is_pool = name in root.table("pools") and name not in read.names.removed
        side = side_of(root.table("pools").table(name), read.domain) if is_pool else None
        formula = read.on(side).formula(key)
        local = read.auxiliaries.local(formula, read.section.where(key), sides.get(name))
        if sides.get(name) == WHOLE:
            require_one_number(read, key, local)
        if name not in read.names.removed:
            yield name, formula
