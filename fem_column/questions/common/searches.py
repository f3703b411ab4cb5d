"""Wording that the searches along a parameter share."""

from ...errors import SolveError
from ...model.ranges import Range
from ...solvers.stability.scan import Scan


def extent(span: Range) -> str:
    return f"{span.name} from {span.low:g} to {span.high:g}"


def incomplete(found: Scan) -> SolveError | None:
    if not found.failures:
        return None
    return SolveError(f"The search is incomplete. It failed {found.failures[0]}")
