"""From the tables of a model file to a checked `Model`."""

from dataclasses import replace
from pathlib import Path

from ...limits import FIELDS
from ..checks import check_model
from ..expression import Expr
from ..model import AXES, Model, Parameter, Time
from ..toml.document import LABELS, SECTIONS, Document
from ..toml.section import Section
from .data_entry import reach_notes
from .domain import DOMAIN_KEYS, read_domain
from .fields import Reader, read_field, read_lights
from .names import Names
from .slips import refuse_slips
from .start import reference_of, stated_start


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
        data=(data := tuple({forcing.key: forcing for forcing in names.forcings}.values())),
        notes=tuple(note for forcing in data for note in forcing.notes),
    )
    check_model(model)
    refuse_slips(model)
    return replace(model, notes=(*model.notes, *reach_notes(model)))


def names_of(root: Section) -> Names:
    domain = root.table("domain").allow(DOMAIN_KEYS)
    if "kind" not in domain:
        raise domain.error(
            "kind", 'missing. Add [domain] with kind = "mixed", "column" or "slice".'
        )
    names = Names(root, domain.text("kind", choices=AXES) == "mixed", reference_of(root))
    names.resolve_all()
    return names


def observable(model: Model, text: str, where: str) -> Expr:
    """An expression in the model's names, such as the quantity that an instrument sees."""
    names = names_of(Section(model.source, (), model.document.tables))
    return Reader(Section(model.source, (), {where: text}), names, model.domain)(where)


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
    start = stated_start(section) or names.reference.start
    return Time(end, every, period, start, names.reference.time_unit)
