"""A model as Markdown: its equations, and tables of its quantities and parameters."""

import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from ..toml.document import Document
from ..toml.section import Section
from .equations import Equations
from .latex import name_in_latex

_KINDS = {"mixed": "A mixed layer", "column": "A column", "slice": "A slice", "mesh": "A mesh"}


def as_markdown(
    document: Document, title: str, axes: tuple[str, ...], averaged: Collection[str]
) -> str:
    root = Section(document.source, (), document.tables)
    model = Equations(root, axes, averaged)
    parts = [
        f"**{escaped(title)}**",
        escaped(root.text("about")),
        _block(_domain(model), model.balances()),
        _block("where", model.definitions()),
        _block("Sides:", model.sides()),
        _block("Events:", model.events()),
        _block("Outputs:", model.named("outputs")),
        _block("At the start:", model.starts()),
        _table(("Quantity", "Meaning", "Unit"), _quantities(model)),
        _table(("Parameter", "Meaning", "Value", "Unit"), _parameters(model)),
    ]
    return "\n\n".join(filter(None, parts))


def escaped(text: str) -> str:
    """So that neither Markdown, HTML nor MathJax finds anything in it."""
    text = re.sub(r"[^\w\s,;?'/%]|_", lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))
    # MathJax looks at the finished page, but its delimiters do not pair up across elements.
    return re.sub(r"&#(36|92);", r"<span>\g<0></span>", text)


def _domain(model: Equations) -> str:
    domain, kind = model.domain, model.domain.text("kind")
    extents = {"mixed": ["depth"], "column": ["depth"], "slice": ["depth", "width"], "mesh": []}
    sizes = [f"{key} ${model.read(domain, key).value}$" for key in extents[kind] if key in domain]
    text = _KINDS[kind] + (f" of {' and '.join(sizes)}" if sizes else "")
    periodic = [axis for axis in domain.words("periodic", "xz") if axis in model.axes]
    if periodic and kind != "mesh":
        text += f", periodic in ${'$ and $'.join(periodic)}$"
    if model.averaged:
        text += r". $\langle\cdot\rangle_z$ is the mean over its depth"
    if len(periodic) < len(model.axes):
        text += ". A side without a condition is closed"
    return f"{text}."


def _block(heading: str, rows: Iterable[str]) -> str:
    # The empty group keeps a row that starts with a bracket from being read as a spacing.
    body = " \\\\\n{}".join(rows)
    return body and f"{heading}\n\n$$\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n$$"


def _table(header: tuple[str, ...], rows: Iterable[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(
        [f"| {' | '.join(header)} |", "|:--" * len(header) + "|", *lines] * bool(lines)
    )


def _details(section: Section, name: str) -> Section:
    is_table = isinstance(section.entries[name], dict)
    return section.table(name) if is_table else Section("", (), {})


def _quantities(model: Equations) -> Iterator[list[str]]:
    outputs = model.root.table("outputs")
    members = [*model.members("fields", "pools", "light")]
    for name, entry in members + [(name, _details(outputs, name)) for name in outputs.entries]:
        yield [f"${name_in_latex(name)}$", *(escaped(entry.text(key)) for key in ("about", "unit"))]


def _parameters(model: Equations) -> Iterator[list[str]]:
    section = model.root.table("parameters")
    for name in section.entries:
        entry, value = _details(section, name), f"${model.read(section, name).value}$"
        if "file" in entry:
            value = f"from {escaped(Path(entry.text('file')).name)}"
        about, unit = (escaped(entry.text(key)) for key in ("about", "unit"))
        yield [f"${name_in_latex(name)}$", about, value, unit]
