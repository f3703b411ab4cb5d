"""Guards on a solution in progress: sign, bounds and coefficients. Nothing is ever clipped."""

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.adapt.indicator import error_indicator
from ...fem.system import State, System
from ...model.checks import bound_fault, transport_faults
from .absence import TRACE
from .error_control import too_coarse
from .positivity import undershoot
from .tolerances import tolerance


class Drained(SolveError):
    """The model itself takes a concentration below zero."""


def check_sign(system: System, t: float, u: State, peaks: FloatArray, fatal: float) -> FloatArray:
    """Each field's undershoot. Beyond `fatal` it fails, and at once if the mesh is not to blame."""
    sizes = np.maximum(system.scales(u), 1e-3 * peaks)
    depth = undershoot(system, u, sizes)
    worst = int(np.argmax(depth))
    if depth[worst] <= tolerance(system.model):
        return depth
    name, lowest = system.model.names[worst], -depth[worst] * sizes[worst]
    if _is_drained(system, t, u, worst, sizes):
        raise Drained(
            f"{system.model.source}: at t = {t:.6g}, {name} is negative ({lowest:.3g}), because "
            f"the model takes it away where none is left. Make its losses vanish with {name}, or "
            "give it `signed = true`."
        )
    if not system.space.position:
        raise SolveError(
            f"{system.model.source}: at t = {t:.6g}, {name} is negative ({lowest:.3g}). "
            "Try a smaller --rtol."
        )
    if depth[worst] > fatal:
        raise too_coarse(system, t, f"{name} fell to {lowest:.3g}", error_indicator(system, u))
    return depth


def _is_drained(system: System, t: float, u: State, row: int, sizes: FloatArray) -> bool:
    """With none of a field left, and nothing else negative, does the model still take from it?"""
    empty = u.copy()
    for index, field in enumerate(system.model.fields):
        if not field.signed:
            empty[index] = np.maximum(u[index], 0) * (index != row)
    losses = np.where(
        u[row] < -0.1 * tolerance(system.model) * sizes[row], system.rhs(t, empty)[row], 0
    )
    return bool(system.comm.allreduce(int(np.any(losses < 0))))


def check_model_limits(system: System, t: float, u: State, slack: float) -> None:
    """The bounds that fields declare, and the coefficients that must not turn negative."""
    model = system.model
    parts = [
        p
        for f in model.fields
        for p in (*f.diffusion.values(), *(c.rate for c in f.boundary.values()))
    ]
    varying = any(part.uses("time", "unknown") for part in parts) or (
        model.forced and model.domain.axes
    )
    if not (varying or any(field.bounds for field in model.fields)):
        return

    def fault(share: float) -> str | None:
        found = system.comm.allgather(_fault(system, t, u, share, bool(varying)))
        return next(filter(None, found), None)

    # What lies within the mesh's own error is no fault of the model.
    if fault(slack) and (
        found := fault(max(slack, min(10 * error_indicator(system, u).worst, 0.3)))
    ):
        raise SolveError(f"{model.source}: {found}")


def _fault(system: System, t: float, u: State, share: float, varying: bool) -> str | None:
    model, signed = system.model, [field.signed for field in system.model.fields]
    place, slacks = system.place(t, u), share * system.scales(u) + 10 * TRACE
    for field, slack in zip(model.fields, slacks, strict=False):
        if problem := bound_fault(model, field, place, slack):
            return f"{problem} Check its equation, or the bound."
    place |= {
        name: np.maximum(place[name], 0)
        for name, s in zip(model.names, signed, strict=True)
        if not s
    }
    for key, problem in transport_faults(model, place, slack=max(share, 1e-3)) if varying else ():
        return f"{key}: {problem}"
    return None
