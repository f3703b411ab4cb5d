"""From the tables of a model file to a checked `Model`."""

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

from ...limits import FIELDS
from ..checks import check_model
from ..expression import Expr
from ..model import AXES, Model, Parameter, Time
from ..toml.document import LABELS, SECTIONS, Document
from ..toml.section import Section
from .data_entry import samples_of
from .domain import DOMAIN_KEYS, read_domain
from .fields import Reader, read_field, read_lights
from .names import Names
from .slips import refuse_slips


def build(document: Document) -> Model:
    root = Section(document.source, (), document.tables)
    root.allow((*SECTIONS, *LABELS, "extends", "without"))
    for label in LABELS:
        root.text(label)
    names = names_of(root)
    domain = read_domain(root.table("domain"), names)
    listed = root.table("fields")
    kept = [name for name in listed.entries if name not in names.removed]
    if not 0 < len(kept) <= FIELDS:
        raise root.error("fields", f"a model needs 1 to {FIELDS} fields, each as [fields.NAME].")
    model = Model(
        source=document.source,
        title=root.text("title", Path(document.source).stem),
        document=document,
        build=build,
        fields=tuple(read_field(listed.table(name), names, domain) for name in kept),
        lights=tuple(read_lights(root.table("light"), names, domain)),
        parameters=_parameters(root.table("parameters"), names),
        values={n: names.values[n] for n in root.table("parameters").entries if n in names.values},
        domain=domain,
        time=_time(root.table("time"), names),
        notes=tuple(note for forcing in names.forcings for note in forcing.notes),
    )
    check_model(model)
    refuse_slips(model)
    return model


def names_of(root: Section) -> Names:
    domain = root.table("domain").allow(DOMAIN_KEYS)
    if "kind" not in domain:
        raise domain.error(
            "kind", 'missing. Add [domain] with kind = "mixed", "column" or "slice".'
        )
    names = Names(root, domain.text("kind", choices=AXES) == "mixed", _start(root))
    names.resolve_all()
    return names


def observable(model: Model, text: str, where: str) -> Expr:
    """An expression in the model's names, such as the quantity that an instrument sees."""
    names = names_of(Section(model.source, (), model.document.tables))
    return Reader(Section(model.source, (), {where: text}), names, model.domain)(where)


def _start(root: Section) -> datetime | None:
    """The date of day 0: stated, or else the first date in the model's data."""
    time = root.table("time")
    start = time.entries.get("start")
    if start is None:
        dates = [samples_of(entry, None).origin for entry in _data_entries(root)]
        return min((found for found in dates if found), default=None)
    try:
        text = start.isoformat() if isinstance(start, date) else start
        return datetime.fromisoformat(text).replace(tzinfo=None)
    except (TypeError, ValueError):
        raise time.error("start", f"expected a date such as 2009-07-02, found {start!r}.") from None


def _data_entries(section: Section) -> Iterator[Section]:
    for key, value in section.entries.items():
        if isinstance(value, dict) and (*section.path, key) != ("domain",):
            is_data = section.path and "file" in value
            yield from [section.table(key)] if is_data else _data_entries(section.table(key))


def _parameters(section: Section, names: Names) -> dict[str, Parameter]:
    parameters = {}
    for name, entry in section.entries.items():
        details = section.table(name) if isinstance(entry, dict) else Section("", (), {})
        written = entry.get("value", Path(entry.get("file", "")).name) if details.entries else entry
        parameters[name] = Parameter(
            names.finished(names.lookup(name)),
            written,
            details.text("unit"),
            details.text("about"),
            details.interval("range"),
        )
    return parameters


def _time(section: Section, names: Names) -> Time:
    section.allow(("end", "every", "period", "start", "unit"))
    end, every, period = (names.constant(section, key) for key in ("end", "every", "period"))
    return Time(end, every, period, names.start, section.text("unit", "day"))
