"""From initial data to the steady state that belongs to them, on one mesh.

The model is integrated, roughly, until Newton's method finds a stable root close by. If it keeps
oscillating instead, the search starts from its time mean, and takes a root that no population of
the initial data could invade. So an extinct state is only returned when extinction is real.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...fem.adapt.indicator import can_refine, error_indicator, refined
from ...fem.system import State, System
from ..core.absence import absent_from, all_but, removed
from ..core.constraints import constraints_for
from ..core.eigen.invasion import AbsentGroup
from ..core.eigen.spectrum import Spectrum, spectrum
from ..core.error_control import cure, too_coarse
from ..core.guards import check_sign
from ..core.newton import Problem, Rule, solve
from ..core.positivity import is_non_negative, positive_part, undershoot
from ..core.roots import root_near
from ..core.start import consistent
from ..core.timescales import timescales_of
from ..transient.integrator import Integrator

NEARBY = 0.03  # of each field's size: how close a run must come to a root
_STEP_BUDGETS = (700, 2500, 10_000)
_SPANS = 100  # typical times in the horizon of a run


@dataclass(frozen=True)
class Root:
    system: System
    u: State
    spectrum: Spectrum
    in_family: bool = False  # of steady states, among which only a run can choose

    def invaders(self, barred: frozenset[str]) -> list[AbsentGroup]:
        """The groups that would grow, apart from those that the initial data lack."""
        floor = 1e-10 * self.spectrum.rate
        return [i for i in self.spectrum.invasions if i.rate > floor and not i.group <= barred]

    @property
    def attracts(self) -> bool:
        return bool(np.all(self.spectrum.resident.real < self.spectrum.zero))


def nearby_root(
    system: System, u: State, peaks: FloatArray, origin: State, within: float
) -> Root | None:
    guess = removed(system, u, absent_from(system, u, 1e-9 * peaks))
    reach = within * np.maximum(system.scales(u), 1e-3 * peaks)
    root = root_near(system, guess, origin, reach)
    return None if root is None else Root(system, root, spectrum(system, root))


def settle(system: System, origin: State, rtol: float = 1e-9) -> Root:
    """`rtol` is that of the run which chooses within a family."""
    barred = absent_from(system, origin)
    root = nearby_root(system, origin, np.zeros(len(origin)), origin, within=1e-5)
    if root and not root.invaders(barred):
        return root

    integrator = rough_run(system, origin)
    span = integrator.horizon / _SPANS
    for budget in _STEP_BUDGETS:
        while integrator.steps < budget and integrator.t < 1e12 * integrator.horizon:
            mean = _mean_over(integrator, max(span, 1.5 * integrator.t), budget * 3 // 2)
            root = nearby_root(system, integrator.u, integrator.peaks, origin, NEARBY)
            if root and root.attracts and not root.invaders(barred):
                return _least_negative(
                    _member_reached(root, integrator.t, origin, rtol), origin, barred
                )
        require_resolved(system, mean, 1e-3)
        if root := saturated(system, mean, integrator.peaks, origin, barred):
            return root
        require_resolved(system, integrator.u, 1e-4)
    speeds = system.amplitudes(system.rhs(0.0, integrator.u)) / system.scales(integrator.u)
    name = system.model.names[int(np.argmax(speeds[: system.fields]))]
    rough = error_indicator(system, integrator.u).worst > 1e-3
    raise SolveError(
        f"{system.model.source}: no steady state was found; at t = {integrator.t:.4g}, {name} was "
        "still changing. Use `run` to see what the model does, or start nearer to the state that "
        "you mean." + (f" {cure(system)}" if rough else "")
    )


def rough_run(system: System, origin: State) -> Integrator:
    horizon = _SPANS / timescales_of(system, origin).typical
    integrator = Integrator(system, rtol=1e-4, horizon=horizon, scheme="implicit")
    integrator.start(0.0, origin)
    return integrator


def require_resolved(system: System, u: State, limit: float) -> None:
    rough = error_indicator(system, u)
    limit *= 1 if len(system.model.domain.axes) == 1 else 30
    if rough.worst > limit and refined(system, rough, 30):
        raise too_coarse(system, None, f"{system.model.names[rough.field]} is not resolved", rough)


def _mean_over(integrator: Integrator, span: float, most_steps: int) -> State:
    system, start = integrator.system, integrator.t
    integral, last = np.zeros(system.shape), start
    fatal = 0.02 if can_refine(system) else 0.5

    def accumulate(integrator: Integrator) -> bool:
        nonlocal integral, last
        integral += (integrator.t - last) * integrator.u
        last = integrator.t
        if integrator.steps % 32 == 0:
            check_sign(system, integrator.t, integrator.u, integrator.peaks, fatal)
        return integrator.steps >= most_steps

    integrator.advance(start + span, accumulate, stride=4)
    return integral / (last - start)


def _least_negative(root: Root, origin: State, barred: frozenset[str]) -> Root:
    """On a mesh too coarse for the transient, a few nodes can be thrown beyond a pole and stay
    there. The mesh may well be fine enough for the true root."""
    system, sizes = root.system, root.system.scales(root.u)
    depth = undershoot(system, root.u, sizes).max()
    if depth < 1e-4:
        return root
    guess = positive_part(system, root.u)
    u = root_near(system, guess, origin, damped=True)
    other = None if u is None else Root(system, u, spectrum(system, u))
    if other is None or other.invaders(barred):
        other = saturated(system, guess, sizes, origin, barred)
    return other if other and undershoot(system, other.u, sizes).max() < depth else root


def _member_reached(root: Root, t: float, origin: State, rtol: float) -> Root:
    """With a zero eigenvalue there is a whole family of steady states, such as when a product of
    fields is conserved. Only an accurate run can tell which of them the initial data reach."""
    system = root.system
    active = all_but(system, absent_from(system, root.u))
    historic = constraints_for(system, root.u, origin, system.scales(root.u), active).historic
    if not (historic or root.spectrum.is_neutral):
        return root
    accurate = Integrator(system, rtol, horizon=t, scheme="implicit")
    accurate.start(0.0, origin)
    accurate.advance(10 * t)
    member = nearby_root(system, accurate.u, accurate.peaks, origin, NEARBY)
    return replace(member or root, in_family=True)


def saturated(
    system: System, anchor: State, peaks: FloatArray, origin: State, barred: frozenset[str]
) -> Root | None:
    """A root, stable or not, that no missing population can invade.

    It ends the path of F(u) = flush (u - anchor) from a large flushing rate to none. Flushing
    brings in some of every population, so the path stays positive, and a population can only
    vanish at its end if it is unable to grow when rare.
    """
    u = anchor = consistent(system, 0.0, anchor)
    typical = timescales_of(system, u).typical
    flush, ratio = 100 * typical, 4.0
    for _ in range(300):
        found = _flushed(system, u, anchor, flush / ratio)
        if found is None:
            require_resolved(system, u, 1e-3)
            ratio **= 0.5
            if ratio < 1.002:  # the path turns back here, so start a new one from this point
                anchor, flush, ratio = u, 30 * flush, 4.0
            continue
        change = np.max(system.amplitudes(found - u) / np.maximum(system.scales(u), 1e-2 * peaks))
        u, flush, ratio = found, flush / ratio, min(ratio**1.5, 8)
        if flush < 0.01 * typical and change < 0.2:
            root = nearby_root(system, u, peaks, origin, within=0.2)
            if root and not root.invaders(barred):
                return root
        if flush < 1e-14 * typical:
            break
    return None


def _flushed(system: System, u: State, anchor: State, flush: float) -> State | None:
    active = all_but(system, absent_from(system, anchor))
    rule = Rule(tolerance=1e-6, iterations=10, grace=2, largest=3.0)
    found = solve(Problem(system, active, shift=flush, anchor=anchor), u, rule)
    return found.u if found and is_non_negative(system, found.u, system.scales(found.u)) else None
