"""summary.json."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError

FORMAT = 1  # of summaries, frames and checkpoints


def require_known_format(found: object, where: Path) -> None:
    if found != FORMAT:
        raise InputError(
            f"{where}: has format {found}, and this fem-column reads format {FORMAT}. "
            "Install a later version."
        )


def plain(value: Any) -> Any:
    """As JSON holds it: complex numbers are [re, im], and what is not finite is null."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, complex):
        return plain([value.real, value.imag])
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def as_json(summary: dict[str, Any]) -> str:
    """Indented, but with one line for each case of a study."""
    entries = []
    for key, value in summary.items():
        if key == "cases":
            lines = [f"  {json.dumps(case, ensure_ascii=False)}" for case in value]
            text = "[\n" + ",\n".join(lines) + "\n]"
        else:
            text = json.dumps(value, indent=2, ensure_ascii=False)
        entries.append(f'  "{key}": ' + text.replace("\n", "\n  "))
    return "{\n" + ",\n".join(entries) + "\n}\n"


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        require_known_format(summary["format"], path)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(
            f"{folder}: has no summary.json. Give the --out folder of a command; "
            "a study that was killed is finished by --resume."
        ) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is not a summary of fem-column ({error}).") from None
    return summary


def reported(entry: Mapping[str, Any]) -> dict[str, Any]:
    """The measures of the fields, pools and outputs in a summary, or in a part of one."""
    return {**entry["fields"], **entry.get("pools", {}), **entry.get("outputs", {})}
