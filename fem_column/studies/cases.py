"""The long-run outcome at one set of parameter values, as plain data."""

from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, SolveError
from ..fem.measures.statistics import by_section, measure, of_number
from ..fem.outputs import output_values
from ..fem.system import State, System
from ..fem.transfer import at_output_nodes, snapshot_of, values_at
from ..model.checks import check_model
from ..model.model import Model
from ..model.populations import populations
from ..solvers.core.absence import absent_from, rows_of, without_traces
from ..solvers.core.estimates import ROUND_OFF
from ..solvers.core.settings import Settings
from ..solvers.periodic.cycle import Cycle, cycle_measures
from ..solvers.periodic.orbit import long_run, sequel_of
from ..solvers.steady.accuracy import Steady, find_steady
from ..solvers.steady.batch import Batch

type Case = dict[str, Any]

# Profiles are compared at these fractions of the depth, which crowd toward the boundary layers.
DEPTHS = (1 - np.cos(np.linspace(0, np.pi, 121))) / 2


def afresh(
    model: Model, settings: Settings, from_initial: bool, profiles: bool
) -> tuple[Case, Steady | None]:
    """Solves from the initial data. Also returns the steady state, if one was looked for."""
    try:
        check_model(model)
        sequel = sequel_of(model, settings)
        if from_initial or sequel.model.forced:
            found = long_run(sequel.model, sequel.settings, rough=True)
            return case_of(sequel.concluding(found), profiles), None
        steady = sequel.concluding(find_steady(sequel.model, sequel.settings))
        return case_of(steady, profiles), steady
    except (InputError, SolveError) as error:
        return _failed_case(error), None


def case_of(found: Steady | Cycle, profiles: bool) -> Case:
    if isinstance(found, Cycle):
        return _cycle_case(found, profiles)
    return _steady_case(found, profiles)


def mixed_cases(model: Model, batch: Batch, chosen: list[int]) -> list[Case]:
    """Steady states of a mixed layer, from the numbers of its fields, pools and outputs alone."""
    names = [each.name for each in model.reported]
    living = [names.index(name) for name in populations(model)]
    sections = by_section(model, {name: {"row": row} for row, name in enumerate(names)})
    places = [(key, [(n, at["row"]) for n, at in part.items()]) for key, part in sections.items()]
    states, cases = np.hstack([batch.states, batch.outputs])[chosen].tolist(), []
    columns = states, batch.leading[chosen].tolist(), batch.errors[chosen].tolist()
    for state, leading, error in zip(*columns, strict=True):
        stable = leading.real < 0
        persisting = [names[row] for row in living if state[row]]
        case = _regime(persisting, "steady" if stable else "cycling")
        case["error_estimate"], case["start"], case["warnings"] = error, "neighbour", []
        case["stable"], case["eigenvalue"] = stable, [leading.real, leading.imag]
        for section, rows in places:
            case[section] = {name: of_number(state[row]) for name, row in rows}
        cases.append(case)
    return cases


def agree(a: Case, b: Case) -> bool:
    """Whether two solves of one case have found the same state."""
    if a["regime"] != b["regime"] or "failure" in a:
        return False
    return all(
        abs(field["mean"] - b[section][name]["mean"])
        <= 1e-3 * max(abs(field["max"]), abs(field["min"]))
        for section in ("fields", "pools")
        for name, field in a.get(section, {}).items()
    )


def _steady_case(steady: Steady, profiles: bool) -> Case:
    root = steady.root
    system, spectrum = root.system, root.spectrum
    if root.attracts:
        behaviour = "steady"
    else:
        behaviour = "cycling" if spectrum.resident[0].imag else "unstable"
    u, leading = without_traces(system, root.u), spectrum.eigenvalues[:1].tolist()
    return {
        **_regime(_persisting(system, root.u), behaviour),
        "error_estimate": max(float(steady.error), ROUND_OFF),
        "start": "initial",
        "warnings": steady.warnings,
        "stable": spectrum.stable,
        "eigenvalue": [leading[0].real, leading[0].imag] if leading else None,
        **by_section(system.model, measure(system, 0.0, u)),
        **(_profiles(system, _with_outputs(system, 0.0, u)) if profiles else {}),
    }


def _cycle_case(cycle: Cycle, profiles: bool) -> Case:
    system, fields = cycle.system, cycle_measures(cycle)
    # Forcing may leave the fields unmoved. Travelling bands cycle although their means do not.
    cycling = not system.model.forced or any(
        field["mean_max"] - field["mean_min"] > 1e-6 * abs(field["mean_max"])
        for field in map(fields.__getitem__, system.model.names)
    )
    moments = zip(np.linspace(0, cycle.period, len(cycle.frames)), cycle.frames, strict=True)
    frames = [at_output_nodes(system, t, _with_outputs(system, t, u)) for t, u in moments]
    mean = np.mean(frames[1:], axis=0)
    mean[rows_of(system, absent_from(system, cycle.u))] = 0
    return {
        **_regime(_persisting(system, cycle.u), "cycling" if cycling else "steady"),
        "error_estimate": max(float(cycle.error), ROUND_OFF),
        "start": "initial",
        "warnings": cycle.warnings,
        "stable": cycle.stable,
        "period": cycle.period,
        **by_section(system.model, fields),
        **(_profiles(system, mean, None if system.moves else 0.0) if profiles else {}),
    }


def _failed_case(error: Exception) -> Case:
    return {
        "regime": "failed",
        "persisting": [],
        "behaviour": "failed",
        "fields": {},
        "failure": str(error),
    }


def _regime(persisting: list[str], behaviour: str) -> Case:
    return {
        "regime": f"{'+'.join(persisting) or 'none'}, {behaviour}",
        "persisting": persisting,
        "behaviour": behaviour,
    }


def _persisting(system: System, u: State) -> list[str]:
    absent = absent_from(system, u)
    return [name for name in populations(system.model) if name not in absent]


def _with_outputs(system: System, t: float, u: State) -> FloatArray:
    return np.vstack([u[: system.fields], output_values(system, t, u)])


def _profiles(system: System, rows: FloatArray, t: float | None = 0.0) -> Case:
    if system.model.domain.kind not in ("column", "slice"):
        return {}
    values = values_at(snapshot_of(system, rows, t), {"z": DEPTHS}, DEPTHS.size)
    return {"depth": system.length("z"), "profiles": values.tolist()}
