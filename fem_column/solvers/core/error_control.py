"""Repeating a search on finer meshes until one is fine enough for its transients."""

from collections.abc import Callable

from ...fem.adapt.first_mesh import first_layout, is_level
from ...fem.adapt.indicator import refined
from ...fem.system import State, System, discretise
from ...model.model import Model
from ...runtime.timing import Timer
from .guards import Unresolved, broadening
from .settings import Settings
from .start import start_of

_MOST_MESHES = 8


def starts_level(model: Model, settings: Settings) -> bool:
    """Whether a slice can be one cell wide."""
    return is_level(model) and settings.earlier is None and not model.domain.cells


def on_fine_enough_mesh[T](
    model: Model,
    settings: Settings,
    search: Callable[[System, State, list[str]], T],
    timer: Timer,
    noise: bool = True,
) -> T:
    """`search` gets a system, its initial state and the notes on that."""
    layout, failures = first_layout(model, starts_level(model, settings)), 0
    while True:
        with timer.spent_on("setup"):
            system = discretise(model, layout, settings.comm)
            origin, notes = start_of(system, settings, noise)
        try:
            return search(system, origin, notes)
        except Unresolved as problem:
            finer = problem.rough and refined(system, problem.rough, 30, broadening(failures))
            layout, failures = finer or layout, failures + 1
            if not finer or failures == _MOST_MESHES:
                raise
