"""The bifurcation curves of steady states, started from diagrams along lines."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....arrays import FloatArray
from ....model.populations import populations
from ...core.absence import absent_from
from ...core.settings import Settings
from ...steady.warm_start import cold_start
from ..arclength import Family, point_at
from ..bifurcations import Level
from ..diagram import Diagram, Wishes, diagram_of
from ..other_states import other_states
from ..samples import sample_of
from .atlas import Atlas, Start, atlas_of
from .bifurcation_loci import start_at
from .locus import Plane


def steady_atlas(
    plane: Plane,
    settings: Settings,
    values: tuple[float, ...],
    levels: tuple[Level, ...],
    progress: Callable[[], None],
) -> tuple[Atlas, list[Diagram]]:
    diagrams: list[Diagram] = []

    def search(axis: int, other: float) -> list[Start]:
        span = plane.spans[1 - axis]
        model = plane.model.at({span.name: float(span.at(other, span.wide))})
        family = Family(model, plane.spans[axis], settings)
        diagrams.append(diagram_of(family, progress, Wishes(levels=levels, only_stable=True)))
        root, origin = diagrams[0].start.root, diagrams[0].start.origin
        sizes = np.maximum(root.system.scales(root.u), 1e-2 * root.system.amplitudes(origin))
        for found, _ in diagrams[0].points:
            sizes = np.maximum(sizes, found.point.mesh.amplitudes(found.point.u))
        return [
            start_at(plane, settings, sizes, each, axis, other) for each, _ in diagrams[-1].points
        ]

    atlas = atlas_of(
        plane, search, lambda shares: _regime(plane, settings, shares), values, progress
    )
    return atlas, diagrams


def _regime(plane: Plane, settings: Settings, shares: FloatArray) -> str:
    """The populations of each stable state that the initial data allow."""
    model = plane.at(shares)
    steady, family = cold_start(model, settings), Family(model, plane.spans[0], settings)
    root, barred = steady.root, absent_from(steady.root.system, steady.origin)
    system, living = root.system, populations(model)
    first = point_at(family, system, root.u, float(shares[0]), system.scales(root.u))
    others = other_states(
        family, system, float(shares[0]), [sample_of(first)] if first else [], root.u, stable=True
    )
    roots = [root, *(replace(root, u=each.u, spectrum=each.spectrum) for each in others)]

    def name(u: np.ndarray) -> str:
        present = [each for each in living if each not in absent_from(system, u)]
        return "+".join(present) or ("none" if living else "steady")

    stable = Counter(name(each.u) for each in roots if each.attracts and not each.invaders(barred))
    names = [text + f" ({count} states)" * (count > 1) for text, count in sorted(stable.items())]
    if names:
        return " or ".join(names)
    return f"{name(root.u)}, " * bool(living) + "no stable state"
