"""A consistent state to start from."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError, SolveError
from ...fem.adapt.first_mesh import first_layout, is_level
from ...fem.adapt.fronts import starts_with_front, upwinded
from ...fem.depths import depth_astray
from ...fem.footprint import require_room_for_mesh
from ...fem.initial import initial_state
from ...fem.mesh.space import Layout
from ...fem.system import State, System
from ...fem.transfer import moved
from ...model.checks import bound_fault, check_start
from ...model.model import Model
from ...runtime.mpi import together
from ...runtime.timing import Timer
from .absence import absent_from, all_but, removed
from .equilibrium import equilibria
from .error_control import Resolution, Trial, until_accurate
from .newton import Problem, Rule, solve
from .settings import Settings
from .totals import conserved_totals


def start_of(system: System, settings: Settings, noise: bool = True) -> tuple[State, list[str]]:
    """The initial state, and what the user should know about it."""
    model = system.model
    levels, notes = equilibria(model, system.comm)
    seed = settings.seed if noise else None
    with together(system.comm):  # a mean over a node's share could hide a negative value
        plain = initial_state(system, seed, levels, plain=True)
        check_start(model, system.place(0.0, plain), ignored=settings.excluded)
    u = initial_state(system, seed, levels)
    if settings.earlier is not None:
        notes += _overwrite(system, u, settings)
    if settings.excluded:
        u = _excluding(system, u, settings.excluded)
    return consistent(system, 0.0, u), notes


def _excluding(system: System, whole: State, names: frozenset[str]) -> State:
    """In a closed system, what these populations held goes to the other fields."""
    u, sizes = removed(system, whole, names), system.scales(whole)
    totals = conserved_totals(system, sizes, np.ones(len(u))).densities
    shares = np.array([system.means(y) * all_but(system, names) * sizes for y in totals])
    if shares.any():
        missing = [system.dot(y, whole - u) for y in totals]
        u = u + (np.linalg.lstsq(shares, missing)[0] * sizes)[:, None]
    return u


def _overwrite(system: System, u: State, settings: Settings) -> list[str]:
    assert settings.earlier is not None
    model, names, notes = system.model, settings.earlier.names, []
    stored = settings.earlier.on(system)
    for index, field in enumerate(model.fields):
        if field.name in names:
            u[index] = stored[names.index(field.name)]
        else:
            notes.append(f"The earlier result has no {field.name}; it starts from its `initial`.")
    sizes = system.scales(u)
    with together(system.comm):
        for field, size in zip(model.fields, sizes, strict=False):
            if problem := bound_fault(model, field, system.place(0.0, u), 1e-6 * size):
                raise InputError(
                    f"{model.source}: --start-from: {problem} Start from another state."
                )
    return notes


def consistent(system: System, t: float, u: State) -> State:
    """All that has no rate, brought in line with the fields, which stay as they are."""
    if not system.algebraic:
        return u
    if system.engine.completes:
        system.engine.complete(t, u := u.copy())
        return u
    problem, u = (
        Problem(system, 1 - system.mass, t, approximate=True),
        system.with_auxiliaries(t, u),
    )
    if solution := solve(problem, u, Rule(tolerance=1e-11, iterations=30, grace=30)):
        return solution.u
    raise failure(system, t, u, "the light, the integrals and the fixed values could not be found")


def transferred(source: System, u: State, target: System) -> State:
    """A state on another mesh, in which the same populations are absent."""
    there = consistent(target, 0.0, moved(source, u, target))
    return removed(target, there, absent_from(source, u))


def failure(system: System, t: float, u: State, what: str) -> SolveError:
    """Names the field that is undefined or, failing that, the one that changes fastest."""
    model = system.model
    if astray := depth_astray(system, t, u):
        return SolveError(f"{model.source}: at t = {t:.6g}, {what}: {astray}.")
    sizes, rates = system.amplitudes(u), system.amplitudes(system.rhs(t, u))
    with np.errstate(all="ignore"):
        speed = np.where(np.isfinite(sizes), rates / system.scales(u), np.inf)
    if np.all(np.isfinite(speed)):
        slopes = np.abs(system.reaction_jacobians(t, u, count=10_000)).max(axis=(0, 2))
        speed = np.where(np.isfinite(slopes), speed[: system.fields], np.inf)
    index = int(np.argmax(speed))
    others = [f"{each.function}()" for each in model.auxiliaries]
    name = (*model.names, *(light.name for light in model.lights), *others)[index]
    why = (
        f"{name} is changing fastest, at a size of {sizes[index]:.3g}. It may grow without bound, "
        "or have met a pole or a switch that flips back and forth"
        if np.isfinite(speed[index])
        else f"the equation of {name} is not finite there. Look for a division by zero, or the "
        "logarithm or root of a negative number"
    )
    return SolveError(f"{model.source}: at t = {t:.6g}, {what}: {why}.")


def starting_layout(model: Model, settings: Settings, end: float | None = None) -> Layout:
    layout = first_layout(model, starts_level(model, settings), end)
    if not starts_with_front(model):
        return layout
    # A search for the long-term state only waits for the fronts to leave, which is dear in a slice.
    is_rough = end is None and model.domain.kind == "slice"
    return upwinded(model, layout, 0.2 if is_rough else 1.0)


def starts_level(model: Model, settings: Settings) -> bool:
    """Whether a slice can be one cell wide."""
    return is_level(model) and settings.earlier is None and not model.domain.cells


def from_initial_data[T](
    model: Model,
    settings: Settings,
    search: Callable[[System, State, list[str]], T],
    timer: Timer,
    noise: bool = True,
) -> T:
    """`search` gets a system, its initial state and the notes on that. It is begun again on finer
    meshes until one is fine enough for its transients."""

    def attempt(trial: Trial[T]) -> tuple[T, None]:
        with timer.spent_on("setup"):
            require_room_for_mesh(model, trial.layout, settings.comm, implicit=not model.forced)
            system = settings.system(model, trial.layout)
            origin, notes = start_of(system, settings, noise)
        return search(system, origin, notes), None

    return until_accurate(Resolution(starting_layout(model, settings)), attempt)
