"""All branches of cycles: from Hopf points, from the initial data, and from each other."""

from collections.abc import Callable

from ....errors import InputError, SolveError
from ....fem.linalg.kept import is_banded
from ....fem.system import System
from ....model.analysis.regularity import JUMPS
from ....model.expression import walk
from ....model.model import Model
from ...core.start import start_of
from ...periodic.forcing_period import forcing_period
from ...periodic.orbit import forced_cycle
from ..arclength import Family
from ..records import Diagram, Wishes
from .attractors import Attractors
from .explorer import CycleDiagram, Explorer


def obstacle(model: Model, system: System | None = None) -> str | None:
    """Why these cycles cannot be continued, if they cannot."""
    if len(model.domain.axes) == 2:
        return "cycles are continued in mixed layers and columns only"
    parts = walk([model.simplified(part) for part in model.coefficients()])
    if any(part.op in JUMPS and part.uses("unknown") for part in parts):
        return (
            "a rate jumps at a level of the fields, so cycles have no derivative to follow. Write "
            "a switch a < b as (1 + tanh((b - a)/width))/2"
        )
    if system and (system.comm.size > 1 or not is_banded(system.matrix)):
        return "cycles are continued with the banded solver of one rank only"
    return None


def free_cycles(family: Family, steady: Diagram, progress: Callable[[], None]) -> CycleDiagram:
    system = steady.start.root.system
    explorer = Explorer(family, system, steady.start.origin, progress, Wishes())
    if why := obstacle(system.model, system):
        explorer.diagram.warnings.append(f"Only attracting cycles are shown, because {why}.")
    else:
        for found, _ in steady.points:
            if found.kind == "hopf":
                explorer.junctions.add_hopf(found)
        explorer.explore()
    attractors = Attractors(family, explorer.diagram.branches, progress)
    for share, cycle in attractors.across(steady):
        explorer.add_cycle(cycle, share, rounds=0, continued=not why)
    explorer.diagram.warnings += attractors.notes
    return explorer.finished()


def forced_cycles(family: Family, progress: Callable[[], None], wishes: Wishes) -> CycleDiagram:
    span, model = family.span, family.model
    forcing_period(inside := model.at({span.name: span.ordinary}))
    _require_way(inside)
    family.check_ends()
    own = family.own_share
    trouble: Exception | None = None
    # On a zero or on a bifurcation no branch has a direction; a little aside it has.
    for share in (own, own + (0.5 - own) * 0.02 + 1e-4, 0.4123, 0.02, 0.98):
        here = family.at(share)
        if family.value(share) == 0 or not here.forced:
            continue
        try:
            cycle = forced_cycle(here, family.settings, with_multipliers=False)
        except (SolveError, InputError) as error:
            trouble = trouble or error
            continue
        _require_way(here, cycle.system)
        origin = start_of(cycle.system, family.settings)[0]
        explorer = Explorer(family, cycle.system, origin, progress, wishes)
        explorer.add_cycle(cycle, share, rounds=1, continued=True)
        if explorer.diagram.branches:
            if trouble:
                where = family.in_words(family.value(share))
                explorer.diagram.warnings.append(f"Started at {where}, because: {trouble}")
            return explorer.finished()
        trouble = trouble or SolveError(f"{model.source}: {' '.join(explorer.diagram.warnings)}")
    raise trouble or SolveError(f"{model.source}: no forced cycle was found to start from.")


def _require_way(model: Model, system: System | None = None) -> None:
    if why := obstacle(model, system):
        raise InputError(f"{model.source}: {why}. `sweep` finds the attracting cycles.")
