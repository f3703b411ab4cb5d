"""The long-run outcome at one set of parameter values, as plain data."""

from typing import Any

import numpy as np

from ..errors import InputError, SolveError
from ..fem.measures import measure
from ..fem.system import State, System
from ..fem.transfer import snapshot_of, values_at
from ..model.checks import check_model
from ..model.model import Model
from ..model.populations import populations
from ..solvers.absence import absent_from, without_traces
from ..solvers.orbit import Cycle, cycle_measures, long_run
from ..solvers.settings import Settings
from ..solvers.steady import Steady
from ..solvers.tracking import cold

type Case = dict[str, Any]

# Profiles are compared at these fractions of the depth, which crowd toward the boundary layers.
DEPTHS = (1 - np.cos(np.linspace(0, np.pi, 121))) / 2


def regime(persisting: list[str], behaviour: str) -> str:
    return f"{'+'.join(persisting) or 'none'}, {behaviour}"


def _common(
    system: System, u: State, behaviour: str, found: Steady | Cycle, profile: State | None
) -> Case:
    absent = absent_from(system, u)
    persisting = [name for name in populations(system.model) if name not in absent]
    case = {
        "regime": regime(persisting, behaviour),
        "persisting": persisting,
        "behaviour": behaviour,
        "error_estimate": float(found.error),
        "warnings": found.warnings,
    }
    if profile is not None and system.model.domain.kind in ("column", "slice"):
        values = values_at(snapshot_of(system, profile), {"z": DEPTHS}, DEPTHS.size)
        case |= {"depth": system.length("z"), "profiles": values[: system.fields].tolist()}
    return case


def describe(found: Steady | Cycle, profiles: bool) -> Case:
    if isinstance(found, Cycle):
        system, fields = found.system, cycle_measures(found)
        swings = any(
            f["mean_max"] - f["mean_min"] > 1e-6 * abs(f["mean_max"]) for f in fields.values()
        )
        behaviour = "cycling" if swings or not system.model.forced else "steady"
        mean = without_traces(system, np.mean(found.frames[1:], axis=0)) if profiles else None
        return _common(system, found.u, behaviour, found, mean) | {
            "stable": found.stable,
            "period": found.period,
            "fields": fields,
        }
    root, spectrum = found.root, found.root.spectrum
    behaviour = (
        "steady" if root.attracts else "cycling" if spectrum.resident[0].imag else "unstable"
    )
    u, leading = without_traces(root.system, root.u), spectrum.eigenvalues[:1].tolist()
    return _common(root.system, root.u, behaviour, found, u if profiles else None) | {
        "stable": spectrum.stable,
        "eigenvalue": [leading[0].real, leading[0].imag] if leading else None,
        "fields": measure(root.system, 0.0, u),
    }


def failed(error: Exception) -> Case:
    return {
        "regime": "failed",
        "persisting": [],
        "behaviour": "failed",
        "fields": {},
        "failure": str(error),
    }


def afresh(
    model: Model, settings: Settings, from_initial: bool, profiles: bool
) -> tuple[Case, Steady | None]:
    """Also the steady state, if that is what was found."""
    try:
        if from_initial or model.forced:
            check_model(model)
            return describe(long_run(model, settings, rough=True), profiles), None
        steady = cold(model, settings)
        return describe(steady, profiles), steady
    except (InputError, SolveError) as error:
        return failed(error), None


def agree(a: Case, b: Case) -> bool:
    if a["regime"] != b["regime"] or "failure" in a:
        return False
    return all(
        abs(field["mean"] - b["fields"][name]["mean"])
        <= 1e-3 * max(abs(field["max"]), abs(field["min"]))
        for name, field in a["fields"].items()
    )
