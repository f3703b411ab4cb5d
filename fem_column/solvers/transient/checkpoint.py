"""What a run has to show at any moment, and who gets to see it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from ...fem.system import State, System
from ...fem.transfer import Snapshot


@dataclass(frozen=True)
class Ledger:
    """What a run has accumulated, in plain numbers. With the state, it is a checkpoint."""

    rtol: float
    initial: list[float]  # each field's mean at the start
    initial_fixed: list[float]  # the part of it at nodes with a fixed value
    tallies: list[float]
    peaks: list[float]
    undershoot: list[float]
    error: float = 0.0
    error_time: float = 0.0
    error_field: int = 0
    steps: int = 0
    schemes: list[str] = field(default_factory=list)
    blooms: dict[str, list[list[float]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Moment:
    system: System
    t: float
    u: State
    ledger: Ledger


@dataclass(frozen=True)
class Checkpoint:
    t: float
    snapshot: Snapshot
    ledger: Ledger
    repeatable: bool = True  # whether the initial data are still there, should it need a finer mesh


class Observer(Protocol):
    def begin(self, system: System, resumed: bool, present: Callable[[], Moment]) -> None:
        """An attempt starts. Unless it resumes, it replaces the frames of any earlier one.

        `present` gives the moment that the run has reached; all ranks must call it together.
        """

    def frame(self, moment: Moment) -> None:
        """An output time has been reached."""

    def progress(self, t: float) -> bool:
        """Called now and then between frames. True, on all ranks alike, asks for a stop."""


def budget_of(moment: Moment) -> dict[str, Any]:
    """For each field: the change of its stock, against its reactions and what crossed each side."""
    system, ledger, volume = moment.system, moment.ledger, moment.system.volume
    means, budget = system.means(moment.u), {}
    for index, name in enumerate(system.model.names):
        sides = {
            s: v * volume
            for (k, s), v in zip(system.tallies, ledger.tallies, strict=True)
            if k == index and s
        }
        if index in system.equations.fixed_by:
            fixed = [
                t.place
                for t in system.equations.terms
                if t.unknown == index and t.operator == "fixed"
            ]
            held = system.means(moment.u * (1 - system.mass))[index] - ledger.initial_fixed[index]
            sides[fixed[0]] += held * volume
        first, last, reaction = (
            v * volume for v in (ledger.initial[index], means[index], ledger.tallies[index])
        )
        budget[name] = {
            "initial": first,
            "final": float(last),
            "change": float(last - first),
            "reaction": reaction,
            "boundary": sum(sides.values(), 0.0),
            "sides": sides,
            "residual": float(last - first - reaction - sum(sides.values())),
        }
    return budget
