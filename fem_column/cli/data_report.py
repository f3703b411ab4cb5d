"""What `check` says about each data file."""

from collections.abc import Iterator
from typing import Any

from .answers import Summary

_MOST_NAMES = 6


def data_lines(key: str, about: Summary, time_unit: str) -> Iterator[str]:
    columns, time, depth = about["columns"], about["time"], about["depth"]
    yield f"{key}: {about['file']} ({about['format']})"
    yield f"  values  {_names(columns['value'])}: {_span(about['values'])}"
    if time:
        written = " to ".join(time["dates"]) if "dates" in time else time["kind"]
        written += f" in {time['unit']}" if time["unit"] and time["kind"] == "numbers" else ""
        repeats = f", repeating every {about['repeat']:g}" if about["repeat"] else ""
        placed = f"t = {_span(time | {'unit': time_unit})}{repeats}"
        if about.get("profiles") == 1:
            placed = "one profile, which holds at all times"
        yield f"  time    {_names(columns['time'])}: {written}; {placed}"
    if depth:
        heights = ", from heights" if depth["heights"] else ""
        kind = "casts" if about.get("casts") else "profiles"
        count = f", in {about['profiles']:,} {kind}" if about.get("profiles", 0) > 1 else ""
        source = _names(columns["depth"]) or "from the names"
        yield f"  depth   {source}: {_span(depth | {'unit': ''})}{heights}{count}"
    yield (
        f"  rows    {about['rows_used']:,} of {about['rows_in_file']:,} used; "
        f"{about['values_used']:,} values, and {about['values_skipped']:,} skipped as missing"
    )
    if columns["unused"]:
        yield f"  unused  {_names(columns['unused'])}"


def _names(names: list[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 2], f"... ({len(names):,} in all)", names[-1]]
    return ", ".join(names)


def _span(span: dict[str, Any]) -> str:
    return f"{span['min']:.6g} to {span['max']:.6g} {span['unit']}".strip()
