"""What a command prints: its answer, its resolution, its files and its warnings."""

from __future__ import annotations

import json
import sys
from collections.abc import Container, Iterable, Iterator
from typing import TYPE_CHECKING

from ..output.summary import as_json
from .answers import ANSWERS, Summary, table
from .data_report import data_lines
from .ranks import is_first
from .terminal import printable, say

if TYPE_CHECKING:
    from ..model.model import Model
    from ..output.result import Result


def show(result: Result, only_json: bool, said: Container[str] = ()) -> None:
    if not is_first():
        return
    if only_json:
        sys.stdout.buffer.write(printable(as_json(result.summary)).encode())  # always UTF-8
    else:
        say("\n".join(filter(None, _lines(result))))
    warn(text for text in result.summary["warnings"] if text not in said)


def _lines(result: Result) -> Iterator[str]:
    summary, resolution = result.summary, result.summary["resolution"]
    yield summary["title"]
    if summary["status"] == "done":  # else the message goes to standard error
        yield summary.get("message", "")
    yield from ANSWERS[summary["command"]](summary)
    if cells := resolution.get("cells"):
        counts = "x".join(map(str, cells)) if isinstance(cells, list) else cells
        error = resolution["error_estimate"]
        estimate = "" if error is None else f", estimated error {error:.1e}"
        yield f"{counts} cells of degree {resolution['degree']}{estimate}."
    if result.folder is not None:
        names = set((result.folder / ".fem-column").read_text(encoding="utf-8").split())
        yield f"Wrote {result.folder}: {', '.join(sorted(names - {'frames'}))}"


def show_model(model: Model, found: Summary, only_json: bool) -> None:
    if only_json:
        print(json.dumps(found, indent=2))
    else:
        lights = f", light {', '.join(found['lights'])}" if found["lights"] else ""
        forced = ", forced in time" if found["forced"] else ""
        say(f"{model.source} is valid: {model.title}")
        say(f"A {found['kind']} domain with {', '.join(found['fields'])}{lights}{forced}.")
        for key in filter(found.get, ("pools", "events", "outputs")):
            say(f"{key.capitalize()}: {', '.join(found[key])}.")
        rows = [
            [name, value, model.parameters[name].unit, model.parameters[name].about]
            for name, value in found["parameters"].items()
        ]
        lines = list(table(rows))
        for key, about in found["data"].items():
            lines += data_lines(key, about, model.time.unit)
        if "figure" in found:
            lines.append(f"Wrote {found['figure']}")
        say("\n".join(lines))
    warn(found["warnings"])


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings if is_first() else ():
        say(f"warning: {warning}", error=True)
