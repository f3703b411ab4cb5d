"""What a run has to show at any moment, and who gets to see it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from ...fem.system import State, System
from ...fem.transfer import Snapshot


@dataclass(frozen=True)
class History:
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
    added: list[float] = field(default_factory=list)  # to each mean by events, if there are any


@dataclass(frozen=True)
class RunState:
    system: System
    t: float
    u: State
    history: History
    error_of_extremes: float | None = None  # in two dimensions, at the end


@dataclass(frozen=True)
class Checkpoint:
    t: float
    snapshot: Snapshot
    history: History
    repeatable: bool = True  # whether the initial data are still there, should it need a finer mesh


class Observer(Protocol):
    def begin(self, system: System, resumed: bool, present: Callable[[], RunState]) -> None:
        """An attempt starts. Unless it resumes, it replaces the frames of any earlier one.

        `present` gives the moment that the run has reached; all ranks must call it together.
        """

    def frame(self, moment: RunState) -> None:
        """An output time has been reached."""

    def between(self, t: float, u: State) -> None:
        """After every few steps, since frames can miss what is fast. Its error is not measured."""

    def progress(self, t: float) -> bool:
        """Called now and then between frames. True, on all ranks alike, asks for a stop."""


class Unwatched:
    """An observer that keeps nothing and never asks for a stop."""

    def begin(self, system: System, resumed: bool, present: Callable[[], RunState]) -> None: ...

    def frame(self, moment: RunState) -> None: ...

    def between(self, t: float, u: State) -> None: ...

    def progress(self, t: float) -> bool:
        return False
