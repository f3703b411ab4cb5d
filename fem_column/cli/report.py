"""What a command prints: its answer in a few lines."""

from __future__ import annotations

import json
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ..output.summary import as_json
from .ranks import is_first

if TYPE_CHECKING:
    from ..model.model import Model
    from ..output.result import Result

type Summary = dict[str, Any]

_MEASURES = (
    "mean",
    "mean_min",
    "mean_max",
    "std",
    "min",
    "max",
    "surface",
    "bottom",
    "z_max",
    "bands",
    "wavelength",
    "speed",
)


def _text(value: Any) -> str:
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _complex(pairs: list[list[float]]) -> str:
    shown = [(re, im) for re, im in pairs if im >= 0][:4]
    return ", ".join(f"{re:.6g} ± {im:.6g}i" if im else f"{re:.6g}" for re, im in shown) or "none"


def _table(rows: Sequence[Sequence[Any]]) -> Iterator[str]:
    cells = [[_text(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield (
            "  "
            + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def _fields(summary: Summary) -> Iterator[str]:
    fields = summary["fields"]
    first = next(iter(fields.values()))
    keys = [
        key
        for key in _MEASURES
        if key in first and ("surface" in first or key.startswith("mean") or "bands" in first)
    ]
    yield from _table(
        [["", *keys], *([name, *(entry[key] for key in keys)] for name, entry in fields.items())]
    )
    for name, entry in fields.items():
        if (bloom := entry.get("bloom")) and bloom.get("spells"):
            yield f"{name} first exceeds {bloom['level']:g} at t = {bloom['start']:.5g}, for {bloom['length']:.5g}."


def _run(summary: Summary) -> Iterator[str]:
    yield f"At t = {summary['time']:g}:"
    yield from _fields(summary)


def _steady(summary: Summary) -> Iterator[str]:
    yield f"The steady state is {'stable' if summary['stable'] else 'unstable'}. Eigenvalues: {_complex(summary['eigenvalues'])}"
    yield from _fields(summary)


def _orbit(summary: Summary) -> Iterator[str]:
    if summary["period"] is None:
        yield from _steady(summary)
        return
    verdict = "stable" if summary["stable"] else "unstable"
    yield f"The cycle has period {summary['period']:.7g} and is {verdict}. Multipliers: {_complex(summary['multipliers'])}"
    yield from _fields(summary)


def _threshold(summary: Summary) -> Iterator[str]:
    verdict = "can" if summary["invades"] else "cannot"
    yield f"{summary['invader']} {verdict} invade: while rare it grows at the rate {summary['growth_rate']:.7g}."
    if summary.get("values"):
        yield f"That changes sign at {summary['vary']} = {', '.join(f'{value:.7g}' for value in summary['values'])}."


def _continue(summary: Summary) -> Iterator[str]:
    rows = [
        [p["kind"], f"{p['value']:.7g}", p["frequency"] or None, "+".join(p["invader"]) or None]
        for p in summary["points"]
    ]
    yield from _table([["", summary["vary"], "frequency", "invader"], *rows]) if rows else ()


def _dispersion(summary: Summary) -> Iterator[str]:
    keys = ("wavenumber", "wavelength", "growth_rate", "phase_speed") + ("angle",) * bool(
        summary["angle"]
    )
    onset = summary.get("value") is not None
    yield (
        f"Waves set in at {summary['vary']} = {summary['value']:.7g}:"
        if onset
        else "The fastest-growing wave:"
    )
    yield from _table([[key, summary[key]] for key in keys])


def _sweep(summary: Summary) -> Iterator[str]:
    yield from _table(
        [["regime", "cases"], *Counter(case["regime"] for case in summary["cases"]).items()]
    )


def _sensitivity(summary: Summary) -> Iterator[str]:
    prcc, sobol = summary["prcc"] or {}, summary["sobol"] or {}
    names = sorted(
        prcc or sobol, key=lambda name: -abs(prcc[name] if prcc else sobol[name]["total"])
    )
    rows = [
        [
            n,
            *(
                None if v is None else f"{v:6.3f}"
                for v in (prcc.get(n), *map(sobol.get(n, {}).get, ("first", "total")))
            ),
        ]
        for n in names
    ]
    yield from (
        _table([[summary["of"], "PRCC", "Sobol first", "Sobol total"], *rows]) if rows else ()
    )


def _fit(summary: Summary) -> Iterator[str]:
    rows = [
        [name, value, summary["standard_errors"][name]] for name, value in summary["fitted"].items()
    ]
    yield from _table([["", "fitted", "standard error"], *rows])
    yield f"RMS error {summary['rmse']:.6g}, mean relative error {_text(summary['mean_relative_error'])}."


_LINES = {
    "run": _run, "steady": _steady, "orbit": _orbit, "threshold": _threshold, "continue": _continue,
    "dispersion": _dispersion, "sweep": _sweep, "sensitivity": _sensitivity, "fit": _fit,
}  # fmt: skip


def _warn(warnings: list[str]) -> None:
    for warning in warnings if is_first() else ():
        print(f"warning: {warning}", file=sys.stderr)


def show(result: Result, only_json: bool) -> None:
    if not is_first():
        return
    summary, folder = result.summary, result.folder
    if only_json:
        print(as_json(summary), end="")
    else:
        lines = [
            summary["title"],
            *[summary.get("message")] * (summary["status"] == "done"),
            *_LINES[summary["command"]](summary),
        ]
        resolution = summary["resolution"]
        if resolution.get("cells"):
            cells = resolution["cells"]
            cells = "x".join(map(str, cells)) if isinstance(cells, list) else cells
            lines.append(
                f"{cells} cells of degree {resolution['degree']}, estimated error {resolution['error_estimate']:.1e}."
            )
        assert folder is not None
        names = (folder / ".fem-column").read_text(encoding="utf-8").split()
        lines.append(
            f"Wrote {folder}: {', '.join(sorted(name for name in names if name != 'frames'))}"
        )
        print("\n".join(line for line in lines if line), flush=True)
    _warn(summary["warnings"])


def show_model(model: Model, found: Summary, only_json: bool) -> None:
    if only_json:
        print(json.dumps(found, indent=2, ensure_ascii=False))
    else:
        lights = f", light {', '.join(found['lights'])}" if found["lights"] else ""
        print(f"{model.source} is valid: {model.title}")
        print(
            f"A {found['kind']} domain with {', '.join(found['fields'])}{lights}{', forced in time' * found['forced']}."
        )
        rows = [
            [name, value, model.parameters[name].unit, model.parameters[name].about]
            for name, value in found["parameters"].items()
        ]
        print("\n".join(_table(rows)))
    _warn(found["warnings"])
