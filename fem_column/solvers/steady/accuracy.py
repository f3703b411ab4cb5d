"""A steady state on a mesh that resolves it, with its stability and an error estimate."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...fem.adapt.first_mesh import first_layout
from ...fem.adapt.indicator import error_indicator, refined
from ...fem.mesh.space import Layout
from ...fem.system import State, System
from ...model.model import Model
from ...runtime.timing import Timer
from ..core.absence import absent_from
from ..core.error_control import Resolution, Trial, accuracy_warning, cure, until_accurate
from ..core.estimates import Companion, finer_layout
from ..core.guards import check_model_limits
from ..core.positivity import undershoot
from ..core.roots import root_near
from ..core.settings import Settings
from ..core.spectrum import Spectrum, spectrum
from ..core.start import from_initial_data, start_of, starts_level, transferred
from ..core.tolerances import TAIL, tolerance
from .search import Root, settle


@dataclass(frozen=True)
class Steady:
    root: Root
    origin: State  # the initial data on the same mesh
    error: float
    warnings: list[str]
    tails: float  # the error indicator of small values with which that error was reached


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
            root = resolved(root, origin, settings, []).root
            layout, count = root.system.space.layout, min(first_layout(model).edges["x"].size, 7)
            wide = replace(layout, edges=layout.edges | {"x": np.linspace(0, 1, count)})
            root, origin = on_mesh(root, wide, settings)
        return resolved(root, origin, settings, notes)

    return from_initial_data(model, settings, search, timer, noise=False)


def resolved(root: Root, origin: State, settings: Settings, notes: list[str]) -> Steady:
    """Refines until the estimate is small. It covers the fields and the leading eigenvalue."""

    def solve(trial: Trial[Steady]) -> tuple[Steady, Resolution | None]:
        known = trial.previous.root if trial.previous else root
        here, start = on_mesh(known, trial.layout, settings) if trial.number else (root, origin)
        error, field, finer = _assess(here, settings, least=1.3 if trial.number > 1 else 1.0)
        warnings = notes + accuracy_warning(here.system, error, field) + _remarks(here)
        tails = error_indicator(here.system, here.u, TAIL).worst
        return Steady(here, start, error, warnings, tails), Resolution(finer) if finer else None

    found = until_accurate(Resolution(root.system.space.layout), solve)
    check_model_limits(found.root.system, 0.0, found.root.u, tolerance(root.system.model))
    return found


def on_mesh(root: Root, layout: Layout, settings: Settings) -> tuple[Root, State]:
    """Also the initial data there."""
    system = root.system.on(layout)
    origin = start_of(system, settings, noise=False)[0]
    guess, barred = transferred(root.system, root.u, system), absent_from(system, origin)
    u = root_near(system, guess, origin, 0.5 * system.scales(guess))
    found = None if u is None else Root(system, u, spectrum(system, u))
    if found is None or len(found.invaders(barred)) > len(root.invaders(barred)):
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
        finer = refined(system, rough, 100 * error / limit) if error > limit / 30 else None
        return error, rough.field, finer
    if rough.worst > limit / 3 and (finer := refined(system, rough, 10 * rough.worst / limit)):
        return rough.worst, rough.field, finer

    companion = Companion(system, system.space.layout.degree + 1)
    other = companion.system
    origin = start_of(other, settings, noise=False)[0]
    theirs = root_near(other, transferred(system, u, other), origin, sizes)
    if theirs is None:
        return 1.0, rough.field, refined(system, rough, 30, 1.5)
    profile = companion.difference(u, theirs, sizes)
    summary = companion.summary_difference(u, theirs, sizes)
    errors, drift = np.maximum(profile, summary), _drift(root.spectrum, spectrum(other, theirs))
    error, field = max(float(errors.max()), drift), int(errors.argmax())
    if error <= limit / 2:
        return error, field, None
    if drift > limit / 2:  # an eigenvector may need cells where the state itself is flat
        least = max(least, min((6 * drift / limit) ** (1 / 6), 2.5))
    tails = error_indicator(system, u, TAIL), float(summary.max())
    return error, field, finer_layout(system, (rough, float(profile.max())), tails, least)


def _drift(mine: Spectrum, better: Spectrum) -> float:
    """The relative difference of the leading growth rates."""
    pairs = [(a.rate, b.rate) for a, b in zip(mine.invasions, better.invasions, strict=False)]
    pairs += zip(mine.resident[:1].real, better.resident[:1].real, strict=False)
    return max((abs(a - b) / max(abs(b), 1e-3 * mine.rate) for a, b in pairs), default=0.0)


def _remarks(root: Root) -> list[str]:
    system, found = root.system, root.spectrum
    depths = undershoot(system, root.u, system.scales(root.u))
    remarks = [
        f"{name} is negative in places, down to {-depth:.1e} of its largest value. " + cure(system)
        for name, depth in zip(system.model.names, depths, strict=True)
        if depth > tolerance(system.model)
    ]
    if abs(found.leading) < 1e-8 * found.rate:
        remarks.append(
            "The leading eigenvalue is zero, so `stable` says little: this state is on a "
            "threshold, or one of a family from which the initial data choose."
        )
    return remarks
