"""The answer of each command in a few lines, from its summary."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ..output.summary import reported
from .cycle_lines import cycle_lines, cycle_rows, kind_of
from .travelling import band_lines, diagram_tables

type Summary = dict[str, Any]

_MEANS = ("mean", "mean_min", "mean_max")
_SHAPE = ("std", "min", "max", "surface", "bottom", "z_max", "bands", "wavelength", "speed")


def _text(value: Any, form: str = ".6g") -> str:
    if value is None:
        return "-"
    return format(value, form) if isinstance(value, float) else str(value)


def _complex(pairs: list[list[float]]) -> str:
    shown = [(re, im) for re, im in pairs if im >= 0][:4]
    return ", ".join(f"{re:.6g} ± {im:.6g}i" if im else f"{re:.6g}" for re, im in shown) or "none"


def _stability(summary: Summary) -> str:
    return "stable" if summary["stable"] else "unstable"


def table(rows: Sequence[Sequence[Any]]) -> Iterator[str]:
    cells = [[_text(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()


def _fields(summary: Summary) -> Iterator[str]:
    fields = reported(summary)
    first = next(iter(fields.values()))
    has_shape = "surface" in first or "bands" in first
    keys = [key for key in (_MEANS + _SHAPE if has_shape else _MEANS) if key in first]
    rows = [[name, *map(entry.get, keys)] for name, entry in fields.items()]
    yield from table([["", *keys], *rows])
    for name, entry in fields.items():
        if (bloom := entry.get("bloom")) and bloom.get("spells"):
            spell = f"at t = {bloom['start']:.5g}, for {bloom['length']:.5g}"
            yield f"{name} first exceeds {bloom['level']:g} {spell}."


def _run(summary: Summary) -> Iterator[str]:
    yield f"At t = {summary['time']:g}:"
    yield from _fields(summary)


def _steady(summary: Summary) -> Iterator[str]:
    eigenvalues = _complex(summary["eigenvalues"])
    if "sideband" in summary:
        yield from band_lines(summary)
    yield f"The steady state is {_stability(summary)}. Eigenvalues: {eigenvalues}"
    yield from _fields(summary)


def _orbit(summary: Summary) -> Iterator[str]:
    if summary["period"] is None:
        yield from _steady(summary)
        return
    yield (
        f"The cycle has period {summary['period']:.7g} and is {_stability(summary)}. "
        f"Multipliers: {_complex(summary['multipliers'])}"
    )
    yield from _fields(summary)


def _threshold(summary: Summary) -> Iterator[str]:
    invader, rate = summary["invader"], summary["growth_rate"]
    if rate is not None:
        verdict = "can" if summary["invades"] else "cannot"
        yield f"{invader} {verdict} invade: while rare it grows at the rate {rate:.7g}."
    if "curves" in summary:
        yield from _curves(summary)
    if summary.get("values"):
        subject = f"The growth rate of {invader}" if rate is None else "That"
        values = ", ".join(f"{value:.7g}" for value in summary["values"])
        yield f"{subject} changes sign at {summary['vary']} = {values}."


def _continue(summary: Summary) -> Iterator[str]:
    if summary.get("travelling"):
        yield from (line for rows in diagram_tables(summary) for line in table(rows))
        return
    if "curves" in summary:
        yield from _curves(summary)
        return
    rows = [
        [
            kind_of(p),
            f"{p['value']:.7g}",
            p["frequency"] or None,
            "+".join(p["invader"]) or None,
            ", ".join(filter(None, [p.get("criticality"), _without(p, summary["points"])])),
        ]
        for p in summary["points"]
        if "period" not in p  # or else it is among those of cycles
    ]
    if rows:
        yield from table([["", summary["vary"], "frequency", "invader", ""], *rows])
    yield from table(cycle_rows(summary))
    yield from cycle_lines(summary)
    if states := summary.get("states"):
        rows = [
            [s["value"], _stability(s), *(e["mean"] for e in reported(s).values())] for s in states
        ]
        yield from table(
            [[summary["vary"], "", *(f"{n}.mean" for n in reported(states[0]))], *rows]
        )


def _without(point: Summary, points: list[Summary]) -> str:
    """The other populations that are absent on its branch."""
    invaders = {name for each in points for name in each["invader"]} - set(point["invader"])
    absent = [
        name for name, each in reported(point).items() if name in invaders and not each["mean"]
    ]
    return f"without {'+'.join(absent)}" if absent else ""


def _curves(summary: Summary) -> Iterator[str]:
    counts = Counter(map(kind_of, summary["curves"]))
    if counts:
        yield "Curves: " + ", ".join(f"{count} {kind}" for kind, count in counts.items()) + "."
    points = [*summary["points"], *summary.get("crossings", ())]
    rows = [[kind_of(p), *(f"{value:.7g}" for value in p["parameters"].values())] for p in points]
    if rows:
        yield from table([["", *summary["vary"]], *rows])


def _dispersion(summary: Summary) -> Iterator[str]:
    if "curves" in summary:
        yield from _curves(summary)
        return
    if summary.get("value") is None:
        yield "The fastest-growing wave:"
    else:
        yield f"Waves set in at {summary['vary']} = {summary['value']:.7g}:"
    keys = ["wavenumber", "wavelength", "growth_rate", "phase_speed"]
    if summary["angle"]:
        keys.append("angle")
    yield from table([[key, summary[key]] for key in keys])


def _sweep(summary: Summary) -> Iterator[str]:
    counts = Counter(case["regime"] for case in summary["cases"])
    yield from table([["regime", "cases"], *counts.items()])


def _sensitivity(summary: Summary) -> Iterator[str]:
    prcc, sobol = summary["prcc"] or {}, summary["sobol"] or {}
    weights = prcc or {name: indices["total"] for name, indices in sobol.items()}
    rows = []
    for name in sorted(weights, key=lambda name: -abs(weights[name] or 0)):
        indices = sobol.get(name, {})
        values = (prcc.get(name), indices.get("first"), indices.get("total"))
        rows.append([name, *(_text(value, "6.3f") for value in values)])
    if rows:
        yield from table([[summary["of"], "PRCC", "Sobol first", "Sobol total"], *rows])


def _fit(summary: Summary) -> Iterator[str]:
    errors = summary["standard_errors"]
    rows = [[name, value, errors[name]] for name, value in summary["fitted"].items()]
    yield from table([["", "fitted", "standard error"], *rows])
    relative = _text(summary["mean_relative_error"])
    yield f"RMS error {summary['rmse']:.6g}, mean relative error {relative}."


ANSWERS = {
    "run": _run,
    "steady": _steady,
    "orbit": _orbit,
    "threshold": _threshold,
    "continue": _continue,
    "dispersion": _dispersion,
    "sweep": _sweep,
    "sensitivity": _sensitivity,
    "fit": _fit,
}
