"""The long-run outcome at many parameter sets.

Cases are cut into fixed runs of neighbours, so results do not depend on the ranks. Within a run,
Newton's method goes from one case to the next, and every so often a case is also reached from the
initial data, as `steady` would. If they lead elsewhere there are several attractors, and warm
starts are given up for that run. Many cases of a mixed layer first go through a compiled batch.
Last, both sides of each jump in a grid are solved from the initial data, until it moves no more.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import InputError, SolveError
from ..fem.system import State, System
from ..model.model import Model
from ..solvers.core.settings import Settings
from ..solvers.periodic.forcing_period import forcing_period
from ..solvers.steady.accuracy import Steady
from ..solvers.steady.batch import batch_of
from ..solvers.steady.search import Root
from ..solvers.steady.warm_start import is_reached, warm_start
from ..solvers.transient.last_event import with_repeating_events
from .cases import Case, afresh, agree, case_of, mixed_cases
from .dispatch import Poll
from .jumps import beside_jumps
from .scheduler import Scheduler

type Solve = Callable[[list[int], Poll], dict[int, Case]]

_FEW = 128  # so many cases of a mixed layer take about a second without any warm start
_BATCH = 1250
_LONGEST_RUN = 50
_CHECK_EVERY = 16


@dataclass(frozen=True)
class Ensemble:
    model: Model
    names: list[str]
    points: FloatArray  # a row for each case, with neighbours next to each other
    settings: Settings
    from_initial: bool = False
    profiles: bool = False
    grid: IntArray | None = None  # if the points form one: the row of each

    def cases(self, scheduler: Scheduler, label: str) -> list[Case]:
        count = len(self.points)
        typical = self._model_at(count // 2)
        if (lasting := with_repeating_events(typical)).forced:
            forcing_period(lasting)  # a missing period is bad input, not a failure of each case
        found: dict[int, Case] = {}

        def share_out(stage: str, length: int, solve: Solve) -> None:
            rest = sorted({*range(count)} - found.keys())
            runs = [rest[first : first + length] for first in range(0, len(rest), length)]
            keys = [f"{label} {stage} {run[0]} to {run[-1]}" for run in runs]
            for pairs in scheduler.map(keys, lambda task, poll: [*solve(runs[task], poll).items()]):
                found.update(pairs)

        mixed = not self.model.domain.axes
        if typical.forced or self.from_initial or (mixed and count <= _FEW):
            share_out("case", 1, self._each_afresh)
        else:
            if mixed:
                share_out("batch", _BATCH, self._batch)
            batched = set(found)  # they were solved both ways, and showed no second attractor
            share_out("run", int(np.clip(count // 4, 8, _LONGEST_RUN)), self._run)
            while len(batched) < count and (doubtful := self._doubtful(found) - batched):
                for index in doubtful:
                    del found[index]
                share_out("jump", 1, self._each_afresh)
        return [found[index] for index in range(count)]

    def _doubtful(self, found: dict[int, Case]) -> set[int]:
        if self.grid is None:
            return set()
        rows = self.grid.ravel()
        beside = beside_jumps([found[k] for k in rows.tolist()], self.model.names, self.grid.shape)
        return {k for k in rows[beside].tolist() if found[k].get("start") == "neighbour"}

    def _model_at(self, index: int) -> Model:
        return self.model.at(dict(zip(self.names, self.points[index].tolist(), strict=True)))

    def _run(self, indices: list[int], poll: Poll) -> dict[int, Case]:
        return self._chain(indices, poll) or self._each_afresh(indices, poll)

    def _each_afresh(self, indices: list[int], poll: Poll) -> dict[int, Case]:
        return {index: self._afresh(index, poll)[0] for index in indices}

    def _afresh(self, index: int, poll: Poll) -> tuple[Case, Steady | None]:
        poll()
        return afresh(self._model_at(index), self.settings, self.from_initial, self.profiles)

    def _warm(self, last: Steady | None, index: int) -> Steady | None:
        try:
            return None if last is None else warm_start(last, self._model_at(index), self.settings)
        except (InputError, SolveError):  # solved afresh, it gives the message that counts
            return None

    def _chain(self, indices: list[int], poll: Poll) -> dict[int, Case] | None:
        """Each case from the one before. None if that leads elsewhere than the initial data do."""
        found: dict[int, Case] = {}
        unchecked: list[tuple[int, Root]] = []

        def confirmed() -> bool:
            newest = unchecked[-1:]
            unchecked.clear()
            return all(self._confirms(found[i], i, r.system, r.u, poll) for i, r in newest)

        last = None
        for index in indices:
            poll()
            if (last := self._warm(last, index)) is None:
                if not confirmed():
                    return None
                found[index], last = self._afresh(index, poll)
                continue
            found[index] = case_of(last, self.profiles) | {"start": "neighbour"}
            unchecked.append((index, last.root))
            if len(unchecked) == _CHECK_EVERY and not confirmed():
                return None
        return found if confirmed() else None

    def _confirms(self, case: Case, index: int, system: System, u: State, poll: Poll) -> bool:
        """Whether the initial data lead to the same state, as the case then says."""
        system.use(self._model_at(index))
        case["start"] = "initial"
        if case["behaviour"] == "steady" and is_reached(system, u, self.settings):
            return True
        return agree(case, self._afresh(index, poll)[0])

    @cached_property
    def _known(self) -> Steady | None:
        """One case that the batches take their system from. A zero would switch terms off."""
        count = len(self.points)
        ordinary = (i for i in (count // 2, count // 3, count - 1) if self.points[i].all())
        return next(filter(None, (self._afresh(i, lambda: None)[1] for i in ordinary)), None)

    def _batch(self, run: list[int], poll: Poll) -> dict[int, Case]:
        """The cases that the fast path vouches for, if the initial data lead to two of them.
        Beside an unstable state a stable one is likelier, so more of those are checked."""
        poll()
        if (known := self._known) is None:
            return {}
        model, columns = known.root.system.model, self.points[run].T
        if (batch := batch_of(known, dict(zip(self.names, columns, strict=True)))) is None:
            return {}
        settled, cycling = (
            np.flatnonzero(each).tolist() for each in (batch.settled, batch.cycling)
        )
        chosen = settled + cycling
        found = dict(zip([run[k] for k in chosen], mixed_cases(model, batch, chosen), strict=True))
        checks = [settled[len(settled) // 3], settled[-1 - len(settled) // 8]] if settled else []
        checks += cycling[::_CHECK_EVERY]
        system = known.root.system
        agreed = all(
            self._confirms(found[run[k]], run[k], system, batch.states[k, :, None], poll)
            for k in checks
        )
        system.use(model)
        return found if agreed else {}
