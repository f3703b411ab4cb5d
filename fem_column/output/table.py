"""Tables as CSV."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(tuple("=+-@"))  # a spreadsheet would run it
        return "'" + value if is_formula else value
    return "" if value is None or value != value else value


def as_csv(columns: Mapping[str, Any]) -> str:
    lists = [each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values()]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*lists, strict=True))
    return text.getvalue()
