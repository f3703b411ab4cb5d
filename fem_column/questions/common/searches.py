"""Wording that the searches along a parameter share."""

import numpy as np

from ...errors import SolveError
from ...model.ranges import Range
from ...solvers.stability.scan import ROOT_TOLERANCE, Scan


def extent(span: Range) -> str:
    return f"{span.name} from {span.low:g} to {span.high:g}"


def fineness(found: Scan) -> str:
    """What "none found" rests on."""
    return (
        f"The search took values and slopes at {found.count} points, and looked closer wherever "
        "they headed for zero. A window that leaves no trace at them is not ruled out: for a "
        "finer search add a count, as in LOW:HIGH:200."
    )


def value_errors(found: Scan, span: Range, errors: list[float]) -> list[float]:
    """Of each root, relative, from the absolute error of the function there."""
    sizes = np.maximum(np.abs(found.roots), 1e-4 * (span.high - span.low))
    shifts = np.nan_to_num(np.divide(errors, np.abs(found.slopes) * sizes), nan=0, posinf=1)
    return (shifts + ROOT_TOLERANCE).tolist()


def doubts(found: Scan, span: Range) -> list[str]:
    if not found.unsettled:
        return []
    low, high = found.unsettled[0][0], found.unsettled[-1][1]
    return [
        f"There may be more values of {span.name} between {low:.8g} and {high:.8g}, where the "
        "growth rate turns too often for this search. Search there with a count, as in "
        "LOW:HIGH:200."
    ]


def incomplete(found: Scan) -> SolveError | None:
    if not found.failures:
        return None
    return SolveError(f"The search is incomplete. It failed {found.failures[0]}")
