"""The bifurcation diagram: where it starts."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError, SolveError
from ..steady.accuracy import require_autonomous
from ..steady.warm_start import cold_start
from .arclength import Family, point_at
from .explorer import Explorer
from .records import Diagram, Wishes


def diagram_of(family: Family, progress: Callable[[], None], wishes: Wishes) -> Diagram:
    span, model, own = family.span, family.model, family.own_share
    require_autonomous(model.at({span.name: span.ordinary}), "steady states to continue")
    family.check_ends()
    trouble: Exception | None = None
    # On a zero or on a bifurcation no branch has a direction; a little aside it has.
    aside = [own + (0.5 - own) * part + 1e-4 for part in (0.002, 0.1, 1.0)]
    for share in (own, *aside, 0.02, 0.98):
        if family.value(share) == 0:
            continue
        try:
            steady = cold_start(family.at(share), family.settings)
        except (SolveError, InputError) as error:
            trouble = trouble or error
            continue
        system, found = steady.root.system, steady.root.spectrum
        sizes = np.maximum(system.scales(steady.root.u), 1e-3 * system.amplitudes(steady.origin))
        first = point_at(family, system, steady.root.u, share, sizes)
        if first and np.all(np.abs(found.eigenvalues.real) > 1e-7 * found.rate):
            Explorer(diagram := Diagram(steady), first, wishes, progress).explore()
            if trouble:
                where = f"{span.name} = {first.value:.6g}"
                diagram.warnings.append(f"Started at {where}, because: {trouble}")
            return diagram
    raise trouble or SolveError(
        f"{model.source}: the steady states form a family, not a branch, so none can be followed."
    )
