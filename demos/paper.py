"""Collects the figures and the claims of one paper.

Under mpirun every rank asks the questions, and only the first draws and writes.
"""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import gallery
import pages
from commands import command_of
from matplotlib.figure import Figure
from mpi4py import MPI
from panels import Panel, figure_of
from words import described
from xarray import Dataset

import fem_column as fc
from fem_column.output.figures.common.encoding import as_png
from fem_column.output.figures.common.labels import Glossary, glossary_of
from fem_column.output.figures.kinds import paint
from fem_column.questions.common.labels import glossary

HOLDS, MOSTLY, DIFFERS, OPEN = "holds", "mostly holds", "**differs**", "cannot be decided"


def _words_of(model: fc.Model) -> Glossary:
    return glossary_of(Dataset(attrs={"glossary": glossary(model)}))


class Paper:
    def __init__(self, name: str, folder: Path, quick: bool, update_docs: bool) -> None:
        self.name, self.folder, self.full, self.update_docs = name, folder, not quick, update_docs
        self.writes = MPI.COMM_WORLD.rank == 0
        self.claims: list[Sequence[str]] = []
        self.tables: dict[str, str] = {}
        self.figures: dict[str, str] = {}  # their titles
        self.words = _words_of(fc.load(name))
        self.kept: list[Path] = []
        self.commands: dict[str, str] = {}  # by the name of the result
        self.cited: list[str] = []
        if self.writes:
            folder.mkdir(parents=True, exist_ok=True)

    def size[T](self, full: T, quick: T) -> T:
        return full if self.full else quick

    def scenario(self, name: str) -> fc.Model:
        model = fc.load(Path(__file__).parent / self.name / f"{name}.toml")
        own, known = _words_of(model), self.words
        self.words = Glossary(own.descriptions | known.descriptions, own.units | known.units)
        return model

    def ask(
        self, name: str, question: Callable[..., fc.Result], model: fc.Model, **options: Any
    ) -> fc.Result:
        """Notes the command under this name, and at the full size stores the result under it."""
        self.commands[name] = command_of(question, model, **options)
        if self.full:
            self.kept.append(self.folder / "data" / name)
            options |= {"out": self.kept[-1], "plots": False}
        return question(model, **options)

    def draw(self, name: str, title: str, panels: Sequence[Panel], **layout: Any) -> None:
        if self.writes:
            self._save(name, title, figure_of(title, panels, self.words, **layout))

    def show(self, name: str, title: str, result: fc.Result, kind: str) -> None:
        """Saves one of the result's own figures, under this title."""
        if self.writes:
            summary = result.summary | {"title": described(title, self.words)}
            self._save(name, title, paint(summary, result.to_xarray(), kind))

    def _save(self, name: str, title: str, figure: Figure) -> None:
        if not self.full:
            figure.set_dpi(60)
        (self.folder / f"{name}.png").write_bytes(as_png(figure))
        self.figures[name] = described(title, self.words)
        if self.update_docs:
            pages.store_image(figure, pages.DOCS / "images" / f"{self.name}_{name}.png")

    def claim(self, where: str, claim: str, computed: str, holds: object, by: str) -> None:
        """`holds` is a test, or one of the verdicts. `by` names the results, as in a shell."""
        verdict = holds if isinstance(holds, str) else HOLDS if holds else DIFFERS
        numbers = sorted({number for pattern in by.split() for number in self._cite(pattern)})
        self.claims.append((where, claim, computed, ", ".join(map(str, numbers)), verdict))

    def _cite(self, pattern: str) -> list[int]:
        found = [line for name, line in self.commands.items() if fnmatchcase(name, pattern)]
        if not found:
            raise LookupError(f"no result is called {pattern}")
        self.cited = list(dict.fromkeys([*self.cited, *found]))
        return [self.cited.index(line) + 1 for line in found]

    def table(self, name: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.tables[name] = pages.table(header, rows)

    def finish(self, seconds: float) -> None:
        if not self.writes:
            return
        header = ("Where", "The paper says", "Computed", "Command", "Verdict")
        self.table("claims", header, self.claims)
        numbered = (f"{k}. `{command}`\n" for k, command in enumerate(self.cited, 1))
        self.tables["claims"] += "\nThe commands:\n\n" + "".join(numbered)
        self.tables["parameters"] = pages.parameter_table(self.name)
        self.tables["figures"] = gallery.of_paper(self.name, self.figures)
        for name, text in self.tables.items():
            (self.folder / f"{name}.md").write_text(text, encoding="utf-8")
        if self.update_docs:
            pages.update_page(pages.DOCS / "models" / f"{self.name}.md", self.tables)
            pages.update_page(gallery.GALLERY, {self.name: self.tables["figures"]})
        for folder in self.kept:
            for warning in fc.open_result(folder).warnings:
                print(f"{folder}: warning: {warning}")
        holding = sum(row[-1] == HOLDS for row in self.claims)
        print(
            f"{self.folder}: {len(self.figures)} figures in {seconds:.0f} s; "
            f"{holding} of {len(self.claims)} claims hold, see claims.md",
            flush=True,
        )
