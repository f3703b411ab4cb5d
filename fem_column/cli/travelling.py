"""What `--travelling` adds to an answer: sentences, and the rows of tables."""

from collections.abc import Iterator
from typing import Any

type Summary = dict[str, Any]
type Rows = list[list[Any]]


def _verdict(stable: bool) -> str:
    return "stable" if stable else "unstable"


def band_lines(summary: Summary) -> Iterator[str]:
    count, speed, side = summary["bands"], summary["speed"], summary["sideband"]
    motion = f"at the speed {speed:.7g}" if speed else "standing"
    yield (
        f"{count} band{'s' * (count > 1)} along {summary['axis']}, of wavelength "
        f"{summary['wavelength']:.6g}, {motion}."
    )
    if side["stable"]:
        yield "An endless train is stable."
        return
    across = (
        f" along and {side['wavenumber_across']:.4g} across" if side["wavenumber_across"] else ""
    )
    yield (
        f"An endless train is unstable: it grows at the rate {side['growth_rate']:.4g}, at the "
        f"wavenumber {side['wavenumber']:.4g}{across}."
    )


def diagram_tables(summary: Summary) -> Iterator[Rows]:
    """Each with its heading, and only those that have rows."""
    name = summary["vary"]
    if "curves" in summary:
        tables = [_curves(summary), _crossings(summary)]
    else:
        points = [
            [p["kind"], f"{p['value']:.7g}", p["bands"], p["speed"], "+".join(p["changes"]) or None]
            for p in summary["points"]
        ]
        states = [
            [
                s["value"],
                s["bands"],
                s["speed"],
                *map(_verdict, (s["stable"], s["sideband"]["stable"])),
            ]
            for s in summary.get("states", [])
        ]
        tables = [
            [["", name, "bands", "speed", "changes"], *points],
            [[name, "bands", "speed", "on the domain", "as a train"], *states],
        ]
    return (rows for rows in tables if len(rows) > 1)


def _curves(summary: Summary) -> Rows:
    def place(curve: Summary, end: int) -> str:
        return ", ".join(f"{values[end]:.5g}" for values in curve["parameters"].values())

    names = ", ".join(summary["vary"])
    rows = [[c["kind"], place(c, 0), place(c, -1)] for c in summary["curves"]]
    return [["curve", f"from {names}", "to"], *rows]


def _crossings(summary: Summary) -> Rows:
    rows = [
        [each["kind"], *(f"{value:.7g}" for value in each["parameters"].values()), each["speed"]]
        for each in summary.get("crossings", [])
    ]
    return [["", *summary["vary"], "speed"], *rows]
