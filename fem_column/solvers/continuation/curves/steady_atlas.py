"""The bifurcation curves of steady states, started from diagrams along lines."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ....model.populations import populations
from ...core.absence import absent_from
from ...core.positivity import positive_part
from ...core.settings import Settings
from ...core.start import consistent
from ...steady.search import Root, settle
from ...steady.warm_start import cold_start
from ..arclength import Family, point_at
from ..bifurcations import Level
from ..diagram import diagram_of
from ..other_states import other_states
from ..records import Diagram, Wishes
from ..samples import sample_of
from .atlas import Start
from .bifurcation_loci import start_at
from .locus import Plane


@dataclass
class Diagrams:
    """A search for `atlas_of`, which keeps the diagram along each of its lines."""

    plane: Plane
    settings: Settings
    levels: tuple[Level, ...]
    progress: Callable[[], None]
    found: list[Diagram] = field(default_factory=list)

    def __call__(self, axis: int, other: float) -> list[Start]:
        plane, span = self.plane, self.plane.spans[1 - axis]
        model = plane.model.at({span.name: float(span.at(other, span.wide))})
        family = Family(model, plane.spans[axis], self.settings)
        wishes = Wishes(levels=self.levels, only_stable=True)
        self.found.append(diagram_of(family, self.progress, wishes))
        first = self.found[0]
        root, origin = first.start.root, first.start.origin
        sizes = np.maximum(root.system.scales(root.u), 1e-2 * root.system.amplitudes(origin))
        for each, _ in first.points:
            sizes = np.maximum(sizes, each.point.mesh.amplitudes(each.point.u))
        points = self.found[-1].points
        return [start_at(plane, self.settings, sizes, each, axis, other) for each, _ in points]


def _pattern_from(root: Root, barred: frozenset[str]) -> Root | None:
    """The stable state to which a standing wave grows on this one."""
    system, found = root.system, root.spectrum
    if not system.space.position or root.attracts or found.resident[0].imag:
        return None
    mode = found.mode / np.max(system.amplitudes(found.mode) / system.scales(root.u))
    start = consistent(system, 0.0, positive_part(system, root.u + 0.05 * mode))
    with suppress(SolveError):
        if (end := settle(system, start)).attracts and not end.invaders(barred):
            return end
    return None


def regime_at(plane: Plane, settings: Settings, shares: FloatArray) -> str:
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
    if pattern := _pattern_from(root, barred):
        return f"{name(pattern.u)}, " * bool(living) + "patterned"
    return f"{name(root.u)}, " * bool(living) + "no stable state"
