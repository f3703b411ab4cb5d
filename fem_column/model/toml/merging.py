"""How an heir's entries, or those of `--set`, go over the entries of a model file."""

from typing import Any

_DETAILS = ("unit", "about", "range")


def merged(base: Any, change: Any, path: tuple[str, ...] = ()) -> Any:
    if len(path) == 2 and path[0] in ("parameters", "outputs"):
        return _merged_parameter(base, change)
    if not (isinstance(base, dict) and isinstance(change, dict)):
        by_axis = isinstance(change, dict) and "file" not in change
        if path[-1] == "diffusion" and by_axis and base is not None:
            return {"x": base, "z": base} | change
        return change
    if len(path) == 4 and path[2] == "boundary" and not change.keys() & base.keys():
        return change  # another kind of condition
    if len(path) == 2 and path[0] == "events" and ("at" in change) != ("every" in change):
        stale = ("every", "first") if "at" in change else ("at",)  # another kind of schedule
        base = {key: entry for key, entry in base.items() if key not in stale}
    if path == ("domain",) and change.get("kind", base.get("kind")) != base.get("kind"):
        base = {key: entry for key, entry in base.items() if key != "cells"}
    return base | {key: merged(base.get(key), entry, (*path, key)) for key, entry in change.items()}


def _merged_parameter(base: Any, change: Any) -> Any:
    """A new value keeps the unit, range and description of the old one."""
    if base is None or not (isinstance(base, dict) or isinstance(change, dict)):
        return change
    old, new = (entry if isinstance(entry, dict) else {"value": entry} for entry in (base, change))
    if "value" in new or ("file" in new and "file" not in old):
        old = {key: old[key] for key in _DETAILS if key in old}
    return old | new
