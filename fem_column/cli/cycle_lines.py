"""What `continue` prints about branches of cycles."""

from typing import Any

_MOST_BRANCHES = 8


def kind_of(entry: dict[str, Any]) -> str:
    return f"{entry['of']}={entry['level']:g}" if "level" in entry else str(entry["kind"])


def cycle_rows(summary: dict[str, Any]) -> list[list[Any]]:
    """A table of the special points, with its heading; or no rows."""
    rows = [
        [
            kind_of(p),
            f"{p['value']:.6g}",
            p["period"],
            f"{p['error_estimate']:.0e}",
            "+".join(p["invader"]) or None,
        ]
        for p in summary.get("cycle_points", [])
    ]
    return [["of cycles", summary["vary"], "period", "error", "invader"], *rows] if rows else []


def cycle_lines(summary: dict[str, Any]) -> list[str]:
    """One for each branch."""
    branches = summary.get("cycle_branches", [])
    lines = [_branch(summary["vary"], branch) for branch in branches[:_MOST_BRANCHES]]
    if len(branches) > _MOST_BRANCHES:
        lines.append(f"The summary has {len(branches) - _MOST_BRANCHES} more branches of cycles.")
    return lines


def _branch(name: str, branch: list[dict[str, Any]]) -> str:
    def extent(key: str) -> str:
        ends = (f"{pick(each[key] for each in branch):.4g}" for pick in (min, max))
        return " to ".join(dict.fromkeys(ends))

    inner = [each["stable"] for each in branch[1:-1] or branch]
    stability = "stable" if all(inner) else "partly stable" if any(inner) else "unstable"
    absent = [each for each in branch[0]["absent"] if each in branch[len(branch) // 2]["absent"]]
    without = f" without {', '.join(absent)}" if absent else ""
    where = f"for {name} = {extent('value')}"
    return f"Cycles{without} {where}, of period {extent('period')}: {stability}."
