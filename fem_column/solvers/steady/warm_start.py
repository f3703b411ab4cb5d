"""Steady states at one parameter value after another, each starting from the last."""

from dataclasses import replace

import numpy as np

from ...errors import InputError, SolveError
from ...fem.adapt.indicator import error_indicator
from ...fem.system import State, System
from ...model.checks import check_constants, check_model
from ...model.model import Model
from ..core.absence import absent_from, all_but
from ..core.eigen.spectrum import spectrum
from ..core.error_control import Unresolved
from ..core.guards import check_model_limits
from ..core.roots import root_near
from ..core.settings import Settings
from ..core.start import start_of
from ..core.tolerances import TAIL, tolerance
from ..core.totals import conserved_totals
from .accuracy import Steady, find_steady, require_autonomous, resolved
from .arrival import leads_to
from .range_edge import with_range_edge
from .search import Root

_MANY_NODES = 1000
_AGE = 8  # warm starts, which together cost more than a cold one
_WATCHED = 2  # eigenvalues. Should they all grow, more are found


def cold_start(model: Model, settings: Settings) -> Steady:
    """What `steady` gives."""
    check_model(model, ignored=settings.excluded)
    return find_steady(model, settings)


def warm_start(
    last: Steady, model: Model, settings: Settings, verify: bool = False
) -> Steady | None:
    """None where the branch ends, changes stability or can be invaded, or where the mesh will
    not do: there, start afresh.

    It takes over the system of `last`. `verify` adds a second solve for the error estimate.
    """
    check_constants(model)
    require_autonomous(model, "steady state")
    system, guess, origin = last.root.system, last.root.u, last.origin
    zeros = [value == 0 for value in system.model.values.values()]
    if zeros != [value == 0 for value in model.values.values()]:
        return None  # a zero may change who can be absent, and what is conserved
    system.use(model)
    active = all_but(system, absent_from(system, guess))
    if len(conserved_totals(system, system.scales(guess), active)):
        origin = start_of(system, settings, noise=False)[0]
    u = root_near(system, guess, origin)
    if u is None:
        return None
    try:
        root = Root(system, u, spectrum(system, u, _WATCHED if last.root.attracts else 6))
    except Unresolved:
        return None
    unstable = [int(np.sum(each.spectrum.resident.real > 0)) for each in (last.root, root)]
    if unstable[0] != unstable[1] or root.invaders(absent_from(system, origin)):
        return None
    if last.root.in_family or root.spectrum.is_neutral:
        return None
    rough = error_indicator(system, u).worst
    tails = error_indicator(system, u, TAIL).worst
    if (
        verify
        or not system.space.position
        or rough > tolerance(model) / 3
        or tails > 1.5 * last.tails + 1e-4
        or with_range_edge(root) != with_range_edge(last.root)  # its warning comes or goes
    ):
        return resolved(root, origin, settings, [])
    check_model_limits(system, 0.0, u, tolerance(model))
    return replace(last, root=root, origin=origin, error=max(rough, last.error))


def is_reached(system: System, u: State, settings: Settings) -> bool:
    """Whether the initial data lead to this attracting state. That takes less than a cold start."""
    try:
        check_model(system.model, ignored=settings.excluded)
        return leads_to(system, start_of(system, settings, noise=False)[0], u)
    except (InputError, SolveError):
        return False


class WarmStarter:
    """A mesh that an extreme value has needed would slow all later ones down. So where a large one
    is far too good, it starts afresh, but not at every value."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._last, self._age = settings, list[Steady](), 0

    def at(self, model: Model) -> Steady:
        found = (
            warm_start(self._last.pop(), model, self.settings, verify=True) if self._last else None
        )
        self._age = self._age + 1 if found else 0
        found = found or cold_start(model, self.settings)
        is_large = found.root.system.space.starts[-1] > _MANY_NODES
        is_wasteful = is_large and found.error < 1e-2 * tolerance(model) and self._age >= _AGE
        self._last = [] if is_wasteful else [found]
        return found
