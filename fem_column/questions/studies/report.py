"""What the summary of a study says about its cases as a whole."""

import math
from typing import Any

from ...errors import SolveError
from ...studies.cases import Case
from ..common.inquiry import Inquiry
from ..common.labels import undefined_output


def trouble_in(inquiry: Inquiry, cases: list[Case]) -> SolveError | None:
    """Sums up failed cases and their warnings as warnings. If all failed, that is an error."""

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
    for output in inquiry.model.outputs:
        solved = (case for case in cases if "outputs" in case)
        if some := [c for c in solved if not math.isfinite(c["outputs"][output.name]["mean"])]:
            why = undefined_output(inquiry.model, output)
            inquiry.warnings.append(tally(some, f"have no value of {output.name}", why))
    return None


def study_resolution(inquiry: Inquiry, cases: list[Case]) -> dict[str, Any]:
    error = max(case.get("error_estimate", 0.0) for case in cases)
    return {"cases": len(cases), "ranks": inquiry.comm.size, "error_estimate": error}
