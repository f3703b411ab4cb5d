"""What two answers about one model owe each other. Each law yields its comparisons."""

import random
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import fem_column as fc
from fem_column.solvers.core import tolerances

ROUND_OFF = 1e-9  # differences below this are not held against any estimate


@dataclass(frozen=True)
class Comparison:
    what: str
    error: float
    estimate: float  # of the two answers together
    warned: bool

    @property
    def is_silently_wrong(self):
        return not self.warned and not self.error <= 3 * self.estimate + ROUND_OFF


class Subject:
    """One generated model. `ask` notes the warnings of the answers that a user would get."""

    def __init__(self, generated, folder, announce=lambda _: None):
        self.announce = announce  # of the question that a user is waiting for, or of none
        self.generated, self.folder, self.warnings = generated, Path(folder), []
        self.model = self.load(generated.text())

    def load(self, text):
        (path := self.folder / "model.toml").write_text(text)
        return fc.load(path)

    def ask(self, question, model=None, **options):
        self.announce(question.__name__)
        result = question(model or self.model, **options)
        self.announce(None)
        self.warnings += result.warnings
        return result


def estimate(*results):
    return sum(result.resolution["error_estimate"] for result in results)


def measures_of(result):
    return result.fields | result.summary.get("pools", {}) | result.summary.get("outputs", {})


def of_fields(what, first, second, scale=1.0, more=0.0):
    """Profiles are held to each field's largest value, and slices to their statistics."""
    flat = any(isinstance(each.resolution["cells"], list) for each in (first, second))
    errors = {}
    first_measures, second_measures = measures_of(first), measures_of(second)
    for name in first_measures.keys() & second_measures.keys() - {"clock"}:
        mine, theirs = first_measures[name], second_measures[name]
        keys = ("mean", "std") if flat else ("mean", "min", "max", "surface", "bottom")
        size = np.hypot(mine["mean"], mine["std"]) if flat else mine["max"]
        if name.startswith("out"):  # an output is held to the parts that it is made of too
            size = max(size, 1e-2 * first.fields["P"]["max"])
        for key in (key for key in keys if key in mine and size > 1e-12):
            errors[f"{name}.{key}"] = abs(mine[key] - theirs[key] / scale) / size
    worst = max(errors, key=errors.get, default="nothing")
    warned = bool(first.warnings or second.warnings)
    return Comparison(
        f"{what}: {worst}", errors.get(worst, 0), estimate(first, second) + more, warned
    )


@contextmanager
def stricter():
    with patch.multiple(tolerances, PROFILE=1e-5, STATISTICS=3e-4):
        yield


def much_finer(subject):
    generated, result = subject.generated, subject.ask(fc.run)
    with stricter():
        finer = fc.run(
            subject.model,
            degree=5,
            rtol=max(result.resolution["rtol"] / 15, 1e-11),
        )
    finer.summary["warnings"] = []  # its estimate counts all the same
    yield of_fields("a run and a finer one", result, finer)
    if generated.tracer_mean:
        dye, warned = result.fields["C"], bool(result.warnings)
        error = abs(dye["mean"] - generated.tracer_mean) / dye["max"]
        yield Comparison("the dye and its dose", error, estimate(result), warned)


def other_units(subject):
    units = [10 ** random.Random(subject.generated.seed + k).uniform(-4, 4) for k in range(3)]
    converted = subject.load(subject.generated.text(units))
    question = fc.run if subject.generated.forced or subject.generated.tracer_mean else fc.steady
    first, second = subject.ask(question), subject.ask(question, converted)
    yield of_fields("other units", first, second, scale=units[2])


def steady_and_long_run(subject):
    steady = subject.ask(fc.steady)
    with stricter():
        finer = fc.steady(subject.model, degree=5)
    finer.summary["warnings"] = []
    yield of_fields("a steady state and a finer one", steady, finer)
    slowest = -steady.eigenvalues[0].real if steady.eigenvalues.size else 1.0
    if not steady.stable or slowest < 1e-4 or subject.generated.kind == "slice":
        return
    until = 60 / slowest + 100
    late = fc.run(subject.model, until=until, every=until / 2)
    means = [late.to_xarray()[f"{name}_mean"].values for name in steady.persisting]
    left = max((abs(series[-1] / series[-2] - 1) for series in means), default=0.0)
    if left < 1e-3:  # else a cycle attracts it, beside the stable state
        yield of_fields("a steady state and a long run", steady, late, more=left)


