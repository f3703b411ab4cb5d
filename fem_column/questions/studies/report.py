"""What the summary of a study says about its cases as a whole."""

from typing import Any

from ...errors import SolveError
from ...studies.cases import Case
from ..common.inquiry import Inquiry


def trouble_in(inquiry: Inquiry, cases: list[Case]) -> SolveError | None:
    """Sums up failed cases and their warnings in two warnings. If all failed, that is an error."""

    def tally(some: list[Case], verb: str, first: str) -> str:
        where = ", ".join(f"{name} = {value:.6g}" for name, value in some[0]["parameters"].items())
        return f"{len(some)} of {len(cases)} cases {verb}. The first, at {where}: {first}"

    if failed := [case for case in cases if "failure" in case]:
        text = tally(failed, "failed", failed[0]["failure"])
        if len(failed) == len(cases):
            return SolveError(text)
        inquiry.warnings.append(text)
    if warned := [case for case in cases if case.get("warnings")]:
        inquiry.warnings.append(tally(warned, "have warnings", warned[0]["warnings"][0]))
    return None


def study_resolution(inquiry: Inquiry, cases: list[Case]) -> dict[str, Any]:
    error = max(case.get("error_estimate", 0.0) for case in cases)
    return {"cases": len(cases), "ranks": inquiry.comm.size, "error_estimate": error}
