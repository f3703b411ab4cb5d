"""Pseudo-arclength steps along a branch of steady states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import FloatArray
from ...fem.system import State, System
from ...model.model import Model
from ...model.ranges import Range
from ..core.absence import absent_from, all_but
from ..core.constraints import Constraints, constraints_for
from ..core.eigen.spectrum import Spectrum, spectrum
from ..core.newton import FreeParameter, Problem, Rule, solve
from ..core.positivity import is_non_negative
from ..core.settings import Settings
from ..core.start import start_of
from ..core.totals import conserved_totals


@dataclass(frozen=True)
class Family:
    """The models along one parameter. Its `share` runs from 0 to 1 over the range."""

    model: Model
    span: Range
    settings: Settings

    def value(self, share: float) -> float:
        return float(self.span.at(share, self.span.wide))

    def share(self, value: float) -> float:
        return self.span.share(value, self.span.wide)

    def tune(self, system: System, share: float) -> System:
        value = self.value(share)
        if system.model.values != self.model.values | {self.span.name: value}:
            system.use(self.model.at({self.span.name: value}))
        return system


@dataclass(frozen=True)
class Point:
    """A steady state, and the unit direction in which its branch goes on."""

    family: Family
    mesh: System  # shared with other points: `system` is this one's view of it
    u: State
    share: float
    du: State
    dshare: float
    sizes: FloatArray  # of each unknown, for lengths along the branch
    iterations: int = 0

    @property
    def system(self) -> System:
        return self.family.tune(self.mesh, self.share)

    @property
    def value(self) -> float:
        return self.family.value(self.share)

    @cached_property
    def absent(self) -> frozenset[str]:
        return absent_from(self.mesh, self.u)

    @cached_property
    def spectrum(self) -> Spectrum:
        count = 6
        while True:
            found = spectrum(self.system, self.u, count)
            if found.resident.size < count or found.resident[count - 3].real < 0 or count > 50:
                return found
            count *= 2

    def row(self, du: State) -> State:
        return self.mesh.mass * du / self.sizes[:, None] / self.sizes[:, None] / self.mesh.fields

    def inner(self, du: State, dshare: float) -> float:
        """With this point's direction."""
        return self.mesh.dot(self.row(self.du), du) + self.dshare * dshare

    def normalised(self, sizes: FloatArray) -> Point:
        point = replace(self, sizes=sizes)
        length = np.sqrt(point.inner(self.du, self.dshare))
        return self.sharing_spectrum(
            replace(point, du=self.du / length, dshare=self.dshare / length)
        )

    def reversed(self) -> Point:
        return self.sharing_spectrum(replace(self, du=-self.du, dshare=-self.dshare))

    def toward(self, other: Point, part: float) -> Point:
        """Interpolated."""
        keys = ("u", "share", "du", "dshare")
        mixed = {key: (1 - part) * getattr(self, key) + part * getattr(other, key) for key in keys}
        return replace(self, **mixed)

    def sharing_spectrum(self, other: Point) -> Point:
        if "spectrum" in self.__dict__:
            other.__dict__["spectrum"] = self.spectrum
        return other


def _constraints(
    family: Family, system: System, reference: State, active: FloatArray
) -> Constraints:
    sizes = system.scales(reference)
    closed = len(conserved_totals(system, sizes, active))
    origin = start_of(system, family.settings, noise=False)[0] if closed else reference
    return constraints_for(system, reference, origin, sizes, active)


def stepped(start: Point, length: float, at_share: float | None = None) -> Point | None:
    """The point a length further on; with `at_share`, the one at that very parameter value."""
    family, mesh = start.family, start.mesh
    u, share = start.u + length * start.du, start.share + length * start.dshare
    row, weight = (start.row(start.du), start.dshare) if at_share is None else (0 * u, 1.0)
    active = all_but(mesh, absent_from(mesh, u))
    share = share if at_share is None else at_share
    if not -0.05 < share < 1.05:
        return None
    held = _constraints(family, family.tune(mesh, share), u, active)
    parameter = FreeParameter(
        share,
        row,
        weight,
        tune=lambda value: family.tune(mesh, value),
        constraints=lambda: _constraints(family, mesh, u, active) if held.rows else held,
    )
    # A step that does not converge at once is better shortened. One of no length cannot be.
    iterations, grace = (9, 1) if length else (19, 19)
    rule = Rule(iterations=iterations, grace=grace, largest=3.0, floor=1e-3 * start.sizes)
    found = solve(Problem(mesh, active, parameter=parameter), u, rule)
    if found is None or found.linearisation is None:
        return None
    du, dshare = found.linearisation.tangent()
    sizes = np.maximum(mesh.scales(found.u), rule.floor)
    if not is_non_negative(family.tune(mesh, found.parameter), found.u, sizes):
        return None
    point = Point(family, mesh, found.u, found.parameter, du, dshare, start.sizes, found.iterations)
    point = point.normalised(start.sizes)
    return point if start.inner(du, dshare) >= 0 else point.reversed()


def point_at(
    family: Family, system: System, u: State, share: float, sizes: FloatArray
) -> Point | None:
    """A point from a state near a root, heading toward larger values of the parameter."""
    return stepped(Point(family, system, u, share, 0 * u, 1.0, sizes), 0.0, at_share=share)
