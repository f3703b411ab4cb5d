"""A result as a notebook shows it: its answer in tables, and its main figure."""

from __future__ import annotations

from base64 import b64encode
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from .figures import NAMES
from .figures.common.encoding import as_png
from .figures.common.labels import Glossary, glossary_of
from .figures.kinds import paint
from .summary import reported

if TYPE_CHECKING:
    import xarray

type Summary = dict[str, Any]
type Rows = Sequence[Sequence[Any]]

_ANSWERS = (
    "time", "stable", "period", "speed", "invader", "invades", "growth_rate", "vary", "values",
    "wavenumber", "wavelength", "phase_speed", "rmse", "mean_relative_error",
)  # fmt: skip
_MEASURES = ("mean", "mean_min", "mean_max", "std", "min", "max", "surface", "bottom", "z_max")
# Of a command's figures, these say most. Otherwise it is the first that there is.
_MAIN = {"run": ("maps", "depth_time"), "sweep": ("regimes",)}
_MOST_ROWS = 40
# Jupyter and MathJax leave an element of these classes alone.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


def as_html(summary: Summary, dataset: xarray.Dataset | None) -> str:
    status = "" if summary["status"] == "done" else f" ({summary['status']})"
    words = Glossary({}, {}) if dataset is None else glossary_of(dataset)
    remarks = [summary.get("message"), *(f"Warning: {text}" for text in summary["warnings"])]
    parts = [
        f"<p><b>{escape(summary['title'])}</b>: {escape(summary['command'] + status)}</p>",
        *(f"<p>{escape(text)}</p>" for text in remarks if text),
        *(_table(rows) for rows in _tables(summary, words) if len(rows) > 1),
        _picture(summary, dataset) if dataset is not None and dataset.variables else "",
    ]
    return f'<div class="{_NO_MATHEMATICS}">{"".join(parts)}</div>'


def _picture(summary: Summary, dataset: xarray.Dataset) -> str:
    command = summary["command"]
    for name in dict.fromkeys([*_MAIN.get(command, ()), *NAMES[command]]):
        if (figure := paint(summary, dataset, name)) is not None:
            source = f"data:image/png;base64,{b64encode(as_png(figure)).decode()}"
            return f'<img alt="{name}" width="{90 * figure.get_figwidth():.0f}" src="{source}">'
    return ""


def _tables(summary: Summary, words: Glossary) -> Iterator[Rows]:
    """Each with its heading. They are headed by the keys of the summary."""
    answers = {key: summary.get(key) for key in _ANSWERS}
    answers["leading eigenvalue"] = [complex(*pair) for pair in summary.get("eigenvalues", [])[:1]]
    answers["error_estimate"] = summary.get("resolution", {}).get("error_estimate")
    known = {key: value for key, value in answers.items() if value not in (None, [])}
    yield [list(known), list(known.values())] if known else []
    if summary.get("fields"):
        yield _by_name(reported(summary), _MEASURES, words)
    for key in ("points", "cycle_points", "crossings"):
        points = [each | each.get("parameters", {}) for each in summary.get(key, [])]
        columns = points[0].get("parameters", ["value"]) if points else []
        rows = [(each["kind"], each) for each in points]
        yield _rows(key, rows, (*columns, "frequency", "period", "invader", "criticality"))
    if summary["command"] == "sweep":
        counts = Counter(case["regime"] for case in summary.get("cases", []))
        yield [("regime", "cases"), *counts.items()]
    prcc, sobol = summary.get("prcc") or {}, summary.get("sobol") or {}
    indices = {name: {"prcc": prcc.get(name), **sobol.get(name, {})} for name in prcc | sobol}
    yield _by_name(indices, ("prcc", "first", "total"), Glossary(words.descriptions, {}))
    errors = summary.get("standard_errors", {})
    fitted = [(name, value, errors.get(name)) for name, value in summary.get("fitted", {}).items()]
    yield [
        ("", "fitted", "standard error"),
        *((_named(name, words), *row) for name, *row in fitted),
    ]


def _named(name: str, words: Glossary) -> str:
    return f"{name}: " * (words.name(name) != name) + words.label(name)


def _by_name(entries: dict[str, Summary], keys: Sequence[str], words: Glossary) -> Rows:
    return _rows("", [(_named(name, words), each) for name, each in entries.items()], keys)


def _rows(corner: str, entries: list[tuple[str, Summary]], keys: Sequence[str]) -> Rows:
    keys = [key for key in keys if any(each.get(key) not in (None, []) for _, each in entries)]
    return [(corner, *keys), *((name, *map(each.get, keys)) for name, each in entries)]


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, complex):
        return f"{value.real:.6g}" + f" ± {abs(value.imag):.6g}i" * bool(value.imag)
    return f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)


def _table(rows: Rows) -> str:
    def line(cells: Sequence[Any], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(_text(cell))}</{tag}>' for cell in cells)}</tr>"

    header, *body = rows
    if len(body) > _MOST_ROWS:
        body = [*body[:_MOST_ROWS], [f"and {len(body) - _MOST_ROWS} more"]]
    lines = "".join(line(row, "td") for row in body)
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{lines}</tbody></table>"
