"""The errors that a result may have without a warning, and the time steps that reach them."""

from ...model.model import Model

PROFILE = 1e-4  # of a field at any depth, against its largest value
STATISTICS = 1e-3  # of means and standard deviations in two dimensions
EXTREMES = 3e-2  # of the other values there, against the largest
CYCLE = 1e-3
PARAMETER = 1e-4  # of the value at which something happens
# The values at both ends of a column are accurate relative to themselves, down to this share of
# the field's largest value.
TAIL = 1e-6

# The tolerance of time steps, by the number of axes along which the solution varies.
RUN_STEPS = (1e-9, 3e-7, 1e-5)
CYCLE_STEPS = (1e-10, 2e-8, 1e-7)
INVASION_STEPS = (1e-8, 1e-7, 1e-7)


def tolerance(model: Model) -> float:
    """Of the fields of a run or a steady state."""
    return PROFILE if len(model.domain.axes) < 2 else STATISTICS


def of_each_step(rtol: float) -> float:
    """Tighter steps are more, and their errors add up. With this, the whole follows `--rtol`."""
    return max(rtol * min(rtol / 1e-6, 1) ** 0.2, 1e-13)
