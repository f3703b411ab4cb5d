"""Which parameters matter."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, SolveError, suggest
from ..limits import CASES
from ..model.model import Model
from ..model.ranges import Range, Vary, ranges_of
from ..output.result import Result
from ..studies import sensitivity as methods
from ..studies.cases import Case
from ..studies.survey import Survey
from .inquiry import Inquiry, ModelLike, ask, model_of
from .labels import of_parameter
from .options import Options
from .sweep import study_resolution, trouble_in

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
    model, ranges = _ranges(model_of(model, options), vary, spread)
    target = _target(model, of, from_initial)
    cheap = not (model.domain.axes or model.forced or from_initial)
    count = (5000 if cheap else 256) if samples is None else samples
    if not len(ranges) + 5 <= count <= CASES // (len(ranges) + 3):
        raise InputError(
            f"--samples: expected {len(ranges) + 5} to {CASES // (len(ranges) + 3):,} for {len(ranges)} parameters."
        )

    def work(inquiry: Inquiry) -> Result:
        return _sensitivity(inquiry, ranges, target, count, method, from_initial, resume)

    return ask("sensitivity", model, options, work)


def _ranges(model: Model, vary: Vary | None, spread: float | None) -> tuple[Model, list[Range]]:
    """A range that is given wins, then the spread, then the model file. Names narrow the choice."""
    if spread is not None and not 0 < spread < 1:
        raise InputError(
            f"--spread: expected a share between 0 and 1, such as 0.2; found {spread}."
        )
    given: dict[str, Any] = {}
    if isinstance(vary, Mapping):
        given = dict(vary)
    elif vary:
        texts = [vary] if isinstance(vary, str) else list(vary)
        ranges_of(model, [text for text in texts if "=" in text])  # it reports repeats
        given = {
            name.strip(): spec or None for name, _, spec in (text.partition("=") for text in texts)
        }
    parts = [
        *model.coefficients(),
        *(f.initial for f in model.fields),
        *model.domain.extent.values(),
    ]
    used = [
        name for name in model.values if any(("parameter", name) in part.symbols for part in parts)
    ]
    if spread is not None and (not given or all(spec is not None for spec in given.values())):
        given = {name: None for name in used if model.values[name]} | given
    elif not given:
        given = {name: None for name in used if model.parameters[name].range}
    if not given:
        raise InputError(
            f"{model.source}: no parameter has a range. Give --vary NAME=LOW:HIGH or --spread 0.2."
        )
    for name, spec in given.items():
        if spec is None and spread is not None and name in model.values:
            given[name] = tuple(
                sorted(model.values[name] * (1 + sign * spread) for sign in (-1, 1))
            )
    return ranges_of(model, given)


def _target(model: Model, of: str, from_initial: bool) -> tuple[str, str]:
    name, _, key = of.partition(".")
    if name not in model.names:
        raise InputError(f"{model.source}: --of: no field '{name}'. {suggest(name, model.names)}")
    keys = ["mean", "min", "max", "std"] + ["surface", "bottom", "z_max"] * bool(model.domain.axes)
    keys = ["mean", "mean_min", "mean_max"] if model.forced or from_initial else keys
    if key and key not in keys:
        raise InputError(
            f"{model.source}: --of: {name} has no measure '{key}' here. {suggest(key, keys)}"
        )
    return name, key or "mean"


def _sensitivity(
    inquiry: Inquiry,
    ranges: list[Range],
    target: tuple[str, str],
    count: int,
    method: str,
    from_initial: bool,
    resume: bool,
) -> Result:
    model, names, seed = (
        inquiry.model,
        [each.name for each in ranges],
        inquiry.settings.seed % 2**32,
    )
    team = inquiry.team(
        resume, **{"--vary": ranges, "--samples": count, "--from-initial": from_initial}
    )
    designs = {}
    if method != "sobol":
        designs["prcc"] = methods.latin_hypercube(len(names), count, seed)
    if method != "prcc":
        designs["sobol"] = methods.saltelli(
            names, 2 ** max(round(np.log2(count / (1 if method == "sobol" else 4))), 3), seed
        )
    answer: dict[str, Any] = {
        "of": ".".join(target),
        "ranges": {r.name: [r.low, r.high] for r in ranges},
        "prcc": None,
        "sobol": None,
    }
    cases: list[Case] = []
    outputs, trouble = [], None
    for label, unit in designs.items():
        points = methods.scaled(unit, ranges)
        solved = Survey(model, names, points, inquiry.settings, from_initial).cases(team, label)
        cases += [
            c | {"design": label, "parameters": dict(zip(names, p, strict=True))}
            for c, p in zip(solved, points.tolist(), strict=True)
        ]
        entries = [case["fields"].get(target[0], {}) for case in solved]
        output = np.array([entry.get(target[1], entry.get("mean", np.nan)) for entry in entries])
        outputs.append(output)
        good = np.isfinite(output)
        if np.sum(good if label == "prcc" else good.reshape(-1, len(names) + 2).all(axis=1)) < (
            len(names) + 5 if label == "prcc" else 8
        ):
            trouble = SolveError(f"Too many cases failed to estimate {label}. Narrow the ranges.")
        elif np.ptp(output[good]) <= 1e-8 * np.abs(output[good]).max():
            answer["message"] = (
                f"{answer['of']} is {output[good][0]:.6g} in every case, so no parameter matters in these ranges."
            )
        elif label == "prcc":
            answer |= methods.rank_correlations(points[good], output[good], names)
        else:
            answer |= methods.sobol_indices(output, names, seed)
    trouble = trouble_in(inquiry, cases) or trouble
    if cycling := sum(
        not from_initial and not model.forced and case["behaviour"] == "cycling" for case in cases
    ):
        inquiry.warnings.append(
            f"In {cycling} cases the steady state is unstable and was used all the same. --from-initial uses their cycles."
        )
    tables = _tabulate(inquiry, ranges, target, cases, np.concatenate(outputs), answer)
    return inquiry.conclude(answer, study_resolution(inquiry, cases), tables, trouble)


def _tabulate(
    inquiry: Inquiry,
    ranges: list[Range],
    target: tuple[str, str],
    cases: list[Case],
    output: FloatArray,
    answer: dict[str, Any],
) -> dict[str, Any]:
    model, data, names = inquiry.model, inquiry.data, [each.name for each in ranges]
    indices: dict[str, Any] = {"parameter": names}
    found = (
        {"prcc": [(answer["prcc"][n], *answer["prcc_intervals"][n]) for n in names]}
        if answer["prcc"]
        else {}
    )
    for order in ("first", "total") if answer["sobol"] else ():
        found[f"sobol_{order}"] = [
            (answer["sobol"][n][order], *answer["sobol"][n][f"{order}_interval"]) for n in names
        ]
    data.add("parameter", None, names)
    for key, rows in found.items():
        for suffix, column in zip(("", "_low", "_high"), np.array(rows).T, strict=True):
            indices[data.add(key + suffix, ["parameter"], column)] = column
    data.reserved += ("case", "design", "output", "regime")
    field = model.fields[model.names.index(target[0])]
    columns = [
        data.add("design", ["case"], [case["design"] for case in cases]),
        *(
            data.add(
                r.name,
                ["case"],
                [c["parameters"][r.name] for c in cases],
                **of_parameter(model, r, r.log),
            )
            for r in ranges
        ),
        data.add(
            "output",
            ["case"],
            output,
            long_name=answer["of"],
            units=model.domain.unit if target[1] == "z_max" else field.unit,
        ),
        data.add("regime", ["case"], [case["regime"] for case in cases]),
    ]
    table = {name: data.variables[name].values for name in columns} | {
        "failure": [c.get("failure", "") for c in cases]
    }
    return {"indices.csv": indices, "cases.csv": table}
