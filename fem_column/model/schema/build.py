"""From the tables of a model file to a checked `Model`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ...limits import FIELDS
from ..auxiliary import Auxiliaries
from ..checks import check_model
from ..expression import Expr, Z
from ..model import AXES, Auxiliary, Model, Output, Parameter, Time
from ..toml.document import LABELS, SECTIONS, Document
from ..toml.section import Section
from ..units import unit_notes
from .data_entry import reach_notes
from .domain import DOMAIN_KEYS, area_notes, read_domain
from .fields import read_field, read_lights
from .impulses import read_impulses
from .names import Names, output_entry
from .pools import pool_notes, read_pool, side_of
from .reader import Reader
from .slips import refuse_slips
from .start import reference_of, stated_start


def build(document: Document) -> Model:
    root = Section(document.source, (), document.tables)
    root.allow((*SECTIONS, *LABELS, "extends", "without"))
    for label in LABELS:
        root.text(label)
    names = names_of(root)
    domain = read_domain(root.table("domain"), names)
    fields, pools = (
        [name for name in root.table(key).entries if name not in names.removed]
        for key in ("fields", "pools")
    )
    if not fields or len(fields + pools) > FIELDS:
        raise root.error("fields", f"a model needs 1 to {FIELDS} fields, each as [fields.NAME].")
    sides = {name: side_of(root.table("pools").table(name), domain) for name in pools}
    read = Reader(root, names, Auxiliaries(domain, sides if domain.axes else {}))
    model = Model(
        source=document.source,
        title=root.text("title", Path(document.source).stem),
        document=document,
        build=build,
        lights=tuple(read_lights(read.inside("light"))),  # a slope of light needs them first
        fields=(
            *(read_field(read.inside("fields").inside(name)) for name in fields),
            *(read_pool(read.inside("pools").inside(name)) for name in pools),
        ),
        impulses=tuple(read_impulses(read.inside("events"))),
        outputs=tuple(_outputs(read.inside("outputs"))),
        parameters=_parameters(root.table("parameters"), names),
        values={n: names.values[n] for n in root.table("parameters").entries if n in names.values},
        domain=domain,
        time=_time(root.table("time"), names),
        data=(data := tuple({forcing.key: forcing for forcing in names.forcings}.values())),
        layer_depths=tuple(dict.fromkeys(map(names.finished, names.layer_depths))),
        notes=tuple(note for forcing in data for note in forcing.notes),
    )
    model = replace(model, auxiliaries=_solved_for(model, read.auxiliaries))
    check_model(model)
    refuse_slips(model)
    notes = (*model.notes, *reach_notes(model), *area_notes(model))
    notes += tuple(pool_notes(model, read.auxiliaries.averaged))
    return replace(model, notes=(*notes, *unit_notes(model)))


def _solved_for(model: Model, auxiliaries: Auxiliaries) -> tuple[Auxiliary, ...]:
    """The rest are only needed by events and outputs, and are worked out when they are."""
    domain, roots = model.domain, list(model.coefficients())
    roots += [bound for field in model.fields for bound in field.bounds.values()]
    roots += [light.intensity for light in model.lights]
    model = replace(model, auxiliaries=tuple(auxiliaries.used_by(roots)))
    if domain.area and domain.area.has(Z) and model.uses_bed:
        roots.append(auxiliaries.new("d_dz", domain.area))
    return tuple(auxiliaries.used_by(roots))


def _outputs(outputs: Reader) -> Iterator[Output]:
    for name in outputs.section.entries:
        section, key = output_entry(outputs.section, name)
        formula = replace(outputs, section=section).formula(key)
        local = outputs.auxiliaries.local(formula, section.where(key))
        is_uniform = not outputs.domain.axes or outputs.auxiliaries.is_uniform(local)
        labels = Section("", (), {}) if section is outputs.section else section
        yield Output(name, formula, is_uniform, labels.text("unit"), labels.text("about"))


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
    section = Section(model.source, (), {where: text})
    formula = Reader(section, names, auxiliaries := Auxiliaries.of(model)).formula(where)
    auxiliaries.local(formula, section.where(where))  # it refuses what has no meaning here
    return formula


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
