"""The long-run state over a grid of one or two parameters."""

from itertools import groupby
from math import prod
from typing import Unpack

import numpy as np

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ...limits import CASES
from ...model.ranges import Range, Vary, ranges_of
from ...output.result import Result
from ...output.summary import plain
from ...studies.cases import Case
from ...studies.ensemble import Ensemble
from ..common.inquiry import Inquiry, ModelLike, ask, model_of
from ..common.options import Options
from .report import study_resolution, trouble_in
from .sweep_table import tabulate

_MOST_PROFILES = 5000


def sweep(
    model: ModelLike,
    *,
    vary: Vary,
    from_initial: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> Result:
    """What `steady` gives at each point; with `from_initial` or forcing, what a run ends in."""
    model, ranges = ranges_of(model_of(model, options), vary, lists=True)
    axes = _axes(ranges)

    def work(inquiry: Inquiry) -> Result:
        return _sweep(inquiry, ranges, axes, from_initial, resume)

    return ask("sweep", model, options, work)


def _axes(ranges: list[Range]) -> list[FloatArray]:
    if not 1 <= len(ranges) <= 2:
        raise InputError(
            "--vary: a sweep takes one or two parameters, such as D=0.01:10:60:log. "
            "For more, use `sensitivity`."
        )
    axes = [each.values(41 if len(ranges) == 1 else 21) for each in ranges]
    if (count := prod(axis.size for axis in axes)) > CASES:
        raise InputError(
            f"--vary: {count:,} cases are more than the limit of {CASES:,}. Use fewer values."
        )
    return axes


def _back_and_forth(count: int, width: int) -> IntArray:
    """An order of a grid's points in which each follows a neighbour."""
    rows = np.arange(count).reshape(-1, width)
    rows[1::2] = rows[1::2, ::-1].copy()
    return rows.ravel()


def _sweep(
    inquiry: Inquiry, ranges: list[Range], axes: list[FloatArray], from_initial: bool, resume: bool
) -> Result:
    names = [each.name for each in ranges]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    order = _back_and_forth(len(points), axes[-1].size)
    profiles = len(points) <= _MOST_PROFILES
    grid = np.argsort(order).reshape([axis.size for axis in axes])
    ensemble = Ensemble(
        inquiry.model, names, points[order], inquiry.settings, from_initial, profiles, grid
    )
    scheduler = inquiry.scheduler(resume, **{"--vary": ranges, "--from-initial": from_initial})
    solved = ensemble.cases(scheduler, "sweep")
    cases = [
        {"parameters": dict(zip(names, point, strict=True)), **solved[turn]}
        for point, turn in zip(points.tolist(), grid.ravel().tolist(), strict=True)
    ]
    with inquiry.timer.spent_on("output"):
        tables = {"cases.csv": tabulate(inquiry.data, inquiry.model, ranges, axes, cases)}
    answer = {"vary": names, "from_initial": from_initial, "cases": cases}
    caveats = _warm_starts(names, [cases[index] for index in order]), _unproved_cycles(cases)
    if any(caveats):
        answer["message"] = " ".join(filter(None, caveats))
    trouble = trouble_in(inquiry, cases)
    for case in (case for case in cases if "outputs" in case):  # JSON has no infinity
        case["outputs"] = plain(case["outputs"])
    return inquiry.conclude(answer, study_resolution(inquiry, cases), tables, trouble)


def _warm_starts(names: list[str], cases: list[Case]) -> str | None:
    """Where the initial data could lead elsewhere. The cases are in the order of solving."""
    runs = groupby(cases, lambda case: case.get("start") == "neighbour")
    stretches = [list(run) for is_warm, run in runs if is_warm]
    if not stretches:
        return None
    longest = max(stretches, key=len)
    first, last = (
        ", ".join(f"{name} = {case['parameters'][name]:.6g}" for name in names)
        for case in (longest[0], longest[-1])
    )
    return (
        f"{sum(map(len, stretches))} of {len(cases)} cases were solved from a neighbour. A second "
        "stable state or a cycle, which the initial data would reach, could hide among them: the "
        f"longest stretch is from {first} to {last}. --from-initial solves each from the initial "
        "data."
    )


def _unproved_cycles(cases: list[Case]) -> str | None:
    doubtful = (
        len(c["persisting"]) > 1 and c["behaviour"] == "cycling" for c in cases if "eigenvalue" in c
    )
    if not (count := sum(doubtful)):
        return None
    return (
        f"In {count} cycling cases the populations named are those of the unstable steady state. "
        "On the cycle one of them may die out, or another invade: --from-initial shows which."
    )
