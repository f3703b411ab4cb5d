"""What has been found of a bifurcation diagram."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.absence import absent_from
from ..core.error_control import accuracy_warning, cure
from ..core.tolerances import PARAMETER
from ..steady.accuracy import Steady
from .arclength import Point
from .bifurcations import Bifurcation, Level
from .samples import Sample, alike, same_place, sample_of


@dataclass(frozen=True)
class Wishes:
    values: tuple[float, ...] = ()  # at which every state is kept
    levels: tuple[Level, ...] = ()
    only_stable: bool = False  # whether an unconnected branch must be stable where it is found


@dataclass
class Diagram:
    start: Steady
    branches: list[list[Sample]] = field(default_factory=list)
    points: list[tuple[Bifurcation, Sample]] = field(default_factory=list)
    states: list[tuple[Point, Sample]] = field(default_factory=list)  # at the values wished for
    patterned: list[int] = field(default_factory=list)  # the numbers of such branches
    error: float = 0.0
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # of the model's own branch, and of invaders

    @cached_property
    def barred(self) -> frozenset[str]:
        """The populations that the initial data lack."""
        return absent_from(self.start.root.system, self.start.origin)

    def sample(self, point: Point) -> Sample:
        """With its stability."""
        found = point.spectrum
        invadable = any(each.rate > 0 and not each.group <= self.barred for each in found.invasions)
        leading = complex(np.append(found.eigenvalues, -np.inf)[0])
        return replace(sample_of(point), leading=leading, invadable=invadable)

    def add_point(self, found: Bifurcation) -> bool:
        """False if it was known already."""
        sample = self.sample(found.point)
        if any(
            (each.kind, each.level) == (found.kind, found.level)
            and same_place(seen, sample, found.point)
            for each, seen in self.points
        ):
            return False
        self.points.append((found, sample))
        self.error = max(self.error, found.error)
        if found.error > PARAMETER:
            self.warnings.append(
                f"The {found.kind} point at {sample.value:.6g} has an estimated error of "
                f"{found.error:.1e}. {cure(found.point.mesh, found.error / PARAMETER)}"
            )
        return True

    def add_state(self, point: Point, value: float) -> None:
        sample = replace(self.sample(point), value=value)
        if not any(alike(sample, seen, point, 1e-5) for _, seen in self.states):
            self.states.append((point, sample))

    def add_error(self, point: Point, error: float, row: int) -> None:
        """Of one field of a state. Only the largest has a warning."""
        if error > self.error:
            others = [each for each in self.warnings if not each.startswith("The estimated error")]
            self.error, self.warnings = error, others + accuracy_warning(point.system, error, row)

    def put_in_order(self) -> None:
        kept = [number for number, branch in enumerate(self.branches) if len(branch) > 1]
        self.patterned = [kept.index(number) for number in self.patterned if number in kept]
        self.branches = [self.branches[number] for number in kept]
        self.points.sort(key=lambda pair: pair[1].value)
        self.states.sort(key=lambda pair: (pair[1].value, pair[1].leading.real))