def threshold_and_invader(subject):
    generated, model = subject.generated, subject.model.set(P0=1e-100)
    model = model.without("Z") if "Z" in model.names else model
    found = subject.ask(fc.threshold, model, invader="P")
    period = generated.value("T")
    rounds = int(np.clip(150 / (abs(found.growth_rate) * period), 3, 60))
    if abs(found.growth_rate) * period * rounds > 200:
        return
    run = fc.run(model, until=rounds * period, every=period)
    rates = np.diff(np.log(run.to_xarray()["P_mean"].values[1:])) / period
    size = max(abs(found.growth_rate), 0.1 * generated.value("m"))
    # What is left of the start falls off no faster than it did in the last half of the run, and
    # may go on at its last pace until diffusion has crossed the column.
    crossing = generated.value("H") ** 2 / (np.pi**2 * generated.value("D") * period)
    left = abs(rates[-1] - rates[len(rates) // 2 - 1]) + crossing * abs(rates[-1] - rates[-2])
    left = (left + 2 * estimate(run) / period) / size
    error, warned = abs(rates[-1] - found.growth_rate) / size, bool(found.warnings or run.warnings)
    yield Comparison("a growth rate and a rare invader", error, estimate(found) + left, warned)


def threshold_and_continuation(subject):
    vary = {"m": (0.02, 1.5 * subject.generated.value("mu"))}
    model = subject.model.without("Z") if "Z" in subject.model.names else subject.model
    found = subject.ask(fc.threshold, model, invader="P", vary=vary)
    diagram = subject.ask(fc.continuation, model, vary=vary)
    points = [p["value"] for p in diagram.points if p["invader"] == ["P"]]
    error = np.inf
    if len(points) == len(found.values):
        error = float(np.abs(np.divide(points, found.values) - 1).max(initial=0))
    warned = bool(found.warnings or diagram.warnings)
    yield Comparison("a threshold and a branch point", error, estimate(found, diagram), warned)


def orbit_and_run(subject):
    cycle, period = subject.ask(fc.orbit), subject.generated.value("T")
    if not cycle.stable or abs(cycle.multipliers[:1]).max(initial=0) > 0.8:
        return
    run = fc.run(subject.model, until=50 * period, every=period)
    mine, theirs, errors, left = cycle.to_xarray(), run.to_xarray(), [0.0], [0.0]
    for name, entry in cycle.fields.items():
        if entry["max"] > 1e-12:
            means = theirs[f"{name}_mean"].values
            errors.append(abs(float(mine[f"{name}_mean"][0]) - means[-1]) / entry["max"])
            left.append(5 * abs(means[-1] - means[-2]) / entry["max"])
    warned = bool(cycle.warnings or run.warnings)
    yield Comparison(
        "a cycle and a long run", max(errors), estimate(cycle, run) + max(left), warned
    )


def slice_and_column(subject):
    """A dye that varies across makes the slice a true one, and leaves the rest as it was."""
    dye = {"diffusion": '"D"', "initial": '"P0*(2 + cos(pi*x/W))"'}
    generated = subject.generated
    short = {"end": min(generated.value("end"), 20)} if not generated.tracer_mean else {}
    wide = replace(generated, kind="slice", fields=generated.fields | {"across": dye})
    column = subject.ask(fc.run, subject.model.set(short))
    section = subject.ask(fc.run, subject.load(wide.text()).set(short))
    worst = max(
        f["max"] / np.hypot(f["mean"], f["std"]) for f in column.fields.values() if f["max"]
    )
    yield of_fields("a slice and its column", section, column, more=worst * estimate(column))


def both_assemblies(subject):
    until = subject.generated.value("end") / 8
    compiled = subject.ask(fc.run, until=until)
    yield of_fields(
        "the two assemblies", compiled, fc.run(subject.model, until=until, assembly="dolfinx")
    )


def laws_for(generated):
    """The comparison with a finer run, and one of the others that apply."""
    spatial, flat = generated.kind != "mixed", generated.kind == "slice"
    lasting = generated.periodic and not flat
    weights = {
        other_units: 2,
        steady_and_long_run: 5 * (generated.periodic and not generated.forced),
        threshold_and_invader: 3 * lasting,
        threshold_and_continuation: 2 * (lasting and not generated.forced),
        orbit_and_run: 4 * (lasting and generated.forced),
        slice_and_column: 0.4 * (generated.kind == "column" and not generated.area),
        both_assemblies: 0.3 * (spatial and not flat),
    }
    return [
        much_finer,
        *random.Random(-generated.seed).choices(list(weights), list(weights.values())),
    ]
