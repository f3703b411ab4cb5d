"""The events of a model file as a run meets them."""

import numpy as np

from ...errors import SolveError
from ...fem.depths import depth_astray
from ...fem.impulses import after_impulse
from ...fem.system import State, System
from ...model.model import Impulse
from ..core.positivity import positive_part, undershoot
from ..core.start import consistent
from ..core.tolerances import tolerance


class BadImpulse(SolveError):
    """An event sets a value that no mesh and no step can mend."""


def applied(system: System, impulse: Impulse, t: float, u: State) -> State:
    """The consistent state just after."""
    after, where = (
        after_impulse(system, impulse, t, u),
        f"{system.model.source}: events.{impulse.name}",
    )
    sizes = system.amplitudes(after)
    if not np.isfinite(sizes).all():
        name = system.model.names[int(np.argmin(np.isfinite(sizes)))]
        astray = depth_astray(system, t, u)
        why = ". Look for a division by zero, or the logarithm or root of a negative number"
        why = f": {astray}" if astray else why
        raise BadImpulse(f"{where}: at t = {t:.6g}, the new {name} is not finite{why}.")
    sizes, limit = np.maximum(sizes, system.scales(u)), tolerance(system.model)
    if undershoot(system, after, sizes).max() > limit:  # unless the mesh has made it so before
        depths = undershoot(
            system, after_impulse(system, impulse, t, positive_part(system, u)), sizes
        )
        if depths.max() > limit:
            name = system.model.names[int(np.argmax(depths))]
            raise BadImpulse(
                f"{where}: at t = {t:.6g}, it makes {name} negative. Take no more than there is, "
                f'as in "max({name} - 1, 0)", or give {name} `signed = true`.'
            )
    return consistent(system, t, after)
