"""The long-run state over a grid of one or two parameters."""

from typing import Any, Unpack

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, SolveError
from ..limits import CASES
from ..model.ranges import Range, Vary, ranges_of
from ..output.result import Result
from ..studies.cases import DEPTHS, Case
from ..studies.survey import Survey
from .inquiry import Inquiry, ModelLike, ask, model_of
from .labels import of_field, of_parameter, per_time
from .options import Options

_MEASURES = ("mean", "mean_min", "mean_max", "std", "min", "max", "surface", "bottom", "z_max")
_MOST_PROFILES = 5000


def sweep(
    model: ModelLike,
    *,
    vary: Vary,
    from_initial: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> Result:
    """What `steady` gives at each point; with `from_initial` or forcing, what a long run ends in."""
    model, ranges = ranges_of(model_of(model, options), vary, lists=True)
    if not 1 <= len(ranges) <= 2:
        raise InputError(
            "--vary: a sweep takes one or two parameters, such as D=0.01:10:60:log. For more, use `sensitivity`."
        )
    axes = [each.values(41 if len(ranges) == 1 else 21) for each in ranges]
    if (count := int(np.prod([axis.size for axis in axes]))) > CASES:
        raise InputError(
            f"--vary: {count:,} cases are more than the limit of {CASES:,}. Use fewer values."
        )
    return ask(
        "sweep", model, options, lambda inquiry: _sweep(inquiry, ranges, axes, from_initial, resume)
    )


def trouble_in(inquiry: Inquiry, cases: list[Case]) -> SolveError | None:
    """Turns failed cases and their warnings into a few warnings. Only if all fail is that an error."""
    for key, verb in (("failure", "failed"), ("warnings", "have warnings")):
        if found := [case for case in cases if case.get(key)]:
            first = found[0][key] if key == "failure" else found[0][key][0]
            where = ", ".join(
                f"{name} = {value:.6g}" for name, value in found[0]["parameters"].items()
            )
            text = f"{len(found)} of {len(cases)} cases {verb}. The first, at {where}: {first}"
            if key == "failure" and len(found) == len(cases):
                return SolveError(text)
            inquiry.warnings.append(text)
    return None


def study_resolution(inquiry: Inquiry, cases: list[Case]) -> dict[str, Any]:
    error = max(case.get("error_estimate", 0.0) for case in cases)
    return {"cases": len(cases), "ranks": inquiry.comm.size, "error_estimate": error}


def _sweep(
    inquiry: Inquiry, ranges: list[Range], axes: list[FloatArray], from_initial: bool, resume: bool
) -> Result:
    model, names = inquiry.model, [each.name for each in ranges]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    path = np.arange(len(points)).reshape(-1, axes[-1].size)
    path[1::2] = path[1::2, ::-1].copy()  # back and forth, so that each case follows a neighbour
    team = inquiry.team(resume, **{"--vary": ranges, "--from-initial": from_initial})
    survey = Survey(
        model,
        names,
        points[path.ravel()],
        inquiry.settings,
        from_initial,
        len(points) <= _MOST_PROFILES,
    )
    solved = survey.cases(team, "sweep")
    cases = [
        {"parameters": dict(zip(names, point, strict=True)), **solved[k]}
        for point, k in zip(points.tolist(), np.argsort(path.ravel()).tolist(), strict=True)
    ]
    with inquiry.clock.spent_on("output"):
        table = _tabulate(inquiry, ranges, axes, cases)
    answer = {"vary": names, "from_initial": from_initial, "cases": cases}
    return inquiry.conclude(
        answer, study_resolution(inquiry, cases), {"cases.csv": table}, trouble_in(inquiry, cases)
    )


def _tabulate(
    inquiry: Inquiry, ranges: list[Range], axes: list[FloatArray], cases: list[Case]
) -> dict[str, Any]:
    """Fills the dataset, takes the profiles out of the cases, and returns one row for each case."""
    model, data, shape = inquiry.model, inquiry.data, [axis.size for axis in axes]
    data.reserved += (
        "regime",
        "behaviour",
        "stable",
        "growth_rate",
        "frequency",
        "period",
        "failure",
        "level",
    )
    dims = [
        data.add(r.name, None, axis, **of_parameter(model, r, r.log))
        for r, axis in zip(ranges, axes, strict=True)
    ]
    table: dict[str, Any] = {
        dim: [case["parameters"][r.name] for case in cases]
        for dim, r in zip(dims, ranges, strict=True)
    }

    def add(name: str, column: list[Any], **attrs: Any) -> None:
        if any(value == value and value != "" for value in column):
            table[data.add(name, dims, np.reshape(column, shape), **attrs)] = column

    add("regime", [case["regime"] for case in cases])
    add("behaviour", [case["behaviour"] for case in cases])
    add("stable", [case.get("stable", False) for case in cases])
    for part, name in enumerate(("growth_rate", "frequency")):
        add(
            name,
            [(case.get("eigenvalue") or [np.nan] * 2)[part] for case in cases],
            units=per_time(model),
        )
    add("period", [case.get("period", np.nan) for case in cases], units=model.time.unit)
    cycles = "period" in table
    for field in model.fields:
        entries = [case["fields"].get(field.name, {}) for case in cases]
        for key in _MEASURES if model.domain.axes else _MEASURES[:3]:
            fallback = "mean" if cycles and key.startswith("mean") else key
            units = {"units": model.domain.unit} if key == "z_max" else {}
            add(
                f"{field.name}_{key}",
                [e.get(key, e.get(fallback, np.nan)) for e in entries],
                **of_field(field, key) | units,
            )
        if field.bloom is not None:
            lengths = [entry.get("bloom", {}).get("total", np.nan) for entry in entries]
            add(f"{field.name}_bloom", lengths, role="bloom", of=field.name, units=model.time.unit)
    add("failure", [case.get("failure", "") for case in cases])

    if any("profiles" in case for case in cases):
        blank = np.full((len(model.fields), DEPTHS.size), np.nan)
        profiles = np.array([case.pop("profiles", blank) for case in cases]).swapaxes(0, 1)
        depths = np.array([case.pop("depth", np.nan) for case in cases])
        labels = {"units": model.domain.unit, "long_name": "depth", "positive": "down"}
        if np.nanmin(depths) == np.nanmax(depths):
            down = data.add("z", None, DEPTHS * np.nanmax(depths), **labels)
        else:
            down, data.attrs["coordinates"] = "level", "z"
            data.add("z", [*dims, down], np.outer(depths, DEPTHS).reshape(*shape, -1), **labels)
        for field, values in zip(model.fields, profiles, strict=True):
            data.add(
                field.name, [*dims, down], values.reshape(*shape, -1), **of_field(field, "field")
            )
    return table
