"""Which parameters matter."""

from typing import Any, Unpack

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError, SolveError, suggest
from ...model.ranges import Range, Vary
from ...output.result import Result
from ...studies.cases import Case
from ...studies.ensemble import Ensemble
from ...studies.scheduler import Scheduler
from ...studies.sensitivity import latin_hypercube, rank_correlations, saltelli, sobol_indices
from ..common.inquiry import Inquiry, ModelLike, ask, model_of
from ..common.options import Options
from .report import study_resolution, trouble_in
from .sensitivity_request import Target, sample_size, sampled_ranges, target_of
from .sensitivity_table import tabulate_cases, tabulate_indices

_METHODS = ("both", "prcc", "sobol")


def sensitivity(
    model: ModelLike,
    *,
    of: str,
    vary: Vary | None = None,
    spread: float | None = None,
    samples: int | None = None,
    method: str = "both",
    from_initial: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Partial rank correlations and Sobol indices of one long-run measure, such as "A.mean"."""
    if method not in _METHODS:
        raise InputError(f"--method: unknown choice '{method}'. {suggest(method, _METHODS)}")
    model, ranges = sampled_ranges(model_of(model, options), vary, spread)
    target = target_of(model, of, from_initial)
    cheap = not (model.domain.axes or model.forced or from_initial)
    count = sample_size(samples, len(ranges), cheap)

    def work(inquiry: Inquiry) -> Result:
        study = {"--vary": ranges, "--samples": count, "--method": method}
        scheduler = inquiry.scheduler(resume, **study, **{"--from-initial": from_initial})
        designs = _designs(ranges, count, method, _seed(inquiry))
        return _sensitivity(inquiry, scheduler, ranges, target, designs, from_initial)

    return ask("sensitivity", model, options, work)


def _seed(inquiry: Inquiry) -> int:
    return inquiry.settings.seed % 2**31  # the samplers take no larger or negative one


def _designs(ranges: list[Range], count: int, method: str, seed: int) -> dict[str, FloatArray]:
    designs = {}
    if method != "sobol":
        designs["prcc"] = latin_hypercube(ranges, count, seed)
    if method != "prcc":
        # A block has a case for each parameter, so beside the hypercube take fewer of them.
        wanted = count if method == "sobol" else count / 4
        designs["sobol"] = saltelli(ranges, 2 ** max(round(np.log2(wanted)), 3), seed)
    return designs


def _sensitivity(
    inquiry: Inquiry,
    scheduler: Scheduler,
    ranges: list[Range],
    target: Target,
    designs: dict[str, FloatArray],
    from_initial: bool,
) -> Result:
    model, names = inquiry.model, [each.name for each in ranges]
    answer: dict[str, Any] = {
        "of": str(target),
        "ranges": {each.name: [each.low, each.high] for each in ranges},
        "prcc": None,
        "sobol": None,
    }
    cases: list[Case] = []
    trouble = None
    for design, points in designs.items():
        solved = Ensemble(model, names, points, inquiry.settings, from_initial).cases(
            scheduler, design
        )
        output = np.array([_output(case, target) for case in solved])
        for case, point, value in zip(solved, points.tolist(), output.tolist(), strict=True):
            parameters = dict(zip(names, point, strict=True))
            cases.append(case | {"design": design, "parameters": parameters, "output": value})
        if (level := _common_value(output)) is not None:
            answer["message"] = (
                f"{target} is {level:.6g} in every case, so no parameter matters in these ranges."
            )
        elif indices := _indices(design, points, output, names, _seed(inquiry)):
            answer |= indices
        else:
            trouble = SolveError(f"Too many cases failed to estimate {design}. Narrow the ranges.")
    trouble = trouble_in(inquiry, cases) or trouble
    inquiry.warnings += _about_unstable_states(cases) + _about_intervals(answer["sobol"] or {})
    tables = {
        "indices.csv": tabulate_indices(inquiry.data, names, answer),
        "cases.csv": tabulate_cases(inquiry.data, model, ranges, target, cases),
    }
    return inquiry.conclude(answer, study_resolution(inquiry, cases), tables, trouble)


def _output(case: Case, target: Target) -> float:
    """NaN for a failed case. The extremes in time of a steady state are its mean."""
    measures = case.get(target.field.section, {}).get(target.field.name, {})
    return measures.get(target.measure, measures.get("mean", np.nan))


def _common_value(output: FloatArray) -> float | None:
    solved = output[np.isfinite(output)]
    if solved.size > 1 and np.ptp(solved) <= 1e-8 * np.abs(solved).max():
        return float(solved[0])
    return None


def _indices(
    design: str, points: FloatArray, output: FloatArray, names: list[str], seed: int
) -> dict[str, Any] | None:
    if design == "prcc":
        return rank_correlations(points, output, names)
    return sobol_indices(output, names, seed)


def _about_unstable_states(cases: list[Case]) -> list[str]:
    count = sum("eigenvalue" in case and case["behaviour"] != "steady" for case in cases)
    text = (
        f"In {count} cases the steady state is unstable and was used all the same. "
        "--from-initial uses what a long run ends in."
    )
    return [text] if count else []


def _about_intervals(sobol: dict[str, Any]) -> list[str]:
    """An index lies between 0 and 1, so an interval half as wide as that says little."""
    vague = [name for name, entry in sobol.items() if np.ptp(entry["total_interval"]) > 0.5]
    text = f"The Sobol indices of {', '.join(vague)} are too uncertain to rank. Raise --samples."
    return [text] if vague else []
