"""A steady state on a mesh that resolves it, with its stability and an error estimate."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...fem.adapt.first_mesh import first_layout
from ...fem.adapt.indicator import error_indicator, refined
from ...fem.mesh.space import Layout
from ...fem.system import State, System, discretise
from ...fem.transfer import moved
from ...model.model import Model
from ...runtime.timing import Timer
from ..core.absence import absent_from, removed
from ..core.error_control import on_fine_enough_mesh, starts_level
from ..core.estimates import TAIL, Companion, accuracy_warning, finer_layout
from ..core.guards import check_model_limits
from ..core.newton import newton
from ..core.positivity import undershoot
from ..core.settings import Settings, cure, tolerance
from ..core.spectrum import spectrum
from ..core.start import consistent, start_of
from .search import Root, settle

_MOST_MESHES = 8


@dataclass(frozen=True)
class Steady:
    root: Root
    origin: State  # the initial data on the same mesh
    error: float
    warnings: list[str]
    tails: float  # the roughness of small values with which that error was reached


def require_autonomous(model: Model, question: str) -> None:
    if model.forced:
        raise InputError(
            f"{model.source}: the model depends on time, so it has no {question}. Use `orbit` for "
            "its forced cycle or `run`, or switch the forcing off with --set."
        )


def find_steady(model: Model, settings: Settings, timer: Timer | None = None) -> Steady:
    """Noise in the initial data is left out: it would only choose among patterns at random."""
    require_autonomous(model, "steady state")
    timer, level = timer or Timer(), starts_level(model, settings)

    def search(system: System, origin: State, notes: list[str]) -> Steady:
        root = settle(system, origin)
        if level:  # the state needs no cells across, but its stability does
            across = np.linspace(0, 1, min(first_layout(model).edges["x"].size, 7))
            layout = resolved(root, origin, settings, []).root.system.space.layout
            root, origin = on_mesh(
                root, replace(layout, edges=layout.edges | {"x": across}), settings
            )
        return resolved(root, origin, settings, notes)

    return on_fine_enough_mesh(model, settings, search, timer, noise=False)


def resolved(root: Root, origin: State, settings: Settings, notes: list[str]) -> Steady:
    """Refines until the estimate is small. It covers the fields and the leading eigenvalue."""
    for number in range(_MOST_MESHES):
        system = root.system
        error, field, finer = _assess(root, settings, least=1.3 if number > 1 else 1.0)
        if finer is None or number == _MOST_MESHES - 1:
            break
        root, origin = on_mesh(root, finer, settings)
    check_model_limits(system, 0.0, root.u, tolerance(system.model))
    warnings = notes + accuracy_warning(system, error, field) + _remarks(root)
    return Steady(root, origin, error, warnings, error_indicator(system, root.u, TAIL).worst)


def transferred(source: System, u: State, target: System) -> State:
    """A state on another mesh, in which the same populations are absent."""
    return removed(
        target, consistent(target, 0.0, moved(source, u, target)), absent_from(source, u)
    )


def on_mesh(root: Root, layout: Layout, settings: Settings) -> tuple[Root, State]:
    system = discretise(root.system.model, layout, settings.comm)
    origin, guess = (
        start_of(system, settings, noise=False)[0],
        transferred(root.system, root.u, system),
    )
    u = newton(system, guess, origin, 0.5 * system.scales(guess))
    found = None if u is None else Root(system, u, spectrum(system, u))
    if found is None or len(found.invaders(absent_from(system, origin))) > len(
        root.invaders(absent_from(system, origin))
    ):
        found = settle(system, origin)
    return found, origin


def _assess(root: Root, settings: Settings, least: float) -> tuple[float, int, Layout | None]:
    """The error, the field that has it, and a better mesh if one is needed and allowed."""
    system, u = root.system, root.u
    limit, axes = tolerance(system.model), len(system.model.domain.axes)
    if not axes:
        return 0.0, 0, None
    rough, sizes = error_indicator(system, u), system.scales(u)
    if axes == 2:
        error = rough.of_statistics
        return (
            error,
            rough.field,
            refined(system, rough, 100 * error / limit) if error > limit / 30 else None,
        )
    if rough.worst > limit / 3 and (finer := refined(system, rough, 10 * rough.worst / limit)):
        return rough.worst, rough.field, finer

    companion = Companion(system, system.space.layout.degree + 1)
    other = companion.system
    theirs = newton(
        other, transferred(system, u, other), start_of(other, settings, noise=False)[0], sizes
    )
    if theirs is None:
        return 1.0, rough.field, refined(system, rough, 30, 1.5)
    profile, summary = (
        companion.difference(u, theirs, sizes),
        companion.summary_difference(u, theirs, sizes),
    )
    mine, better = root.spectrum, spectrum(other, theirs)
    rates = [(a.rate, b.rate) for a, b in zip(mine.invasions, better.invasions, strict=False)]
    rates += [
        (a, b) for a, b in zip(mine.resident[:1].real, better.resident[:1].real, strict=False)
    ]
    # An eigenvector may need cells where the state itself is flat.
    drift = max((abs(a - b) / max(abs(b), 1e-3 * mine.rate) for a, b in rates), default=0.0)
    errors = np.maximum(profile, summary)
    error = max(float(errors.max()), drift)
    if error <= limit / 2:
        return error, int(errors.argmax()), None
    tails = error_indicator(system, u, TAIL), float(summary.max())
    least = max(least, min((6 * drift / limit) ** (1 / 6), 2.5) if drift > limit / 2 else 1)
    return (
        error,
        int(errors.argmax()),
        finer_layout(system, (rough, float(profile.max())), tails, least),
    )


def _remarks(root: Root) -> list[str]:
    system, found = root.system, root.spectrum
    depths = undershoot(system, root.u, system.scales(root.u))
    remarks = [
        f"{name} is negative in places, down to {-depth:.1e} of its largest value. "
        + cure(system.model, system.space.layout)
        for name, depth in zip(system.model.names, depths, strict=True)
        if depth > tolerance(system.model)
    ]
    if abs(found.leading) < 1e-8 * found.rate:
        remarks.append(
            "The leading eigenvalue is zero, so `stable` says little: this state is on a "
            "threshold, or one of a family from which the initial data choose."
        )
    return remarks
