"""What an event makes of a state."""

from ..model.model import Impulse
from .system import State, System


def after_impulse(system: System, impulse: Impulse, t: float, u: State) -> State:
    """Every new value is found from the state before. What has no rate is left as it was."""
    model, after = system.model, u.copy()
    for name, formula in impulse.changes.items():
        row = model.names.index(name)
        side = model.fields[row].on if model.domain.axes else None
        moving = system.mass[row] > 0
        after[row, moving] = system.formula(formula, t, u, side)[moving]
    return after
